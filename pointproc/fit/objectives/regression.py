"""The Poisson likelihood of a trend, laid out once for any number of patterns."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pointproc.fit.maximise import Derivatives, maximise, solved
from pointproc.geometry.window import Floats, Window
from pointproc.models.compiled import covariates
from pointproc.models.log_intensity import LogIntensity
from pointproc.models.trend import Trend, laid_out

_LEAST_NODES, _MOST_VALUES = 2**12, 2**24


#: The logarithm of the largest beta that a float can hold, with room to spare.
LARGEST_LOG_BETA = 700
HUGE_BETA = (
    "beta, the activity where all covariates are 0, is too large or too small to hold: give the "
    "trend a typical value of each covariate, as Trend(..., centres={name: value})"
)


@dataclass(frozen=True)
class LogLinear:
    """The sum of a log-linear intensity's logarithm over the points, less its integral."""

    total: Floats  # of the rows at the points
    rows: Floats  # at the nodes
    weights: Floats  # their volumes, times any factors that are not being estimated

    def __call__(self, theta: Floats) -> Derivatives | None:
        logs = self.rows @ theta
        if logs.max(initial=0.0) > 600:
            return None
        mass = self.weights * np.exp(logs)
        value = float(self.total @ theta - mass.sum())
        return Derivatives(value, self.total - mass @ self.rows, (self.rows.T * mass) @ self.rows)


def check_covariates(windows: Sequence[Floats], names: list[str]) -> None:
    """Refuse covariates that the others and a constant for each window already hold."""
    centred = np.vstack([values - values.mean(axis=0) for values in windows if len(values)])
    largest = np.max([np.abs(values).max(axis=0, initial=0.0) for values in windows], axis=0)
    constant = (centred.std(axis=0) <= 1e-11 * largest).any()
    if constant or np.linalg.eigvalsh(np.atleast_2d(np.corrcoef(centred.T)))[0] < 1e-10:
        raise ValueError(
            f"among the covariates {', '.join(names)}, one is constant in the window or a linear "
            f"combination of the others, so its coefficient cannot be estimated: remove it"
        )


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
            check_covariates([self._rows[:, self.free][:, 1:]], self.names)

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
            objective = LogLinear(total @ shear, rows, self._weights)
            bounds = np.tile([[-np.inf], [np.inf]], len(total))
            best = maximise(objective, start, bounds)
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
