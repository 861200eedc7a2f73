"""`close_pairs`: the statistic t of a pattern."""

import math

from mcmc import checks
from pointproc.geometry import ties as tie_rule
from pointproc.geometry.counting.pairs import count_pairs
from pointproc.geometry.pattern import Pattern, check_pattern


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
