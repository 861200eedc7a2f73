"""The tie rule: a distance equal to R within the rounding of the coordinates is a tie."""

import math

import numpy as np
from numpy.typing import NDArray

from mcmc import checks

RULES = ("exclude", "include")


def tolerance(radius: float, largest: float) -> float:
    """Return how far rounding can move a distance among coordinates up to `largest`.

    It is capped, so that a tiny radius keeps its meaning beside a few huge coordinates.
    """
    return min(4 * math.ulp(1.0) * (largest + radius), 1e-4 * radius)


def threshold(radius: float, largest: float, ties: str) -> float:
    """Return the number below which a squared distance counts as close."""
    include = checks.one_of("ties", ties, RULES) == "include"
    if radius == 0 and not include:
        return 0.0
    radius = min(radius, 1e150)
    edge = radius + (1 if include else -1) * tolerance(radius, largest)
    return max(edge * edge, math.ulp(0.0))


def as_recorded(values: NDArray[np.float32]) -> NDArray[np.float64]:
    """Widen single-precision numbers to the short decimals that they stand for."""
    wide = values.astype(float)
    with np.errstate(all="ignore"):
        digits = 6 - np.floor(np.log10(np.abs(wide)))
        up, down = 10.0 ** np.maximum(digits, 0), 10.0 ** np.maximum(-digits, 0)
        decimal = np.rint(wide * up / down) * down / up
        return np.where(decimal.astype(np.float32) == values, decimal, wide)
