"""The variances of a trend's estimates when the points cluster (Waagepetersen 2007)."""

import math

import numpy as np

from pointproc.fit.maximise import inverse
from pointproc.fit.objectives.contrast.matching import Match
from pointproc.fit.objectives.regression import Regression
from pointproc.geometry.window import Floats
from pointproc.models.cox.model import CoxModel

_PIXELS = 2**11
_NODES = 2**15
_REACH = 12  # scales


class Variances:
    """Each is that for independent points, plus an integral over the excess of K.

    The integrand is the autocorrelation of a point's influence on the estimate, by distance.
    """

    def __init__(self, model: CoxModel, regression: Regression, theta: Floats, n: int) -> None:
        from scipy import fft

        window, self._model, self._n = regression.window, model, n
        nodes, self._dimension = window._lattice(_NODES), window.dimension
        rows = regression.rows(nodes)
        masses, rows = np.exp(rows @ theta) * window.volume / _NODES, rows[:, regression.free]
        covariance = inverse((rows.T * masses) @ rows)
        self._independent = np.diag(covariance)
        side = (math.prod(window.lengths) / _PIXELS) ** (1 / window.dimension)
        shape = np.ceil(np.array(window.lengths) / side).astype(int)
        sides, padded = window.lengths / shape, shape * (2 - window.periodic)
        pixels = np.ravel_multi_index(tuple((nodes // sides).astype(int).T), padded, mode="clip")
        lags = (
            np.minimum(np.arange(m), m - np.arange(m)) * s
            for m, s in zip(padded, sides, strict=True)
        )
        distances = np.sqrt(sum(lag * lag for lag in np.ix_(*lags))).ravel()
        rings = np.unique(np.ceil(distances / side - 1e-9), return_inverse=True)[1]
        sizes = np.bincount(rings)
        self._distances, self._curves = np.bincount(rings, distances) / sizes, []
        for influence in (rows @ covariance).T * masses:
            image = np.bincount(pixels, influence, padded.prod()).reshape(padded)
            products = fft.irfftn(np.abs(fft.rfftn(image)) ** 2, image.shape) / sides.prod()
            self._curves.append(np.bincount(rings, products.ravel()) / sizes)

    def __call__(self, match: Match, n: int) -> Floats:
        """Return them for a pattern of n points with some clustering, and the same trend."""
        r = np.linspace(0, min(_REACH * match.scale, self._distances[-1]), 257)
        steps = np.diff(self._model.excess(r, match.strength, match.scale, self._dimension))
        more = [
            np.interp(r[1:] - r[1] / 2, self._distances, curve) @ steps for curve in self._curves
        ]
        return self._independent * self._n / n + np.maximum(more, 0)
