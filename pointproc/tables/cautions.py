"""Signs in a table that its rows are not the points of one pattern."""

import shlex
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from pointproc.tables.labels import Labels
from pointproc.tables.names import is_a, listed, mentions, without_units, words
from pointproc.tables.vocabulary import PLACEHOLDERS, WORDS

Floats = NDArray[np.float64]

_MOST_VALUES = 6
_MOST_WATCHED = 12
_FLAGS = {"true", "false", "yes", "no"}


def tells_patterns_apart(name: str) -> bool:
    """Tell whether a column is named like one of images, plots or times."""
    return is_a("pattern", name, "naming") or is_a("tile", name, "naming")


def is_of_design(name: str) -> bool:
    """Tell whether a column is named like a subject or a group."""
    return is_a("subject", name, "naming") or is_a("group", name, "naming")


def _is_harmless(name: str, names: Sequence[str], axes: Sequence[int]) -> bool:
    """Tell whether the other columns show that this one divides a single pattern."""
    if is_a("tile", name, "naming") and any(mentions("global", names[i]) for i in axes[:1]):
        return True
    present = {word for parts in map(without_units, names) for word in (*parts, "".join(parts))}
    sets = (entry.split("/") for entry in WORDS["one pattern"])
    return any(first in words(name) and present.issuperset(rest) for first, *rest in sets)


def columns_to_check(names: Sequence[str], axes: Sequence[int]) -> list[int]:
    """Return the columns whose values `about_rows` needs."""
    found = [
        index
        for index, name in enumerate(names)
        if (tells_patterns_apart(name) and not _is_harmless(name, names, axes))
        or any(is_a(role, name) for role in ("status", "condition", "object"))
    ]
    return [index for index in found if index not in axes][:_MOST_WATCHED]


def _remedy(name: str, value: str, in_file: bool) -> str:
    if not in_file:
        return "by selecting rows of the frame"
    value = value[:200]
    return f"as with where={{{name!r}: {value!r}}} (--where {shlex.quote(f'{name}={value}')})"


def _overlap(labels: Labels, points: Floats) -> bool:
    """Tell whether the groups lie on top of each other, and not side by side."""
    step = max(len(points) // 10**5, 1)
    codes, plane = labels.codes[::step], points[::step, :2] - points[0, :2]
    counts = np.bincount(codes)
    within = 0.0
    for axis in plane.T:
        means = np.bincount(codes, axis) / np.maximum(counts, 1)
        within += np.sum((axis - means[codes]) ** 2)
    spare = len(codes) - np.count_nonzero(counts)
    # Two squares side by side leave 0.4 of the variance within them, and two strips 0.625.
    return bool(spare and within / spare > 0.75 * plane.var(axis=0, ddof=1).sum())


def _patterns(name: str, labels: Labels, points: Floats) -> list[str]:
    """Return the names of the patterns, if the column shows that there are several."""
    values = [value for value in labels.values if value]
    numbers_rows = len(points) >= 8 and len(values) > 0.75 * len(points)
    if len(values) < 2 or numbers_rows or all(is_a("outline", value) for value in values):
        return []
    return values if is_a("pattern", name, "naming") or _overlap(labels, points) else []


def _unwanted(name: str, labels: Labels) -> tuple[str, str] | None:
    """Return what is amiss with the rows of a column of status, and a value to keep."""
    values, counts = labels.values, labels.counts()
    if is_a("object", name):
        what, marked = "are not cells", [is_a("not a cell", value) for value in values]
    else:
        what, marked = "are dead or gone", [mentions("dead", value) for value in values]
    ranked = [values[k] for k in np.argsort(-counts, kind="stable") if not marked[k]]
    if not ranked or len(values) > 50:
        return None
    keep = next((value for value in ranked if mentions("alive", value)), ranked[0])
    if any(marked):
        which = listed((v for v, bad in zip(values, marked, strict=True) if bad), _MOST_VALUES)
        return f"says that {counts[marked].sum():,} of the rows {what} ({which})", keep
    coded = all(len(v) < 3 or v.lower() in _FLAGS or not v.strip("0123456789.") for v in values)
    if is_a("status", name) and len(values) > 1 and (coded or mentions("alive", keep)):
        which = listed(values, _MOST_VALUES)
        return f"holds {which}, so some rows may be dead stems, or no part of the pattern", keep
    return None


def about_rows(
    names: Sequence[str], columns: Mapping[int, Labels], points: Floats, picked: set[int] | None
) -> Iterator[str]:
    """Yield warnings of several patterns in one table, of dead stems and of other objects.

    `picked` holds the columns by which the user has picked rows, and is None for a data frame.
    """
    seen: list[Labels] = []
    in_file = picked is not None
    for index, labels in columns.items():
        name = names[index]
        if not tells_patterns_apart(name):
            if index not in (picked or ()) and (found := _unwanted(name, labels)):
                yield (
                    f"the column {name!r} {found[0]}. All are read as points: pick the rows that "
                    f"you want, {_remedy(name, found[1], in_file)}"
                )
        elif values := _patterns(name, labels, points):
            if any(np.array_equal(labels.codes, other.codes) for other in seen):
                continue  # such as an image's name beside its number
            seen.append(labels)
            yield (
                f"the column {name!r} has {len(values):,} values ({listed(values, _MOST_VALUES)}), "
                f"so the table seems to hold several images, plots or times. They are read as "
                f"one pattern, which gives wrong results if they are separate: "
                f"{'use read_all with by= (--by), or ' * in_file}pick one, "
                f"{_remedy(name, values[0], in_file)}"
            )


def placeholders(values: Floats) -> NDArray[np.intp]:
    """Return the rows that hold a number such as -9999, or are (0, 0), far from the rest."""
    none = np.empty(0, np.intp)
    if len(values) < 3:
        return none
    ends = [end for axis in values.T for end in (axis.min(), axis.max())]
    if not any(end == 0 or end in PLACEHOLDERS or abs(end) > 1e29 for end in ends):
        return none
    nines = np.isin(values, PLACEHOLDERS) | (np.abs(values) > 1e29)
    suspect = nines.any(axis=1) | ((values[:, 0] == 0) & (values[:, 1] == 0))
    rows, rest = np.flatnonzero(suspect), values[~suspect]
    if len(rest) < 2 or not len(rows):
        return none
    low, high = (np.array([end(axis) for axis in rest.T]) for end in (np.min, np.max))
    gap = np.maximum(low - values[rows], values[rows] - high)
    # Few points may well leave a wide gap by chance.
    extent = (high - low).max() * (1 + 30 / len(rest))
    far_nines = (nines[rows] & (gap > 0.1 * extent)).any(axis=1)
    return rows[far_nines | (gap[:, :2].max(axis=1) > 0.5 * extent)]


def placeholder_message(point: Floats) -> str:
    """Say what is wrong with a placeholder."""
    return (
        f"({', '.join(f'{value:.9g}' for value in point)}) lies far from the other points, and "
        f"may stand for a missing position"
    )


def about_height(points: Floats, name: str) -> str | None:
    """Return a warning if a z that made the pattern 3-D may be a height or an elevation."""
    on_a_map = np.abs(points[:, :2]).max() > 100 * np.ptp(points[:, :2], axis=0).max()
    if not on_a_map and len(without_units(name)) > 1 and "z" in words(name):
        return None  # such as a microscope's Position Z
    return (
        f"the pattern is read as 3-D, with z from {name!r}. If that is a height or an elevation, "
        f"give z=False (--no-z); a box with three sides confirms 3-D"
    )
