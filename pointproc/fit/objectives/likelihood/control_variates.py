"""Sharpening the means of draws by regression on control variates, whose means are 0."""

import functools

import numpy as np
from numpy.typing import NDArray

from pointproc.geometry.window import Floats

_LEAST_DRAWS = 30  # for each control
_FARTHEST = 0.3  # of the controls' mean from 0, squared and in their own spread
_LEAST_WEIGHT = 0.01
_LEAST_EFFECTIVE = 0.7  # share of the draws that the weights must keep
_FEWEST_CHANGES = 16


def varies_enough(series: Floats) -> NDArray[np.bool_]:
    """Tell which (chain, draw, ...) values leave their median often enough for a regression.

    The control of a rare count has mean 0 only through the few patterns in which the count is
    not 0. In a run without those, it is a small number that is far from 0 in its own spread.
    """
    rows = series.reshape(-1, *series.shape[2:])
    median = np.partition(rows, middle := len(rows) // 2, axis=0)[middle]
    return np.asarray((rows != median).sum(axis=0) >= _FEWEST_CHANGES)


def _whitened(controls: Floats) -> tuple[Floats, Floats]:
    """Return (draw, control) values made uncorrelated with variance 1, centred, and their means."""
    mean = controls.mean(axis=0)
    centred = controls - mean
    covariance = centred.T @ centred / len(controls)
    scale = np.sqrt(covariance.diagonal())
    scale = np.divide(1, scale, out=np.zeros(len(scale)), where=scale > 1e-9 * np.abs(mean))
    values, axes = np.linalg.eigh(covariance * scale * scale[:, None])
    kept = values > 1e-11
    turn = scale[:, None] * axes[:, kept] / np.sqrt(values[kept])
    return centred @ turn, mean @ turn


def _balancing(basis: Floats, mean: Floats) -> Floats | None:
    """Return positive weights near 1 under which whitened controls have mean 0, or None."""
    weights = 1 - basis @ mean
    for _ in range(5):
        if weights.min() >= _LEAST_WEIGHT / 2:
            even = _LEAST_EFFECTIVE * (weights @ weights) < len(weights)
            return weights / weights.mean() if even else None
        free, weights = weights > _LEAST_WEIGHT, np.maximum(weights, _LEAST_WEIGHT)
        values = np.column_stack([np.ones(len(basis)), basis + mean])
        excess = weights @ values - len(basis) * np.eye(len(mean) + 1)[0]
        weights[free] -= np.linalg.lstsq(values[free].T, excess, rcond=None)[0]
    return None


class Regression:
    """Weights for draws, under which the mean of any quantity is its regression estimate.

    Controls that are too many for the draws, or far from their mean of 0, are not used. Nor
    are the last ones, whose tails are longest, if a few draws would carry the weights.
    """

    def __init__(self, controls: Floats) -> None:
        self._size = controls.shape[0] * controls.shape[1]
        self._controls = controls.reshape(self._size, -1)[:, : self._size // _LEAST_DRAWS]

    @functools.cached_property
    def _used(self) -> tuple[Floats, Floats]:
        for count in range(self._controls.shape[1], 0, -1):
            basis, mean = _whitened(self._controls[:, :count])
            if not mean @ mean < _FARTHEST:
                break
            if (weights := _balancing(basis, mean)) is not None:
                return basis, weights
        return np.empty((self._size, 0)), np.ones(self._size)

    @property
    def weights(self) -> Floats:
        """One for each draw, chain after chain, with mean 1."""
        return self._used[1]

    def residuals(self, series: Floats) -> Floats:
        """Return what the controls leave of some (chain, draw, ...) values.

        Each is judged by the fit to the others, or the error of a mean would seem too small.
        """
        basis, flat = self._used[0], series.reshape(self._size, -1)
        left = flat - flat.mean(axis=0) - basis @ (basis.T @ flat / self._size)
        leverage = (1 + np.einsum("ij,ij->i", basis, basis)) / self._size
        return (left / np.maximum(1 - leverage, 0.2)[:, None]).reshape(series.shape)


def corrected(series: Floats, controls: Floats) -> Floats:
    """Return (chain, draw) values with the same expectation, and less noise.

    Each chain takes its coefficients from the others, so even a short run has no bias.
    """
    values = np.concatenate([controls, series[:, :, None]], axis=2)
    centred = values - values.mean(axis=(0, 1))
    own, sums = centred.transpose(0, 2, 1) @ centred, centred.sum(axis=1)
    others = own.sum(axis=0) - own
    others -= sums[:, :, None] * sums[:, None] / (series.size - series.shape[1])
    spread = others[:, :-1, :-1]
    ridge = (1e-9 * spread + 1e-100) * np.eye(controls.shape[2])
    return series - (controls @ np.linalg.solve(spread + ridge, others[:, :-1, -1:]))[:, :, 0]
