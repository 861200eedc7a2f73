"""The Poisson likelihood of a trend, laid out once for any number of patterns."""

import copy
import math

import numpy as np

from pointproc.fit.numerics.newton import maximise, solved
from pointproc.fit.quadrature.surface import PseudoSurface, check_covariates
from pointproc.geometry.window import Floats, Window
from pointproc.models.compiled import covariates
from pointproc.models.log_intensity import LogIntensity
from pointproc.models.trend import Trend, laid_out

_LEAST_NODES, _MOST_VALUES = 2**12, 2**24


class Regression:
    """`theta` is the logarithm of a constant, and then the coefficients of the trend.

    Points are measured from the window's low corner. Whatever their dependence, the score has a
    mean of zero, so this also fits the intensity of a cluster process (Waagepetersen 2007).
    """

    def __init__(self, window: Window, trend: Trend | None, n: int) -> None:
        """The integral is fine enough for about n points."""
        self.window, given = window, trend._by_name() if trend else {}
        self.names = [name for name, value in given.items() if value is None]
        self.lattices = laid_out(trend, window) if trend else None
        self.known = np.array([0.0, *(value or 0.0 for value in given.values())])
        self.free = np.array([True, *(value is None for value in given.values())])
        self._integrate(min(max(4 * n, _LEAST_NODES), _MOST_VALUES // len(self.free)))
        if self.names:
            check_covariates(self._rows[:, self.free][:, 1:], self.names)

    def _integrate(self, count: int) -> None:
        self._rows = self.rows(self.window._lattice(count if self.lattices else 1))
        # Centred covariates keep the climb well conditioned.
        self._shear = np.eye(self.free.sum())
        self._shear[0, 1:] = -self._rows.mean(axis=0)[self.free][1:]
        logs = self._rows @ self.known
        self._top, self._centred = logs.max(), self._rows[:, self.free] @ self._shear
        self._weights = np.exp(logs - self._top) * self.window.volume / len(logs)

    def rows(self, points: Floats) -> Floats:
        """Return a 1 and the covariates for each point."""
        ones = np.ones((len(points), 1))
        return (
            np.hstack([ones, covariates.values_at(self.lattices, points)])
            if self.lattices
            else ones
        )

    def fit(self, points: Floats) -> Floats:
        """Return the maximum. Raise ValueError if there is none."""
        theta, total = self.known.copy(), self.rows(points).sum(axis=0)[self.free]
        start = np.zeros(len(total))
        start[0] = math.log(max(len(points), 1) / self._weights.sum())
        shear, rows = self._shear, self._centred
        if self.names:
            surface = PseudoSurface(total @ shear, rows, self._weights)
            bounds = np.tile([[-np.inf], [np.inf]], len(total))
            best = maximise(surface, start, bounds)
            if best is None or not best.reached or np.ptp(rows @ best.theta) > 200:
                raise ValueError(
                    f"the trend in {', '.join(self.names[:9])} has no finite estimate, as a part "
                    f"of the window that it can single out holds no point: use fewer covariates"
                )
            start = best.theta
        theta[self.free] = shear @ start
        theta[0] -= self._top
        return theta

    def _moments(self, theta: Floats) -> tuple[Floats, Floats]:
        rows = self._rows[:, self.free]
        weighted = rows.T * np.exp(self._rows @ theta) * self.window.volume / len(rows)
        return weighted.sum(axis=1), weighted @ rows

    def bias(self, finer: "Regression", theta: Floats) -> Floats:
        """Return by how much the free estimates exceed those of a finer integral, near `theta`."""
        (own, _), (true, information) = self._moments(theta), finer._moments(theta)
        return solved(information, true - own)

    def log_likelihood(self, theta: Floats, points: Floats) -> float:
        """Return that of some points, with respect to Lebesgue measure."""
        return float(self.rows(points).sum(axis=0) @ theta - self._moments(theta)[0][0])

    def log_intensity(self, theta: Floats) -> LogIntensity:
        """Return the intensity at some parameters."""
        return LogIntensity(self.window, theta[0], self.lattices, theta[1:])

    def coarser(self) -> "Regression":
        """Return the same with the fewest nodes, for simulated patterns."""
        other = copy.copy(self)
        other._integrate(_LEAST_NODES)
        return other
