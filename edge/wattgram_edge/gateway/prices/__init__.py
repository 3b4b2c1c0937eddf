"""Prices that a gateway fetches for itself: from a file, a URL or a public feed."""
