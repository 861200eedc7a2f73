"""How a pattern was read, in words and as JSON."""

from collections.abc import Mapping
from typing import Any

from pointproc.geometry.pattern import Pattern
from pointproc.tables.crs import name_of, parsed

_SHAPES = {"box": "box", "hull": "convex hull", "disc": "disc", "outline": "outline"}


def source_line(pattern: Pattern) -> str:
    """Say where the points came from, and which were left out."""
    info = pattern.info
    words = info.get("file", "the Swedish pines (Strand 1972; Ripley 1981)")
    if info.get("columns"):
        words += "; " + ", ".join(f"{role} from {name!r}" for role, name in info["columns"].items())
    if info.get("where"):
        wanted = (f"{name} is {' or '.join(values)}" for name, values in info["where"].items())
        words += f"; rows where {' and '.join(wanted)}, leaving out {info['left_out']:,}"
    if info.get("crs"):
        words += f"; in {name_of(parsed(info['crs']))}"
    if info.get("dropped"):
        words += f"; {info['dropped']:,} points dropped"
    return words


def window_words(info: Mapping[str, Any]) -> str:
    """Say if the window was estimated."""
    shape = _SHAPES.get(info.get("window_shape", ""), "region")
    return f"the window is the {shape} that was estimated from the points" * bool(
        info.get("window_estimated")
    )


def source_of(pattern: Pattern) -> dict[str, object]:
    """Return the same for JSON."""
    defaults: dict[str, object] = {
        "file": None,
        "columns": {},
        "dropped": 0,
        "where": {},
        "left_out": 0,
        "crs": None,
        "window_estimated": False,
        "warnings": [],
    }
    found = {name: pattern.info.get(name, value) for name, value in defaults.items()}
    return {**found, "reading_notes": list(pattern.info.get("notes", ()))}
