"""The log likelihood over a wide region, from draws at several parameters.

The draws are taken as one sample from a mixture, whose normalising constants come from reverse
logistic regression (Geyer 1994; Shirts and Chodera 2008).
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mcmc.diagnostics import mean_error
from mcmc.workers import check_stop
from pointproc.fit.maximise import Derivatives, inverse, maximise
from pointproc.fit.objectives.likelihood.reweighting import Reweighted
from pointproc.geometry.window import Floats

_AT_ONCE = 2**17  # weights


def _normalised(logs: Floats, counts: Floats | float = 1.0) -> tuple[Floats, Floats]:
    """Return the exponentials of each row over their weighted sum, and the log of that sum."""
    top = logs.max(axis=1, keepdims=True)
    values = np.exp(logs - top)
    total = (values * counts).sum(axis=1, keepdims=True)
    return values / total, (top + np.log(total))[:, 0]


class Pooled:
    """Sets of draws of the statistics less the observed ones. They are of use if they `overlap`."""

    def __init__(self, parts: Sequence[Reweighted], number: int = 0) -> None:
        """Pool each part's sample of some `number`."""
        self._samples = [part.samples[number] for part in parts]
        self._origin, sizes = parts[0].theta, np.array([len(one.rows) for one in self._samples])
        weights = [
            one.regression.weights if one.regression else np.ones(len(one.rows))
            for one in self._samples
        ]
        every = np.vstack([one.rows for one in self._samples])
        self._rows, where = np.unique(every, axis=0, return_inverse=True)
        self._where = where.ravel()
        self._counts: Any = np.bincount(self._where, np.concatenate(weights))
        steps = np.array([part.theta for part in parts]) - self._origin
        logs = self._rows @ steps.T + np.log(sizes)

        def objective(constants: Floats) -> Derivatives:
            shares, totals = _normalised(logs - constants)
            own = self._counts @ shares
            information = np.diag(own) - (shares.T * self._counts) @ shares
            value = -float(self._counts @ totals + sizes @ constants)
            return Derivatives(value, own - sizes, information)

        means = np.array([one.rows.mean(axis=0) for one in self._samples])
        start = (steps * (means + means[0]) / 2).sum(axis=1)
        best = maximise(objective, start, np.outer([-math.inf, math.inf], np.ones(len(sizes))), 0)
        assert best is not None
        self.overlap, self._covariance = best.reached, inverse(best.local.information[1:, 1:])
        self._shares, self._mixture = _normalised(logs - best.theta)

    def _weights(self, thetas: Floats) -> Iterator[tuple[slice, Floats, Floats]]:
        size = _AT_ONCE // len(self._rows) + 1
        for start in range(0, len(thetas), size):
            check_stop()
            part = slice(start, start + size)
            logs = (thetas[part] - self._origin) @ self._rows.T - self._mixture
            yield part, *_normalised(logs, self._counts)

    def __call__(self, thetas: Floats) -> tuple[Floats, Floats]:
        """Return the log likelihood at each row, and how many draws are effective there."""
        values, effective = np.empty((2, len(thetas)))
        for part, weights, constants in self._weights(thetas):
            values[part], effective[part] = -constants, 1 / (weights**2 @ self._counts)
        return values, effective

    def errors(self, thetas: Floats, values: Floats) -> Floats:
        """Return the errors that the likelihood's own gives to the means of some columns.

        `values` has a row for each of `thetas`, which are drawn in proportion to the likelihood.
        """
        centred = (values - values.mean(axis=0)) / len(values)
        direct = sum(weights.T @ centred[part] for part, weights, _ in self._weights(thetas))
        shares = self._shares[:, 1:]
        influence = direct + shares @ self._covariance @ ((shares.T * self._counts) @ direct)
        variance, start = np.zeros(values.shape[1]), 0
        for draws, regression in self._samples:
            size = math.prod(draws.shape[:2])
            own = influence[self._where[start : start + size]].reshape(*draws.shape[:2], -1)
            own, start = regression.residuals(own) if regression else own, start + size
            variance += [(size * mean_error(own[:, :, k])) ** 2 for k in range(own.shape[2])]
        return np.sqrt(variance)


class PooledLikelihood:
    """The sum of those over patterns, less the part of any missing points.

    `parts` has a row for each value of the parameters, and a column for each pattern. `positions`
    tells which of all the parameters each pattern has.
    """

    def __init__(self, parts: Sequence[Sequence[Reweighted]], positions: Sequence[Any]) -> None:
        self._pools = [
            (1 - 2 * number, Pooled(own, number), at)
            for own, at in zip(zip(*parts, strict=True), positions, strict=True)
            for number in range(len(own[0].samples))
        ]
        self.overlap = all(pool.overlap for _, pool, _ in self._pools)

    def __call__(self, thetas: Floats) -> tuple[Floats, Floats]:
        """Return the log likelihood at each row, and the fewest draws that are effective there."""
        each = [(sign, *pool(thetas[:, at])) for sign, pool, at in self._pools]
        return np.sum([sign * one for sign, one, _ in each], axis=0), np.min(
            [k for *_, k in each], axis=0
        )

    def errors(self, thetas: Floats, values: Floats) -> Floats:
        """As for `Pooled`."""
        return np.linalg.norm(
            [pool.errors(thetas[:, at], values) for _, pool, at in self._pools], axis=0
        )
