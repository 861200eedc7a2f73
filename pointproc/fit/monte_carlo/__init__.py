"""Simulating a model beside its data."""
