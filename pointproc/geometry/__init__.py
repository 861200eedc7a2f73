"""Windows, patterns, the neighbour grid and pair counting."""
