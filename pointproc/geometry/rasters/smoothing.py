"""Smoothing weighted points with a Gaussian kernel: linear binning, and then the FFT."""

import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pointproc.geometry.box import Box
from pointproc.geometry.rasters.raster import Raster
from pointproc.geometry.window import Floats, Window, covered

_MOST_PIXELS = 2**22
_TAIL = 7.0  # standard deviations


def finest_bandwidth(window: Window) -> float:
    """Return the least bandwidth that the largest grid can follow."""
    return (math.prod(window.lengths) / _MOST_PIXELS) ** (1 / window.dimension)


class Smoother:
    """A kernel of some standard deviation, on a grid over a window.

    Points are measured from the window's low corner. Fields have x as their first axis. A grid
    `for_map` is fine enough to be read by the pixel; any other is read through `at`.
    """

    def __init__(self, window: Window, bandwidth: float, for_map: bool = True) -> None:
        self.window, self.bandwidth = window, bandwidth
        if bandwidth < (finest := finest_bandwidth(window)):
            raise ValueError(
                f"a bandwidth of {bandwidth:g} is too small for a map of {window}: the least is "
                f"{1.01 * finest:.3g}. Check its unit"
            )
        lengths, flat = np.array(window.lengths), window.dimension == 2
        side = min(bandwidth / 3, lengths.max() / 24)
        if for_map:
            side = min(bandwidth / (5 if flat else 3), lengths.max() / (128 if flat else 32))
        self.shape = tuple(np.maximum(np.ceil(lengths / max(side, finest) - 1e-6), 2).astype(int))
        self._sides = lengths / self.shape
        # Binning spreads a point a little, and so does interpolation.
        self._spreads = np.sqrt((bandwidth / self._sides) ** 2 - (2 - for_map) / 6)

    def _shares(self, points: Floats) -> tuple[NDArray[np.intp], Floats]:
        at = points / self._sides - 0.5
        if not self.window.periodic:
            at = np.clip(at, 0, np.subtract(self.shape, 1))
        below = np.floor(at)
        return below.astype(np.intp), at - below

    def _corners(self, points: Floats) -> Iterator[tuple[NDArray[np.intp], Floats]]:
        below, share = self._shares(points)
        for corner in itertools.product((0, 1), repeat=len(self.shape)):
            index = np.ravel_multi_index(tuple((below + corner).T), self.shape, mode="wrap")
            parts = (share[:, k] if up else 1 - share[:, k] for k, up in enumerate(corner))
            yield np.asarray(index), functools.reduce(np.multiply, parts)

    def _kernel(self, axis: int, offsets: Floats) -> Floats:
        spread = self._spreads[axis]
        return np.exp(-0.5 * (offsets / spread) ** 2) / (
            math.sqrt(2 * math.pi) * spread * self._sides[axis]
        )

    def _convolved(self, masses: Floats) -> Floats:
        from scipy import fft

        for axis, size in enumerate(self.shape):
            reach = math.ceil(_TAIL * self._spreads[axis])
            reach = min(reach, 100 * size if self.window.periodic else size - 1)
            length = size if self.window.periodic else fft.next_fast_len(size + reach, real=True)
            offsets = np.arange(-reach, reach + 1)
            kernel = np.bincount(offsets % length, self._kernel(axis, 1.0 * offsets), length)
            rows = fft.rfft(np.moveaxis(masses, axis, -1), length) * fft.rfft(kernel).real
            masses = np.moveaxis(fft.irfft(rows, length)[..., :size], -1, axis)
        return masses

    def field(self, points: Floats, weights: Floats | float = 1.0) -> Floats:
        """Return the sum of the kernels around some points, at the centre of each pixel."""
        masses = np.zeros(math.prod(self.shape))
        for index, share in self._corners(points):
            masses += np.bincount(index, share * weights, len(masses))
        return self._convolved(masses.reshape(self.shape))

    def at(self, field: Floats, points: Floats) -> Floats:
        """Interpolate a field."""
        flat = field.ravel()
        return np.sum([flat[index] * share for index, share in self._corners(points)], axis=0)

    def own(self, points: Floats) -> Floats:
        """Return what each point adds to the interpolated field at itself."""
        found, share = np.ones(len(points)), self._shares(points)[1]
        for axis, part in enumerate(share.T):
            same, next_ = self._kernel(axis, np.arange(2.0))
            found *= same + 2 * part * (1 - part) * (next_ - same)
        return found

    @functools.cached_property
    def nodes(self) -> Floats:
        """Evenly spread locations in the window, enough to integrate a kernel."""
        return self.window._lattice(min(max(math.prod(self.shape), 2**14), _MOST_PIXELS))

    @functools.cached_property
    def within(self) -> Floats:
        """The share of the kernel around each pixel that lies in the window."""
        if isinstance(self.window, Box):
            return self._convolved(np.full(self.shape, self._sides.prod()))
        return np.maximum(self.field(self.nodes, self.window.volume / len(self.nodes)), 1e-6)

    @functools.cached_property
    def centres(self) -> Floats:
        """The centre of each pixel, as (pixel, axis)."""
        return (np.indices(self.shape).reshape(len(self.shape), -1).T + 0.5) * self._sides

    @functools.cached_property
    def inside(self) -> NDArray[np.bool_]:
        """Whether the centre of each pixel lies in the window, or on its boundary."""
        region, signs = self.window._region(), itertools.product((-1, 1), repeat=len(self.shape))
        nudged = (self.centres + 1e-4 * self._sides * sign for sign in signs)
        if isinstance(self.window, Box):
            return np.ones(self.shape, bool)
        return np.any([covered(region, points) for points in nudged], axis=0).reshape(self.shape)

    def raster(self, field: Floats) -> Raster:
        """Return a field as a raster that is NaN outside the window."""
        extent = Box(*self.window.bounds, unit=self.window.unit)
        return Raster(np.where(self.inside, field, np.nan).T, extent)
