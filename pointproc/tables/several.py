"""Columns that show a table to hold several images, plots or times on top of each other."""

import re
from collections.abc import Container, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pointproc.tables.labels import Labels, in_rows, names_in, numbered, where_option
from pointproc.tables.names import is_a, listed, mentions, without_units, words
from pointproc.tables.vocabulary import WORDS

Floats = NDArray[np.float64]

_MOST_VALUES = 6
_MOST_POINTS = 10**5  # from which the overlap is judged
_IMAGE_FILE = re.compile(r"(?i)\.(tiff?|qptiff|png|jpe?g|svs|ndpi|czi|nd2|lif|lsm|vsi|oib|mrxs)\b")
_HULLS, _IN_A_HULL = 100, 100


class SeveralPatterns(ValueError):
    """A table holds patterns that overlap.

    Attributes
    ----------
    column : str
        Which tells them apart.
    repeated : bool
        Whether they are the same objects, recorded again.
    """

    column, repeated = "", False


def tells_patterns_apart(name: str) -> bool:
    """Tell whether a column is named like one of images, plots or times."""
    return any(is_a(role, name, "naming") for role in ("pattern", "time", "tile", "zone"))


def names_image_files(labels: Labels) -> bool:
    """Tell whether a column holds the names of images, whatever it is called itself."""
    return all(_IMAGE_FILE.search(value) for value in names_in(labels)[:20] if value)


def filled_down(labels: Labels) -> "Labels | None":
    """Return a column with each name in the rows below it, if it stands only in the first."""
    if "" not in names_in(labels) or not len(labels):
        return None
    named = labels != ""
    if not named[0] or named.sum() != len(labels.categories) - 1 or named.mean() > 0.5:
        return None
    return in_rows(labels, np.maximum.accumulate(np.arange(len(named)) * named))


def is_of_design(name: str) -> bool:
    """Tell whether a column is named like a subject or a group."""
    return is_a("subject", name, "naming") or is_a("group", name, "naming")


def is_settled_as_mark(name: str, marks: Container[str]) -> bool:
    """Tell whether a status, zone or time is wanted as a mark, so its rows belong together."""
    return name in marks and not is_a("pattern", name, "naming")


def may_hold_several(name: str, names: Sequence[str], axes: Sequence[int]) -> bool:
    """Tell whether a column could name patterns, and the others do not show that it divides one."""
    if not tells_patterns_apart(name):
        return False
    if is_a("tile", name, "naming") and any(mentions("global", names[i]) for i in axes[:1]):
        return False
    present = {word for parts in map(without_units, names) for word in (*parts, "".join(parts))}
    sets = (entry.split("/") for entry in WORDS["one pattern"])
    return not any(first in words(name) and present.issuperset(rest) for first, *rest in sets)


def _share_a_centre(codes: NDArray[np.intp], plane: Floats) -> bool:
    """Tell whether each group spreads about as widely as all do, in every direction."""
    counts = np.bincount(codes)
    means = np.column_stack([np.bincount(codes, axis) / np.maximum(counts, 1) for axis in plane.T])
    if not (spare := len(codes) - np.count_nonzero(counts)):
        return False
    offsets = plane - means[codes]
    within, whole = offsets.T @ offsets / spare, np.cov(plane.T)
    if spare < 30:  # so few may lie apart by chance, so an F test has to show that they do not
        from scipy.special import fdtrc

        others = len(codes) - 1 - spare
        between = (np.trace(whole) * (len(codes) - 1) - np.trace(within) * spare) / others
        return bool(fdtrc(2 * others, 2 * spare, between / max(np.trace(within), 1e-300)) > 0.001)
    return bool(np.linalg.eigvalsh(within - 0.75 * whole)[0] > 0)


def _largest(codes: NDArray[np.intp], plane: Floats, most: int) -> list[Floats]:
    """Return the points of the largest groups."""
    counts = np.bincount(codes)
    return [plane[codes == code] for code in np.argsort(-counts)[:most] if counts[code]]


def _hulls_overlap(codes: NDArray[np.intp], plane: Floats) -> bool:
    """Tell whether much of one group lies within another's convex hull."""
    import shapely

    groups = []
    for points in _largest(codes, plane, _HULLS):
        points = points[np.random.default_rng(0).permutation(len(points))[:_IN_A_HULL]]
        # A few rows with a mistyped name must not stretch a hull.
        away = np.hypot(*(points - np.median(points, axis=0)).T)
        groups.append(points[away <= 2.5 * np.median(away)])
    hulls = shapely.convex_hull([shapely.multipoints(points) for points in groups])
    return any(
        shapely.contains_xy(hulls[other], *groups[own].T).sum() > max(0.4 * len(groups[own]), 1)
        for own, other in shapely.STRtree(hulls).query(hulls).T
        if own != other
    )


def _are_mixed(codes: NDArray[np.intp], plane: Floats) -> bool:
    """Tell whether nearest neighbours are of different groups nearly as often as by chance."""
    from scipy.spatial import cKDTree

    both = codes[cKDTree(plane).query(plane, k=2)[1]]
    chance = 1 - np.sum((np.bincount(codes) / len(codes)) ** 2)
    return bool(np.mean(both[:, 0] != both[:, 1]) > 0.5 * chance)


def _overlap(name: str, codes: NDArray[np.intp], plane: Floats) -> bool:
    """Tell whether the groups lie on top of each other, and not side by side."""
    if not len(codes) or not np.ptp(codes):
        return False
    if len(codes) > _MOST_POINTS:
        rows = np.random.default_rng(0).choice(len(codes), _MOST_POINTS, replace=False)
        codes, plane = codes[rows], plane[rows]
    plane = plane - plane[0]
    found = _share_a_centre(codes, plane) or _hulls_overlap(codes, plane)
    # Zones such as tumour and stroma lie within each other's hulls, and still do not overlap.
    return found and (not is_a("zone", name, "naming") or _are_mixed(codes, plane))


def _are_repeats(codes: NDArray[np.intp], plane: Floats) -> bool:
    """Tell whether the two largest groups hold the same objects, as two censuses do."""
    from scipy.spatial import cKDTree

    first, second = _largest(codes, plane, 2)
    if len(second) < 8:
        return False
    tree = cKDTree(first)
    across, within = tree.query(second[:5000])[0], tree.query(first[:5000], k=[2])[0]
    return bool(np.median(across) < 0.25 * np.median(within))


def _refusal(
    name: str, values: list[str], repeated: bool, by: Sequence[str] | None
) -> SeveralPatterns:
    found = (
        f"the column {name!r} has {len(values):,} values ({listed(values, _MOST_VALUES)}) whose "
        f"points overlap{' within one pattern' * bool(by)}, so it holds several images, plots or "
        f"times{', with the same objects in each' * repeated}. "
    )
    if by is None:
        remedy = "Select the rows of one, or pool them by passing only the columns that are needed"
    else:
        columns = [*by, name]
        remedy = (
            f"Keep them apart with read_all with by={columns if by else name!r} "
            f"({' '.join(f'--by {one!r}' for one in columns)}); pick one with "
            f"{where_option(name, values[:1])}; or pool them with all_rows=True (--all-rows)"
        )
    error = SeveralPatterns(found + remedy)
    error.column, error.repeated = name, repeated
    return error


def check_one_pattern(
    columns: Mapping[str, Labels], points: Floats, groups: Sequence[Any], by: Sequence[str] | None
) -> list[str]:
    """Refuse columns whose values overlap within any of the `groups` of rows; note the others.

    `by` names the columns that made the groups, and is None for a data frame.
    """
    notes = []
    for name, labels in columns.items():
        values = [value for value in names_in(labels) if value]
        numbers_rows = len(points) >= 8 and len(values) > 0.75 * len(points)
        if len(values) < 2 or numbers_rows or all(is_a("outline", value) for value in values):
            continue
        filled = filled_down(labels)
        numbers, texts = numbered(labels if filled is None else filled)
        named, divides = np.array(list(map(bool, texts))), False
        for rows in groups:
            codes, plane = numbers[rows], points[rows, :2]
            codes, plane = codes[named[codes]], plane[named[codes]]
            present = [texts[code] for code in np.flatnonzero(np.bincount(codes))]
            if _overlap(name, codes, plane):
                raise _refusal(name, present, _are_repeats(codes, plane), by)
            divides |= len(present) > 1
        if divides:
            notes.append(f"the parts named in {name!r} lie side by side, and are read together")
    return notes
