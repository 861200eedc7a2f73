"""Processes that need no chain: independent points, given a fixed or a random intensity."""
