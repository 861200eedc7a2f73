"""Choosing the columns of a table that hold the positions and the types."""

from collections.abc import Sequence
from typing import NamedTuple

from pointproc.tables import positions
from pointproc.tables.crs import degrees_error
from pointproc.tables.depth import unused_z
from pointproc.tables.names import (
    axis_of,
    degrees_axis,
    is_a,
    listed,
    mentions,
    position,
    told_apart,
    unit_of,
    words,
)
from pointproc.tables.positions import Form, Position
from pointproc.tables.vocabulary import WORDS

Choice = str | int | None

CHOOSE = "with x= and y= (--x and --y)"


class AmbiguousColumns(ValueError):
    """A table holds points, but more than one set of columns could be meant."""


class Columns(NamedTuple):
    """Which columns of a table are read, by their index."""

    axes: tuple[int, ...]  # all those from which the position comes
    types: int | None
    unit: str | None = None
    form: Form = "axes"
    notes: tuple[str, ...] = ()

    def described(self, names: Sequence[str]) -> dict[str, str]:
        """Say what each coordinate is read from."""
        used = [names[index] for index in self.axes]
        if self.form in ("box", "corner and size"):
            used = [f"{a} and {b}" for a, b in zip(used[::2], used[1::2], strict=True)]
        elif self.form == "polar":
            used = [" and ".join(used)] * 2
        elif self.form == "geometry":
            used *= 3
        return dict(zip("xyz", used, strict=False))

    def flat(self) -> "Columns":
        """Return the same without z."""
        return self._replace(axes=self.axes[: 4 if self.form in ("box", "corner and size") else 2])


def named_like_types(names: Sequence[str]) -> list[int]:
    """Return the columns whose names speak of types, the likeliest first."""
    order = (*WORDS["types"], *WORDS["other types"])
    keys = ["".join(words(name)) for name in names]
    return sorted(
        (i for i, key in enumerate(keys) if key in order), key=lambda i: order.index(keys[i])
    )


def type_column(
    names: Sequence[str], types: Choice | bool, taken: Sequence[int | None] = ()
) -> int | None:
    """Return the column of types, chosen or found by its name."""
    if types is not None:
        return None if types is False else position(names, types)
    return next((index for index in named_like_types(names) if index not in taken), None)


def _best(found: list[int], names: Sequence[str]) -> list[int]:
    """Narrow down the columns that could hold x to the best, if their names decide it."""
    better = [index for index in found if mentions("global", names[index])]
    # CellProfiler, for one, repeats an object's location among its measures of shape.
    no_worse = [index for index in found if not mentions("local", names[index])]
    return next((best for best in (no_worse, better) if len(best) == 1), found)


def _candidates(names: Sequence[str], axis: str, taken: set[int]) -> list[int]:
    """Return the columns that could hold an axis: just one if their names decide it."""
    extra_words = {
        index: match[1]
        for index, name in enumerate(names)
        if index not in taken and (match := axis_of(name)) and match[0] == axis
    }
    # R writes row names back under the name "X", beside the real x.
    if len(extra_words) > 1 and "Y" not in names:
        extra_words = {i: n for i, n in extra_words.items() if names[i] != "X"} or extra_words
    found = list(extra_words)
    plain = [index for index in found if not extra_words[index]]
    # Beside global_x, a plain x may be measured within one field of view.
    if plain and any("global" in words(names[index]) for index in found):
        return found
    shapeless = [index for index in found if words(names[index])[:2] != ("area", "shape")]
    for best in (plain, shapeless):
        if len(best) == 1:
            return best
    local = [index for index in found if "local" in words(names[index])]
    return [index for index in found if index not in local] or found


def _ambiguity(axis: str, names: Sequence[str], found: Sequence[int]) -> ValueError:
    advice = "with z= (--z), or z=False (--no-z)" if axis == "z" else CHOOSE
    return AmbiguousColumns(
        f"{axis} could be any of the columns {told_apart(names, found)}: choose {advice}"
    )


def _by_name(names: Sequence[str], axis: str, taken: set[int], needed: bool) -> int | None:
    found = _candidates(names, axis, taken)
    if len(found) > 1 and needed:
        raise _ambiguity(axis, names, found)
    return found[0] if found else None


def _only(found: list[Position], names: Sequence[str]) -> Position:
    best = _best([one.columns[0] for one in found], names)
    if len(best) > 1:
        differing = best if len(set(best)) > 1 else [one.columns[1] for one in found]
        if found[0].form in ("axes", "degrees"):
            raise _ambiguity("x", names, differing)
        raise AmbiguousColumns(
            f"the positions could be worked out from any of {told_apart(names, differing)}: "
            f"remove the columns that are not meant"
        )
    return next(one for one in found if one.columns[0] == best[0])


def _unnamed(names: Sequence[str], chosen: bool, geometry: int | None) -> Position:
    """Return the position in a table that has no plain x and y."""
    found = [] if chosen else positions.candidates(names)
    if geometry is not None and not chosen and not (found and found[0].form == "axes"):
        return Position("geometry", (geometry,))
    angular = [name for name in names if degrees_axis(name)]
    # An azimuth is taken from some station, so longitude and latitude say more.
    if found and not (angular and found[0].form == "polar"):
        return _only(found, names)
    if angular:
        raise degrees_error(f"the column {angular[0]!r} holds degrees")
    raise ValueError(
        f"cannot tell which of the columns {listed(names)} are x and y: choose {CHOOSE}"
    )


def _check_rivals(names: Sequence[str], used: Position) -> None:
    """Ask which pair of axes is meant, unless the names of the others show them to be worse."""
    others = [
        other.columns[:2]
        for other in positions.pairs(names)
        if not {*other.columns[:2]} & {*used.columns}
        and not mentions("local", names[other.columns[0]])
    ]
    if others and used.form == "axes":
        choices = (
            f"x={names[x]!r}, y={names[y]!r} (--x {names[x]!r} --y {names[y]!r})"
            for x, y in (used.columns[:2], *others[:4])
        )
        raise AmbiguousColumns(
            f"it has more than one pair of coordinates, and those within a quadrat or field of "
            f"view, in degrees, or uncorrected give a wrong pattern. Choose {' or '.join(choices)}"
        )


def _position(
    names: Sequence[str],
    chosen: Sequence[Choice | bool],
    taken: set[int],
    dimension: int | None,
    project: bool,
    geometry: int | None,
) -> Position:
    axes = [None if one is None or one is False else position(names, one) for one in chosen]
    given = axes[:2] != [None, None]
    if project and not given and (found := positions.degrees(names)):
        axes[:2] = _only(found, names).columns
    taken = taken | positions.crown_radii(names) | {index for index in axes if index is not None}
    for k, axis in enumerate("xyz"):
        if axes[k] is None and chosen[k] is None:
            axes[k] = _by_name(names, axis, taken, needed=k < (dimension or 3))
    x, y, z = axes
    if x is None or y is None:
        form, columns = _unnamed(names, given, geometry)
        if form == "axes" and z is not None:
            columns = (*columns[:2], z)
        flat = 4 if form == "box" else 2 if form == "axes" else len(columns)
        return Position(form, columns[:flat] if chosen[2] is False else columns)
    for angle, length in ((x, y), (y, x)):
        if is_a("azimuth", names[angle], "polar filler"):
            return Position("polar", (angle, length))
    angular = [names[index] for index in (x, y) if degrees_axis(names[index])]
    if angular and not project:
        raise degrees_error(f"the column {angular[0]!r} holds degrees")
    return Position("degrees" if angular else "axes", (x, y) if z is None else (x, y, z))


def find_columns(
    names: Sequence[str],
    chosen: Sequence[Choice | bool],
    types: Choice | bool,
    dimension: int | None,
    project: bool = False,
    geometry: int | None = None,
    not_z: Sequence[str | int] = (),
) -> Columns:
    """Decide which columns hold the position and the types. False for z or `types` means none.

    `geometry` is a column of shapes, for want of coordinates. With `project`, longitude and
    latitude are wanted and not refused. The columns `not_z` pick rows, as a plane's number does.
    """
    named = set() if types in (None, False) else {position(names, types or 0)}
    found = _position(names, chosen, named, dimension, project, geometry)
    form, used = found
    if chosen[2] is None and len(used) == 3 and used[2] in (position(names, k) for k in not_z):
        used = used[:2] if dimension != 3 else used
    type_index, notes = type_column(names, types, used), list[str]()
    if len(set(used)) < len(used):
        raise ValueError("two coordinates cannot come from the same column")
    if type_index in used:
        raise ValueError("the types cannot come from the column of a coordinate")
    each = 2 if form in ("box", "corner and size") else 1
    if dimension == 3 and len(used) == 2 * each:
        raise ValueError(
            f"the window is 3-D, but none of {listed(names)} is z: choose it with z= (--z)"
        )
    if dimension == 2 and chosen[2] not in (None, False):
        raise ValueError("z was chosen, but the window is 2-D: give a box with three sides")
    if dimension == 2 and len(used) == 3 * each:
        notes.append(unused_z(repr(names[used[-1]])))
        used = used[: 2 * each]
    units = {unit_of(names[index]) for index in used if len(words(names[index])) > 1} - {None}
    if len(units) > 1:
        raise ValueError(
            f"the columns {listed(names[i] for i in used)} have different units: convert them"
        )
    if not any(chosen[:2]):
        _check_rivals(names, found)
    return Columns(used, type_index, units.pop() if units else None, form, tuple(notes))
