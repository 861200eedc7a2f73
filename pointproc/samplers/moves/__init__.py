"""The updates that a chain can make, one in each file."""
