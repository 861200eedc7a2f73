"""Summary functions of a pattern, and envelope tests built on them."""
