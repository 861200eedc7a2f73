"""Covariates in GeoTIFF files."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from mcmc import checks, memory
from pointproc.geometry.box import Box
from pointproc.geometry.rasters import tiff, warping
from pointproc.geometry.rasters.raster import Raster
from pointproc.geometry.window import Floats, Window
from pointproc.tables import crs


def _band(dataset: Any, band: int | None) -> int:
    colours = [colour.name for colour in dataset.colorinterp if colour.name != "alpha"]
    if band is None and len(colours) > 1:
        raise ValueError(f"it has {len(colours)} bands: choose one with band= (FILE:band1)")
    if checks.whole("band", 1 if band is None else band, 1) > dataset.count:
        raise ValueError(f"it has no band {band}, only {dataset.count}")
    return int(band or 1)


def _placing(dataset: Any, window: Window | None) -> warping.Placing:
    if dataset.transform.is_identity:
        raise ValueError(
            "it does not say where it lies: load its pixels, and use Raster(values, extent)"
        )
    own = crs.parsed(dataset.crs.to_wkt()) if dataset.crs else None
    if own and own.is_geographic and not (window and window.crs):
        raise crs.degrees_error(
            "its coordinate system is geographic",
            "read the points with project=True (--project) or crs= (--crs), and pass their "
            "pattern as window",
        )
    source = own and own.to_string()
    return warping.Placing(tuple(dataset.transform)[:6], source, (window and window.crs) or source)


def _covered(affine: Any, columns: range, rows: range) -> Box:
    """Return the box around some pixels."""
    ends = [(i, j, 1) for i in (columns.start, columns.stop) for j in (rows.start, rows.stop)]
    corners = ends @ np.reshape(tuple(affine), (3, 3))[:2].T
    return Box(*zip(np.min(corners, axis=0), np.max(corners, axis=0), strict=True))


def _spans(dataset: Any, placing: warping.Placing, window: Window | None) -> list[range]:
    """Return the columns and the rows around a window."""
    whole = [range(dataset.width), range(dataset.height)]
    if window is None:
        return whole
    reached = placing.mesh(warping.around(window.bounds)).reshape(-1, 2).T.round(6)
    spans = [
        range(max(math.floor(at.min()), 0), min(math.ceil(at.max()), len(axis)))
        for at, axis in zip(reached, whole, strict=True)
    ]
    if not all(spans):
        raise ValueError(
            f"it covers {_covered(dataset.transform, *whole)}, and none of {window}: is it in the "
            f"coordinate system of the points?"
        )
    return spans


def read(
    file: Path | bytes, window: Window | None, points: Floats | None, band: int | None, levels: Any
) -> Raster:
    """Return one band around a window and in its system, with the scale and offset applied."""
    with tiff.opened(file, "it is not a whole GeoTIFF file") as dataset:
        band, placing, affine = _band(dataset, band), _placing(dataset, window), dataset.transform
        x, y = _spans(dataset, placing, window)
        memory.require(
            40.0 * len(x) * len(y), "its pixels", "give a window, to read only that part"
        )
        values = dataset.read(band, window=((y.start, y.stop), (x.start, x.stop)), masked=True)
        scale, offset = dataset.scales[band - 1], dataset.offsets[band - 1]
    upright = not (affine.b or affine.d or crs.differ(placing.source, placing.target))
    if upright:
        values = values[:: 1 if affine.e > 0 else -1, :: 1 if affine.a > 0 else -1]
    found = Raster(values, _covered(affine, x, y), levels=levels)
    if (scale, offset) != (1, 0):  # only now, as -9999 is among the stored values
        values = np.where(np.isnan(found.values), np.nan, np.ma.getdata(values) * scale + offset)
        notes, found = found.notes, Raster(values, found.extent, levels=levels)
        found.notes = notes
    found.crs = placing.source
    if upright:
        return found
    c, f, _ = np.reshape(tuple(affine), (3, 3)) @ (x.start, y.start, 1)
    placing = placing._replace(affine=(affine.a, affine.b, c, affine.d, affine.e, f))
    return found._warped(
        placing, warping.around(window.bounds) if window else _covered(affine, x, y), points
    )
