"""The patterns and their trend, on pixels."""

import math
from typing import NamedTuple

import numpy as np

from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Floats, covered
from pointproc.models.compiled import covariates
from pointproc.models.trend import Trend, laid_out

_NODES = 2**16  # at least, in a window that has a trend or is no box
_AT_ONCE = 2**18


class Pixels(NamedTuple):
    """A grid over a window's bounding box. Arrays have x on the first axis."""

    sides: Floats  # of a pixel
    weights: Floats  # the mean over each of the trend's factor, which is 0 outside the window
    covariates: Floats  # (covariate, x, y): their means in each, weighted by that factor
    within: Floats  # their covariance within a pixel

    def of(self, local: Floats) -> tuple[np.ndarray, ...]:
        """Return the indices of the pixels that hold some locations."""
        last = np.array(self.weights.shape) - 1
        return tuple(np.clip((local // self.sides).astype(np.intp), 0, last).T)


class Plot:
    """One pattern. The trend's factor is taken at some coefficients, and scaled to a mean of 1.

    The covariates whose coefficients are unknown are centred under that factor. So a small change
    in those leaves the mean intensity as it is.

    Attributes
    ----------
    log_mean : float
        The logarithm of the mean of the factor, before it was scaled.
    centre, covariance : array
        Of those covariates.
    total : array
        Their sum over the points.
    """

    def __init__(self, pattern: Pattern, trend: Trend | None, coefficients: Floats) -> None:
        self.pattern, self.window = pattern, (window := pattern.window)
        self.points, self._coefficients = window._to_local(pattern.points), coefficients
        self._lattices = laid_out(trend, window) if trend else None
        given = trend._by_name().values() if trend else ()
        self._unknown = np.array([value is None for value in given], bool)
        self.is_flat = trend is None and window.volume > (1 - 1e-9) * math.prod(window.lengths)
        rows = self._rows(window._lattice(_NODES // 2 if trend else 1))
        factors = np.exp((logs := rows @ coefficients) - logs.max())
        self.log_mean = float(logs.max() + np.log(factors.mean()))
        rows, factors = rows[:, self._unknown], factors / factors.sum()
        self.centre = factors @ rows
        self.covariance = ((rows - self.centre).T * factors) @ (rows - self.centre)
        self.total = (self._rows(self.points)[:, self._unknown] - self.centre).sum(axis=0)

    def _rows(self, local: Floats) -> Floats:
        if self._lattices is None:
            return np.empty((len(local), 0))
        return covariates.values_at(self._lattices, local)

    def factor(self, local: Floats) -> Floats:
        """Return the trend's scaled factor at some locations."""
        return np.exp(self._rows(local) @ self._coefficients - self.log_mean)

    def shape_for(self, side: float, least: int, most: int) -> tuple[int, int]:
        """Return the shape of a grid of about square pixels, whose number is within limits."""
        area = math.prod(self.window.lengths)
        side = float(np.clip(side, math.sqrt(area / most), math.sqrt(self.window.volume / least)))
        side = max(side, math.sqrt(area / most))
        columns, rows = (max(round(length / side), 1) for length in self.window.lengths)
        return columns, rows

    def pixels(self, shape: tuple[int, int]) -> Pixels:
        """Integrate the trend over each pixel, on a finer grid."""
        sides = np.divide(self.window.lengths, shape)
        size = math.prod(shape)
        count = len(self.centre)
        if self.is_flat:
            return Pixels(sides, np.ones(shape), np.empty((0, *shape)), np.eye(0))
        fine = max(math.ceil(math.sqrt(_NODES / size)), 2)
        sums, squares = np.zeros((1 + count, size)), np.zeros((count, count))
        for start in range(0, size * fine**2, _AT_ONCE):
            nodes = np.arange(start, min(start + _AT_ONCE, size * fine**2))
            x, y = np.divmod(nodes, shape[1] * fine)
            local = (np.column_stack([x, y]) + 0.5) * sides / fine
            inside = covered(self.window._region(), local)
            rows, pixel = self._rows(local[inside]), (x // fine * shape[1] + y // fine)[inside]
            factors = np.exp(rows @ self._coefficients - self.log_mean)
            rows = rows[:, self._unknown] - self.centre
            squares += (rows.T * factors) @ rows
            sums += [np.bincount(pixel, factors * row, size) for row in (1.0, *rows.T)]
        means = sums[1:] / np.maximum(sums[0], 1e-300)
        within = (squares - (means * sums[0]) @ means.T) / sums[0].sum()
        weights = sums[0] * self.window.volume / sums[0].sum() / sides.prod()
        return Pixels(sides, weights.reshape(shape), means.reshape(count, *shape), within)
