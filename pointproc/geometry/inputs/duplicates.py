"""Points that are recorded twice."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pointproc.geometry.window import Floats


def repeats(points: Floats) -> NDArray[np.bool_]:
    """Tell which rows equal an earlier one."""
    repeated = np.zeros(len(points), bool)
    # Rounded coordinates often share an x, but seldom this mixture of x and y.
    keys = 0.25 * points[:, 0] + 0.6180339887498949 * points[:, 1]
    ordered = np.sort(keys)
    shared = ordered[1:][ordered[1:] == ordered[:-1]]
    if len(shared):
        suspects = np.flatnonzero(np.isin(keys, shared))
        order = suspects[np.lexsort(points[suspects].T)]
        repeated[order[1:]] = (points[order[1:]] == points[order[:-1]]).all(axis=1)
    return repeated


def merged_note(info: Mapping[str, Any]) -> list[str]:
    """Return a note, if an analysis took each position of a pattern once."""
    count = info.get("merged", 0)
    return [
        f"each position counts once, which leaves out {count:,} repeated point{'s' * (count > 1)}"
    ] * bool(count)


def duplicates_message(repeated: NDArray[np.bool_]) -> str:
    """Say how many points are duplicates."""
    count = int(repeated.sum())
    what = "is a duplicate" if count == 1 else "are duplicates"
    return f"{count} of the points {what} of an earlier one"


def without_duplicates(warnings: Iterable[str]) -> list[str]:
    """Leave out any warning of duplicates, for an analysis in which they are ordinary."""
    return [one for one in warnings if "of an earlier one" not in one]
