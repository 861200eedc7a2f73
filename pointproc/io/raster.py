"""`read_raster`: covariates from GeoTIFF files, ESRI ASCII grids and tables."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from pointproc.geometry.marks import mark_of
from pointproc.geometry.pattern import Pattern, check_window
from pointproc.geometry.rasters import gridding, tiff
from pointproc.geometry.rasters.raster import Raster
from pointproc.io import geotiff, source
from pointproc.io.reading import read
from pointproc.io.request import naming
from pointproc.tables import crs

_TABLES = ".csv", ".tsv", ".xlsx", ".parquet"
_KEYS = (b"ncols nrows xllcorner yllcorner xllcenter yllcenter cellsize dx dy nodata_value").split()


def _value(word: bytes) -> float:
    try:
        return float(word.replace(b",", b"."))
    except ValueError:
        raise ValueError(f"{word[:40].decode(errors='replace')!r} is not a number") from None


def _split(words: list[bytes]) -> tuple[dict[str, float], list[bytes]]:
    """Return the header, whose keys may come in any order and case, and the pixels."""
    header: dict[str, float] = {}
    at = 0
    while at + 1 < len(words) and words[at].lower() in _KEYS:
        header[words[at].decode().lower()] = _value(words[at + 1])
        at += 2
    return header, words[at:]


def _count(header: dict[str, float], key: str) -> int:
    if not (header[key] >= 1 and header[key].is_integer()):
        raise ValueError(f"{key} must be a positive whole number, not {header[key]:g}")
    return int(header[key])


def _side(header: dict[str, float], axis: str, count: int) -> tuple[float, float]:
    size = header[f"d{axis}"] if f"d{axis}" in header else header["cellsize"]
    centre = header.get(f"{axis}llcenter")
    low = header[f"{axis}llcorner"] if centre is None else centre - size / 2
    return low, low + count * size


def _parsed(text: bytes, levels: Any) -> Raster:
    header, words = _split(text.split())
    rows, columns = _count(header, "nrows"), _count(header, "ncols")
    extent = [_side(header, "x", columns), _side(header, "y", rows)]
    if len(words) != rows * columns:
        raise ValueError(f"it announces {rows} × {columns} values, and holds {len(words)}")
    values = np.array([_value(word) for word in words]).reshape(rows, columns)
    nodata = header.get("nodata_value", -9999)  # the format's default
    # The lowest single-precision number is often rounded differently in the header.
    tolerance = 1e-5 if abs(nodata) > 1e30 else 0
    values[np.isclose(values, nodata, rtol=tolerance, atol=0)] = np.nan
    return Raster(values, extent, origin="upper", levels=levels)


def system_beside(path: Any) -> str | None:
    """Return the coordinate system in the .prj file beside a grid."""
    beside = Path(path).with_suffix(".prj") if isinstance(path, str | os.PathLike) else None
    if beside is None or not beside.is_file():
        return None
    text = source.as_text(source.load(beside).data).decode()
    # ArcInfo's own form, which begins with "Projection", is none that PROJ reads.
    system = None if text.lower().startswith("projection") else crs.parsed(text)
    return system and system.to_string()


def _from_table(path: Any, levels: Any) -> Raster:
    rows = read(path, "box", z=False, types=False, marks=bool, all_rows=True, crs="local")
    with naming(path):
        name = gridding.value_column(() if rows._marks is None else rows._marks)
        return Raster(*gridding.gridded(rows.points, mark_of(rows._marks, name)), levels=levels)


def read_raster(
    path: Any, window: Any = None, *, band: int | None = None, levels: Any = None
) -> Raster:
    """Read a covariate from a GeoTIFF file, an ESRI ASCII grid, or a table of x, y and a value.

    Parameters
    ----------
    path : str, Path or open file
        A table's name ends in .csv, .tsv, .xlsx or .parquet. It has a row for the centre of each
        pixel.
    window : Box, Polygon or Pattern, optional
        Only the part of a GeoTIFF around it is read. If the raster and the points declare
        different coordinate systems, the raster is transformed to that of the points.
    band : int, optional
        Which band of a GeoTIFF that has several, from 1.
    levels : True or dict, optional
        Says that the values are categories; see `Raster`.

    Returns
    -------
    Raster
        It is NaN where the file has no data, or a number such as -9999.

    Examples
    --------
    >>> import io
    >>> grid = io.StringIO("ncols 2 nrows 1 xllcorner 0 yllcorner 0 cellsize 5  3 4")
    >>> read_raster(grid).at([[7, 1]])
    array([4.])
    """
    points = window.points if isinstance(window, Pattern) else None
    window = None if window is None else check_window(getattr(window, "window", window))
    if Path(source.name_of(path)).suffix.lower() in _TABLES:
        return _from_table(path, levels)
    with naming(path):
        file = tiff.image_on_disk(path) or source.load(path, image=True).data
        if not isinstance(file, bytes) or file.startswith(tiff.IMAGE_SIGNATURES):
            return geotiff.read(file, window, points, band, levels)
        if band not in (None, 1):
            raise ValueError("an ESRI ASCII raster has one band")
        try:
            found = _parsed(source.as_text(file), levels)
        except KeyError as error:
            raise ValueError(
                f"it is no GeoTIFF, and not an ESRI ASCII raster: its header has no {error.args[0]}"
            ) from None
        found.crs = system_beside(path)
        return found if window is None else found._for(window, points)
