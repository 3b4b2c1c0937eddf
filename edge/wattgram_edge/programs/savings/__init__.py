"""Lowers a household's bill: its tariff, what stored heat is worth, and the program."""
