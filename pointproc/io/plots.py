"""The polygons of a window file, and which of them belong to each pattern."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pointproc.geometry.polygon import Polygon, merged
from pointproc.geometry.window import Floats, Window
from pointproc.tables.labels import Labels, likeness
from pointproc.tables.names import listed, words

Groups = Mapping[Any, Any]  # the rows of each pattern
Owned = dict[Any, list[int]]  # the polygons of each pattern


class Boundary(NamedTuple):
    """A window as it was given: the union of some polygons, each with its cells in some columns."""

    window: Window
    crs: Any = None  # as the file names it
    shapes: Sequence[Any] = ()
    columns: Mapping[str, Sequence[str]] = {}

    @classmethod
    def of(cls, shapes: Any, system: Any, columns: Any, unit: str | None = None) -> "Boundary":
        """Merge some shapely polygons."""
        return cls(Polygon(merged(shapes), unit), system, shapes, columns)


def _key(label: str) -> str:
    """Return what the ways to write one plot's name share, such as 7, 007, 7.0 and Plot 7."""
    return re.sub(r"^(?:plot[ _-]?)?0*(\d+)(?:\.0+)?$", r"\1", likeness(label))


def _named(cells: Sequence[str], labels: Labels, groups: Groups) -> Owned:
    """Return the polygons whose cell is among each pattern's values in a column of the table."""
    places: dict[str, list[int]] = {}
    for k, cell in enumerate(cells):
        places.setdefault(_key(cell), []).append(k)
    found = {}
    for name, rows in groups.items():
        keys = set(map(_key, labels[rows].unique()))
        found[name] = sorted(k for key in keys for k in places.get(key, ()))
    return found


def _by_name(
    boundary: Boundary, points: Floats, groups: Groups, table: Mapping[str, Labels]
) -> tuple[Owned, str] | None:
    """Match by a column that both files have, or by another whose polygons then hold the points."""
    import shapely

    def hold(own: list[int], rows: Any) -> bool:
        inside = [shapely.intersects_xy(boundary.shapes[k], points[rows][:200, :2]) for k in own]
        return bool(own and np.mean(np.any(inside, axis=0)) > 0.5)

    pairs = [(one, other) for one in boundary.columns for other in table]
    for one, other in sorted(pairs, key=lambda pair: words(pair[0]) != words(pair[1])):
        found = _named(boundary.columns[one], table[other], groups)
        same = words(one) == words(other)
        if same and any(found.values()) and (lacking := [k for k in found if not found[k]]):
            raise ValueError(
                f"the window has no polygon whose {one!r} is {listed(map(str, lacking))}"
            )
        if same and all(found.values()):
            return found, f"by the column {one!r}"
        numbers_rows = "".join(words(one)) in ("id", "fid", "objectid", "index", "")
        if not numbers_rows and all(hold(found[name], rows) for name, rows in groups.items()):
            return found, f"by its column {one!r}"
    return None


def _counts(shapes: Any, points: Floats, groups: Groups) -> NDArray[np.intp]:
    """Count each pattern's points in each polygon, apart from those on a side that two share."""
    import shapely

    counts = np.zeros((len(groups), len(shapes)), np.intp)
    for k, rows in enumerate(groups.values()):
        own = shapely.STRtree(shapely.points(points[rows][:, :2]))
        shape, point = own.query(shapes, "intersects")
        counts[k] = np.bincount(shape[np.bincount(point)[point] == 1], minlength=len(shapes))
    return counts


def _by_containment(shapes: Any, points: Floats, groups: Groups) -> Owned:
    """Give patterns the polygons that hold their points. Those that share one share all."""
    from scipy.sparse import csgraph, csr_array

    counts = _counts(shapes, points, groups)
    main = counts.argmax(axis=1)
    # A few points in another plot's polygon are a fault, and no sign of a shared window.
    stray = np.isin(np.arange(len(shapes)), main) & (counts < 0.1 * counts.sum(axis=1)[:, None])
    stray[np.arange(len(main)), main] = False
    links = csr_array(((counts > 0) & ~stray).astype(int))
    piece = csgraph.connected_components(links @ links.T, directed=False)[1]
    return {
        name: np.flatnonzero(links[np.flatnonzero(piece == own)].sum(axis=0)).tolist()
        for name, own in zip(groups, piece, strict=True)
    }


def _unnamed(boundary: Boundary) -> list[Any]:
    """Return the different polygons, or the parts of a single one, if they do not overlap."""
    import shapely

    whole = boundary.window
    shapes = list({shapely.normalize(shape).wkb: shape for shape in boundary.shapes}.values())
    if shapes[1:] and shapely.area(shapes).sum() > 1.05 * whole.area:
        raise ValueError(
            "more than one of the window's polygons could be a plot's own, as they overlap. Name "
            "every plot in that file as it is named here, or give a dict of windows by name"
        )
    return (
        shapes
        if shapes[1:] or not isinstance(whole, Polygon)
        else [*shapely.get_parts(whole.geometry)]
    )


def shared_out(
    boundary: Boundary, points: Floats, groups: Groups, table: Mapping[str, Labels], picked: bool
) -> tuple[dict[Any, Window], list[str]]:
    """Return each pattern's part of a window of several polygons, or else the whole, and notes.

    The points are in the window's system, and `table` holds the columns that name their plots.
    `picked` says that other plots were left out.
    """
    whole, shapes = boundary.window, list(boundary.shapes)
    owned, how = (_by_name(boundary, points, groups, table) if shapes[1:] else None) or ({}, "")
    if not owned and table and (picked or len(groups) > 1) and (shapes := _unnamed(boundary))[1:]:
        owned, how = _by_containment(shapes, points, groups), "by the points that lie in it"
        owned = owned if picked or len(set(map(tuple, owned.values()))) > 1 else {}
    parts = {name: own for name, own in owned.items() if 0 < len(own) < len(shapes)}
    found = {
        name: Polygon(merged([shapes[k] for k in own]), whole.unit) for name, own in parts.items()
    }
    notes = [f"each plot is given its own part of the window, {how}"] * bool(found)
    if not found and boundary.shapes[1:]:
        notes.append(f"the window is all {len(boundary.shapes):,} of its polygons together")
    return {name: found.get(name, whole) for name in groups}, notes
