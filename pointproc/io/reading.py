"""`read` and `read_window`: tell a file's format by its contents, and make a pattern of it."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mcmc import checks
from mcmc.errors import warn
from pointproc.errors import DataWarning
from pointproc.geometry import columns
from pointproc.geometry.box import Box
from pointproc.geometry.columns import Choice
from pointproc.geometry.estimated import estimate_window, without_flat_z
from pointproc.geometry.pattern import Pattern, check_window, outside_message
from pointproc.geometry.polygon import Polygon
from pointproc.geometry.window import Floats, Window
from pointproc.io import binary, delimited, geojson, ripley, source, stored, wkt
from pointproc.io.labels import warn_of_slips
from pointproc.io.table import MissingExtra, Options, Table


class UnreadableFile(ValueError, OSError):
    """A file is missing or may not be read."""


class MissingFile(UnreadableFile, FileNotFoundError):
    """There is no such file."""


@contextlib.contextmanager
def _naming(path: Any) -> Iterator[None]:
    """Put the file's name in front of any complaint."""
    name = source.name_of(path)
    try:
        yield
    except FileNotFoundError:
        raise MissingFile(
            f"cannot read {name}: there is no such file. Check the name and the folder"
        ) from None
    except OSError as error:
        raise UnreadableFile(f"cannot read {name}: {error.strerror or error}") from None
    except MissingExtra:
        raise
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _is_json(text: bytes) -> bool:
    # JSON has no comments, but its parser is the one to say so.
    return bool(re.match(rb"(\s*(//|```).*\n)*\s*(\{\s*[\"'}]|\[\s*[\[{])", text[:1000]))


def _table(data: bytes, options: Options, encoding: str | None) -> Table:
    code_page = None
    if data.startswith(b"PK\x03\x04"):
        table = binary.read_workbook(data, options)
    elif data.startswith(b"PAR1"):
        table = binary.read_parquet(data, options)
    else:
        if encoding is None:
            encoding = source.guessed_encoding(data)
            code_page = encoding if encoding in source.CODE_PAGES else None
        described, text = stored.split_header(source.as_text(data, encoding))
        table = _text_table(text, options)
        if described is not None:
            stored.restore(table, described)
            if code_page is None:
                return table  # its labels are exactly those that were written
    warn_of_slips(table.types, code_page)
    return table


def _text_table(text: bytes, options: Options) -> Table:
    if _is_json(text):
        return geojson.read_points(geojson.parsed(text), options)
    if ripley.is_ripley(text):
        return ripley.read_ripley(text)
    return delimited.read_delimited(text, options)


def _one_replicate(table: Table, replicate: int | str | None) -> Any:
    """Return the rows of the pattern that was asked for."""
    present: Sequence[Any] = []
    if table.replicates is not None:
        # An empty pattern has no row, so only our own file's first line tells of it.
        present = range(1, table.size + 1) if table.size else np.unique(table.replicates).tolist()
    span = f"from {present[0]} to {present[-1]}" if present else "as it holds one pattern"
    if replicate is None:
        if present[1:]:
            raise ValueError(
                f"it holds {len(present)} patterns, told apart by the column 'replicate': choose "
                f"one with replicate= (--replicate), {span}"
            )
        return slice(None)
    if table.replicates is None or str(replicate) not in map(str, present):
        raise ValueError(
            f"it has no replicate {replicate}" + (", only " if present else ", ") + span
        )
    return table.replicates.astype(str) == str(replicate)


def _repeats(points: Floats) -> np.ndarray:
    """Tell which rows equal an earlier one."""
    repeated = np.zeros(len(points), bool)
    ordered = np.sort(points[:, 0])
    suspects = np.flatnonzero(np.isin(points[:, 0], ordered[1:][ordered[1:] == ordered[:-1]]))
    order = suspects[np.lexsort(points[suspects].T)]
    repeated[order[1:]] = (points[order[1:]] == points[order[:-1]]).all(axis=1)
    return repeated


def _kept(points: Floats, window: Window, drop_outside: bool, drop_duplicates: bool) -> np.ndarray:
    keep = window.contains(points)
    if not keep.all():
        message = outside_message(points, ~keep, window)
        if not drop_outside:
            raise ValueError(
                f"{message}. Correct the window, or drop them with drop_outside=True "
                "(--drop-outside)"
            )
        warn(f"{message}: dropped", DataWarning)
    repeated = _repeats(points) & keep
    if count := int(repeated.sum()):
        outcome = (
            "dropped"
            if drop_duplicates
            else "kept; drop_duplicates=True (--drop-duplicates) drops them"
        )
        warn(
            f"{count} of the points {'is a duplicate' if count == 1 else 'are duplicates'} of "
            f"an earlier one: {outcome}",
            DataWarning,
        )
    return keep & ~repeated if drop_duplicates else keep


def _labelled(window: Window, unit: str | None) -> Window:
    if unit and window.unit and (columns.unit_of(window.unit) or unit) != unit:
        warn(
            f"the columns are in {unit} and the window is in {window.unit}; neither is converted",
            DataWarning,
        )
    if window.unit or not unit:
        return window
    return (
        Polygon(window, unit)
        if isinstance(window, Polygon)
        else Box(*window.bounds, periodic=window.periodic, unit=unit)
    )


def read(
    path: Any,
    window: Any = None,
    x: Choice = None,
    y: Choice = None,
    z: Choice | bool = None,
    types: Choice | bool = None,
    *,
    drop_outside: bool = False,
    drop_duplicates: bool = False,
    replicate: int | str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    crs: str | None = None,
) -> Pattern:
    """Read a pattern from a table, xlsx, Parquet, GeoJSON or Ripley's .dat format.

    The format, encoding, separator, decimal mark and header are told from the contents. Where
    that is ambiguous, the error names the option that settles it.

    Parameters
    ----------
    path : str, Path or open file
        It may be gzipped. "-" is standard input.
    window : Box, Polygon or the name of a file, optional
        By default the one in the file, or else a box estimated from the points, with a warning.
    x, y, z, types : str or int, optional
        Columns, by name or by number from 1. By default they are found by name; False for `z`
        or `types` ignores such a column. ``pattern.info["columns"]`` says which were used.
    drop_outside, drop_duplicates : bool
        Drop such points, with a warning. Otherwise the first are an error, and the second are
        kept with a warning.
    replicate : int, optional
        Which pattern to take from a file of several.
    delimiter, decimal, encoding, sheet : str, optional
        For the rare file that is ambiguous.
    crs : str, optional
        Overrides what the file says of its coordinate system; "local" means plain lengths.

    Returns
    -------
    Pattern

    Examples
    --------
    >>> import io
    >>> import pointproc as pp
    >>> text = io.StringIO("Tree;Easting (m);Northing (m)\\n1;2,5;3,5\\n2;4,0;1,5\\n")
    >>> pp.read(text, pp.Box((0, 5), (0, 5))).points.tolist()
    [[2.5, 3.5], [4.0, 1.5]]
    """
    if window is not None and not isinstance(window, Window):
        window = (
            read_window(window, crs=crs)
            if isinstance(window, str) or hasattr(window, "__fspath__")
            else check_window(window)
        )
    if decimal is not None:
        checks.one_of("decimal", decimal, (".", ","))
    dropping = (
        checks.flag("drop_outside", drop_outside),
        checks.flag("drop_duplicates", drop_duplicates),
    )
    options = Options(
        (x, y, z), types, window.dimension if window else None, delimiter, decimal, sheet, crs
    )
    with _naming(path):
        geojson.check_crs(crs)
        name, data = source.load(path)
        table = _table(data, options, encoding)
        del data
        if types not in (None, False) and table.types is None:
            raise ValueError(f"it has no column {types!r} of types")
        rows = _one_replicate(table, replicate)
        points, labels = table.points[rows], None if table.types is None else table.types[rows]
        window = window or table.window
        if not len(points) and table.window is None:
            raise ValueError("it has no points")
        estimated = window is None or (
            window is table.window and bool(table.info.get("window_estimated"))
        )
        if window is None and not z:
            points = without_flat_z(points)
        used = {k: name for k, name in table.columns.items() if k != "z" or points.shape[1] == 3}
        info = {**table.info, "file": name, "columns": used, "window_estimated": estimated}
        window = _labelled(window or estimate_window(points), table.unit)
        if points.shape[1] != window.dimension:
            raise ValueError(
                f"its points have {points.shape[1]} coordinates, but the window is "
                f"{window.dimension}-D"
            )
        keep = _kept(points, window, *dropping)
        if not keep.all():
            points, labels = points[keep], None if labels is None else labels[keep]
        return Pattern._trusted(
            np.ascontiguousarray(points), window, labels, {**info, "dropped": int((~keep).sum())}
        )


def read_window(path: Any, *, crs: str | None = None) -> Window:
    """Read a window from WKT, GeoJSON, a table of vertices, or a pattern file that holds one.

    Several polygons in one file are merged. `crs` is as in `read`.

    Examples
    --------
    >>> import io
    >>> read_window(io.StringIO("POLYGON ((0 0, 4 0, 4 3, 0 0))")).area
    6.0
    """
    with _naming(path):
        geojson.check_crs(crs)
        data = source.load(path).data
        if not data.startswith((b"PK\x03\x04", b"PAR1")):
            text = source.as_text(data)
            if _is_json(text):
                return geojson.read_polygon(geojson.parsed(text), crs)
            if (described := stored.split_header(text)[0]) is not None:
                return stored.window_of(described)
            if (polygon := wkt.read_polygon(text, crs)) is not None:
                return polygon
        table = _table(data, Options((None, None, False), False, 2, crs=crs), None)
        return table.window or Polygon(table.points, table.unit)
