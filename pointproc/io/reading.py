"""`read` and `read_window`: from the rows of a file to a pattern or a window."""

from collections.abc import Mapping
from typing import Any

from mcmc import checks
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Window
from pointproc.io import formats, placing
from pointproc.io.loading import Loaded
from pointproc.io.request import Request, naming
from pointproc.tables.columns import Choice


def read(
    path: Any,
    window: Any = None,
    x: Choice = None,
    y: Choice = None,
    z: Choice | bool = None,
    types: Choice | bool = None,
    *,
    marks: Any = None,
    where: Mapping[Any, Any] | None = None,
    all_rows: bool = False,
    exact_labels: bool = False,
    drop_missing: bool = False,
    drop_outside: bool = False,
    drop_duplicates: bool = False,
    replicate: int | str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    layer: str | None = None,
    spatial: str | None = None,
    crs: Any = None,
    project: bool = False,
) -> Pattern:
    """Read a pattern from a table, xlsx, Parquet, AnnData, a GIS file or Ripley's .dat format.

    The format, encoding, separator, decimal mark and header are told from the contents.
    ``pattern.info["notes"]`` lists what was decided. Where the file leaves something open, the
    error names the options that decide it.

    Parameters
    ----------
    path : str, Path or open file
        It may be gzipped. "-" is standard input.
    window : Box, Disc, Polygon, shapely geometry, or the name of a file or a shape, optional
        The shapes "box", "hull", "disc" and "outline" are estimated from the points; an outline
        has holes, as suits tissue. By default the window is the one in the file, or else the box
        or the convex hull, whichever the points fill.
    x, y, z, types : str or int, optional
        Columns, by name or by number from 1. By default they are found by name; False for `z`
        or `types` ignores such a column. ``pattern.info["columns"]`` says which were used.
    marks : str, list of str, True or function, optional
        Columns to keep in ``pattern.marks``, such as a size or a compartment. Those in a file that
        `write` saved are always kept.
        True takes those that are named like a size, and a function those whose name it accepts.
    where : dict, optional
        Keeps the rows that have the given value, or one of a list of values, in every named
        column: ``{"Status": "Live", "Plot": [1, 2]}``.
    all_rows : bool
        Make one pattern of every row, whatever its image, plot or status.
    exact_labels : bool
        Keep labels such as Oak and oak apart.
    drop_missing : bool
        Drop rows that lack a coordinate, or hold a placeholder such as -9999.
    drop_outside, drop_duplicates : bool
        Drop such points. Otherwise the first are an error, and the second are kept with a warning.
    replicate : int, optional
        Which pattern to take from a file of several.
    delimiter, decimal, encoding, sheet, layer : str, optional
        For the rare file that is ambiguous.
    spatial : str, optional
        The entry of AnnData's ``obsm`` that holds the positions, if not "spatial".
    crs : str, optional
        Overrides what the file says of its coordinate system; "local" means plain lengths.
    project : bool
        Move degrees, feet, or a projection that distorts lengths, to metres that are true to 1%,
        together with the window. ``pattern.info["crs"]`` names the system.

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
    request = Request.checked(
        window, x=x, y=y, z=z, types=types, marks=marks, where=where,
        all_rows=all_rows, exact_labels=exact_labels,
        drop_missing=drop_missing, drop_outside=drop_outside, drop_duplicates=drop_duplicates,
        delimiter=delimiter, decimal=decimal, encoding=encoding, sheet=sheet, layer=layer,
        spatial=spatial, crs=crs, project=project,
    )  # fmt: skip
    with naming(path):
        return Loaded.from_file(path, request).single(replicate)


def read_window(
    path: Any, *, layer: str | None = None, crs: Any = None, project: bool = False
) -> Window:
    """Read a window from WKT, a GIS file, a table of vertices, a mask or a pattern file.

    A mask is a PNG or TIFF image, in pixels unless it is a GeoTIFF; `Mask` can scale it. Several
    polygons in one file are merged. The options are as in `read`. To project a window
    together with its points, give `read` the name of this file.

    Examples
    --------
    >>> import io
    >>> read_window(io.StringIO("POLYGON ((0 0, 4 0, 4 3, 0 0))")).area
    6.0
    """
    with naming(path):
        found = formats.read_boundary(path, layer)
        found = found if crs is None else found._replace(crs=crs)
        return placing.alone(found, checks.flag("project", project))
