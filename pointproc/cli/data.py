"""The options that say where the points and their window come from."""

import argparse

from pointproc import datasets
from pointproc.geometry.box import Box
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Window
from pointproc.io.cells import is_number
from pointproc.io.reading import read, read_window

_READING = ("x", "y", "z", "types", "drop_outside", "drop_duplicates", "replicate")
_READING_HINTS = ("delimiter", "decimal", "encoding", "sheet", "crs")


def add_window(parser: argparse.ArgumentParser) -> None:
    """Add --window and its relatives."""
    group = parser.add_argument_group("window")
    group.add_argument(
        "--window",
        nargs="+",
        metavar="W",
        help="X0 X1 Y0 Y1, then Z0 Z1 for 3-D; or a WKT or GeoJSON file",
    )
    group.add_argument("--periodic", action="store_true", help="join opposite sides of the box")
    group.add_argument("--crs", help="the files' coordinate system; 'local' means plain lengths")


def add_file(parser: argparse.ArgumentParser) -> None:
    """Add FILE and the options for reading it."""
    parser.add_argument(
        "file",
        nargs="?",
        metavar="FILE",
        help="CSV, text, xlsx, Parquet, GeoJSON or Ripley .dat; - for standard input (default: "
        "the Swedish pines)",
    )
    add_window(parser)
    group = parser.add_argument_group("reading the file (rarely needed)")
    for axis in "xyz":
        group.add_argument(
            f"--{axis}",
            f"-{axis}",
            metavar="COLUMN",
            help=f"the column of {axis}, by name or number",
        )
    group.add_argument(
        "--no-z", dest="z", action="store_const", const=False, help="ignore a z column"
    )
    group.add_argument("--types", metavar="COLUMN", help="the column of species or cell types")
    group.add_argument("--drop-outside", action="store_true", help="drop points outside the window")
    group.add_argument(
        "--drop-duplicates", action="store_true", help="keep one of each set of equal points"
    )
    group.add_argument(
        "--replicate", metavar="K", help="which pattern to take from a file of several"
    )
    group.add_argument("--delimiter", help="the separator: a character, tab or space")
    group.add_argument(
        "--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,"
    )
    group.add_argument("--encoding", help="of the text, such as cp1250")
    group.add_argument("--sheet", help="the sheet of a workbook")


def given_window(arguments: argparse.Namespace) -> Window | None:
    """Return the window of --window."""
    words = arguments.window
    if words is None:
        return None
    # FILE may follow, and argparse cannot tell where the window ends.
    if (
        len(words) in (2, 5, 7)
        and getattr(arguments, "file", "") is None
        and not is_number(words[-1])
    ):
        arguments.file = words.pop()
    if len(words) == 1 and not is_number(words[0]):
        return read_window(words[0], crs=arguments.crs)
    try:
        limits = [float(word) for word in words]
    except ValueError:
        limits = []
    if len(limits) not in (4, 6):
        raise ValueError(
            f"--window takes X0 X1 Y0 Y1, with Z0 Z1 for 3-D, or one file; not {' '.join(words)}"
        )
    return Box(*zip(limits[::2], limits[1::2], strict=True))


def joined(window: Window, periodic: bool) -> Window:
    """Apply --periodic."""
    if not periodic:
        return window
    if not isinstance(window, Box):
        raise ValueError("--periodic needs a box, not a polygon")
    return Box(*window.bounds, periodic=True, unit=window.unit)


def pattern_from(arguments: argparse.Namespace) -> Pattern:
    """Return the data."""
    window = given_window(arguments)
    if arguments.file is None:
        pines = datasets.swedish_pines()
        pattern = Pattern(pines.points, window or pines.window)
    else:
        pattern = read(
            arguments.file,
            window,
            **{name: getattr(arguments, name) for name in _READING + _READING_HINTS},
        )
    return Pattern._trusted(
        pattern.points, joined(pattern.window, arguments.periodic), pattern.types, pattern.info
    )


def provenance(pattern: Pattern) -> list[tuple[str, str]]:
    """Return labelled lines that say how the data were read."""
    info = pattern.info
    words = info.get("file", "the Swedish pines (Strand 1972; Ripley 1981)")
    if info.get("columns"):
        words += "; " + ", ".join(f"{role} from {name!r}" for role, name in info["columns"].items())
    if info.get("dropped"):
        words += f"; {info['dropped']:,} points dropped"
    if info.get("window_estimated"):
        words += "; the window is estimated from the points, and the result depends on it"
    return [("Source", words)]


def source_of(pattern: Pattern) -> dict[str, object]:
    """Return the same for JSON."""
    defaults: dict[str, object] = {
        "file": None,
        "columns": {},
        "dropped": 0,
        "window_estimated": False,
    }
    return {name: pattern.info.get(name, value) for name, value in defaults.items()}
