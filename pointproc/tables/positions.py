"""Columns that give a position together: pairs of axes, bounding boxes, azimuth and distance."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pointproc.tables.names import degrees_axis, is_a, listed, mentions, without_units
from pointproc.tables.vocabulary import WORDS

Floats = NDArray[np.float64]
Form = Literal["axes", "degrees", "box", "corner and size", "polar", "geometry"]


class Position(NamedTuple):
    """The columns from which a point is worked out, and how."""

    form: Form
    columns: tuple[int, ...]


def crown_radii(names: Sequence[str]) -> set[int]:
    """Return the columns East and North, if they stand beside West and South."""
    if sum(mentions("opposite compass", name) for name in names) < 2:
        return set()
    return {index for index, name in enumerate(names) if mentions("compass", name)}


def pairs(names: Sequence[str]) -> list[Position]:
    """Return the columns whose names differ only as x does from y, each with its z if any."""
    split, radii = [without_units(name) for name in names], crown_radii(names)
    partner = dict(entry.split("/") for entry in WORDS["pair"])
    found = []
    for index, parts in enumerate(split):
        if index in radii or mentions("measure", names[index]) or degrees_axis(names[index]):
            continue
        for k, word in enumerate(parts):
            others = [
                (*parts[:k], other, *parts[k + 1 :])
                for other in (partner.get(word), word.replace("x", "z"))
            ]
            if word in partner and others[0] in split:
                present = [other for other in others if other in split and other != parts]
                # Of columns with one name, the next belongs to this x.
                after = [*range(index, len(split)), *range(index)]
                rest = [next(i for i in after if split[i] == other) for other in present]
                found.append(Position("axes", (index, *rest)))
                break
    return found


def _sets(names: Sequence[str], role: str) -> list[tuple[int, ...]]:
    """Return the columns that make up a listed set. They may share any words in front."""
    endings: dict[str, dict[str, int]] = {}
    for index, parts in enumerate(map(without_units, names)):
        for k in range(len(parts)):
            endings.setdefault("".join(parts[:k]), {}).setdefault("".join(parts[k:]), index)
    for wanted in (entry.split("/") for entry in WORDS[role]):
        complete = [known for known in endings.values() if all(name in known for name in wanted)]
        if complete:
            return [tuple(known[name] for name in wanted) for known in complete]
    return []


def degrees(names: Sequence[str]) -> list[Position]:
    """Return the pairs of longitude and latitude."""
    x, y = ([i for i, name in enumerate(names) if degrees_axis(name) == axis] for axis in "xy")
    return [Position("degrees", pair) for pair in zip(x, y, strict=False)]


def polar(names: Sequence[str]) -> list[Position]:
    """Return the pairs of an azimuth and a distance."""
    angles, lengths = (
        [index for index, name in enumerate(names) if is_a(role, name, "polar filler")]
        for role in ("azimuth", "distance")
    )
    return [Position("polar", (angle, length)) for angle in angles for length in lengths]


def check_not_centres(points: Floats, names: Sequence[str]) -> None:
    """Refuse coordinates that are those of the stations from which the points were surveyed."""
    some = points[:: len(points) // 10**4 + 1]
    if (found := polar(names)) and len(np.unique(some, axis=0)) < len(some) / 2:
        x, y = (names[index] for index in found[0].columns)
        raise ValueError(
            f"most of its points share their coordinates, which seem to be those of a plot's "
            f"centre. To read the azimuth and distance, give x={x!r}, y={y!r} (--x {x!r} --y {y!r})"
        )


def candidates(names: Sequence[str]) -> list[Position]:
    """Return the positions of the most direct form that the names offer, degrees aside."""
    return (
        pairs(names)
        or [Position("axes", columns) for columns in _sets(names, "array axes")]
        or [Position("box", columns) for columns in _sets(names, "box")]
        or [Position("corner and size", columns) for columns in _sets(names, "corner and size")]
        or polar(names)
    )


def _from_polar(values: Floats, names: Sequence[str]) -> tuple[Floats, list[str]]:
    angle, length = values.T
    if "slope" in without_units(names[1]):
        raise ValueError(
            f"{names[1]!r} is measured along the slope: convert it to a level distance"
        )
    largest = np.abs(angle).max(initial=0)
    if mentions("radian", names[0]) or (len(angle) >= 10 and largest <= 2 * np.pi):
        unit, circle = "radians", 2 * np.pi
    elif mentions("gon", names[0]) or np.count_nonzero(angle > 360) > len(angle) / 50:
        unit, circle = "gon (400 to the circle)", 400.0
    else:
        unit, circle = "degrees", 360.0
    if largest > circle * 1.001:
        raise ValueError(f"the azimuth {names[0]!r} reaches {largest:g}, more than a circle")
    if (length < 0).any():
        raise ValueError(f"the distance {names[1]!r} is {length.min():g}, and cannot be negative")
    note = (
        f"x and y are worked out from the azimuth and distance in {listed(names)}: in {unit} "
        f"clockwise from north, and level, from one centre at (0, 0)"
    )
    turn = angle * (2 * np.pi / circle)
    return np.column_stack([length * np.sin(turn), length * np.cos(turn)]), [note]


def as_points(form: Form, values: Floats, names: Sequence[str]) -> tuple[Floats, list[str]]:
    """Return the points that the numbers in the columns of a position stand for, and notes."""
    if form == "box":
        return (values[:, ::2] + values[:, 1::2]) / 2, []
    if form == "corner and size":
        return values[:, ::2] + values[:, 1::2] / 2, []
    return _from_polar(values, names) if form == "polar" else (values, [])
