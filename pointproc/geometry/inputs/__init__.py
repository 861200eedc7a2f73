"""Checking and completing what a pattern is made from."""
