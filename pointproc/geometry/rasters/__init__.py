"""Values on grids of pixels: covariates, and smoothed points."""
