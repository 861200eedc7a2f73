"""Standard errors of a joint fit, from the variation within patterns and that between subjects."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pointproc.fit.joint.climb import Local
from pointproc.fit.numerics.newton import inverse, solved
from pointproc.fit.numerics.student import Spread
from pointproc.geometry.window import Floats

_FREEDOM_OF_MODEL = 15.0  # how much the variance under weak interaction counts against the data's
_UNDECIDED = 5e-3  # the ridge's share of a variance, above which the data do not decide


class Variances(NamedTuple):
    """Two covariances of the shared score: one that a model implies, and one from the data."""

    implied: Floats
    estimated: Floats
    freedom: Any


def blended(implied: Floats, estimated: Floats, freedom: Any) -> tuple[Floats, Floats]:
    """Return variances that lean on the implied ones where data are few, with their freedom."""
    weight = 1 - _FREEDOM_OF_MODEL / (freedom + _FREEDOM_OF_MODEL)
    variance = weight * estimated + (1 - weight) * implied
    usable = variance > implied / 10  # a sum of products can come out near 0, or below
    freedom = (freedom + 1e-9) / np.maximum(weight, 1e-6) ** 2
    return np.where(usable, variance, implied), np.broadcast_to(freedom, variance.shape)


def _forms(rows: Floats, matrix: Floats) -> Floats:
    return ((rows @ matrix) * rows).sum(axis=1)


class Errors:
    """Answers for any linear functions of the shared terms."""

    def __init__(self, local: Local, variances: Variances, subjects: Sequence[Any]) -> None:
        self.bread, self._local = inverse(local.total.information), local
        self._variances = variances
        self._subjects: dict[Any, tuple[Any, Any]] = {}
        for part, subject in zip(local.parts, subjects, strict=True):
            score, information = self._subjects.get(subject, (None, None))
            first = score is None
            self._subjects[subject] = (
                part.score if first else score + part.score,
                part.information if first else information + part.information,
            )

    @functools.cached_property
    def _shifts(self) -> Floats:
        """How far a Newton step would move the estimates, if each subject were left out in turn."""
        total = self._local.total.information
        found = np.array([solved(total - own, score) for score, own in self._subjects.values()])
        return found - found.mean(axis=0)

    def _between(self, rows: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Return jackknife variances, with Bell and McCaffrey's (2002) degrees of freedom."""
        if (count := len(self._subjects)) == 1:
            return np.zeros(len(rows)), np.ones(len(rows))
        variance = ((self._shifts @ rows.T) ** 2).sum(axis=0) * (count - 1) / count
        shares = np.maximum([_forms(weights, own) for _, own in self._subjects.values()], 1e-300)
        shares /= shares.sum(axis=0)
        alone = shares.max(axis=0) > 0.999  # one subject holds all that is known
        odds = shares**2 / np.maximum(1 - shares, 1e-3)
        freedom = 1 / ((shares**2).sum(axis=0) + odds.sum(axis=0) ** 2 - (odds**2).sum(axis=0))
        return np.where(alone, 0.0, variance), np.maximum(freedom, 1.0)

    def of(self, rows: Floats, logged: NDArray[np.bool_]) -> Spread:
        """Return the errors of rows times the shared terms; NaN where the data do not decide.

        `logged` tells which are logs of factors, whose variance is about 1 / their count of pairs.
        """
        weights, (implied, estimated, freedom) = rows @ self.bread, self._variances
        implied = np.maximum(_forms(weights, implied), 0.0)
        if 0 < freedom < np.inf:
            freedom = 1 / (1 / freedom + logged * implied / 2)
        variance, freedoms = blended(implied, _forms(weights, estimated), freedom)
        between, between_freedom = self._between(rows, weights)
        undecided = weights**2 @ self._local.ridge > _UNDECIDED * (weights * rows).sum(axis=1)
        se = np.where(undecided, np.nan, np.sqrt([variance, between]))
        return Spread(se, np.array([freedoms, between_freedom]))

    def correlations(self, rows: Floats) -> Floats:
        """Return the correlations of rows times the shared terms, mostly as the model has them."""
        weights, (implied, estimated, freedom) = rows @ self.bread, self._variances
        steady = freedom > 10 * len(implied) and (np.linalg.eigvalsh(estimated) > 0).all()
        covariance = weights @ (estimated if steady else implied) @ weights.T
        scale = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
        return covariance / scale / scale[:, None]
