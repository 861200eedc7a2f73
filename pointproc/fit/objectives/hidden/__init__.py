"""The likelihood of a cluster or Cox process, with its parents or its field as missing data."""
