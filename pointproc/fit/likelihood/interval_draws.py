"""The further simulations that confidence intervals need."""

import math

import numpy as np
from numpy.typing import NDArray

from mcmc.burn_in import LOOSE_RHAT
from pointproc.fit.likelihood.solver import MonteCarloMaximum
from pointproc.fit.monte_carlo.chains import GAIN, FitChains
from pointproc.fit.numerics.intervals import (
    NONE,
    Interval,
    NormalInterval,
    RatioInterval,
    ZeroInterval,
    quantile,
)
from pointproc.fit.numerics.newton import Maximum, Quadratic, inside, inverse, profile_end
from pointproc.fit.observation import Observation
from pointproc.fit.results.estimate import Estimates
from pointproc.geometry.window import Floats, ball_volume
from pointproc.samplers import collapse

_BRIDGED = 1.4  # what the bridge that goes with control variates gains on the plain one
_FEWEST_DRAWS = 160  # near an end
_SHARES = 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3  # of the way to an end
_ROUGHEST = 4  # an end's Monte Carlo error, in those allowed to the estimate
_FEW = 8  # close pairs, with which the likelihood is far from normal
_RARE = 3.0  # pairs expected where none is seen with probability 0.05


def _normal(
    observation: Observation, maximum: MonteCarloMaximum, free: NDArray[np.int64]
) -> dict[int, Interval]:
    covariance, bounds = inverse(maximum.best.local.information), observation.bounds(free)
    natural = np.zeros(len(free), bool)
    se_errors = maximum.reweighted.se_errors(maximum.best.theta, covariance, natural)
    return {
        j: NormalInterval(
            float(maximum.best.theta[k]),
            math.sqrt(covariance[k, k]),
            observation.process.terms[j].link,
            float(maximum.errors[k]),
            float(se_errors[k]),
            tuple(bounds[:, k]),
        )
        for k, j in enumerate(free)
    }


def _normal_end(best: Maximum, bounds: Floats, k: int, side: int) -> Floats | None:
    """Return all parameters at an end of one's 95% interval, if the likelihood were normal."""
    z, covariance = quantile(0.95), inverse(best.local.information)
    se = math.sqrt(covariance[k, k])
    end = best.theta + side * z * covariance[k] / se
    if inside(np.array([best.theta, end]), bounds).all():
        return end
    quadratic, height = Quadratic(best.theta, best.local), best.local.value - z * z / 2
    found = profile_end(quadratic, best.theta, bounds, k, side, height, se)
    return None if found is None else found.theta


class _Ends:
    """Simulates near the ends of likelihood-ratio intervals."""

    def __init__(
        self,
        observation: Observation,
        chains: FitChains,
        maximum: MonteCarloMaximum,
        free: NDArray[np.int64],
        precision: float,
        floor: float,
    ) -> None:
        self._observation, self._chains, self._maximum = observation, chains, maximum
        self._free, self._precision, self._floor = free, precision, floor / 2 / len(free)
        self._revised = bool(chains.runner.revision)
        self.problems: list[str] = []

    def _place(self, interval: RatioInterval, side: int) -> Floats | None:
        """Return where to draw: as near to the normal interval's end as no clump could form."""
        observation, best = self._observation, interval.best
        if (end := _normal_end(best, interval.bounds, interval.j, side)) is None:
            return None
        step = end - best.theta
        for share in _SHARES if self._revised else _SHARES[:1]:
            if share * abs(step[interval.j]) < _SHARES[0] * interval.se / 2:
                break
            theta = observation.moved(self._maximum.theta, self._free, share * step)
            if not collapse.may_collapse(observation.process.at(theta)):
                return theta
        return None

    def _draws(self, theta: Floats) -> Floats:
        chains, effective = self._chains, 0.5 / self._precision**2
        time = chains.move_near(theta, short=True).time
        wanted = max(effective, self._floor / chains.cost / time) / GAIN / _BRIDGED
        draws = chains.controlled_until_mixed(max(wanted, _FEWEST_DRAWS), LOOSE_RHAT)
        return chains.worth(effective, self._floor) if draws is None else draws

    def added(self, interval: RatioInterval, side: int, irregular: bool) -> RatioInterval:
        """Give the lower (-1) or upper (1) end draws of its own.

        If the likelihood is `irregular`, the end is sought at once, with more draws if need be.
        """
        if (theta := self._place(interval, side)) is None:
            return interval
        chains, draws = self._chains, self._draws(theta)
        if there := chains.burn_in.problem:
            name = self._observation.name(self._free[interval.j])
            self.problems.append(f"at an end of the interval for {name}, {there}")
        interval = interval.with_end(side, chains.likelihood(draws, self._free))
        for _ in range(2 if irregular and self._revised and not there else 0):
            if interval.end(side, 0.95)[1] <= _ROUGHEST * self._precision * interval.se:
                break
            draws = chains.extended(draws, 3)
            interval = interval.with_end(side, chains.likelihood(draws, self._free))
        return interval


def intervals_for(
    observation: Observation,
    chains: FitChains,
    maximum: MonteCarloMaximum,
    free: NDArray[np.int64],
    precision: float,
    floor: float,
    *,
    simulate: bool,
) -> tuple[dict[int, Interval], list[str]]:
    """Return an interval for each free term, and what went wrong in simulating them."""
    best, bounds, terms = maximum.best, observation.bounds(free), observation.process.terms
    ses = np.sqrt(inverse(best.local.information).diagonal())
    counts = [observation.observed[j] for j in free if terms[j].is_factor]
    count = min(counts, default=len(observation.points))
    clear = (np.abs(bounds - best.theta) > 6 * ses).all()
    # The two kinds of interval differ by about 1 / sqrt(count) standard errors.
    if (clear and count * precision**2 >= 1) or not best.reached:
        return _normal(observation, maximum, free), []
    irregular = count < _FEW or observation.outside is not None
    ends = _Ends(observation, chains, maximum, free, precision, floor)
    intervals: dict[int, Interval] = {}
    for k, j in enumerate(free):
        interval = RatioInterval(maximum.reweighted, best, bounds, k, float(ses[k]), terms[j].link)
        for side in (-1, 1) if simulate else ():
            interval = ends.added(interval, side, irregular)
        intervals[j] = interval
    return intervals, ends.problems


def _held_share(draws: Floats, j: int, estimates: Estimates) -> float:
    """Return the relative error that the other estimates give the log chance that term j is 0.

    Its slope in a parameter is the change in that statistic's mean, given the event.
    """
    none, others = draws[:, :, j] < NONE, draws[:, :, estimates.free]
    if none.all() or not none.any() or not len(estimates.free):
        return 0.0
    slopes = others[none].mean(axis=0) - others.mean(axis=(0, 1))
    return float(np.linalg.norm(slopes * estimates.errors)) / -math.log(none.mean())


def zero_interval(
    observation: Observation,
    chains: FitChains,
    estimates: Estimates,
    j: int,
    precision: float,
    floor: float,
) -> tuple[ZeroInterval, Floats, list[str]]:
    """Bound a factor whose statistic is 0, holding the others at their estimates."""
    process, theta = observation.process, estimates.theta.copy()
    share = ball_volume(process.search_radius, process.window.dimension) / process.window.volume
    theta[j] = min(math.log(_RARE / max(share * len(observation.points) ** 2 / 2, 1e-300)), 0.0)
    for _ in range(20):
        counts = chains.move_near(theta, effort=0.1).draws[:, :, j]
        theta, none = chains.process.theta.copy(), counts < NONE
        rarity = (
            -math.log(none.mean())
            if none.any()
            else max(float(counts.mean()), 2 * _RARE * (not process.terms[j].counts))
        )
        if 0.7 * _RARE < rarity < 1.3 * _RARE or (theta[j] == 0 and rarity < _RARE):
            break
        theta[j] = min(theta[j] + 0.8 * math.log(_RARE / min(max(rarity, 0.1), 100)), 0.0)
    theta = chains.process.theta
    chains.move_to(theta)
    draws = chains.until_mixed(2 / precision**2, floor)
    terms = np.array([j])
    reweighted = chains.likelihood(draws, terms)
    limit, held = float(observation.bounds(terms)[1, 0]), _held_share(draws, j, estimates)
    return ZeroInterval(reweighted, limit, held), draws, chains.problems(draws)
