"""Standard errors, from the variation within patterns and that between subjects."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pointproc.fit.maximise import Derivatives, inverse, solved
from pointproc.fit.uncertainty.random_effects import Subjects
from pointproc.fit.uncertainty.spread import Spread
from pointproc.geometry.window import Floats
from pointproc.summaries.jackknife import at_least, freedom_of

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


def _is_positive(matrix: Floats) -> bool:
    scale = np.sqrt(np.maximum(matrix.diagonal(), 1e-300))
    return bool((np.linalg.eigvalsh(matrix / scale / scale[:, None]) > 0).all())


class Errors:
    """Answers for any linear functions of the shared terms.

    Attributes
    ----------
    to_mean : array or None
        The step from the maximum to the mean of the subjects, if they differ.
    """

    def __init__(
        self,
        local: Derivatives,
        variances: Variances,
        subjects: Sequence[Any],
        effects: Floats,
        ridge: Floats | None = None,
    ) -> None:
        """`effects` is the covariance of the subjects' shared terms, up to a factor."""
        self.bread, self._variances = inverse(local.information), variances
        self._ridge = np.zeros(len(effects)) if ridge is None else ridge
        self._information, self.to_mean = local.information, None
        self._weighted_bread, self._are_several = self.bread, len(set(subjects)) > 1
        if not self._are_several:
            return
        self._subjects = Subjects.of(local.parts, subjects)
        dispersion = float(np.sum(self.bread * variances.implied)) / max(len(effects), 1)
        if between := self._subjects.variance_between(self._information, dispersion, effects):
            prior = self._information - sum(self._subjects.informations)
            self._subjects = self._subjects.reweighted(effects * between / dispersion)
            self._information = prior + sum(self._subjects.informations)
            self._weighted_bread = inverse(self._information)
            pull = local.score - sum(part.score for part in local.parts)  # of any prior
            self.to_mean = self._weighted_bread @ (pull + sum(self._subjects.scores))

    def inflate(self, factor: float) -> None:
        """Multiply the variances within patterns."""
        implied, estimated, freedom = self._variances
        self._variances = Variances(factor * implied, factor * estimated, freedom)

    @functools.cached_property
    def _shifts(self) -> Floats:
        """How far a Newton step would move the estimates, if each subject were left out in turn."""
        step = np.zeros(len(self.bread)) if self.to_mean is None else self.to_mean
        each = zip(*self._subjects, strict=True)
        found = np.array([solved(self._information - own, s - own @ step) for s, own in each])
        return found - found.mean(axis=0)

    def _between(self, rows: Floats) -> tuple[Floats, Floats]:
        """Return jackknife variances between the subjects, with their degrees of freedom."""
        count = len(self._subjects.scores)
        variance = ((self._shifts @ rows.T) ** 2).sum(axis=0) * (count - 1) / count
        weights = rows @ self._weighted_bread
        shares = np.maximum([_forms(weights, own) for own in self._subjects.informations], 1e-300)
        alone = shares.max(axis=0) > 0.999 * shares.sum(axis=0)  # one subject holds all
        return np.where(alone, 0.0, variance), freedom_of(shares)

    def of(self, rows: Floats, logged: NDArray[np.bool_]) -> Spread:
        """Return the errors of rows times the shared terms; NaN where the data do not decide.

        `logged` tells which are logs of factors, whose variance is about 1 / their count of pairs.
        """
        weights, (implied, estimated, freedom) = rows @ self.bread, self._variances
        implied = np.maximum(_forms(weights, implied), 0.0)
        if 0 < freedom < np.inf:
            freedom = 1 / (1 / freedom + logged * implied / 2)
        variance, freedoms = blended(implied, _forms(weights, estimated), freedom)
        undecided = weights**2 @ self._ridge > _UNDECIDED * (weights * rows).sum(axis=1)
        if not self._are_several:
            return Spread(np.sqrt(variance), np.sqrt(variance), freedoms).without(undecided)
        between, between_freedom = self._between(rows)
        # Subjects that agree far more closely than chance allows, as copies do, tell nothing.
        told = between > at_least(0.0, variance, between_freedom, 0.01)
        used = np.where(told, at_least(between, variance, between_freedom), variance)
        freedoms = np.where(told, between_freedom, freedoms)
        return Spread(np.sqrt(np.maximum(variance, between)), np.sqrt(used), freedoms).without(
            undecided
        )

    def correlations(self, rows: Floats) -> Floats:
        """Return the correlations of rows times the shared terms, mostly as the model has them."""
        weights, (implied, estimated, freedom) = rows @ self.bread, self._variances
        steady = freedom > 10 * len(implied) and _is_positive(estimated)
        covariance = weights @ (estimated if steady else implied) @ weights.T
        scale = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
        return covariance / scale / scale[:, None]
