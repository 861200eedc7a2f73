"""`Mask`: a window from a binary image."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcmc import checks
from pointproc.geometry.box import Box
from pointproc.geometry.polygon import MOST_VERTICES, Polygon
from pointproc.geometry.rasters import tiff
from pointproc.tables import crs

MOST_PIXELS = 4 * 10**10  # a whole slide at full resolution has about 10^10

_BLOCK = 2**25  # pixels that are read at a time

Inside = NDArray[np.bool_]


def _binary(pixels: NDArray[Any]) -> Inside:
    if pixels.ndim != 2 or pixels.dtype.kind not in "biuf":
        raise ValueError(
            f"a mask must be a 2-D array of True and False, not {pixels.dtype} of shape "
            f"{pixels.shape}"
        )
    if pixels.dtype.kind == "f" and (pixels != np.round(pixels)).any():
        raise ValueError("the mask holds fractions or NaN: threshold it, as in array > 0.5")
    # Numbers such as -9999 stand for no data.
    return pixels != 0 if pixels.dtype.kind in "bu" else (pixels != 0) & (pixels > -99)


def _blocks(dataset: Any, by_opacity: bool = False) -> Iterator[Inside]:
    """Yield the rows of an image, some at a time: where it has data, and they are not 0."""
    bands = [k for k, colour in enumerate(dataset.colorinterp, 1) if colour.name != "alpha"]
    tile = dataset.block_shapes[0][0]
    step = max(_BLOCK // dataset.width // tile, 1) * tile
    complete = [flag.name for flag in dataset.mask_flag_enums[0]] == ["all_valid"]
    for start in range(0, dataset.height, step):
        part = (start, min(start + step, dataset.height)), (0, dataset.width)
        valid = True if complete else dataset.dataset_mask(window=part) > 0
        values = dataset.read(bands, window=part)
        values = np.nan_to_num(values, nan=0) if values.dtype.kind == "f" else values
        lit = _binary(values[0]) if len(bands) == 1 else values.any(axis=0)
        yield valid & (lit | by_opacity)


def _outline(inside: Inside, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> Any:
    """Return the union of the cells of a grid, whose lines are at these rows and columns."""
    import shapely
    from rasterio import features

    found = [shape["coordinates"] for shape, _ in features.shapes(inside.view(np.uint8), inside)]
    rings = [ring for part in found for ring in part]
    x, y = np.array([vertex for ring in rings for vertex in ring], np.intp).T
    of_vertex, of_ring = (
        np.repeat(np.arange(len(one)), [*map(len, one)]) for one in (rings, found)
    )
    outlines = shapely.linearrings(np.column_stack([columns[x], rows[y]]), indices=of_vertex)
    parts = shapely.polygons(outlines, indices=of_ring)
    return shapely.multipolygons(parts) if found[1:] else parts[0]


def _shape(blocks: Iterable[Inside]) -> Any:
    """Return the union of the pixels, each a unit square."""
    import shapely

    parts, first, steps = [], 0, 0
    for inside in blocks:
        changes = np.diff(inside, axis=1, prepend=False, append=False)
        if (steps := steps + int(np.count_nonzero(changes))) > MOST_VERTICES:
            raise ValueError(
                f"the mask's boundary has over {MOST_VERTICES:,} steps: fill its small holes and "
                f"remove its specks, or use fewer pixels"
            )
        if len(columns := np.flatnonzero(changes.any(axis=0))):  # the others repeat a neighbour
            rows = first + np.arange(len(inside) + 1)
            parts.append(_outline(inside.take(columns[:-1], axis=1), rows, columns))
        first += len(inside)
    if len(parts) == 1:
        return parts[0]
    return shapely.union_all(parts).simplify(0, preserve_topology=False)


def _check_image(dataset: Any) -> None:
    import rasterio

    if dataset.width * dataset.height > MOST_PIXELS:
        raise ValueError(
            f"the mask has {dataset.width:,} × {dataset.height:,} pixels, above the limit of "
            f"{MOST_PIXELS:,}: use a coarser one, and give the size of its pixels"
        )
    for page in dataset.subdatasets[1:2]:  # smaller pages are the levels of a pyramid
        with rasterio.open(page, driver="GTiff") as second:
            if second.shape == dataset.shape:
                raise ValueError("the image is a stack of several pages: save the mask as one")


def from_image(
    file: Path | bytes, extent: Any = None, upper: bool = False
) -> tuple[Any, Any, bool]:
    """Return the shape of a mask's file, the system that it declares, and if it is on a map."""
    from shapely import affinity

    with tiff.opened(file, "the mask cannot be read as a PNG or TIFF image") as dataset:
        _check_image(dataset)
        shape, size = _shape(_blocks(dataset)), dataset.shape
        if shape.is_empty and dataset.colorinterp[-1].name == "alpha":  # black on a clear ground
            drawn = _shape(_blocks(dataset, by_opacity=True))
            shape = drawn if drawn.area < size[0] * size[1] else shape
        placing, system = dataset.transform, dataset.crs
    if shape.area == size[0] * size[1]:
        raise ValueError(
            "every pixel of the mask is inside, as none is 0 or marked as having no data. Set "
            "the outside to 0; or, for the whole image, give a box"
        )
    if placing.is_identity or extent is not None or shape.is_empty:
        return _placed(shape, size, extent, upper), None, False
    return affinity.affine_transform(shape, placing.to_shapely()), system and system.to_wkt(), True


def _extent(extent: Any, shape: tuple[int, ...]) -> Box:
    if isinstance(extent, Box):
        box = extent
    elif extent is None or not np.iterable(extent):
        size = 1.0 if extent is None else checks.positive("the size of a pixel", extent)
        box = Box((0, shape[1] * size), (0, shape[0] * size))
    else:
        sides = list(extent)
        box = Box(sides[:2], sides[2:]) if len(sides) == 4 else Box(*sides)
    if box.dimension != 2:
        raise ValueError("a mask is 2-D, so its extent has two sides")
    return box


def _placed(shape: Any, size: tuple[int, ...], extent: Any, upper: bool) -> Any:
    import shapely

    if shape.is_empty:
        raise ValueError("the mask is empty: the window is where it is True, or not 0")
    box = _extent(extent, size)
    shape = shapely.transform(shape, lambda xy: (0, size[0]) + xy * (1, -1)) if upper else shape
    return shapely.transform(shape, lambda xy: box.low + xy * box.lengths / size[::-1])


class Mask(Polygon):
    """A window made of the pixels of a binary image. It is the polygon of their outline.

    Parameters
    ----------
    array : 2-D array, or the name of a PNG or TIFF file
        ``array[row, column]`` is True, or not 0, inside the window. Of a file, the stored
        values count, and not the colours in which they are shown.
    extent : Box, ((x0, x1), (y0, y1)) or float, optional
        The outer edges of the pixels, or the size of one if they begin at (0, 0). By default
        the unit of length is a pixel, and a GeoTIFF keeps its place on the map.
    origin : {"lower", "upper"}
        Whether row 0 has the lowest y, as for cells measured in the same image, or the highest,
        as on a map.
    unit : str, optional

    Examples
    --------
    >>> Mask([[1, 1, 1], [1, 0, 0]], extent=[(0, 30), (0, 20)]).area
    400.0
    """

    def __init__(
        self, array: Any, extent: Any = None, origin: str = "lower", unit: str | None = None
    ) -> None:
        upper, system = checks.one_of("origin", origin, ("lower", "upper")) == "upper", None
        mapped = False
        if isinstance(array, str | os.PathLike) or hasattr(array, "read"):
            file = array.read() if hasattr(array, "read") else Path(array).resolve()
            shape, named, mapped = from_image(file, extent, upper)
            system = crs.parsed(named)
            crs.check_lengths(system, np.reshape(shape.bounds, (2, 2)))
        else:
            inside = _binary(np.ma.filled(array, 0))
            shape = _placed(_shape([inside]), inside.shape, extent, upper)
        super().__init__(
            shape,
            unit
            or getattr(extent, "unit", None)
            or "px" * (extent is None and not mapped)
            or (system and crs.unit_of(system)),
        )
        self.__dict__["crs"] = system and system.to_string()
