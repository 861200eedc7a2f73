"""The models, one to a file, and the contract that they share."""
