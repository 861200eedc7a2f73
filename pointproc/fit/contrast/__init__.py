"""Cluster and Cox processes, fitted by matching their K function to that of the data."""
