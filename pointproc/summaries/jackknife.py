"""Variances that are estimated from a few subjects."""

from typing import Any

import numpy as np

from pointproc.geometry.window import Floats


def freedom_of(weights: Floats) -> Floats:
    """Return Bell and McCaffrey's (2002) degrees of freedom, for (subject, quantity) weights."""
    shares = np.maximum(weights, 1e-300)
    shares = shares / shares.sum(axis=0)
    odds = shares**2 / np.maximum(1 - shares, 1e-3)
    freedom = 1 / ((shares**2).sum(axis=0) + odds.sum(axis=0) ** 2 - (odds**2).sum(axis=0))
    return np.maximum(freedom, 1.0)


def at_least(between: Any, within: Floats, freedom: Floats, chance: float = 0.05) -> Floats:
    """Raise a variance between subjects that is too small beside their own sampling variance.

    The floor is what it would fall below with some `chance`, if the subjects did not differ.
    """
    from scipy.special import chdtri

    return np.maximum(between, within * chdtri(freedom, 1 - chance) / freedom)
