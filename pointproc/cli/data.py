"""The options that say where the points and their window come from."""

import argparse
import io
import os
import re
import shlex
import sys
from typing import Any

from pointproc import datasets
from pointproc.cli.messages import printable
from pointproc.errors import recorded_warnings
from pointproc.geometry.box import Box
from pointproc.geometry.disc import Disc
from pointproc.geometry.inputs.estimated import estimated, is_shape
from pointproc.geometry.mask import Mask
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns, as_patterns
from pointproc.geometry.window import Window
from pointproc.io import placing, source
from pointproc.io.cells import is_number
from pointproc.io.collection import read_all
from pointproc.io.plots import Boundary
from pointproc.io.provenance import source_line, window_words
from pointproc.io.reading import read, read_window
from pointproc.summaries.marks import only_mark
from pointproc.tables.several import SeveralPatterns

_READING = ("x", "y", "z", "types", "all_rows", "exact_labels")
_DROPS = ("drop_missing", "drop_outside", "drop_duplicates")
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
        help="X0 X1 Y0 Y1, then Z0 Z1 for 3-D; disc X Y RADIUS; a WKT, GIS, table, PNG or TIFF "
        "file; or box, hull, disc or outline, to estimate it from the points",
    )
    group.add_argument(
        "--pixel-size", type=float, metavar="S", help="of a window that is an image (default: 1)"
    )
    group.add_argument("--periodic", action="store_true", help="join opposite sides of the box")
    group.add_argument("--crs", help="the files' coordinate system; 'local' means plain lengths")
    group.add_argument(
        "--project", action="store_true", help="move degrees, feet or a distorted map to metres"
    )


def add_file(parser: argparse.ArgumentParser) -> None:
    """Add FILE and the options for reading it."""
    parser.add_argument(
        "file",
        nargs="?",
        metavar="FILE",
        help="CSV, text, xlsx, Parquet, h5ad, zarr, GeoJSON, shapefile, GeoPackage or Ripley "
        ".dat; - for standard input (default: the Swedish pines)",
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
        "--marks",
        metavar="COLUMN",
        help="the column of sizes, or of another measured mark (default: one named like dbh)",
    )
    group.add_argument(
        "--where",
        action="append",
        type=_condition,
        metavar="COLUMN=VALUE",
        help="keep only such rows; repeat it for more values or columns",
    )
    group.add_argument(
        "--all-rows",
        action="store_true",
        help="make one pattern of every row, whatever its image or status",
    )
    group.add_argument("--exact-labels", action="store_true", help="keep Oak and oak apart")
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


def _box_or_file(arguments: argparse.Namespace) -> Window | str | None:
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
        limits = [float(word) for word in words[words[0] == "disc" :]]
    except ValueError:
        limits = []
    if words[0] == "disc" and len(limits) == 3:
        return Disc(limits[:2], limits[2])
    if words[0] == "disc" or len(limits) not in (4, 6):
        raise ValueError(
            f"--window takes X0 X1 Y0 Y1, with Z0 Z1 for 3-D; disc X Y RADIUS; a shape; or one "
            f"file. Not {' '.join(words)}"
        )
    return Box(*zip(limits[::2], limits[1::2], strict=True))


def _scaled(window: Window | str | None, arguments: argparse.Namespace) -> Window | str | None:
    """Apply --pixel-size."""
    if arguments.pixel_size is None:
        return window
    if not isinstance(window, str) or is_shape(window):
        raise ValueError("--pixel-size scales a --window that is a PNG or TIFF image")
    return Mask(window, arguments.pixel_size)


def given_window(arguments: argparse.Namespace) -> Window | None:
    """Return the window of --window."""
    window = _scaled(_box_or_file(arguments), arguments)
    if is_shape(window) and not os.path.isfile(str(window)):
        raise ValueError(f"--window {window} is estimated from points: give its sides, or a file")
    if isinstance(window, str):
        return read_window(window, crs=arguments.crs, project=arguments.project)
    return (
        placing.alone(Boundary(window, arguments.crs), True)
        if window and arguments.project
        else window
    )


def joined(window: Window, periodic: bool) -> Window:
    """Apply --periodic."""
    if not periodic:
        return window
    if not isinstance(window, Box):
        raise ValueError("--periodic needs a box, not a polygon")
    return window._joined()


def _looks_for_marks(arguments: argparse.Namespace) -> bool:
    """Tell whether the command has a use for a size, and so finds one unasked."""
    names = [getattr(arguments, name, None) or "" for name in ("model", "statistic")]
    names += [part.model for part in getattr(arguments, "part", None) or ()]
    reports = getattr(arguments, "finds_marks", False) and not arguments.by
    return reports or any(name.startswith("mark") for name in names)


def mark_for(arguments: argparse.Namespace, place: Any) -> str:
    """Return the name of the mark that a model or a statistic is to use."""
    marks, given = getattr(place, "_marks", None), getattr(arguments, "marks", None)
    if marks is None:
        raise ValueError("the points need a size or another measured mark: name it with --marks")
    if given is None:
        return place._size_name or only_mark(place, None)
    return given if given in marks else next(iter(marks))  # the file may spell it otherwise


def _reading(arguments: argparse.Namespace, window: Window | str | None) -> dict[str, Any]:
    where: dict[str, list[str]] = {}
    for column, value in arguments.where or ():
        where.setdefault(column, []).append(value)
    options = {name: getattr(arguments, name) for name in _READING + _DROPS + _READING_HINTS}
    named = [name for name in (arguments.marks, getattr(arguments, "within", None)) if name]
    options["marks"] = named or _looks_for_marks(arguments)
    return {"window": _scaled(window, arguments), "where": where, **options}


def reading_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords of `read` that the options stand for."""
    return _reading(arguments, _box_or_file(arguments))


def _on_window(pattern: Pattern, periodic: bool) -> Pattern:
    if periodic and pattern.info.get("window_estimated"):  # only a box has sides to join
        pattern = pattern._accepted(estimated(pattern.points, "box")[0])
    return pattern._replaced(window=joined(pattern.window, periodic))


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
            pines.points, window if is_shape(window) else given_window(arguments) or pines.window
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


def _noted(pattern: Pattern, **info: Any) -> Pattern:
    return pattern._replaced(info={**pattern.info, **info})


def _read_any(arguments: argparse.Namespace, several: bool) -> Pattern | Patterns:
    """Read FILE. If `several` may be returned, a column of images that overlap becomes --by."""
    _box_or_file(arguments)
    name, taken = arguments.file, []
    piped = source.load(name) if name == "-" else None
    while True:
        if piped:  # standard input can be read only once
            arguments.file = io.BytesIO(piped.data)
            arguments.file.name = piped.name
        try:
            images = several and (arguments.by or arguments.group or arguments.subject)
            found = read_images(arguments) if images else read_one(arguments)
            break
        except SeveralPatterns as error:
            if not several:
                raise ValueError(
                    re.sub("Keep them apart .*?; p(?=ick one)", "P", str(error))
                ) from None
            if error.repeated or arguments.replicate:  # repeats would pass for independent data
                raise
            arguments.by = [*(arguments.by or ()), error.column]
            taken.append(
                f"the column {error.column!r} tells several patterns apart, so it is taken as "
                f"--by {shlex.quote(error.column)}"
            )
            print(f"note: {printable(taken[-1])}", file=sys.stderr)
        finally:
            arguments.file = name
    if isinstance(found, Pattern) or not taken:
        return found
    noted = {k: _noted(one, notes=[*taken, *one.info["notes"]]) for k, one in found.items()}
    return Patterns(noted, found.design)


def read_data(arguments: argparse.Namespace, several: bool = True) -> tuple[Any, list[str]]:
    """Return the pattern or the patterns in FILE, and the warnings about them."""
    with recorded_warnings() as said:
        found = _read_any(arguments, several)
    notes = next(iter(as_patterns(found).values())).info.get("notes", ())
    return found, [printable(one) for one in said if one not in notes]


def for_printing(pattern: Pattern, warnings: list[str], uses_window: bool = True) -> Pattern:
    """Return a pattern whose info holds what a command is to say of it."""
    estimated = uses_window and pattern.info.get("window_estimated", False)
    return _noted(pattern, warnings=warnings, window_estimated=estimated)


def provenance(pattern: Pattern) -> list[tuple[str, str]]:
    """Return labelled lines that say how the data were read."""
    info = pattern.info
    notes = (("Read", f"{printable(note)}.") for note in info.get("notes", ()))
    warned = (("Warning", f"{said}.") for said in info.get("warnings", ()))
    line = "; ".join(filter(None, [source_line(pattern), window_words(info)]))
    return [("Source", line), *notes, *warned]
