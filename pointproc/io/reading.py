"""`read` and `read_window`: tell a file's format by its contents, and make a pattern of it."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from mcmc import checks
from mcmc.errors import warn
from pointproc.errors import DataWarning
from pointproc.geometry.box import Box
from pointproc.geometry.columns import Choice
from pointproc.geometry.estimated import estimate_window
from pointproc.geometry.pattern import Pattern, check_window, outside_message
from pointproc.geometry.polygon import Polygon, merged
from pointproc.geometry.window import Floats, Window
from pointproc.io import binary, delimited, geojson, ripley, source, stored
from pointproc.io.table import MissingExtra, Options, Table

_WKT = re.compile(
    r"(?:SRID=(\d+);\s*)?\b((?:MULTI)?POLYGON\s*(?:Z|M|ZM)?\s*(?:EMPTY|\([^A-DF-Za-df-z\"]*\)))",
    re.IGNORECASE,
)
_WKT_START = re.compile(rb"(?i)(SRID=\d+;\s*)?(MULTI)?POLYGON\s*(Z|M|ZM)?\s*(\(|EMPTY)")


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
    return bool(re.match(rb"\s*(\{|\[\s*[\[{])", text[:1000]))


def _table(data: bytes, options: Options, encoding: str | None) -> Table:
    if data.startswith(b"PK\x03\x04"):
        return binary.read_workbook(data, options)
    if data.startswith(b"PAR1"):
        return binary.read_parquet(data, options)
    text = source.as_text(data, encoding)
    if _is_json(text):
        return geojson.read_points(geojson.parsed(text), options)
    if ripley.is_ripley(text):
        return ripley.read_ripley(text)
    described, text = stored.split_header(text)
    table = delimited.read_delimited(text, options)
    if described is not None:
        stored.restore(table, described)
    return table


def _one_replicate(table: Table, replicate: int | str | None) -> Any:
    """Return the rows of the pattern that was asked for."""
    present = [] if table.replicates is None else np.unique(table.replicates).tolist()
    present = [str(label) for label in (range(1, table.size + 1) if table.size else present)]
    if replicate is None and len(present) > 1:
        raise ValueError(
            f"it holds {len(present)} patterns, told apart by the column 'replicate': choose one "
            f"with replicate= (--replicate), from {present[0]} to {present[-1]}"
        )
    if replicate is None:
        return slice(None)
    if table.replicates is None or str(replicate) not in present:
        raise ValueError(
            f"it has no replicate {replicate}"
            + (f", only {present[0]} to {present[-1]}" if present else "")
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
        info = {
            **table.info,
            "file": name,
            "columns": table.columns,
            "window_estimated": window is None,
        }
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


def _from_wkt(text: str, crs: str | None) -> Polygon:
    found = _WKT.findall(text)
    if len(found) != len(re.findall("POLYGON", text, re.IGNORECASE)):
        raise ValueError("a polygon in it is cut short, or has a coordinate that is not a number")
    for srid, _ in found:
        geojson.check_crs(crs or (f"EPSG:{srid}" if srid else None))
    return Polygon(merged([Polygon(" ".join(shape.split())).geometry for _, shape in found]))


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
        data = source.load(path).data
        if not data.startswith((b"PK\x03\x04", b"PAR1")):
            text = source.as_text(data)
            if _is_json(text):
                return geojson.read_polygon(geojson.parsed(text), crs)
            if (described := stored.split_header(text)[0]) is not None:
                return stored.window_of(described)
            bare = re.sub(rb"(?m)^\s*#.*$", b"", text)
            if first := _WKT_START.search(bare):
                return _from_wkt(bare[first.start() :].decode(), crs)
            if other := re.match(rb"(?i)\s*((MULTI)?(POINT|LINESTRING))\s*Z?\s*\(", bare):
                raise ValueError(f"a window must be a polygon, not a {other[1].decode()}")
        table = _table(data, Options((None, None, False), False, 2, crs=crs), None)
        return table.window or Polygon(table.points, table.unit)
