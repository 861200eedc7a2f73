"""The patterns from which chains begin."""
