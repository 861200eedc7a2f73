"""The radii that a profile tries if it is given none."""

import math

import numpy as np

from pointproc.geometry.counting.pairs import count_pairs
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.ties import RULES, threshold
from pointproc.geometry.window import Floats, ball_volume

_NEIGHBOURS = 6
_LEAST_STEPS = 20
_PAIRS_IN_STEP = 12  # with more, the data can tell apart radii less than a step apart
_FINER = 5


def _expected_pairs(pattern: Pattern, radius: float | Floats) -> Floats:
    """Return the close pairs among as many uniform points, ignoring the edges."""
    window, n = pattern.window, len(pattern)
    share = ball_volume(1, window.dimension) * np.power(radius, window.dimension) / window.volume
    return n * (n - 1) / 2 * share


def longest(pattern: Pattern) -> float:
    """Return the radius at which a point has about six neighbours, if the window allows it."""
    window, d = pattern.window, pattern.window.dimension
    crowded = (_NEIGHBOURS * window.volume / len(pattern) / ball_volume(1, d)) ** (1 / d)
    return min(crowded, min(window.lengths) / 3)


def _is_tied(pattern: Pattern, radius: float) -> bool:
    limits = (threshold(radius, pattern._largest(), rule) for rule in RULES)
    return len({count_pairs(pattern.points, pattern.window, limit) for limit in limits}) > 1


def _multiples(pattern: Pattern, low: float, high: float, step: float) -> list[float]:
    """Return those above `low` and up to `high`. One that is a distance in the data moves down."""
    radii = []
    for k in range(math.floor(low / step + 1e-9) + 1, math.floor(high / step + 1e-9) + 1):
        tries = (float(f"{(k - back) * step:.12g}") for back in (0, 0.2, 0.1, 0.02, 0.002))
        radii.append(next((r for r in tries if r > low and not _is_tied(pattern, r)), k * step))
    return radii


def round_radii(
    pattern: Pattern, above: float, top: float, size: float
) -> tuple[list[float], float]:
    """Return up to 40 evenly spaced round radii beyond a hard core, and their spacing.

    A radius stands for a distance of `size` times itself.
    """
    top = max(top, 2 * above)
    most = (top - above) / _LEAST_STEPS
    unit = 10.0 ** math.floor(math.log10(most))
    step = unit * next(k for k in (5, 2.5, 2, 1, 0.5) if k * unit <= most)
    radii = _multiples(pattern, above, top, step)
    # Where no pair is expected, none tells anything.
    return [r for r in radii if _expected_pairs(pattern, r * size) >= 1 or r > top / 2], step


def finer_radii(
    patterns: list[Pattern], radii: list[float], best: float, step: float
) -> tuple[list[float], float]:
    """Return more radii around the best and their spacing, if the data can tell them apart."""
    pairs = sum(_expected_pairs(one, best + step) - _expected_pairs(one, best) for one in patterns)
    if pairs <= _PAIRS_IN_STEP:
        return [], step
    pattern = max(patterns, key=len)
    low, high = max(best - step, min(radii)), min(best + step, max(radii))
    return sorted(set(_multiples(pattern, low, high, step / _FINER)) - set(radii)), step / _FINER
