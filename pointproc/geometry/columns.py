"""Finding the coordinate and type columns of a table by their names."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

Choice = str | int | None

_UNITS = {
    **{unit: unit for unit in ("nm", "mm", "cm", "dm", "m", "km", "ft", "px")},
    **dict.fromkeys(("um", "μm", "micron", "microns"), "µm"),
    **dict.fromkeys(("micrometer", "micrometers", "micrometre", "micrometres"), "µm"),
    **dict.fromkeys(("meter", "meters", "metre", "metres"), "m"),
    **dict.fromkeys(("pixel", "pixels", "pix"), "px"),
    **dict.fromkeys(("feet", "foot"), "ft"),
    **dict.fromkeys(("inch", "inches"), "in"),
    **dict.fromkeys(("yd", "yard", "yards"), "yd"),
    **{
        prefix + word: symbol
        for prefix, symbol in {"nano": "nm", "milli": "mm", "centi": "cm", "kilo": "km"}.items()
        for word in ("meter", "meters", "metre", "metres")
    },
}
_AXES = {
    **dict.fromkeys(("x", "easting", "eastings", "east", "rechtswert", "utme", "gx", "xm"), "x"),
    **dict.fromkeys(("y", "northing", "northings", "north", "hochwert", "utmn", "gy", "ym"), "y"),
    **dict.fromkeys(("z", "gz", "zm"), "z"),
}
# Words that may stand beside an axis. Any other, as in "x_error" or "max x", disqualifies.
_FILLER = (
    "centroid|center|centre|position|pos|coordinates?|coords?|crd|location|loc|cell|point|tree|"
    "stem|nucleus|spot|utm|global|local|map|plot|weighted|spatial|of|mass|in|area|shape"
)
_GLUED = re.compile(rf"(?:{_FILLER})*([xyz])(?:{_FILLER})*")
_DEGREES = {"lon", "long", "lng", "longitude", "longitud", "lat", "latitude", "latitud"}
_TYPES = {
    "type",
    "types",
    "species",
    "mark",
    "marks",
    "celltype",
    "phenotype",
    "class",
    "classification",
}
_OPTIONS = "with x= and y= (--x and --y on the command line)"


class Columns(NamedTuple):
    """Positions in a table."""

    axes: tuple[int, ...]
    types: int | None
    unit: str | None
    ignored_z: int | None = None  # a z column that the window has no room for


def degrees_error(evidence: str) -> ValueError:
    """Return the refusal of longitude and latitude."""
    return ValueError(
        f"{evidence}: longitude and latitude are not distances. Project the data to metres first, "
        f"for example to their UTM zone with GeoPandas: frame.to_crs(frame.estimate_utm_crs())"
    )


def _words(name: str) -> list[str]:
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W\d_]+|\d+", name.casefold())


def unit_of(name: str) -> str | None:
    """Return the unit of length in a column's name."""
    return next((_UNITS[word] for word in _words(name) if word in _UNITS), None)


def is_degrees(name: str) -> bool:
    """Tell whether a column's name says that it holds longitudes or latitudes."""
    words = set(_words(name))
    if words & _DEGREES or words & {"decimallongitude", "decimallatitude"}:
        return True
    angular = "°" in name or (words & {"deg", "degree", "degrees", "wgs"} and "utm" not in words)
    return bool(angular and words & set(_AXES))


def axis_of(name: str) -> tuple[str, int] | None:
    """Return the axis that a column's name speaks of, and how many other words it has."""
    zoneless = re.sub(r"(?i)(?<=utm)[ _]?\d{1,2}[ns]?(?![a-z\d])", " ", name)
    words = [word for word in _words(zoneless) if word not in _UNITS]
    core = [word for word in words if not re.fullmatch(f"(?:{_FILLER})+", word)]
    if len(core) != 1 or is_degrees(name):
        return None
    if core[0] in ("e", "n") and "utm" in words:
        return _AXES[f"utm{core[0]}"], len(words)
    if core[0] in _AXES:
        return _AXES[core[0]], len(words) - 1 + (len(core[0]) > 1)
    glued = _GLUED.fullmatch(core[0])
    return (glued[1], len(words)) if glued else None


def _listed(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:40]) for name in names[:15]) + ", ..." * (len(names) > 15)


def position(names: Sequence[str], choice: str | int) -> int:
    """Return the column that a user chose, by its name or by its number from 1."""
    text = str(choice)
    exact, loose = (lambda name: name == text), (lambda name: _words(name) == _words(text))
    for same in (exact, loose) if isinstance(choice, str) else ():
        found = [index for index, name in enumerate(names) if same(name)]
        if len(found) > 1:
            raise ValueError(
                f"{len(found)} columns are named {text!r}: choose one by its number, from 1"
            )
        if found:
            return found[0]
    if text.isdecimal() and 1 <= int(text) <= len(names):
        return int(text) - 1
    raise ValueError(
        f"there is no column {choice!r}; the columns are {_listed(names)}, or 1 to {len(names)}"
    )


def _candidates(names: Sequence[str], axis: str, taken: set[int]) -> list[int]:
    """Return the columns that could hold an axis: just one if their names settle it."""
    extra_words = {
        index: match[1]
        for index, name in enumerate(names)
        if index not in taken and (match := axis_of(name)) and match[0] == axis
    }
    # R writes row names back under the name "X", beside the real x.
    if len(extra_words) > 1 and "Y" not in names:
        extra_words = {i: n for i, n in extra_words.items() if names[i] != "X"} or extra_words
    found = list(extra_words)
    # Beside global_x, a plain x is measured within one field of view.
    if any("global" in _words(names[index]) for index in found):
        return found
    plain = [index for index in found if not extra_words[index]]
    # CellProfiler repeats an object's location among its measures of shape.
    located = [index for index in found if _words(names[index])[:2] != ["area", "shape"]]
    return next((best for best in (plain, located) if len(best) == 1), found)


def _by_name(names: Sequence[str], axis: str, taken: set[int], needed: bool) -> int | None:
    found = _candidates(names, axis, taken)
    if len(found) > 1 and needed:
        advice = "with z= (--z), or z=False (--no-z)" if axis == "z" else _OPTIONS
        candidates = _listed([names[index] for index in found])
        raise ValueError(f"{axis} could be any of the columns {candidates}: choose {advice}")
    return found[0] if found else None


def type_column(names: Sequence[str], types: Choice | bool) -> int | None:
    """Return the column of types: the one chosen, or the only one with a name such as species."""
    if types is not None:
        return None if types is False else position(names, types)
    named = [index for index, name in enumerate(names) if "".join(_words(name)) in _TYPES]
    return named[0] if len(named) == 1 else None


def find_columns(
    names: Sequence[str],
    chosen: Sequence[Choice | bool],
    types: Choice | bool,
    dimension: int | None,
) -> Columns:
    """Decide which columns hold x, y, z and the types. False for z or `types` means none."""
    axes = [
        None if choice is None or choice is False else position(names, choice) for choice in chosen
    ]
    kind = type_column(names, types)
    taken = {index for index in (*axes, kind) if index is not None}
    for k, axis in enumerate("xyz"):
        if chosen[k] is None:
            axes[k] = _by_name(names, axis, taken, needed=k < (dimension or 3))
    for index in axes[:2] if None not in axes[:2] else range(len(names)):
        if index is not None and is_degrees(names[index]):
            raise degrees_error(f"the column {names[index]!r} holds degrees")
    if None in axes[:2]:
        raise ValueError(
            f"cannot tell which of the columns {_listed(names)} are x and y: choose {_OPTIONS}"
        )
    used = [index for index in axes if index is not None]
    if len(set(used)) < len(used):
        raise ValueError("two coordinates cannot come from the same column")
    if kind in used:
        raise ValueError("the types cannot come from the column of a coordinate")
    if dimension == 3 and len(used) == 2:
        raise ValueError(
            f"the window is 3-D, but none of {_listed(names)} is z: choose it with z= (--z)"
        )
    if dimension == 2 and chosen[2] not in (None, False):
        raise ValueError("z was chosen, but the window is 2-D: give a box with three sides")
    units = {unit for index in used[:dimension] if (unit := unit_of(names[index]))}
    if len(units) > 1:
        raise ValueError(
            f"the columns {_listed([names[i] for i in used])} have different units: convert them"
        )
    ignored = used.pop() if dimension == 2 and len(used) == 3 else None
    return Columns(tuple(used), kind, units.pop() if units else None, ignored)


def ignored_z_message(name: str) -> str:
    """Return the warning for a z column that is not used."""
    return (
        f"the window is 2-D, so the z coordinate ({name}) is not used. Give a box with three sides "
        f"to use it, or z=False (--no-z) to confirm"
    )
