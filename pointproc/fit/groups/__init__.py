"""Comparing groups of subjects."""
