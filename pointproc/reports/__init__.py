"""From a table of points to a checked analysis, on one page."""
