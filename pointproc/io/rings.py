"""A window from a table of vertices, which may list several rings."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pointproc.geometry.disc import Disc
from pointproc.geometry.polygon import Polygon
from pointproc.geometry.window import Floats
from pointproc.io.cells import is_number, number
from pointproc.io.plots import Boundary
from pointproc.io.table import Table
from pointproc.tables.labels import numbered
from pointproc.tables.names import is_a, listed
from pointproc.tables.several import tells_patterns_apart

Starts = NDArray[Any]  # the first row of each ring but the first


def _changes(table: Table) -> dict[int, Starts]:
    """Return the columns that change, but only after three rows or more."""
    found = {i: np.flatnonzero(np.diff(labels.codes)) + 1 for i, labels in table.labels.items()}
    return {i: starts for i, starts in found.items() if _are_rings(starts, len(table.values))}


def _are_rings(starts: Starts, count: int) -> bool:
    return len(starts) > 0 and np.diff([0, *starts, count]).min() >= 3


def _splits(table: Table, starts: Starts) -> bool:
    """Tell whether the vertices would also make several rings."""
    import shapely

    return all(shapely.Polygon(ring).is_valid for ring in np.split(table.values, starts))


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
        marks = [labels[row] for row in firsts]
        if is_a("sign", table.names[index]) and all(map(is_number, marks)):
            return [number(mark, ".") < 0 for mark in marks]
        if is_a("hole", table.names[index]) and any(marks):
            return [mark.lower() in ("true", "t", "yes", "1") for mark in marks]
    return None


def _assembled(table: Table, starts: Starts) -> Any:
    """Add up the rings, largest first, so that an island may lie in a hole.

    An unmarked ring within another is a hole, as it would otherwise add nothing.
    """
    import shapely

    firsts = [0, *starts]
    rings = [Polygon(vertices).geometry for vertices in np.split(table.values, starts)]
    holes, shape = _holes(table, firsts), shapely.Polygon()
    for k in sorted(range(len(rings)), key=lambda k: -rings[k].area):
        hole = holes[k] if holes else shape.contains(rings[k]) and not shape.equals(rings[k])
        shape = shape.difference(rings[k]) if hole else shape.union(rings[k])
    return shape


def _shape(table: Table) -> Any:
    """Return one plot, whose rings are told apart by a column, by gaps or by being closed."""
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
    elif starts is None and (doubtful := [i for i in changes if _splits(table, changes[i])]):
        raise ValueError(
            f"its vertices may be one ring, or several that "
            f"{listed(table.names[i] for i in doubtful)} tells apart. Name that column 'ring', "
            f"or remove it"
        )
    return Polygon(table.values).geometry if starts is None else _assembled(table, starts)


def one_in_each_row(table: Table) -> Boundary | None:
    """Return the plots of a table that gives each one's sides, or its centre and radius."""
    import shapely

    columns = {table.names[k]: labels.tolist() for k, labels in table.labels.items()}
    radii = next((cells for name, cells in columns.items() if is_a("plot radius", name)), None)
    if table.columns.form == "box":
        shapes = list(shapely.box(*table.values[:, [0, 2, 1, 3]].T))
    elif table.columns.form == "axes" and radii:
        lengths = (number(cell.replace(",", "."), ".") for cell in radii)
        shapes = [Disc(*both).geometry for both in zip(table.values, lengths, strict=True)]
    else:
        return None
    return Boundary.of(shapes, table.system(), columns, table.columns.unit)


def boundary_of(table: Table) -> Boundary:
    """Return the plots in a table of vertices: one, unless a column names several."""
    for index, labels in table.labels.items():
        codes, values = numbered(labels)
        name, counts = table.names[index], np.bincount(codes)
        named = [k for k, value in enumerate(values) if value not in ("", "NA")]
        is_plot = tells_patterns_apart(name) and not is_a("ring", name, "naming")
        if is_plot and named[1:] and counts[named].min() >= 3:
            parts = [dataclasses.replace(table) for _ in named]
            for code, part in zip(named, parts, strict=True):
                part.keep(codes == code)
            names = {name: [values[code] for code in named]}
            return Boundary.of(list(map(_shape, parts)), table.system(), names, table.columns.unit)
    return Boundary.of([_shape(table)], table.system(), {}, table.columns.unit)
