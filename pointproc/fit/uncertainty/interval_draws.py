"""The further simulations that confidence intervals need."""

import math

import numpy as np

from mcmc.burn_in import LOOSE_RHAT
from pointproc.fit.data import Data
from pointproc.fit.maximise import Maximum, Quadratic, inside, inverse, profile_end
from pointproc.fit.objectives.likelihood.chains import GAIN, FitChains
from pointproc.fit.objectives.likelihood.solver import MonteCarloMaximum
from pointproc.fit.terms import Positions
from pointproc.fit.uncertainty.intervals import Interval
from pointproc.fit.uncertainty.ratio import NONE, RatioInterval, ZeroInterval
from pointproc.fit.uncertainty.spread import quantile
from pointproc.geometry.window import Floats, ball_volume
from pointproc.samplers import collapse

_BRIDGED = 1.4  # what the bridge that goes with control variates gains on the plain one
_FEWEST_DRAWS = 160  # near an end
_SHARES = 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3  # of the way to an end
_ROUGHEST = 4  # an end's Monte Carlo error, in those allowed to the estimate
_FEW = 8  # close pairs, with which the likelihood is far from normal
_RARE = 3.0  # pairs expected where none is seen with probability 0.05


def needs_ratio(data: Data, best: Maximum, free: Positions, precision: float) -> bool:
    """Tell whether likelihood-ratio intervals would differ from normal ones by over `precision`.

    The two differ by about 1 / sqrt(count) standard errors, or by more near a bound.
    """
    ses = np.sqrt(inverse(best.local.information).diagonal())
    count = min(data.observed[free[data.terms.is_factor[free]]], default=data.n)
    clear = (np.abs(data.bounds(free) - best.theta) > 6 * ses).all()
    return best.reached and not (clear and count * precision**2 >= 1)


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
        data: Data,
        chains: FitChains,
        maximum: MonteCarloMaximum,
        free: Positions,
        precision: float,
        floor: float,
    ) -> None:
        self._data, self._chains, self._maximum = data, chains, maximum
        self._free, self._precision, self._floor = free, precision, floor / 2 / len(free)
        self.problems: list[str] = []

    def _place(self, interval: RatioInterval, side: int) -> Floats | None:
        """Return where to draw: as near to the normal interval's end as no clump could form."""
        data, best = self._data, interval.best
        if (end := _normal_end(best, interval.bounds, interval.j, side)) is None:
            return None
        step = end - best.theta
        for share in _SHARES:
            if share * abs(step[interval.j]) < _SHARES[0] * interval.se / 2:
                break
            theta = data.terms.moved(
                self._maximum.theta[0], self._free, share * step, interval.bounds
            )
            if not collapse.may_collapse(data.observations[0].process.at(theta)):
                return theta
        return None

    def _draws(self, theta: Floats) -> Floats:
        chains, effective = self._chains, 0.5 / self._precision**2
        time = chains.move_near(theta, short=True).time
        wanted = max(effective, self._floor / chains.cost / time) / GAIN / _BRIDGED
        draws = chains.controlled_until_mixed(max(wanted, _FEWEST_DRAWS), LOOSE_RHAT)
        return chains.draw_to_ess(effective, self._floor) if draws is None else draws

    def added(self, interval: RatioInterval, side: int, irregular: bool) -> RatioInterval:
        """Give the lower (-1) or upper (1) end draws of its own.

        If the likelihood is `irregular`, the end is sought at once, with more draws if need be.
        """
        if (theta := self._place(interval, side)) is None:
            return interval
        chains, draws = self._chains, self._draws(theta)
        if there := chains.burn_in.problem:
            name = self._data.terms.name(self._free[interval.j])
            self.problems.append(f"at an end of the interval for {name}, {there}")
        interval = interval.with_end(side, chains.likelihood(draws, self._free))
        for _ in range(2 if irregular and not there else 0):
            if interval.end(side, 0.95)[1] <= _ROUGHEST * self._precision * interval.se:
                break
            draws = chains.extended(draws, 3)
            interval = interval.with_end(side, chains.likelihood(draws, self._free))
        return interval


def ratio_intervals(
    data: Data,
    chains: FitChains,
    maximum: MonteCarloMaximum,
    free: Positions,
    precision: float,
    floor: float,
    *,
    simulate: bool,
) -> tuple[dict[int, Interval], list[str]]:
    """Return an interval for each free term of one pattern, and what went wrong in simulating."""
    best, bounds, terms = maximum.best, data.bounds(free), data.terms
    ses = np.sqrt(inverse(best.local.information).diagonal())
    count = min(data.observed[free[terms.is_factor[free]]], default=data.n)
    irregular = count < _FEW or data.observations[0].expands
    ends = _Ends(data, chains, maximum, free, precision, floor)
    intervals: dict[int, Interval] = {}
    for k, j in enumerate(free):
        interval = RatioInterval(maximum.parts[0], best, bounds, k, float(ses[k]), terms[j].link)
        for side in (-1, 1) if simulate else ():
            interval = ends.added(interval, side, irregular)
        intervals[j] = interval
    return intervals, ends.problems


def _held_share(draws: Floats, j: int, errors: Floats) -> float:
    """Return the relative error that the other estimates give the log chance that term j is 0.

    Its slope in a parameter is the change in that statistic's mean, given the event.
    """
    none, others = draws[:, :, j] < NONE, draws[:, :, : len(errors)]
    if none.all() or not none.any():
        return 0.0
    slopes = others[none].mean(axis=0) - others.mean(axis=(0, 1))
    return float(np.linalg.norm(slopes * errors)) / -math.log(none.mean())


def zero_interval(
    data: Data,
    chains: FitChains,
    theta: Floats,
    errors: Floats,
    j: int,
    precision: float,
    floor: float,
) -> tuple[ZeroInterval, Floats, list[str]]:
    """Bound a factor of one pattern whose statistic is 0, holding the others at `theta`.

    `errors` are the Monte Carlo errors of those.
    """
    process, theta = data.observations[0].process, theta.copy()
    share = ball_volume(process.search_radius, process.window.dimension) / process.window.volume
    theta[j] = min(math.log(_RARE / max(share * data.n**2 / 2, 1e-300)), 0.0)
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
    limit, held = float(data.bounds(terms)[1, 0]), _held_share(draws, j, errors)
    return ZeroInterval(reweighted, limit, held), draws, chains.problems(draws)
