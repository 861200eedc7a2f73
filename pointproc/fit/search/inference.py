"""A test and intervals that allow for a search, by repeating it on simulated patterns.

Both rest on the log pseudolikelihood ratio of the screen, and on its simulated distribution.
"""

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcmc.checkpoint import Arrays
from mcmc.errors import warn
from mcmc.rng import Stream
from mcmc.runner import Runner, RunOptions
from pointproc.errors import ModelWarning
from pointproc.fit.objectives.likelihood.path_sampling import Simulated
from pointproc.fit.results import report
from pointproc.fit.results.fit import Fit
from pointproc.fit.search import replicas
from pointproc.fit.search.screen import Maxima
from pointproc.fit.search.screening import Screening
from pointproc.fit.uncertainty.intervals import Ends, Interval, NoInterval
from pointproc.fit.uncertainty.record import Lazy, Uncertainty
from pointproc.geometry.window import Floats
from pointproc.models.model import Model
from pointproc.samplers.starts.choice import Start
from pointproc.summaries.ranks import binomial_variance

_ENOUGH_AS_HIGH = 20  # simulations at least as extreme as the data end the test
_FIRST_BATCH = 49
_SMALL = 300  # points; larger patterns get half as many simulations
_TESTS, _RESAMPLES = 399, 199  # and half as many again with fixed locations
_METHOD = "parametric bootstrap of the search"


def _maxima(screen: Any, batch: Any, prepared: Any) -> Arrays:
    return screen.maxima(prepared, batch)._asdict()


def _quantiles(values: Floats, level: float) -> Floats:
    """Return the critical value of a Monte Carlo test, then those one Monte Carlo error away."""
    spread = math.sqrt(level * (1 - level) / len(values)) * np.array([0, -1, 1])
    ranks = np.ceil((level + spread) * (len(values) + 1) - 1e-9).astype(int)
    ranks[1:] = np.clip(ranks[1:], 1, max(len(values), ranks[0]))
    return np.append(np.sort(values), np.inf)[ranks - 1]


def _with_errors(ends: list[tuple[float, float]]) -> Ends:
    """Take the first of three intervals, and the other two as one Monte Carlo error away."""
    pairs = zip(ends[1], ends[2], strict=True)
    return Ends(*ends[0], *(0.0 if a == b else abs(a - b) / 2 for a, b in pairs))


class Search:
    """What is known of a search that has ended. Nothing is simulated until it is asked for."""

    def __init__(self, screening: Screening, stream: Stream, options: RunOptions) -> None:
        self._screening, self._stream = screening, stream
        self._options = RunOptions(options.workers, options.progress)
        self._templates = replicas.templates_for(screening.data, screening.data.model)
        large = sum(len(one.types) for one in self._templates) > _SMALL
        self._fewer = int(large) + screening.data.fixed_locations

    def _repeat(self, runner: Runner, models: list[Model], patterns: list[list[Start]]) -> Maxima:
        """Screen each template's patterns. The axes are (candidate, simulation, term)."""
        windows = [one.window for one in self._templates]
        types = [one.types for one in self._templates]
        screen, prepared = self._screening.screen_for(windows, types, models)
        task = functools.partial(_maxima, screen, screen.batch(list(zip(*patterns, strict=True))))
        found = runner.map(task, prepared, "repeating the search", "models")
        return Maxima(*(np.array([one[name] for one in found]) for name in Maxima._fields))

    @functools.cached_property
    def _null(self) -> tuple[float, Floats]:
        """The data's largest ratio, and those of independent points until the test ends."""
        models, observed = self._screening.for_test()
        count, found = _TESTS >> self._fewer, np.empty(0)
        trend = replicas.without_interaction(self._screening.data)
        with Runner(self._stream, self._options) as runner:
            patterns = [
                replicas.independent(runner, one, trend, count, self._stream.child(0, g))
                for g, one in enumerate(self._templates)
            ]
            while len(found) < count and np.sum(found >= observed) < _ENOUGH_AS_HIGH:
                more = [own[len(found) : max(3 * len(found), _FIRST_BATCH)] for own in patterns]
                found = np.append(found, self._repeat(runner, models, more).ratio.max(axis=0))
        return observed, found

    @functools.cached_property
    def test(self) -> Simulated:
        """The p-value for any interaction, by Besag and Clifford's (1991) sequential test."""
        observed, found = self._null
        high = np.flatnonzero(found >= observed)
        if len(high) >= _ENOUGH_AS_HIGH:
            above, count = _ENOUGH_AS_HIGH, int(high[_ENOUGH_AS_HIGH - 1]) + 1
        else:
            above, count = len(high) + 1, len(found) + 1
        p = above / count
        return Simulated(p, math.sqrt(binomial_variance(p, count)), True)

    def allowed_for(self, fit: Fit, index: int) -> Fit:
        """Return the fit of the chosen candidate, with errors that allow for the search."""
        values = self._screening.candidates[index].values
        chosen = {k: values[k] for k, x in self._screening.columns.items() if np.ptp(x)}
        if not chosen:
            return fit
        if fit._cautions and not self.test.value < report.SIGNIFICANT:  # a search finds some excess
            fit = dataclasses.replace(fit, _cautions=())
        self._fit, self._index, self._chosen = fit, index, chosen
        return dataclasses.replace(fit, searched=chosen, _uncertainty=Lazy(self._uncertainty))

    def _uncertainty(self) -> Uncertainty:
        """Widen each interval, and its standard error by as much."""
        fit, known, names = self._fit, self._fit._uncertainty.value, " and ".join(self._chosen)
        if not fit._mixed or self._drops(0.95, None) is None:
            words = (
                f"simulations of the fitted model do not mix, so there are no intervals: they "
                f"would have to allow for the search for {names}. For a value that is known, fit "
                f"directly"
            )
            if fit._mixed:
                warn(words, ModelWarning)
            none = Uncertainty.unknown(list(fit.estimate), [words] if fit._mixed else [])
            none.intervals.update(dict.fromkeys(self._chosen, NoInterval()))
            return none._replace(test=self.test, widening=math.nan)
        se = dict(known.se)
        errors = dict(known.se_mc_error)
        intervals = dict(known.intervals)
        factors = {}
        for name, j in fit._positions.items():
            if intervals[name].method != "none":
                intervals[name] = _TermInterval(self, j, known.intervals[name])
                wide, narrow = intervals[name](0.95), known.intervals[name](0.95)
                if 0 < (width := narrow.high - narrow.low) < math.inf:
                    factors[j] = factor = (wide.high - wide.low) / width
                    noise = math.hypot(wide.low_error, wide.high_error) / width
                    errors[name] = math.hypot(factor * errors[name], noise * se[name])
                    se[name] *= factor
        intervals.update({name: _GridInterval(self, name) for name in self._chosen})
        own = [factor for j, factor in factors.items() if j in fit._data.terms.interaction]
        note = f"the intervals and the standard errors allow for the search for {names}"
        covariance, widening = known.covariance.widened(factors), float(np.median(own or [1.0]))
        return Uncertainty(se, errors, intervals, covariance, [note], self.test, widening)

    @functools.cached_property
    def _roots(self) -> Floats:
        """Whether each term is the interaction's factor, whose square root is nearly normal."""
        terms = self._fit._data.terms
        return terms.is_factor & np.isin(np.arange(len(terms)), terms.interaction)

    def _scaled(self, theta: Floats) -> Floats:
        return np.where(self._roots, np.exp(np.minimum(theta, 100) / 2), theta)

    def _spread(self, maxima: Maxima) -> tuple[Floats, Floats]:
        """Return the estimates on the scale where they are nearly normal, and their variances."""
        theta, fit = maxima.theta, self._fit
        held = [j for name, j in fit._positions.items() if fit.se[name] == 0 and self._roots[j]]
        if held:  # given the locations, the factors are relative to the one that the fit holds
            theta = theta - theta[..., held[:1]] * self._roots
        centres = self._scaled(theta)
        slopes = np.where(self._roots, centres / 2, 1)
        return centres, np.maximum(maxima.variance, 1e-300) * slopes**2

    @functools.cached_property
    def _resampled(self) -> tuple[Floats, Floats] | None:
        """How far the truth lies below the maximum, on patterns from the fit.

        That is for the true candidate, and for each term's true value under its best candidate.
        """
        processes = [replicas.fitted_process(self._fit, one) for one in self._templates]
        with Runner(self._stream, self._options) as runner:
            patterns = [
                replicas.fitted(
                    runner, one, process, _RESAMPLES >> self._fewer, self._stream.child(1, g)
                )
                for g, (one, process) in enumerate(zip(self._templates, processes, strict=True))
            ]
            if not all(patterns):
                return None
            maxima = self._repeat(runner, self._screening.models, patterns)
        drops, (centres, variances) = maxima.ratio.max(axis=0) - maxima.ratio, self._spread(maxima)
        with np.errstate(over="ignore", invalid="ignore"):  # a hard core has no error
            misses = (centres - self._scaled(self._fit._theta[0])) ** 2 / (2 * variances)
        terms = (drops[:, :, None] + misses).min(axis=0)
        if processes[0].counts is not None:  # which says nothing of beta
            terms[:, self._fit._data.terms.betas] = drops[self._index][:, None]
        return drops[self._index], terms

    def _drops(self, level: float, term: int | None) -> Floats | None:
        """Return how far below the maximum an interval reaches, as `_quantiles` does."""
        if self.test.value >= 1 - level - 1e-12:  # so independent points are among those it admits
            return np.maximum(_quantiles(self._null[1], level), self._screening.maxima.ratio.max())
        if self._resampled is None:
            return None
        searched, terms = self._resampled
        return _quantiles(searched if term is None else terms[:, term], level)

    def grid_ends(self, name: str, level: float) -> Ends:
        """Return the hull of the candidates that the data admit, out to the next ones tried.

        Where there is no next one, the data have not been shown to set a limit.
        """
        if (drops := self._drops(level, None)) is None:
            return NoInterval()(level)
        values, ratios = self._screening.columns[name], self._screening.maxima.ratio
        tried, ends = np.unique(values), []
        beyond = np.concatenate([[0.0 if tried[0] >= 0 else -math.inf], tried, [math.inf]])
        for drop in drops:
            admitted = np.append(values[ratios >= ratios.max() - drop], self._chosen[name])
            low, high = np.searchsorted(tried, [admitted.min(), admitted.max()])
            ends.append((beyond[low], beyond[high + 2]))
        return _with_errors(ends)

    def term_ends(self, j: int, level: float, known: Ends) -> Ends:
        """Return the hull of a term's intervals under those candidates, and of `known`."""
        if (drops := self._drops(level, j)) is None:
            return NoInterval()(level)
        maxima, data = self._screening.maxima, self._fit._data
        centres, variances = self._spread(maxima)
        free = data.fixed_n or self._fit.method == "pseudolikelihood"
        bounds = data.terms.valid[:, j] if free else data.bounds(np.array([j]))[:, 0]
        neutral = [0.0] * (j in data.terms.interaction and self.test.value >= 1 - level - 1e-12)
        found = []
        for drop in drops:
            room = drop - maxima.ratio.max() + maxima.ratio
            width = np.sqrt(2 * room[room >= 0] * variances[room >= 0, j])
            ends = np.concatenate([centres[room >= 0, j] + side * width for side in (-1, 1)])
            if self._roots[j]:
                with np.errstate(divide="ignore"):
                    ends = 2 * np.log(np.maximum(ends, 0))
            ends = np.clip(np.append(ends, neutral), *bounds)
            found.append(Ends(ends.min(), ends.max()).through(data.terms[j].link)[:2])
        own = _with_errors(found)
        low, high = min(own, known, key=lambda e: e.low), max(own, known, key=lambda e: e.high)
        return Ends(low.low, high.high, low.low_error, high.high_error)


@dataclass(frozen=True)
class _GridInterval:
    search: Search
    name: str
    method: str = _METHOD

    def __call__(self, level: float) -> Ends:
        return self.search.grid_ends(self.name, level)


@dataclass(frozen=True)
class _TermInterval:
    search: Search
    term: int
    known: Interval  # which takes the searched parameters as known
    method: str = _METHOD

    def __call__(self, level: float) -> Ends:
        return self.search.term_ends(self.term, level, self.known(level))
