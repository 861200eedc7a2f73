"""Standard errors, from the variation within patterns and that between subjects."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pointproc.fit.maximise import Derivatives, inverse, solved
from pointproc.fit.uncertainty.random_effects import Subjects
from pointproc.fit.uncertainty.rows import Rows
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


def with_subjects(variance: Floats, freedom: Floats, between: Floats, shares: Floats) -> Spread:
    """Combine variances within patterns with jackknife ones between subjects.

    `shares` holds the (subject, quantity) information.
    """
    alone = shares.max(axis=0) > 0.999 * shares.sum(axis=0)  # one subject holds all
    between, between_freedom = np.where(alone, 0.0, between), freedom_of(shares)
    # Subjects that agree far more closely than chance allows, as copies do, tell nothing.
    told = between > at_least(0.0, variance, between_freedom, 0.01)
    used = np.where(told, at_least(between, variance, between_freedom), variance)
    freedom = np.where(told, between_freedom, freedom)
    return Spread(np.sqrt(np.maximum(variance, between)), np.sqrt(used), freedom)


def _row_products(first: Floats, second: Floats) -> Floats:
    return np.einsum("ij,ij->i", first, second)


def _is_positive(matrix: Floats) -> bool:
    scale = np.sqrt(np.maximum(matrix.diagonal(), 1e-300))
    return bool((np.linalg.eigvalsh(matrix / scale / scale[:, None]) > 0).all())


class Errors:
    """Answers for any linear functions of the shared terms.

    Attributes
    ----------
    to_mean : array or None
        The step from the maximum to the mean of the subjects, if they differ.
    step : array
        With several subjects: that step, or else the one to the maximum without any bounds.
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
        self._information, self.to_mean, self._factor = local.information, None, 1.0
        self._weighted_bread, self._are_several = self.bread, len(set(subjects)) > 1
        if not self._are_several:
            return
        self._subjects = Subjects.of(local.parts, subjects)
        self.step = self.bread @ local.score
        # At a maximum on a bound all the scores point beyond it, though the subjects agree.
        centred = self._subjects.after(self.step)
        dispersion = float(np.sum(self.bread * variances.implied)) / max(len(effects), 1)
        if between := centred.variance_between(self._information, dispersion, effects):
            prior = self._information - sum(self._subjects.informations)
            self._subjects = self._subjects.reweighted(effects * between / dispersion)
            self._information = prior + sum(self._subjects.informations)
            self._weighted_bread = inverse(self._information)
            pull = local.score - sum(part.score for part in local.parts)  # of any prior
            self.step = self.to_mean = self._weighted_bread @ (pull + sum(self._subjects.scores))

    def inflate(self, factor: float) -> None:
        """Multiply the variances within patterns."""
        self._factor *= factor

    @functools.cached_property
    def _halves(self) -> tuple[Floats, Floats]:
        """The bread times each variance. Every row then costs a sum, and no product of matrices."""
        implied, estimated, _ = self._variances
        first = self.bread @ implied
        return first, first if estimated is implied else self.bread @ estimated

    @functools.cached_property
    def _subjects_halves(self) -> list[Floats]:
        return [self._weighted_bread @ own for own in self._subjects.informations]

    @functools.cached_property
    def _shifts(self) -> Floats:
        """How far a Newton step would move the estimates, if each subject were left out in turn."""
        each = zip(*self._subjects.after(self.step), strict=True)
        found = np.array([solved(self._information - own, s) for s, own in each])
        return found - found.mean(axis=0)

    def of(self, rows: Rows, logged: NDArray[np.bool_]) -> Spread:
        """Return the errors of rows times the shared terms; NaN where the data do not decide.

        `logged` tells which are logs of factors, whose variance is about 1 / their count of pairs.
        """
        weights, freedom = rows @ self.bread, self._variances.freedom
        implied, estimated = (self._factor * _row_products(rows @ h, weights) for h in self._halves)
        implied = np.maximum(implied, 0.0)
        if 0 < freedom < np.inf:
            freedom = 1 / (1 / freedom + logged * implied / 2)
        variance, freedoms = blended(implied, estimated, freedom)
        undecided = weights**2 @ self._ridge > _UNDECIDED * (rows * weights).sum(axis=1)
        if not self._are_several:
            return Spread(np.sqrt(variance), np.sqrt(variance), freedoms).without(undecided)
        count = len(self._shifts)
        between = ((rows @ self._shifts.T) ** 2).sum(axis=1) * (count - 1) / count
        weights = weights if self.to_mean is None else rows @ self._weighted_bread
        shares = np.maximum(
            [_row_products(rows @ h, weights) for h in self._subjects_halves], 1e-300
        )
        return with_subjects(variance, freedoms, between, shares).without(undecided)

    def correlations(self) -> Floats:
        """Return the correlations of the shared terms, mostly as the model has them."""
        _, estimated, freedom = self._variances
        steady = freedom > 10 * len(estimated) and _is_positive(estimated)
        covariance = self._halves[int(steady)] @ self.bread.T
        scale = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
        return covariance / scale / scale[:, None]
