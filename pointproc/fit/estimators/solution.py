"""What an estimator finds for a Gibbs model, on the scale of the natural parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcmc.rng import Stream
from pointproc.fit.data import Data
from pointproc.fit.maximise import Derivatives, solved
from pointproc.fit.objectives.pseudo.many_types import Information
from pointproc.fit.objectives.summed import Layout, Penalty
from pointproc.fit.results import mixing
from pointproc.fit.terms import Positions
from pointproc.fit.uncertainty.blocks import BlockErrors
from pointproc.fit.uncertainty.clustering import Inflation, inflation
from pointproc.fit.uncertainty.errors import Errors, Variances
from pointproc.fit.uncertainty.intervals import Interval
from pointproc.fit.uncertainty.rows import Rows, dense, forms, uses
from pointproc.fit.uncertainty.spread import Spread
from pointproc.geometry.window import Floats


def errors_of(
    data: Data,
    layout: Layout,
    local: Derivatives,
    variances: Variances | None = None,
    penalty: Penalty | None = None,
    subjects: bool = True,
) -> Errors:
    """Return the errors of a maximum. Without `variances`, the objective is a likelihood.

    Without `subjects`, they leave out how those differ.
    """
    shared, interaction = layout.shared, data.terms.interaction
    variances = variances or Variances(local.information, local.information, np.inf)
    # Between subjects, every log factor is taken to vary alike. If one pair's factor is held, the
    # others are relative to it, and so share its variation.
    factors = (data.terms.is_factor[shared] & np.isin(shared, interaction)) * 1.0
    relative = any(j in interaction for j in layout.held)
    effects = np.diag(factors) + relative * np.outer(factors, factors)
    ridge = penalty.ridge if penalty else None
    return Errors(local, variances, data.subjects if subjects else (), effects, ridge)


@dataclass
class Solution:
    """A maximum, with all that is needed for the error of any function of it.

    Rows and arrays of errors have an entry for each of the layout's shared terms.
    """

    data: Data
    theta: Floats  # (pattern, term)
    layout: Layout
    local: Derivatives
    errors: Errors | BlockErrors
    settings: dict[str, Any]
    zeros: Positions  # the factors that are estimated as 0
    scarce: NDArray[np.bool_]  # by term: too few pairs for a normal interval
    own_covariances: Sequence[Floats] = ()  # of each pattern's own terms, given the shared ones
    penalty: Penalty | None = None
    intervals: dict[int, Interval] = field(default_factory=dict)  # by term; others are normal
    mc_errors: Floats | None = None
    own_mc_errors: Sequence[Floats] = ()
    se_shares: Floats | None = None  # the relative Monte Carlo errors of the standard errors
    mixed: bool = True  # whether the maximum and any simulations can be trusted
    problems: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    trace: tuple[Floats, Floats] | None = None  # natural parameters, and statistics drawn there
    stream: Stream = field(default_factory=lambda: Stream(0))
    refit: Callable[..., Any] | None = None

    def __post_init__(self) -> None:
        self.peak = self.theta.copy()
        self._excess: Floats | None = None  # in the covariance, from clustering
        self._freedom = np.full(len(self.layout.shared), np.inf)
        if self.errors.to_mean is not None:
            self.move(self.errors.to_mean)
            self.notes.append(
                "the subjects differ, so the estimates are of their mean, and not the joint maximum"
            )
        elif isinstance(self.errors, BlockErrors) and len(set(self.data.subjects)) > 1:
            self.notes.append(
                "with so many types the estimates are the joint maximum, which leans towards the "
                "subjects with the most points"
            )

    @property
    def by_likelihood(self) -> bool:
        """Whether the objective was the likelihood."""
        return self.settings["method"] != "pseudolikelihood"

    @property
    def assembled(self) -> Errors:
        """The errors with their matrices, which a fit of many types does not have."""
        assert isinstance(self.errors, Errors)
        return self.errors

    @property
    def bounds(self) -> Floats:
        """Those within which the shared terms were kept."""
        shared = self.layout.shared
        return self.data.bounds(shared) if self.by_likelihood else self.data.terms.valid[:, shared]

    @property
    def vague(self) -> NDArray[np.bool_]:
        """Which of all terms leave a function of them with no standard error."""
        found = self.scarce.copy()
        found[list(self.intervals)], found[self.zeros] = False, True
        return found

    def move(self, step: Floats) -> None:
        """Change the shared terms, and let the betas follow."""
        shared, information = self.layout.shared, self.local.information
        step = np.clip(self.theta[0, shared] + step, *self.bounds) - self.theta[0, shared]
        self.theta[:, shared] += step
        for row, terms, part in zip(self.theta, self.layout.own, self.local.parts, strict=False):
            row[terms] -= part.slopes @ step
        if isinstance(information, Information):
            information.refit_betas(self.theta, step)
        elif not self.local.parts:  # one pattern's betas are among the shared terms
            betas = np.isin(shared, self.data.terms.betas)
            between = information[betas]
            self.theta[:, shared[betas]] -= solved(between[:, betas], between @ step)

    def allow_for_clusters(self) -> None:
        """Widen the errors of one pattern's trend, if its residuals cluster more than they should.

        Several patterns need none of this, as their errors come from how they differ.
        """
        data = self.data
        has_trend = len(data.terms.unknown(data.terms.trend))
        if self.problems or not (has_trend and data.is_single) or data.fixed_locations:
            return
        observation = data.observations[0]
        border = observation.border or observation.process.practical_range * observation.expands
        if found := inflation(observation, self.theta[0], border):
            self.widen(found, "the points cluster")

    def widen(self, found: Inflation, finding: str) -> None:
        """Take the errors of a trend from blocks, and give the `finding` as the reason."""
        shared = self.layout.shared
        kept, rows = np.isin(found.terms, shared), np.eye(len(shared))
        at, before = np.searchsorted(shared, found.terms[kept]), self.spread(rows).se
        self._excess, self._freedom[at] = 0 * rows, found.freedom[kept]
        self._excess[np.ix_(at, at)] = found.excess(kept)
        self.intervals = {j: one for j, one in self.intervals.items() if j not in found.terms}
        self.notes.append(
            f"{finding} more than this model says, so the errors of the trend come from "
            f"how {found.blocks} blocks of the window differ. They are up to "
            f"{np.nanmax(self.spread(rows).se / before, initial=1):.2g} times the model's own, "
            f"and the intervals follow Student's t"
        )

    def spread(self, rows: Rows) -> Spread:
        """Return the standard errors of rows times the shared terms."""
        logged = self.data.terms.is_factor[self.layout.shared]
        se, scale, freedom = self.errors.of(rows, ~uses(rows, ~logged))
        if self._excess is not None:
            more, used = forms(rows, self._excess), dense(rows) != 0
            se, scale = np.sqrt(se**2 + more), np.sqrt(scale**2 + more)
            freedom = np.minimum(freedom, np.where(used, self._freedom, np.inf).min(axis=1))
        return Spread(se, scale, freedom)

    def correlations(self) -> Floats:
        """Return those of the shared terms."""
        found = self.assembled.correlations()
        if self._excess is None:
            return found
        rows = np.eye(len(found))
        se = np.nan_to_num(self.errors.of(rows, np.zeros(len(rows), bool)).se, nan=1.0)
        covariance = found * np.outer(se, se) + self._excess
        return covariance / np.sqrt(np.outer(*[covariance.diagonal()] * 2))

    def mc_error(self, rows: Rows) -> Floats:
        """Return the Monte Carlo errors of rows times the shared terms."""
        if self.mc_errors is None:
            return np.zeros(rows.shape[0])
        # The simulated score varies as the true one does, so the correlations are the same.
        bread = self.assembled.bread
        rows = dense(rows) * (self.mc_errors / np.sqrt(bread.diagonal()))
        return np.sqrt(np.abs(forms(rows, bread)))

    def mixing(self) -> mixing.Mixing | None:
        """Return the mixing of each pair of types, if the model has that."""
        terms, shared = self.data.terms, self.layout.shared
        if terms.places is None:
            return None
        rows, labels = mixing.contrasts(terms.places, len(terms)), self.data.model.labels or ()
        doubtful = self.vague
        doubtful[shared] |= (self.theta[0, shared] == self.bounds).any(axis=0)
        unknown = uses(rows, doubtful) | (not self.mixed)
        errors = self.spread(rows[:, shared]).without(unknown), self.mc_error(rows[:, shared])
        counts = self.data.counts.sum(axis=0)
        return mixing.Mixing.of(
            labels, terms.places, self.theta[0], *errors, self.scarce, counts, self.mixed
        )
