"""`Mask`: a window from a binary image."""

import os
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from mcmc import checks
from pointproc.geometry.box import Box
from pointproc.geometry.polygon import MOST_VERTICES, Polygon

#: How PNG, TIFF and BigTIFF files begin.
IMAGE_SIGNATURES = (b"\x89PNG", b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def _loaded(file: str | os.PathLike[str] | IO[bytes]) -> NDArray[Any]:
    from PIL import Image

    try:
        with Image.open(file, formats=("PNG", "TIFF")) as image:
            sizes = []
            for page in range(min(getattr(image, "n_frames", 1), 2)):
                image.seek(page)
                sizes.append(image.size)
            image.seek(0)
            coloured = image.mode == "P" or len(image.getbands()) > 1
            pixels = np.asarray(image.convert("RGBA") if coloured else image)
    except FileNotFoundError:
        raise
    except Exception as error:  # Pillow's decoders raise many kinds
        raise ValueError(f"the mask cannot be read as a PNG or TIFF image: {error}") from None
    if sizes[1:] == sizes[:1]:  # smaller pages are the levels of a pyramid
        raise ValueError("the image is a stack of several pages: save the mask as one")
    if not coloured:
        return pixels
    opaque = pixels[:, :, 3] > 0
    light = pixels[:, :, :3].max(axis=2) * opaque
    return light if light.any() or opaque.all() else opaque


def _binary(array: Any) -> NDArray[np.bool_]:
    is_file = isinstance(array, str | os.PathLike) or hasattr(array, "read")
    pixels = _loaded(array) if is_file else np.ma.filled(array, 0)
    if pixels.ndim != 2 or pixels.dtype.kind not in "biuf":
        raise ValueError(
            f"a mask must be a 2-D array of True and False, not {pixels.dtype} of shape "
            f"{pixels.shape}"
        )
    if pixels.dtype.kind == "f" and (pixels != np.round(pixels)).any():
        raise ValueError("the mask holds fractions or NaN: threshold it, as in array > 0.5")
    if not pixels.any():
        raise ValueError("the mask is empty: the window is where it is True, or not 0")
    return pixels != 0


def _shape(inside: NDArray[np.bool_]) -> Any:
    """Return the union of the pixels, each a unit square."""
    import shapely

    row, column = np.nonzero(np.diff(inside, axis=1, prepend=False, append=False))
    if len(row) > MOST_VERTICES:
        raise ValueError(
            f"the mask's boundary has over {MOST_VERTICES:,} steps: fill its small holes and "
            f"remove its specks, or use fewer pixels"
        )
    runs = shapely.box(column[::2], row[::2], column[1::2], row[::2] + 1)
    return shapely.union_all(runs).simplify(0)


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


class Mask(Polygon):
    """A window made of the pixels of a binary image. It is the polygon of their outline.

    Parameters
    ----------
    array : 2-D array, or the name of a PNG or TIFF file
        ``array[row, column]`` is True, or not 0 or black, inside the window.
    extent : Box, ((x0, x1), (y0, y1)) or float, optional
        The outer edges of the pixels, or the size of one if they begin at (0, 0). By default
        the unit of length is a pixel.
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
        import shapely

        upper = checks.one_of("origin", origin, ("lower", "upper")) == "upper"
        inside = _binary(array)
        box, pixels = _extent(extent, inside.shape), inside.shape[::-1]
        shape = _shape(inside[::-1] if upper else inside)
        placed = shapely.transform(shape, lambda xy: box.low + xy * box.lengths / pixels)
        super().__init__(placed, unit or box.unit)
