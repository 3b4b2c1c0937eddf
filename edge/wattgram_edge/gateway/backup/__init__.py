"""Copies a whole site into one file, on demand or on a schedule. See docs/upkeep.md."""
