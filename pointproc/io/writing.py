"""`write`: patterns as our own CSV, and rasters as GeoTIFF or ESRI ASCII grids."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mcmc.files import PathLike, check_writable, replacing
from pointproc.geometry.box import Box
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns
from pointproc.geometry.rasters.raster import Raster
from pointproc.geometry.window import Floats
from pointproc.io import stored
from pointproc.io.raster import system_beside
from pointproc.tables import crs

_NO_DATA = -9999


def _numbers(raster: Raster) -> Floats:
    """Return the pixels with the top row first, and each level as the number that names it."""
    if raster.levels is None:
        return raster.values[::-1]
    try:
        named = np.array([*map(float, raster.levels), np.nan])
    except ValueError:
        raise ValueError(
            "these files hold numbers, and would lose the names of the levels. To write the "
            "levels' positions, use Raster(raster.values, raster.extent)"
        ) from None
    return named[np.nan_to_num(raster.values[::-1], nan=-1).astype(int)]


def _geotiff(values: Floats, extent: Box, system: str | None, path: Path) -> None:
    import rasterio

    (west, east), (south, north) = extent.bounds
    rows, columns = values.shape
    placing = rasterio.Affine((east - west) / columns, 0, west, 0, (south - north) / rows, north)
    form = {
        "driver": "GTiff",
        "count": 1,
        "dtype": "float64",
        "nodata": np.nan,
        "compress": "deflate",
    }
    with rasterio.MemoryFile() as memory:
        with memory.open(width=columns, height=rows, transform=placing, crs=system, **form) as file:
            file.write(values, 1)
        with replacing(path) as draft:
            Path(draft).write_bytes(memory.read())


def _ascii_grid(values: Floats, extent: Box, system: str | None, path: Path) -> None:
    beside = path.with_suffix(".prj")
    if beside.exists() and (not system or crs.differ(system, system_beside(path))):
        raise ValueError(
            f"{beside} would give the grid another coordinate system: choose another name"
        )
    missing = _NO_DATA if not (values == _NO_DATA).any() else 2 * np.nanmin(values)
    dx, dy = np.divide(extent.lengths, values.shape[::-1]).tolist()
    header = {"ncols": values.shape[1], "nrows": values.shape[0]}
    header |= {"xllcorner": extent.low[0], "yllcorner": extent.low[1]}
    header |= {"cellsize": dx} if np.isclose(dx, dy, rtol=1e-12, atol=0) else {"dx": dx, "dy": dy}
    lines = "\n".join(
        f"{key} {value}" for key, value in {**header, "NODATA_value": missing}.items()
    )
    with replacing(path) as draft:
        np.savetxt(
            draft,
            np.where(np.isfinite(values), values, missing),
            "%.17g",
            header=lines,
            comments="",
        )
    if system and not beside.exists():
        with replacing(beside) as draft:
            Path(draft).write_text(crs.parsed(system).to_wkt("WKT1_ESRI"))


def write(pattern: Pattern | Sequence[Pattern] | Patterns | Raster, path: PathLike) -> None:
    """Save a pattern as a CSV file that `read` opens whole, or a raster for `read_raster` or a GIS.

    Parameters
    ----------
    pattern : Pattern, list of Pattern, Patterns or Raster
        A pattern keeps its window, types and marks. Several get a column ``replicate``, from 1,
        and `read_all` opens them. Those of a list must share a window. A collection keeps its
        names, windows and design.
    path : str or Path
        For patterns, a name that ends in .gz is compressed. The first line is a comment, which
        other programs should skip. For a raster, .tif is a GeoTIFF, and .asc an ESRI ASCII grid
        with any coordinate system in a .prj file. An old file is replaced only once the new one
        is complete.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import pointproc as pp
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pp.write(pp.datasets.swedish_pines(), pathlib.Path(folder, "pines.csv"))
    ...     len(pp.read(pathlib.Path(folder, "pines.csv")))
    71
    """
    if isinstance(pattern, dict) and any(isinstance(one, Raster) for one in pattern.values()):
        raise TypeError(
            f"a file holds one raster: write each by its name, such as {next(iter(pattern))!r}"
        )
    if not isinstance(raster := pattern, Raster):
        return stored.write(raster, path)
    path = check_writable(path)
    writer = {".tif": _geotiff, ".tiff": _geotiff, ".asc": _ascii_grid}.get(path.suffix.lower())
    if writer is None:
        raise ValueError(f"a raster is written as .tif or .asc, not as {path.name}")
    if raster.values.ndim != 2:
        raise ValueError("these files hold a raster in the plane, and this one is 3-D")
    system = None if raster.crs == crs.LOCAL else raster.crs
    return writer(_numbers(raster), raster._placed(None), system, path)
