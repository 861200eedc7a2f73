"""`close_pairs`: the statistic t of a pattern."""

import math

import numpy as np

from mcmc import checks
from pointproc.geometry import ties as tie_rule
from pointproc.geometry.counting.pairs import count_pairs
from pointproc.geometry.pattern import Pattern, check_pattern

_MOST_PAIRS = 5e9
_PROBE = 3000  # points


def close_pairs(pattern: Pattern, R: float, ties: str = "exclude") -> int:
    """Count t(x, R), the unordered pairs of points that are less than `R` apart.

    Parameters
    ----------
    pattern : Pattern
        In a periodic box, distances are taken the shorter way round.
    R : float
    ties : {"exclude", "include"}
        Whether a pair counts if its distance equals `R` within the rounding error of the
        coordinates. spatstat includes such pairs.

    Examples
    --------
    >>> import pointproc as pp
    >>> pines = pp.datasets.swedish_pines()
    >>> pp.close_pairs(pines, 0.7), pp.close_pairs(pines, 0.7, ties="include")
    (12, 13)
    """
    check_pattern(pattern)
    radius = R if isinstance(R, float) and math.inf == R else checks.real("R", R, 0.0)
    r2 = tie_rule.threshold(radius, pattern._largest(), ties)
    return count_pairs(pattern.points, pattern.window, r2)


def check_radius(pattern: Pattern, radius: float) -> None:
    """Refuse a radius at which the neighbours would take hours to visit."""
    n, radius = len(pattern), min(radius, math.hypot(*pattern.window.lengths))
    if n * n / 2 > _MOST_PAIRS:
        sample = pattern.points[np.random.default_rng(0).choice(n, _PROBE, replace=False)]
        pairs = count_pairs(sample, pattern.window, radius**2) * (n / _PROBE) ** 2
        if pairs > _MOST_PAIRS:
            raise ValueError(
                f"within R = {radius:g}, each of the {n:,} points has about {2 * pairs / n:,.0f} "
                f"neighbours: choose a smaller R, and check its unit against {pattern.window}"
            )
