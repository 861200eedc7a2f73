"""What a joint estimator finds, before it is put in the user's terms."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pointproc.fit.joint.climb import Layout, Local, Terms
from pointproc.fit.joint.errors import Errors
from pointproc.fit.joint.study import Study
from pointproc.fit.numerics.student import Spread
from pointproc.fit.results import mixing
from pointproc.geometry.window import Floats


class Support(NamedTuple):
    """How much the data say of each term."""

    seen: Floats  # the points that add to its statistic
    expected: Floats  # how many would, with no interaction

    def zeros(self, study: Study) -> Terms:
        """Return the unknown factors that are estimated as 0, as nothing of theirs was seen."""
        counted = np.array([term.change[0] == 0 for term in study.terms])
        # Nothing is learnt of two types that never share a pattern.
        unseen = (self.seen == 0) & (self.expected > 0)
        return study.shared[(study.logged & counted & unseen)[study.shared]]

    def scarce(self, study: Study) -> NDArray[np.bool_]:
        """Tell which factors for pairs of types rest on too few pairs for an interval."""
        found = np.zeros(len(study.terms), bool)
        if study.places is not None:
            found[study.places] = mixing.too_few(self.seen / 2, self.expected / 2)[study.places]
        return found & np.isin(np.arange(len(found)), study.shared)


@dataclass
class Solution:
    """A maximum, with all that is needed for the error of any function of it."""

    study: Study
    names: list[Any]  # of the patterns that took part
    theta: Floats  # (pattern, term)
    layout: Layout
    local: Local
    errors: Errors
    support: Support
    centres: list[Floats]  # of each pattern's covariates; empty where they are not centred
    own_covariances: list[Floats]  # of each pattern's own terms, given the shared ones
    settings: dict[str, Any]
    held: Terms  # the terms that have no effect, by convention
    zeros: Terms
    unknown: NDArray[np.bool_]  # the terms that are to get no standard error
    problems: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    exposures: Floats | None = None  # the close pairs expected of each of `zeros`, were its c 1
    noise: Floats | None = None  # (replicate, shared): their squares sum to a Monte Carlo variance
    own_noise: list[Floats] | None = None  # the Monte Carlo variance of each pattern's own terms
    se_share: float = 0.0  # the relative Monte Carlo error of a standard error
    mixed: bool = True

    def spread(self, rows: Floats) -> tuple[Spread, Floats]:
        """Return the standard and Monte Carlo errors of rows times the natural parameters."""
        used, shared = rows != 0, rows[:, self.layout.shared]
        spread = self.errors.of(shared, ~used[:, ~self.study.logged].any(axis=1))
        spread = spread.without(used[:, self.unknown].any(axis=1) | (not self.mixed))
        noise = np.zeros(len(rows))
        if self.noise is not None:
            noise = np.linalg.norm(self.noise @ shared.T, axis=0)
        return spread, np.where(np.isnan(spread.se) & (noise > 0), np.nan, noise)

    def undecided(self) -> list[int]:
        """Return the terms whose value is arbitrary, as the data do not decide it."""
        shared, free = self.layout.shared, ~np.isin(np.arange(len(self.unknown)), self.zeros)
        vague = np.isnan(self.errors.of(np.eye(len(shared)), self.study.logged[shared]).se)
        return [
            *shared[vague],
            *np.setdiff1d(np.flatnonzero(self.unknown & free), [*shared, *self.held]),
        ]

    def mixing(self) -> mixing.Mixing | None:
        """Return the mixing of each pair of types, if the model has that."""
        study = self.study
        if study.places is None:
            return None
        rows = mixing.contrasts(study.places, len(study.terms))
        present = self.support.seen[: study.size] > 0
        labels, theta = study.model.labels or (), self.theta[0]
        return mixing.Mixing.of(
            labels, study.places, theta, *self.spread(rows), self.unknown, present, self.mixed
        )
