"""Intervals from the shape of a likelihood, exact or simulated."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mcmc.diagnostics import mean_error
from pointproc.fit.maximise import Maximum, Objective, profile_end
from pointproc.fit.objectives.likelihood.reweighting import (
    Reweighted,
    difference_error,
    log_likelihood,
)
from pointproc.fit.uncertainty.intervals import Ends
from pointproc.fit.uncertainty.spread import quantile
from pointproc.geometry.window import Floats
from pointproc.models.links import Link, Log

#: A statistic below this is 0. Areas keep a trace of rounding when their points have gone.
NONE = 1e-4

_OWN_DROP = 1.9  # of the log likelihood; from the 95% level on, an end needs its own draws
_TOWARDS_END = 0.9  # where the search for an end begins, on the way to its draws
_FEWEST_BRIDGING = 30  # effective draws; with fewer on either side, a bridge's error is unknown
_WIDE_TRUST = 0.005  # an interval reports its own error, so it may lean harder on the weights


@dataclass(frozen=True)
class RatioInterval:
    """The values whose profile likelihood is within a chi-square quantile of the maximum.

    A simulated likelihood is poor two standard errors from where it was drawn. So each end has
    draws of its own, whose likelihood is joined to the central one by bridge sampling.
    """

    objective: Objective
    best: Maximum
    bounds: Floats
    j: int
    se: float
    link: Link
    near_ends: tuple[Reweighted | None, Reweighted | None] = (None, None)
    method: str = "likelihood ratio"

    def with_end(self, side: int, near_end: Reweighted) -> "RatioInterval":
        """Return the interval with draws near its lower (-1) or upper (1) end."""
        low, high = self.near_ends
        return replace(self, near_ends=(low, near_end) if side > 0 else (near_end, high))

    def end(self, side: int, level: float) -> tuple[float, float]:
        """Return an end for the natural parameter, and its Monte Carlo error."""
        drop, near_end = quantile(level) ** 2 / 2, self.near_ends[side > 0]
        tries = [near_end, None] if drop > 0.5 else [None, near_end]
        for draws in tries if near_end else [None]:
            if found := self._end(side, drop, draws):
                # Where the end's own draws do not reach it, the central ones have missed a tail.
                missed = near_end and not draws and drop > _OWN_DROP
                return found[0], math.nan if missed else found[1]
        # Beyond what was simulated there is only the normal approximation, of unknown error.
        end = self.best.theta[self.j] + side * math.sqrt(2 * drop) * self.se
        return float(np.clip(end, *self.bounds[:, self.j])), math.nan

    def _end(
        self, side: int, drop: float, near_end: Reweighted | None
    ) -> tuple[float, float] | None:
        objective, start, height = self.objective, self.best.theta, self.best.local.value - drop
        error = 0.0
        if isinstance(objective, Reweighted):
            anchor = objective.weighted(start)
            if near_end is not None:
                ours, theirs = objective.bridge(near_end, start)
                height += log_likelihood(theirs) - log_likelihood(ours)
                error, anchor = difference_error(anchor, ours), theirs
                if min(one.effective for one in (*ours, *theirs)) < _FEWEST_BRIDGING:
                    error = math.nan
                objective, start = near_end, start + _TOWARDS_END * (near_end.theta - start)
            objective = replace(objective, trust=_WIDE_TRUST)
        found = profile_end(objective, start, self.bounds, self.j, side, height, self.se)
        if found is None:
            return None
        if isinstance(objective, Reweighted) and found.reached:
            error = math.hypot(error, difference_error(anchor, objective.weighted(found.theta)))
            return float(found.theta[self.j]), error / abs(float(found.local.score[self.j]))
        return float(found.theta[self.j]), 0.0

    def __call__(self, level: float) -> Ends:
        (low, low_error), (high, high_error) = self.end(-1, level), self.end(1, level)
        ends = Ends(low, high, low_error, high_error)
        return ends.through(self.link)


@dataclass(frozen=True)
class ZeroInterval:
    """From 0 to the factor at which seeing no close pair has probability 1 - level."""

    reweighted: Reweighted  # of the one statistic
    limit: float  # on the log of the factor
    held_share: float = 0.0  # of the log chance: the Monte Carlo error from the other estimates
    method: str = "one-sided, from the chance of no close pair"

    def __call__(self, level: float) -> Ends:
        reweighted = replace(self.reweighted, trust=0.02)
        none = self.reweighted.samples[0].draws[:, :, 0] < NONE
        if not none.any():
            return Ends(0.0, math.exp(reweighted.theta[0]), 0.0, math.nan)
        # With nothing observed, the likelihood is that chance, up to a constant.
        height, bounds = math.log((1 - level) / none.mean()), np.array([[-np.inf], [self.limit]])
        found = profile_end(reweighted, reweighted.theta, bounds, 0, 1, height, 0.5)
        if found is None or not found.reached:
            # Other draws might reach a finite end, where these do not.
            return Ends(0.0, math.exp(self.limit), 0.0, math.nan if self.limit == math.inf else 0.0)
        ratios = reweighted.weighted(found.theta)[0].ratios.reshape(none.shape)
        held = self.held_share * math.log1p(-level)
        error = math.hypot(mean_error(none / none.mean() - ratios), held)
        return Ends(-math.inf, found.theta[0], 0.0, error / abs(found.local.score[0])).through(
            Log()
        )
