"""Close pairs and overlapping discs of a fixed pattern."""
