"""Uneven density: its kernel estimate, and its use in the summaries of pairs."""
