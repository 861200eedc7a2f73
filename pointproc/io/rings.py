"""A window from a table of vertices, which may list several rings."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcmc.errors import warn
from pointproc.errors import DataWarning
from pointproc.geometry.polygon import Polygon
from pointproc.geometry.window import Floats
from pointproc.io.cells import is_number, number
from pointproc.io.table import Table
from pointproc.tables.names import is_a, listed

Starts = NDArray[Any]  # the first row of each ring but the first


def _changes(table: Table) -> dict[int, Starts]:
    """Return the columns that change, but only after three rows or more."""
    found = {i: np.flatnonzero(np.diff(labels.codes)) + 1 for i, labels in table.labels.items()}
    return {i: starts for i, starts in found.items() if _are_rings(starts, len(table.values))}


def _are_rings(starts: Starts, count: int) -> bool:
    return len(starts) > 0 and np.diff([0, *starts, count]).min() >= 3


def _closings(vertices: Floats) -> Starts:
    """Return where a ring begins because the one before has come back to its first vertex."""
    starts, first, corners = [], 0, vertices.tolist()
    for row in range(3, len(corners) - 3):
        if row >= first + 3 and corners[row] == corners[first]:
            starts.append(first := row + 1)
    return np.array(starts, np.intp)


def _holes(table: Table, firsts: Sequence[int]) -> list[bool] | None:
    """Tell which rings are holes, if a column says so."""
    for index, labels in table.labels.items():
        marks = [labels.values[labels.codes[row]] for row in firsts]
        if is_a("sign", table.names[index]) and all(map(is_number, marks)):
            return [number(mark, ".") < 0 for mark in marks]
        if is_a("hole", table.names[index]) and any(marks):
            return [mark.lower() in ("true", "t", "yes", "1") for mark in marks]
    return None


def _assembled(table: Table, starts: Starts) -> Any:
    """Add up the rings, largest first, so that an island may lie in a hole."""
    import shapely

    firsts = [0, *starts]
    rings = [Polygon(vertices).geometry for vertices in np.split(table.values, starts)]
    holes, shape = _holes(table, firsts), shapely.Polygon()
    guessed = []
    for k in sorted(range(len(rings)), key=lambda k: -rings[k].area):
        hole = holes[k] if holes else shape.contains(rings[k]) and not shape.equals(rings[k])
        shape = shape.difference(rings[k]) if hole else shape.union(rings[k])
        guessed += [firsts[k]] * (hole and not holes)
    if guessed:
        warn(
            f"a ring that lies within another is read as a hole (from {table.places(guessed)}). "
            f"To say otherwise, add a column 'hole' of true and false",
            DataWarning,
        )
    return shape


def window_of(table: Table) -> Polygon:
    """Return the polygon, whose rings are told apart by a column, by gaps or by being closed."""
    import shapely

    blank = np.isnan(table.values).all(axis=1)  # R and MATLAB put a row of NA between rings
    gaps = np.unique(np.cumsum(~blank)[blank])
    table.keep(~blank)
    changes = _changes(table)
    named = [
        starts
        for index, starts in changes.items()
        if is_a("ring", table.names[index], "naming") or is_a("hole", table.names[index])
    ]
    gaps = gaps[(gaps > 0) & (gaps < len(table.values))]
    starts = np.unique(np.concatenate([*named, gaps])) if named or len(gaps) else None
    if starts is None and len(table.values) > 3 and not shapely.Polygon(table.values).is_valid:
        skipped = np.flatnonzero(np.diff(table.lines) > 1) + 1 if table.lines is not None else gaps
        guesses = [_closings(table.values), *changes.values(), skipped]
        starts = next((one for one in guesses if _are_rings(one, len(table.values))), None)
    elif starts is None and changes:
        warn(
            f"the vertices are read as one ring. If {listed(table.names[i] for i in changes)} "
            f"tells several apart, name that column 'ring'",
            DataWarning,
        )
    shape = table.values if starts is None else _assembled(table, starts)
    return Polygon(shape, table.columns.unit)
