"""Allowing for many tests at once."""

import numpy as np

from pointproc.geometry.window import Floats

#: The share of false discoveries that reports and figures accept.
RATE = 0.05


def adjusted(p_values: Floats) -> Floats:
    """Return Benjamini and Hochberg's (1995) adjusted p-values. One that is NaN is no test."""
    from scipy.stats import false_discovery_control

    found, tested = np.full(len(p_values), np.nan), ~np.isnan(p_values)
    if tested.any():
        found[tested] = false_discovery_control(p_values[tested])
    return found
