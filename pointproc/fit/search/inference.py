"""A test and intervals that allow for a search, by repeating it on simulated patterns.

Both rest on the log pseudolikelihood ratio of the screen, and on its simulated distribution.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from mcmc.checkpoint import Arrays
from mcmc.errors import warn
from mcmc.rng import Stream
from mcmc.runner import Runner, RunOptions
from pointproc.errors import ModelWarning
from pointproc.fit.monte_carlo.path_sampling import Simulated
from pointproc.fit.numerics.intervals import Ends, Interval, NoInterval
from pointproc.fit.results import report
from pointproc.fit.results.estimate import Estimate
from pointproc.fit.search import replicas
from pointproc.fit.search.screen import Batch, Heights, Screen
from pointproc.fit.search.screening import Screening
from pointproc.geometry.window import Floats
from pointproc.models.process import Process
from pointproc.samplers.starts.choice import Start
from pointproc.summaries.ranks import binomial_variance

_ENOUGH_AS_HIGH = 20  # simulations at least as extreme as the data end the test
_FIRST_BATCH = 49
_SMALL = 300  # points; larger patterns get half as many simulations
_TESTS, _RESAMPLES = 399, 199
_METHOD = "parametric bootstrap of the search"
_ALLOWED = "the intervals allow for the search for {}, and the standard errors ignore that choice"


def _heights(screen: Screen, batch: Batch, process: Process) -> Arrays:
    return screen.heights(process, batch)._asdict()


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
        widest = max(screening.processes, key=lambda process: process.practical_range)
        self._model, self._sample = (
            widest.given,
            replicas.sample_for(screening.pattern, widest.given),
        )
        self._fewer = int(len(self._sample.types) > _SMALL)
        self.chosen: dict[str, float] = {}

    def _repeat(self, runner: Runner, processes: list[Process], patterns: list[Start]) -> Heights:
        """Screen some patterns. The axes are (candidate, pattern, term)."""
        screen = self._screening.screen_for(self._sample.window, len(self._sample.types))
        if screen.window is not processes[0].window:
            processes = [Process(process.given, screen.window, None) for process in processes]
        task = functools.partial(_heights, screen, screen.batch(patterns))
        found = runner.map(task, processes, "repeating the search", "models")
        return Heights(*(np.array([one[name] for one in found]) for name in Heights._fields))

    @functools.cached_property
    def _null(self) -> tuple[float, Floats]:
        """The data's largest ratio, and those of independent points until the test ends."""
        processes, observed = self._screening.for_test()
        count, found = _TESTS >> self._fewer, np.empty(0)
        with Runner(self._stream, self._options) as runner:
            patterns = replicas.independent(
                runner,
                self._screening.pattern,
                self._model,
                self._sample,
                count,
                self._stream.child(0),
            )
            while len(found) < count and np.sum(found >= observed) < _ENOUGH_AS_HIGH:
                more = patterns[len(found) : max(3 * len(found), _FIRST_BATCH)]
                found = np.append(found, self._repeat(runner, processes, more).ratio.max(axis=0))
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

    def allow_for(self, fit: Estimate, index: int) -> None:
        """Give the fit of the chosen candidate intervals that allow for the search."""
        values = self._screening.candidates[index].values
        self.chosen = {k: values[k] for k, x in self._screening.columns.items() if np.ptp(x)}
        if not self.chosen:
            return
        self._fit, self._index, fit._search = fit, index, self
        if fit._cautions and not self.test.value < report.SIGNIFICANT:  # a search finds some excess
            fit.notes, fit._cautions = fit.notes[len(fit._cautions) :], ()
        fit.notes += (_ALLOWED.format(" and ".join(self.chosen)),) * fit._estimates.mixed
        terms = {fit._observation.name(j): int(j) for j in fit._observation.unknown}
        for name in fit.estimate.keys() & terms.keys() if fit._estimates.mixed else ():
            fit._intervals[name] = _TermInterval(self, terms[name], fit._intervals[name])
        for name in self.chosen:
            fit._intervals[name] = (
                _GridInterval(self, name) if fit._estimates.mixed else NoInterval()
            )

    @functools.cached_property
    def _roots(self) -> Floats:
        """Whether each term is the interaction's factor, whose square root is nearly normal."""
        process = self._fit._observation.process
        factors = np.array([term.is_factor for term in process.terms])
        return factors & (np.arange(len(factors)) >= process.first_interaction)

    def _scaled(self, theta: Floats) -> Floats:
        return np.where(self._roots, np.exp(np.minimum(theta, 100) / 2), theta)

    def _spread(self, heights: Heights) -> tuple[Floats, Floats]:
        """Return the estimates on the scale where they are nearly normal, and their variances."""
        centres = self._scaled(heights.theta)
        return centres, np.maximum(heights.variance, 1e-300) * np.where(
            self._roots, centres / 2, 1
        ) ** 2

    @functools.cached_property
    def _resampled(self) -> tuple[Floats, Floats] | None:
        """How far the truth lies below the maximum, on patterns from the fit.

        That is for the true candidate, and for each term's true value under its best candidate.
        """
        process, theta = replicas.fitted_process(self._fit, self._sample), self._fit._theta
        with Runner(self._stream, self._options) as runner:
            count, stream = _RESAMPLES >> self._fewer, self._stream.child(1)
            patterns = replicas.fitted(
                runner, self._screening.pattern, process, self._sample.window, count, stream
            )
            if not patterns:
                self._give_up()
                return None
            heights = self._repeat(runner, self._screening.processes, patterns)
        drops, (centres, variances) = (
            heights.ratio.max(axis=0) - heights.ratio,
            self._spread(heights),
        )
        with np.errstate(over="ignore", invalid="ignore"):  # a hard core has no error
            misses = (centres - self._scaled(theta)) ** 2 / (2 * variances)
        terms = (drops[:, :, None] + misses).min(axis=0)
        if process.counts is not None:  # which says nothing of beta
            terms[:, : process.type_count] = drops[self._index][:, None]
        return drops[self._index], terms

    def _give_up(self) -> None:
        names = " and ".join(self.chosen)
        words = (
            f"simulations of the fitted model do not mix, so there are no intervals: they would "
            f"have to allow for the search for {names}. For a value that is known, fit directly"
        )
        notes = self._fit.notes
        self._fit.notes = (*(note for note in notes if note != _ALLOWED.format(names)), words)
        warn(words, ModelWarning)

    def _drops(self, level: float, term: int | None) -> Floats | None:
        """Return how far below the maximum an interval reaches, as `_quantiles` does."""
        if self.test.value >= 1 - level - 1e-12:  # so independent points are among those it admits
            return np.maximum(_quantiles(self._null[1], level), self._screening.heights.ratio.max())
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
        values, ratios = self._screening.columns[name], self._screening.heights.ratio
        tried, ends = np.unique(values), []
        beyond = np.concatenate([[0.0 if tried[0] >= 0 else -math.inf], tried, [math.inf]])
        for drop in drops:
            admitted = np.append(values[ratios >= ratios.max() - drop], self.chosen[name])
            low, high = np.searchsorted(tried, [admitted.min(), admitted.max()])
            ends.append((beyond[low], beyond[high + 2]))
        return _with_errors(ends)

    def term_ends(self, j: int, level: float, known: Ends) -> Ends:
        """Return the hull of a term's intervals under those candidates, and of `known`."""
        if (drops := self._drops(level, j)) is None:
            return NoInterval()(level)
        heights, observation = self._screening.heights, self._fit._observation
        process, (centres, variances) = observation.process, self._spread(heights)
        free = self._fit.fixed_n or self._fit.method == "pseudolikelihood"
        bounds = (process.valid if free else process.normalisable)[:, j]
        neutral = [0.0] * (j >= process.first_interaction and self.test.value >= 1 - level - 1e-12)
        found = []
        for drop in drops:
            room = drop - heights.ratio.max() + heights.ratio
            width = np.sqrt(2 * room[room >= 0] * variances[room >= 0, j])
            ends = np.concatenate([centres[room >= 0, j] + side * width for side in (-1, 1)])
            if self._roots[j]:
                with np.errstate(divide="ignore"):
                    ends = 2 * np.log(np.maximum(ends, 0))
            ends = np.clip(np.append(ends, neutral), *bounds)
            found.append(Ends(ends.min(), ends.max()).through(process.terms[j].link)[:2])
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
