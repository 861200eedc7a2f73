"""How a pattern was read, in words and as JSON."""

from pointproc.geometry.pattern import Pattern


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
        words += f"; projected to {info['crs']}"
    if info.get("dropped"):
        words += f"; {info['dropped']:,} points dropped"
    if info.get("window_estimated"):
        words += "; the window is estimated from the points, and the result depends on it"
    return words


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
    return {name: pattern.info.get(name, value) for name, value in defaults.items()}
