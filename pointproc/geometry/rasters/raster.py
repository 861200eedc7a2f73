"""`Raster`: a number or a category in each pixel of a grid."""

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pointproc.geometry.box import Box
from pointproc.geometry.rasters import gridding, warping
from pointproc.geometry.rasters.arithmetic import Arithmetic
from pointproc.geometry.window import Floats, Window
from pointproc.tables import crs
from pointproc.tables.placeholders import placeholder_pixels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LEVELS = 40


def _name_of(label: Any) -> str:
    return str(int(label)) if isinstance(label, float) and label.is_integer() else str(label)


def _is_missing(label: Any) -> bool:
    return label is None or label == "" or (isinstance(label, float) and math.isnan(label))


def _coded(labels: Any, levels: Mapping[Any, Any] | bool) -> tuple[Floats, tuple[str, ...]]:
    """Return the number of each pixel's level, and the names of the levels."""
    if labels.dtype == object:
        texts = ["" if _is_missing(label) else _name_of(label) for label in labels.flat]
        labels = np.reshape(texts, labels.shape)
    present, where = np.unique(labels, return_inverse=True)
    found = [None if _is_missing(label) else _name_of(label) for label in present.tolist()]
    if isinstance(levels, Mapping):
        names = {_name_of(label): str(name) for label, name in levels.items()}
        if not names.keys() & found:
            raise ValueError(f"the raster holds {found[:9]}, none of which is among its levels")
        found = [label if label in names else None for label in found]
    else:
        names = {label: label for label in found if label is not None}
    order = tuple(dict.fromkeys(names.values()))
    if len(order) > MOST_LEVELS:
        raise ValueError(
            f"the raster has {len(order):,} levels, above the limit of {MOST_LEVELS}: merge some "
            f"with levels={{value: name}}, or treat its values as numbers"
        )
    codes = np.array([math.nan if label is None else order.index(names[label]) for label in found])
    return codes[where].reshape(labels.shape).astype(float), order


def _without_placeholders(numbers: Floats, categories: bool) -> tuple[str, ...]:
    """Turn numbers such as -9999 into NaN, in place, and return a note if there are any."""
    if not numbers.size or not (found := placeholder_pixels(numbers, categories)).any():
        return ()
    count, value = int(found.sum()), numbers[found][0]
    numbers[found] = np.nan
    return (f"{value:g} is taken for no data, in {count:,} pixel{'s' * (count > 1)}",)


def _pixels(values: ArrayLike, levels: Any) -> tuple[Floats, Any, tuple[str, ...]]:
    """Return the numbers, the names of any levels, and notes."""
    if not isinstance(levels, Mapping | bool | None):
        raise TypeError(f"levels must be True, or map values to names, not {levels!r}")
    try:
        numbers: Floats = np.ma.filled(np.ma.array(values, dtype=float, copy=True), np.nan)
    except (TypeError, ValueError):
        labels: Any = np.ma.filled(np.ma.array(values, dtype=object), "")
        if labels.ndim not in (2, 3) or not any(isinstance(one, str) for one in labels.flat):
            raise TypeError(
                "a covariate must be a function f(x, y), or an array of numbers or of labels"
            ) from None
        return *_coded(labels, levels or True), ()
    notes = () if isinstance(levels, Mapping) else _without_placeholders(numbers, bool(levels))
    return (*_coded(numbers, levels), notes) if levels else (numbers, None, notes)


def filled(values: Floats) -> Floats:
    """Return an array with each gap filled from the nearest entry that is finite."""
    from scipy.ndimage import distance_transform_edt

    gaps = ~np.isfinite(values)
    return values[tuple(distance_transform_edt(gaps, return_distances=False, return_indices=True))]


class Raster(Arithmetic):
    """A covariate, or any function, that is constant within each pixel of a regular grid.

    Operators and NumPy's functions work pixel by pixel, as in ``np.log(a / b)`` or ``a > 2``. Two
    rasters meet on the finer one's pixels.

    Parameters
    ----------
    values : 2-D array or DataFrame
        A table with the columns x, y and a value has a row for the centre of each pixel. An array
        is ``values[row, column]``, with columns along x and rows along y. For a 3-D window, a
        3-D array indexed (z, y, x). Pixels that lie outside the window may be NaN; a number such
        as -9999, far from the rest, counts as NaN. Labels that are not numbers make the raster
        categorical.
    extent : Box or sequence of (low, high), optional
        The outer edges of the pixels. By default, the window's bounding box.
    origin : {"lower", "upper"}
        Whether row 0 has the lowest y or, as in most image and GIS files, the highest.
    levels : True or dict, optional
        Says that the values are categories, such as soil classes. A dict names them, the
        baseline first; values with the same name are merged, and those with none are missing.

    Attributes
    ----------
    values : array
        With row 0 at the lowest y. If there are levels, the position of each pixel's among them.
    extent : Box or None
    levels : tuple of str, or None
    crs : str or None
        The coordinate system that its file names. It is transformed for points in another.
    notes : tuple of str
        What was decided about its values.

    Examples
    --------
    >>> Raster([[1, 2, 3], [4, 5, 6]], extent=[(0, 30), (0, 20)]).at([[25, 15]])
    array([6.])
    >>> Raster([[7, 7, 9]], levels={9: "sand", 7: "clay"}).levels
    ('sand', 'clay')
    """

    values: Floats
    extent: Box | None
    levels: tuple[str, ...] | None = None
    crs: str | None = None
    notes: tuple[str, ...] = ()
    _original: tuple[Floats, warping.Placing] | None = None  # if these pixels are resampled
    _transformed: tuple[Any, "Raster"] | None = None  # the last window, and the raster for it

    _label = ""  # of the key

    def __init__(
        self, values: ArrayLike, extent: Any = None, origin: str = "lower", *, levels: Any = None
    ) -> None:
        if origin not in ("lower", "upper"):
            raise ValueError(f"origin must be 'lower' or 'upper', not {origin!r}")
        if hasattr(values, "columns") and extent is None and gridding.is_table(values):
            (values, extent), origin = gridding.from_frame(values), "lower"
        pixels, self.levels, self.notes = _pixels(values, levels)
        if pixels.ndim not in (2, 3) or not pixels.size:
            raise ValueError(f"a raster must be a 2-D or 3-D array, not of shape {pixels.shape}")
        self.values = np.flip(pixels, -2) if origin == "upper" else pixels
        self.values.flags.writeable = False
        self.extent = extent if extent is None or isinstance(extent, Box) else Box(*extent)

    @staticmethod
    def _trusted(
        values: Floats,
        extent: Box | None,
        levels: Any,
        system: str | None,
        notes: Any,
        label: str = "",
    ) -> "Raster":
        """Wrap values that need no checks, with row 0 lowest."""
        found = object.__new__(Raster)
        found.values, found.extent, found.levels, found._label = values, extent, levels, label
        found.crs, found.notes, values.flags.writeable = system, tuple(notes), False
        return found

    def __repr__(self) -> str:
        size = " × ".join(map(str, self.values.shape[::-1]))
        levels = f" of {len(self.levels)} levels" if self.levels else ""
        return f"Raster of {size} pixels{levels}{f' in {self.extent}' if self.extent else ''}"

    def _mapped(self, function: Callable[[Floats], Floats]) -> "Raster":
        """Return the raster of a function of each pixel, in the same place."""
        found = Raster(function(self.values), self.extent)
        found.crs, found.notes = self.crs, self.notes
        found._original = self._original and (function(self._original[0]), self._original[1])
        return found

    def _warped(self, placing: warping.Placing, box: Box, points: Floats | None = None) -> "Raster":
        """Return the pixels, which lie as `placing` says, resampled over a box."""
        found = Raster(warping.warped(self.values, placing, box, points), box)
        found.levels, found.notes, found.crs = self.levels, self.notes, placing.target
        found._original = self.values, placing
        return found

    def _for(self, window: Window, points: Floats | None = None) -> "Raster":
        """Return the raster in the coordinate system of a window, exact at any `points`."""
        if self.extent is None or not crs.differ(self.crs, window.crs):
            return self
        key, known = (window.crs, window.bounds), self._transformed
        if known is None or known[0] != key:
            (x, y) = self.extent.low
            (dx, dy) = np.divide(self.extent.lengths, self.values.shape[::-1])
            placing = warping.Placing((dx, 0, x, 0, dy, y), self.crs, window.crs)
            self._transformed = known = (
                key,
                self._warped(placing, warping.around(window.bounds), points),
            )
        return known[1]

    def _placed(self, window: Window | None, name: str = "") -> Box:
        """Return the extent, which must cover any window."""
        extent = self.extent or (Box(*window.bounds, unit=window.unit) if window else None)
        if extent is None:
            raise ValueError("this raster does not know where it lies: give it an extent")
        called = f"the raster {name!r}" if name else "the raster"
        axes = (window or extent).dimension
        if not self.values.ndim == extent.dimension == axes:
            raise ValueError(f"{called} must have {axes} axes, like the window")
        if window and not extent.contains(np.transpose(window.bounds)).all():
            raise ValueError(f"{called} covers {extent}, not all of the window {window}")
        return extent

    def _looked_up(self, points: Floats, extent: Box) -> Floats:
        if self._original is not None:
            return warping.picked(self._original[0], *self._original[1].indices(points).T)
        shape = np.array(self.values.shape[::-1])
        at = ((points - extent.low) * (shape / extent.lengths)).astype(np.intp)
        return self.values[tuple(np.clip(at, 0, shape - 1).T[::-1])]

    def _in_window(self, points: Floats, window: Window, name: str = "") -> Floats:
        """Return the values at points of a window. A gap at its edge takes the nearest value."""
        if (moved := self._for(window)) is not self:
            return moved._in_window(points, window, name)
        extent = self._placed(window, name)
        found = self._looked_up(points, extent)
        if (gaps := np.isnan(found)).any():
            sides = np.array(extent.lengths) / self.values.shape[::-1]
            centres = extent.low + ((points[gaps] - extent.low) // sides + 0.5) * sides
            if not window.contains(centres).any():
                return Raster(filled(self.values))._looked_up(points, extent)
        return found

    def at(self, points: ArrayLike) -> Floats:
        """Return the value in the pixel of each point; NaN beyond the extent."""
        extent = self._placed(None)
        locations = extent._locations(points)
        inside = extent.contains(locations)
        return np.where(
            inside,
            self._looked_up(np.where(inside[:, None], locations, extent.low), extent),
            np.nan,
        )

    def log(self) -> "Raster":
        """Return the natural logarithm, which turns an intensity into an offset for a `Trend`.

        A pixel that is not positive becomes NaN, which is allowed only outside the window.
        """
        if self.levels:
            raise ValueError("a categorical raster has no logarithm")
        return self._mapped(lambda values: np.log(np.where(values > 0, values, np.nan)))

    def plot(self, ax: "Axes | None" = None, **style: Any) -> Any:
        """Draw the raster with a key and the keywords of ``imshow``, and return the figure."""
        from pointproc.plots.rasters import plot_raster

        extent = self.extent or Box(*((0, size) for size in self.values.shape[::-1]))
        return plot_raster(
            ax,
            self.values,
            extent.bounds,
            extent.unit,
            label=self._label,
            levels=self.levels,
            style=style,
        )


class Level(Raster):
    """1 where a categorical raster has a level, and else 0. Its pixels are made on demand."""

    def __init__(self, source: Raster, code: int) -> None:
        self.source, self.code, self.extent = source, code, source.extent
        self.crs, self.notes = source.crs, source.notes

    @property
    def values(self) -> Floats:  # type: ignore[override]
        """The indicator."""
        return np.where(np.isnan(self.source.values), np.nan, self.source.values == self.code)
