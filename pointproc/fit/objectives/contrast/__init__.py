"""The contrast between the K function of the data and that of a cluster or Cox process."""
