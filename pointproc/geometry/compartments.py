"""The compartments of a pattern, such as tumour and stroma, as one of its marks names them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pointproc.geometry.marks import mark_of
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns

MOST_COMPARTMENTS = 1000  # in one pattern


def compartments_of(pattern: Pattern, within: str | None) -> tuple[NDArray[np.intp], list[Any]]:
    """Return the number of each point's compartment, and the compartments' names."""
    if within is None:
        return np.zeros(len(pattern), np.intp), [None]
    codes, values = mark_of(pattern._marks, within).factorize()
    if len(missing := np.flatnonzero(codes < 0)):
        rows = missing if pattern._origin is None else pattern._origin.rows[missing]
        raise ValueError(
            f"the mark {within!r} is missing for {len(rows):,} of the points, the first in row "
            f"{rows[0]}, counting from 0: give them a compartment, such as 'other'"
        )
    if len(values) > min(MOST_COMPARTMENTS, max(len(pattern) / 2, 20)):
        raise ValueError(
            f"the mark {within!r} has {len(values):,} values among {len(pattern):,} points, so it "
            f"names no compartments: sort it into classes, of which there may be "
            f"{MOST_COMPARTMENTS:,}"
        )
    return codes, values.tolist()


def split(patterns: Patterns, within: str) -> dict[Any, dict[str, Pattern]]:
    """Return the compartments of each pattern, each by a name of its own."""
    found = {}
    for name, pattern in patterns.items():
        with patterns._naming(name):
            codes, values = compartments_of(pattern, within)
        found[name] = {
            f"{name}/{value}": pattern._part(codes == code, pattern.window)
            for code, value in enumerate(values)
        }
    return found
