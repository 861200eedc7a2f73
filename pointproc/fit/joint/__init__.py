"""Fits of many types or many patterns, with one interaction for all."""
