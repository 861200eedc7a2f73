"""Updating a large pattern in tiles, side by side."""
