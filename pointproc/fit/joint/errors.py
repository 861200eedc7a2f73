"""Standard errors of a joint fit, from the variation within patterns and that between subjects."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pointproc.fit.joint.climb import Local
from pointproc.fit.numerics.newton import inverse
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
        self._subjects = [
            [part for part, own in zip(local.parts, subjects, strict=True) if own == subject]
            for subject in dict.fromkeys(subjects)
        ]

    def _between(self, weights: Floats) -> tuple[Floats, Floats]:
        """Return variances from each subject's pull on the estimate, and their freedom.

        They are unbiased where the subjects differ, whatever their shares of the information.
        The degrees of freedom are Bell and McCaffrey's (2002).
        """
        pulls = np.array([weights @ sum(p.score for p in parts) for parts in self._subjects])
        shares = np.array(
            [
                _forms(weights, np.sum([p.information for p in parts], axis=0))
                for parts in self._subjects
            ]
        )
        shares = np.maximum(shares, 1e-300) / np.maximum(shares, 1e-300).sum(axis=0)
        alone = shares.max(axis=0) > 0.999  # one subject holds all that is known
        shares = np.minimum(shares, 0.999)
        pulls -= shares * pulls.sum(axis=0)
        squares, odds = (shares**2).sum(axis=0), shares**2 / (1 - shares)
        variance = (pulls**2 / np.maximum(1 - 2 * shares + squares, 1e-6)).sum(axis=0)
        freedom = 1 / (squares + odds.sum(axis=0) ** 2 - (odds**2).sum(axis=0))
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
        between, between_freedom = self._between(weights)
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
