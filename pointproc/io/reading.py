"""`read` and `read_window`: from the rows of a file to a pattern or a window."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcmc import checks
from mcmc.errors import warn
from pointproc.errors import DataWarning
from pointproc.geometry.box import Box
from pointproc.geometry.duplicates import duplicates_message, repeats
from pointproc.geometry.estimated import estimate_window, without_doubtful_z
from pointproc.geometry.pattern import Pattern, check_window, outside_message
from pointproc.geometry.polygon import Polygon
from pointproc.geometry.window import Floats, Window
from pointproc.io import formats, projection, selection, source, stored, type_labels
from pointproc.io.table import MissingExtra, Options, Table
from pointproc.tables import cautions
from pointproc.tables.columns import Choice
from pointproc.tables.labels import text_of
from pointproc.tables.names import position, unit_of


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


def _warn_of_rows(table: Table, options: Options) -> None:
    picked = {position(table.names, choice) for choice in options.where}
    columns = {
        index: table.labels[index]
        for index in cautions.columns_to_check(table.names, table.columns.axes)
        if index in table.labels and index != table.columns.types
    }
    for message in cautions.about_rows(table.names, columns, table.values, picked):
        warn(message, DataWarning)


def _types(contents: formats.Contents, options: Options) -> NDArray[Any] | None:
    table, described, code_page = contents
    chosen = options.types not in (None, False)
    if table.columns.types is None:
        if chosen:
            raise ValueError(f"it has no column {options.types!r} of types")
        return None
    name = table.names[table.columns.types]
    labels = type_labels.with_blanks_named(table.labels[table.columns.types], name, chosen)
    if labels is None:
        return None
    if described is None or code_page:
        type_labels.warn_of_slips(labels.values, code_page)
    if described and described.get("types") and name.lower() == "type":
        return stored.exact_types(labels, described)
    return labels.array()


def _kept(
    table: Table, points: Floats, window: Window, drop_outside: bool, drop_duplicates: bool
) -> NDArray[np.bool_]:
    if points.shape[1] != window.dimension:
        raise ValueError(
            f"its points have {points.shape[1]} coordinates, but the window is {window.dimension}-D"
        )
    keep = window.contains(points)
    if not keep.all():
        first = table.places([int(np.argmin(keep))])
        message = f"{outside_message(points, ~keep, window)}, {first}"
        if not drop_outside:
            raise ValueError(
                f"{message}. Correct the window, or drop them with drop_outside=True "
                "(--drop-outside)"
            )
        warn(f"{message}: dropped", DataWarning)
    repeated = repeats(points) & keep
    if repeated.any():
        outcome = (
            "dropped"
            if drop_duplicates
            else "kept; drop_duplicates=True (--drop-duplicates) drops them"
        )
        warn(f"{duplicates_message(repeated)}: {outcome}", DataWarning)
    return keep & ~repeated if drop_duplicates else keep


def _boundary(path: Any, crs: Any, project: bool, layer: str | None = None) -> tuple[Window, Any]:
    """Return the window in a file, and the name of its coordinate system."""
    options = Options((None, None, False), False, 2, crs=crs, layer=layer, project=project)
    return formats.read_boundary(path, source.load(path).data, options._replace(all_labels=True))


def _given_window(window: Any, crs: Any, project: bool) -> tuple[Window | None, Any]:
    if isinstance(window, str | os.PathLike):
        with _naming(window):
            window, named = _boundary(window, crs, project)
        # Where there is projecting to do, the window may be in another system than its points.
        return window, named if crs is None or project else crs
    if project and hasattr(window, "geom_type") and getattr(window, "crs", None):
        return Polygon(window.set_crs(None, allow_override=True)), window.crs
    return None if window is None else check_window(window), None


def _labelled(window: Window, unit: str | None) -> Window:
    if unit and window.unit and (unit_of(window.unit) or unit) != unit:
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
    where: Mapping[Any, Any] | None = None,
    drop_missing: bool = False,
    drop_outside: bool = False,
    drop_duplicates: bool = False,
    replicate: int | str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    layer: str | None = None,
    crs: Any = None,
    project: bool = False,
) -> Pattern:
    """Read a pattern from a table, xlsx, Parquet, a GIS file or Ripley's .dat format.

    The format, encoding, separator, decimal mark and header are told from the contents. Where
    that is ambiguous, the error names the option that decides it.

    Parameters
    ----------
    path : str, Path or open file
        It may be gzipped. "-" is standard input.
    window : Box, Polygon, shapely geometry or the name of a file, optional
        By default the one in the file, or else a box estimated from the points, with a warning.
    x, y, z, types : str or int, optional
        Columns, by name or by number from 1. By default they are found by name; False for `z`
        or `types` ignores such a column. ``pattern.info["columns"]`` says which were used.
    where : dict, optional
        Keeps the rows that have the given value, or one of a list of values, in every named
        column: ``{"Status": "Live", "Plot": [1, 2]}``.
    drop_missing : bool
        Drop rows that lack a coordinate, or hold a placeholder such as -9999, with a warning.
    drop_outside, drop_duplicates : bool
        Drop such points, with a warning. Otherwise the first are an error, and the second are
        kept with a warning.
    replicate : int, optional
        Which pattern to take from a file of several.
    delimiter, decimal, encoding, sheet, layer : str, optional
        For the rare file that is ambiguous.
    crs : str, optional
        Overrides what the file says of its coordinate system; "local" means plain lengths.
    project : bool
        Move longitude and latitude, or a projection that distorts lengths, to metres in the
        local UTM zone, together with the window. ``pattern.info["crs"]`` names the zone.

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
    if decimal is not None:
        checks.one_of("decimal", decimal, (".", ","))
    drop_missing = checks.flag("drop_missing", drop_missing)
    drop_outside = checks.flag("drop_outside", drop_outside)
    drop_duplicates = checks.flag("drop_duplicates", drop_duplicates)
    project, wanted = checks.flag("project", project), selection.checked_where(where)
    window, window_crs = _given_window(window, crs, project)
    dimension = window.dimension if window else None
    options = Options(
        (x, y, z), types, dimension, delimiter, decimal, sheet, crs, layer, project, wanted
    )
    with _naming(path):
        name, data = source.load(path)
        contents = formats.read_table(path, data, options, encoding)
        del data
        table, found = contents.table, contents.table.columns
        left_out = selection.pick(table, wanted) if wanted else 0
        selection.pick_replicate(table, replicate, bool(left_out))
        dropped = selection.check_complete(table, drop_missing)
        if contents.described is None:
            dropped += selection.check_placeholders(table, drop_missing)
        if not len(table.values) and table.window is None:
            raise ValueError("it has no points")
        selection.as_points(table)
        _warn_of_rows(table, options)
        labels, used = _types(contents, options), found.described(table.names)

        has_unit = bool(found.unit) or found.form == "polar"
        placed = projection.in_lengths(table.values, table.system(crs), project, has_unit)
        points, moved = placed.points, placed.target is not placed.source
        estimated = window is None and (
            not table.window or bool(table.info.get("window_estimated"))
        )
        if window := window or table.window:
            window = projection.beside(window, window_crs, table.values, placed, project)
        elif not z:
            points = without_doubtful_z(points, used.get("z", "z"))
        window = _labelled(window or estimate_window(points), "m" if moved else found.unit)

        keep = _kept(table, points, window, drop_outside, drop_duplicates)
        if not keep.all():
            points, labels = points[keep], None if labels is None else labels[keep]
        used = dict(list(used.items())[: points.shape[1]])
        if labels is not None and found.types is not None:
            used["types"] = table.names[found.types]
        info = {**table.info, "file": name, "columns": used, "window_estimated": estimated}
        info["dropped"] = dropped + len(keep) - len(points)
        if wanted:
            picked = {str(key): list(map(text_of, values)) for key, values in wanted.items()}
            info.update(where=picked, left_out=left_out)
        if moved:
            info["crs"] = placed.target.to_string()
        return Pattern._trusted(np.ascontiguousarray(points), window, labels, info)


def read_window(
    path: Any, *, layer: str | None = None, crs: Any = None, project: bool = False
) -> Window:
    """Read a window from WKT, a GIS file, a table of vertices, or a pattern file that holds one.

    Several polygons in one file are merged. The options are as in `read`. To project a window
    together with its points, give `read` the name of this file.

    Examples
    --------
    >>> import io
    >>> read_window(io.StringIO("POLYGON ((0 0, 4 0, 4 3, 0 0))")).area
    6.0
    """
    with _naming(path):
        window, named = _boundary(path, crs, checks.flag("project", project), layer)
        return projection.alone(window, named if crs is None else crs, project)
