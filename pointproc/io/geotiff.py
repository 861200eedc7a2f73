"""GeoTIFF files, through rasterio."""

import contextlib
import math
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mcmc import checks, memory
from pointproc.geometry.box import Box
from pointproc.geometry.mask import IMAGE_SIGNATURES
from pointproc.geometry.rasters.raster import Raster
from pointproc.geometry.window import Window
from pointproc.io.table import optional_module
from pointproc.tables import crs

_MARGIN = 0.25  # of the window, which is read on every side for the edge corrections


def large_file(path: Any) -> Path | None:
    """Return the path of a TIFF file on disk, which need not be read whole."""
    if not (isinstance(path, str | os.PathLike) and os.path.isfile(path)):
        return None
    with open(path, "rb") as file:
        return Path(path).resolve() if file.read(4).startswith(IMAGE_SIGNATURES) else None


@contextlib.contextmanager
def _opened(file: Path | bytes) -> Iterator[Any]:
    rasterio = optional_module("rasterio", "geotiff", "reading a GeoTIFF")
    try:
        with warnings.catch_warnings(), contextlib.ExitStack() as stack:
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            name = (
                stack.enter_context(rasterio.MemoryFile(file)).name
                if isinstance(file, bytes)
                else file
            )
            yield stack.enter_context(rasterio.open(name, driver="GTiff"))
    except rasterio.errors.RasterioError as error:
        raise ValueError(f"it is not a whole GeoTIFF file ({error.__cause__ or error})") from None
    except rasterio.errors.RasterioIOError as error:  # no RasterioError in older releases
        raise ValueError(f"it is not a whole GeoTIFF file ({error})") from None


def _band(dataset: Any, band: int | None) -> int:
    colours = [colour.name for colour in dataset.colorinterp if colour.name != "alpha"]
    if band is None and len(colours) > 1:
        raise ValueError(f"it has {len(colours)} bands: choose one with band= (FILE:band1)")
    if checks.whole("band", 1 if band is None else band, 1) > dataset.count:
        raise ValueError(f"it has no band {band}, only {dataset.count}")
    return int(band or 1)


def _upright(dataset: Any, system: Any, band: int) -> Any:
    """Return the dataset with its sides along the axes, in any system that the points are in."""
    from rasterio.vrt import WarpedVRT

    placing, moved = dataset.transform, system and dataset.crs and dataset.crs != system
    if placing.is_identity:
        raise ValueError(
            "it does not say where it lies: load its pixels, and use Raster(values, extent)"
        )
    if dataset.crs and not system and dataset.crs.is_geographic:
        raise crs.degrees_error(
            "its coordinate system is geographic",
            "read the points with project=True (--project), and pass their pattern as window",
        )
    if not (moved or placing.b or placing.d):
        return contextlib.nullcontext(dataset)
    if not dataset.crs:
        raise ValueError("it is rotated, and has no coordinate system: resample it with north up")
    exact = "float32" if dataset.dtypes[band - 1] == "float32" else "float64"
    return WarpedVRT(dataset, crs=system or dataset.crs, dtype=exact, nodata=math.nan)


def _span(origin: float, step: float, size: int, side: tuple[float, float] | None) -> range:
    """Return the pixels along an axis that are around a side of the window."""
    if side is None:
        return range(size)
    margin = _MARGIN * (side[1] - side[0])
    low, high = sorted((end - origin) / step for end in (side[0] - margin, side[1] + margin))
    return range(max(math.floor(low), 0), min(math.ceil(high), size))


def read(
    file: Path | bytes, window: Window | None, system: Any, band: int | None, levels: Any
) -> Raster:
    """Return one band around a window, with its scale and offset applied."""
    with (
        _opened(file) as dataset,
        _upright(dataset, system, (band := _band(dataset, band))) as flat,
    ):
        scale, offset, placing = dataset.scales[band - 1], dataset.offsets[band - 1], flat.transform
        axes = (placing.c, placing.a, flat.width), (placing.f, placing.e, flat.height)
        x, y = (_span(*axis, window.bounds[k] if window else None) for k, axis in enumerate(axes))
        if not (x and y):
            left, bottom, right, top = flat.bounds
            raise ValueError(
                f"it covers x from {left:.9g} to {right:.9g} and y from {bottom:.9g} to {top:.9g}, "
                f"and none of {window}: is it in the coordinate system of the points?"
            )
        memory.require(
            40.0 * len(x) * len(y), "its pixels", "give a window, to read only that part"
        )
        values = flat.read(band, window=((y.start, y.stop), (x.start, x.stop)), masked=True)
    ends = [
        sorted(origin + step * end for end in (span.start, span.stop))
        for (origin, step, _), span in zip(axes, (x, y), strict=True)
    ]
    values = values[:: 1 if placing.e > 0 else -1, :: 1 if placing.a > 0 else -1]
    return Raster(values.astype(float) * scale + offset, Box(*ends), levels=levels)
