"""Writing a radius briefly. A chosen one is a distance in the data, so rounding moves a pair."""

import decimal
import math

from pointproc.geometry.counting.pairs import list_pairs
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.ties import threshold

_LEAST_DIGITS = 3
_TYPED_DIGITS = 6  # a number this short was typed or recorded so, and is left alone
_NEAR = 1.02  # rounding to the least digits moves a number by less


def _gap(pattern: Pattern, radius: float, limit: float) -> tuple[float, float]:
    """Return the squared distances of the last pair below a limit, and of the first beyond."""
    below, above = 0.0, math.inf
    for pairs in list_pairs(pattern.points, pattern.window, (_NEAR * radius) ** 2):
        squares = pairs.distance**2
        below = squares.max(where=squares < limit, initial=below)
        above = squares.min(where=squares >= limit, initial=above)
    return below, above


def written(radius: float, pattern: Pattern, ties: str) -> str:
    """Write a radius to the fewest digits, at least three, that leave the same pairs close."""
    radius = float(radius)
    if float(short := f"{radius:.{_TYPED_DIGITS}g}") == radius:
        return short
    largest = pattern._largest()
    below, above = _gap(pattern, radius, threshold(radius, largest, ties))
    for digits in range(_LEAST_DIGITS, 17):
        for way in (decimal.ROUND_HALF_EVEN, decimal.ROUND_FLOOR, decimal.ROUND_CEILING):
            rounded = float(decimal.Context(digits, way).create_decimal_from_float(radius))
            if below < threshold(rounded, largest, ties) <= above:
                return repr(rounded).removesuffix(".0")
    return repr(radius)
