"""Checking the estimators and tests against patterns with known parameters."""
