"""The options that say where the points and their window come from."""

import argparse
import warnings

from pointproc import datasets
from pointproc.cli.messages import in_options
from pointproc.errors import DataWarning
from pointproc.geometry.box import Box
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Window
from pointproc.io import projection
from pointproc.io.cells import is_number
from pointproc.io.reading import read, read_window

_READING = ("x", "y", "z", "types", "drop_missing", "drop_outside", "drop_duplicates", "replicate")
_READING_HINTS = ("delimiter", "decimal", "encoding", "sheet", "layer", "crs", "project")


def _condition(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not (equals and column.strip()):
        raise argparse.ArgumentTypeError(f"{text!r} is not COLUMN=VALUE, such as Status=Live")
    return column.strip(), value


def add_window(parser: argparse.ArgumentParser) -> None:
    """Add --window and its relatives."""
    group = parser.add_argument_group("window")
    group.add_argument(
        "--window",
        nargs="+",
        metavar="W",
        help="X0 X1 Y0 Y1, then Z0 Z1 for 3-D; or a WKT, GIS or table file",
    )
    group.add_argument("--periodic", action="store_true", help="join opposite sides of the box")
    group.add_argument("--crs", help="the files' coordinate system; 'local' means plain lengths")
    group.add_argument(
        "--project", action="store_true", help="move longitude and latitude to their UTM zone"
    )


def add_file(parser: argparse.ArgumentParser) -> None:
    """Add FILE and the options for reading it."""
    parser.add_argument(
        "file",
        nargs="?",
        metavar="FILE",
        help="CSV, text, xlsx, Parquet, GeoJSON, shapefile, GeoPackage or Ripley .dat; - for "
        "standard input (default: the Swedish pines)",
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
    group.add_argument(
        "--where",
        action="append",
        type=_condition,
        metavar="COLUMN=VALUE",
        help="keep only such rows; repeat it for more values or columns",
    )
    group.add_argument("--drop-missing", action="store_true", help="drop rows without a position")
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
    group.add_argument("--layer", help="the layer of a GeoPackage")


def _box_or_file(arguments: argparse.Namespace) -> Box | str | None:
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
        return str(words[0])
    try:
        limits = [float(word) for word in words]
    except ValueError:
        limits = []
    if len(limits) not in (4, 6):
        raise ValueError(
            f"--window takes X0 X1 Y0 Y1, with Z0 Z1 for 3-D, or one file; not {' '.join(words)}"
        )
    return Box(*zip(limits[::2], limits[1::2], strict=True))


def given_window(arguments: argparse.Namespace) -> Window | None:
    """Return the window of --window."""
    window = _box_or_file(arguments)
    if isinstance(window, str):
        return read_window(window, crs=arguments.crs, project=arguments.project)
    return projection.alone(window, arguments.crs, True) if window and arguments.project else window


def joined(window: Window, periodic: bool) -> Window:
    """Apply --periodic."""
    if not periodic:
        return window
    if not isinstance(window, Box):
        raise ValueError("--periodic needs a box, not a polygon")
    return Box(*window.bounds, periodic=True, unit=window.unit)


def _read(arguments: argparse.Namespace) -> Pattern:
    window = _box_or_file(arguments)
    if arguments.file is None:
        if arguments.where:
            raise ValueError("--where picks rows of a file: give the file")
        pines = datasets.swedish_pines()
        return Pattern(pines.points, given_window(arguments) or pines.window)
    where: dict[str, list[str]] = {}
    for column, value in arguments.where or ():
        where.setdefault(column, []).append(value)
    options = {name: getattr(arguments, name) for name in _READING + _READING_HINTS}
    return read(arguments.file, window, where=where, **options)


def pattern_from(arguments: argparse.Namespace) -> Pattern:
    """Return the data, with the warnings about them in its info, for the report to repeat."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            pattern = _read(arguments)
    finally:
        for one in caught:
            warnings.warn(one.message, stacklevel=1)
    said = [in_options(one.message) for one in caught if one.category is DataWarning]
    window = joined(pattern.window, arguments.periodic)
    return Pattern._trusted(
        pattern.points, window, pattern.types, {**pattern.info, "warnings": said}
    )


def provenance(pattern: Pattern) -> list[tuple[str, str]]:
    """Return labelled lines that say how the data were read."""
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
    return [("Source", words), *(("Warning", f"{said}.") for said in info.get("warnings", ()))]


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
