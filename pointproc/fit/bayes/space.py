"""The parameters that a posterior draws, as one vector."""

import math

import numpy as np

from pointproc.fit.bayes.draws import Guess
from pointproc.fit.data import Data
from pointproc.fit.estimators.solution import Solution
from pointproc.fit.estimators.starts import Start
from pointproc.fit.objectives.summed import Layout
from pointproc.fit.terms import Positions
from pointproc.geometry.window import Floats

_WIDEST = 3.0  # standard error of a log factor, for a first guess
_UNSEEN = 1.3  # that of a factor whose estimate is 0


class Space:
    """All that the likelihood's maximum estimates, the factors that it puts at 0 included.

    Attributes
    ----------
    terms, names : list
        The term and the name of each entry of a vector.
    """

    def __init__(self, data: Data, start: Start) -> None:
        self.data, (free, own, held) = data, start.layout
        shared = np.setdiff1d(data.unknown, [*held, *data.terms.betas])
        if data.is_single:
            shared = np.union1d(shared, free)
        self.layout, self._theta = Layout(shared.astype(np.int64), own, held), start.theta
        self.terms = [*self.layout.shared.tolist(), *np.concatenate(own).tolist()]
        self.names = list(map(data.terms.name, self.layout.shared))
        for name, terms in zip(data.patterns, own, strict=True):
            self.names += [f"{data.terms.name(j)}_{name}" for j in terms]

    def theta(self, vector: Floats) -> Floats:
        """Return the (pattern, term) natural parameters."""
        return self.layout.filled(self._theta, vector)

    def positions(self) -> list[Positions]:
        """Return the entries of a vector that each pattern has, in the order of its terms."""
        return [
            own.astype(int) for own in self.layout.split(np.arange(len(self.terms), dtype=float))
        ]

    def likelihood(self, solution: Solution) -> Guess:
        """Return the rough centre of the likelihood, and its spread."""
        size = len(self.layout.shared)
        centre, covariance = self.layout.vector(solution.peak), np.eye(len(self.terms)) * _UNSEEN**2
        kept = np.isin(solution.layout.shared, self.layout.shared)
        at = np.flatnonzero(np.isin(self.layout.shared, solution.layout.shared))
        slopes, start = np.zeros((len(centre), len(kept))), size
        slopes[at] = np.eye(len(kept))[kept]
        covariance[at, at] = 0.0
        for part, own in zip(solution.local.parts, self.layout.own, strict=False):
            rows = slice(start, start := start + len(own))
            slopes[rows] = -part.slopes[: len(own)]
            covariance[rows, rows] = part.own_inverse[: len(own), : len(own)]
        covariance += slopes @ solution.assembled.bread @ slopes.T
        for k in np.flatnonzero(np.isin(self.layout.shared, solution.zeros)):
            bound = solution.intervals.get(self.terms[k])
            centre[k] = math.log(min(bound(0.95).high if bound else 1.0, 3.0) / 3) - 2
        se = np.sqrt(covariance.diagonal())
        factors = (
            np.isin(self.terms, self.data.terms.interaction) & self.data.terms.is_factor[self.terms]
        )
        shrink = np.where(factors, np.minimum(_WIDEST / se, 1.0), 1.0)
        correlation = covariance / se / se[:, None] + 1e-12 * np.eye(len(se))
        return Guess(centre, (se * shrink)[:, None] * np.linalg.cholesky(correlation))
