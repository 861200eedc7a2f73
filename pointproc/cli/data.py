"""The options that say where the points and their window come from."""

import argparse
import contextlib
import warnings
from collections.abc import Iterator
from typing import Any

from pointproc import datasets
from pointproc.cli.messages import in_options
from pointproc.errors import DataWarning
from pointproc.geometry.box import Box
from pointproc.geometry.inputs.estimated import NO_WINDOW
from pointproc.geometry.inputs.outline import OUTLINE
from pointproc.geometry.mask import Mask
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns
from pointproc.geometry.window import Window
from pointproc.io import projection
from pointproc.io.cells import is_number
from pointproc.io.collection import read_all
from pointproc.io.provenance import source_line
from pointproc.io.reading import read, read_window

_READING = ("x", "y", "z", "types", "drop_missing", "drop_outside", "drop_duplicates")
_READING_HINTS = ("delimiter", "decimal", "encoding", "sheet", "layer", "spatial", "crs", "project")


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
        help="X0 X1 Y0 Y1, then Z0 Z1 for 3-D; a WKT, GIS, table, PNG or TIFF file; or "
        "outline, to draw it around the points",
    )
    group.add_argument(
        "--pixel-size", type=float, metavar="S", help="of a window that is an image (default: 1)"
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
        help="CSV, text, xlsx, Parquet, h5ad, GeoJSON, shapefile, GeoPackage or Ripley .dat; - "
        "for standard input (default: the Swedish pines)",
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
    group.add_argument(
        "--spatial", metavar="KEY", help="the positions' entry in an h5ad file's obsm"
    )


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


def _scaled(window: Box | str | None, arguments: argparse.Namespace) -> Window | str | None:
    """Apply --pixel-size."""
    if arguments.pixel_size is None:
        return window
    if not isinstance(window, str) or window == OUTLINE:
        raise ValueError("--pixel-size scales a --window that is a PNG or TIFF image")
    return Mask(window, arguments.pixel_size)


def given_window(arguments: argparse.Namespace) -> Window | None:
    """Return the window of --window."""
    window = _scaled(_box_or_file(arguments), arguments)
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


def _reading(arguments: argparse.Namespace, window: Box | str | None) -> dict[str, Any]:
    where: dict[str, list[str]] = {}
    for column, value in arguments.where or ():
        where.setdefault(column, []).append(value)
    options = {name: getattr(arguments, name) for name in _READING + _READING_HINTS}
    return {"window": _scaled(window, arguments), "where": where, **options}


def reading_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords of `read` that the options stand for."""
    return _reading(arguments, _box_or_file(arguments))


def _on_window(pattern: Pattern, periodic: bool) -> Pattern:
    window = joined(pattern.window, periodic)
    return Pattern._trusted(pattern.points, window, pattern.types, pattern.info)


def read_one(arguments: argparse.Namespace) -> Pattern:
    """Return the pattern in FILE."""
    window = _box_or_file(arguments)
    if arguments.file is not None:
        found = read(arguments.file, replicate=arguments.replicate, **_reading(arguments, window))
    elif arguments.where:
        raise ValueError("--where picks rows of a file: give the file")
    else:
        pines = datasets.swedish_pines()
        found = Pattern(
            pines.points, window if window == OUTLINE else given_window(arguments) or pines.window
        )
    return _on_window(found, arguments.periodic)


def read_images(arguments: argparse.Namespace) -> Patterns:
    """Return the patterns in FILE."""
    window = _box_or_file(arguments)
    if arguments.file is None:
        raise ValueError("--by, --group and --subject name columns of a file: give the file")
    found = read_all(arguments.file, arguments.by, **_reading(arguments, window))
    return Patterns(
        {k: _on_window(one, arguments.periodic) for k, one in found.items()}, found.design
    )


class Held:
    """The warnings about some data."""

    def __init__(self) -> None:
        self.needs_window = True
        self.said: list[str] = []

    def noted_in(self, pattern: Pattern) -> Pattern:
        """Return a pattern with the warnings in its info, for a report to repeat."""
        estimated = self.needs_window and pattern.info.get("window_estimated", False)
        info = {**pattern.info, "warnings": self.said, "window_estimated": estimated}
        return Pattern._trusted(pattern.points, pattern.window, pattern.types, info)


@contextlib.contextmanager
def held_warnings() -> Iterator[Held]:
    """Hold back warnings until it is known whether a missing window matters."""
    held = Held()
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            yield held
    finally:
        for one in caught:
            if held.needs_window or NO_WINDOW not in str(one.message):
                held.said += [in_options(one.message)] * (one.category is DataWarning)
                warnings.warn(one.message, stacklevel=1)


def pattern_from(arguments: argparse.Namespace) -> Pattern:
    """Return the one pattern, with the warnings about it in its info."""
    with held_warnings() as held:
        pattern = read_one(arguments)
    return held.noted_in(pattern)


def provenance(pattern: Pattern) -> list[tuple[str, str]]:
    """Return labelled lines that say how the data were read."""
    warned = (("Warning", f"{said}.") for said in pattern.info.get("warnings", ()))
    return [("Source", source_line(pattern)), *warned]
