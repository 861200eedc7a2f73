"""Comparing models of the same data."""
