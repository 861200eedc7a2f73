"""The neighbours of a location among a changing set of points."""
