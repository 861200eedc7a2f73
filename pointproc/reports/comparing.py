"""The data beside simulations: their pairs, their nearest neighbours and their density."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcmc.checkpoint import Arrays
from mcmc.rng import Stream
from mcmc.runner import Runner
from mcmc.workers import spend
from pointproc.geometry.counting.pairs import list_pairs
from pointproc.geometry.identity import pattern_identity
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Floats, ball_volume
from pointproc.models.process import Process
from pointproc.reports.scores import Scores
from pointproc.reports.work import Effort, Work
from pointproc.samplers import methods
from pointproc.samplers.replicates import Pilot
from pointproc.samplers.simulate import clipped
from pointproc.summaries import nulls, ranks
from pointproc.summaries.bins import Bins
from pointproc.summaries.conditioning import Matched, conditioned, least_simulations
from pointproc.summaries.summary import default_reach

_PAIR_STEPS, _NEAREST_STEPS = 48, 32
_HALVES = 8


class Statistics:
    """L, G and any scores of a pattern. To be compared with simulations they need no correction."""

    def __init__(self, pattern: Pattern, effort: Effort, scores: Sequence[Scores] = ()) -> None:
        self.pattern, self.scores = pattern, scores
        widest, near = (default_reach(pattern, k) for k in (effort.neighbours, 3))
        # An odd factor keeps the distances off those of rounded coordinates.
        self.r = 0.99991 * widest * (np.arange(1, _PAIR_STEPS + 1) / _PAIR_STEPS) ** 1.5
        self.near = 0.99991 * near * np.arange(1, _NEAREST_STEPS + 1) / _NEAREST_STEPS
        self._bins, self._near_bins = Bins(self.r), Bins(self.near)

    def __call__(self, pattern: Pattern) -> Arrays:
        window, n = pattern.window, len(pattern)
        counts, nearest = np.zeros(len(self.r)), np.full(n, 2 * self.r[-1])
        for first, second, distance in list_pairs(pattern.points, window, self.r[-1] ** 2):
            counts += self._bins.histogram(distance, np.ones(len(distance)))
            close = np.flatnonzero(distance <= self.near[-1])
            np.minimum.at(nearest, first[close], distance[close])
            np.minimum.at(nearest, second[close], distance[close])
        k = np.cumsum(counts) * window.volume / max(math.comb(n, 2), 1)
        return {
            "L": (k / ball_volume(1, window.dimension)) ** (1 / window.dimension),
            "G": np.cumsum(self._near_bins.histogram(nearest, np.ones(n))) / max(n, 1),
            "n": np.array([n]),
            "scores": np.concatenate([[], *(scores(pattern) for scores in self.scores)]),
        }


@dataclass(frozen=True)
class Test:
    """A Monte Carlo test. `shares` are the p-values that the data and each simulation would get."""

    shares: Floats
    mc_error: float

    @property
    def p_value(self) -> float:
        """That of the data."""
        return float(self.shares[0])


@dataclass(frozen=True)
class Compared:
    """Each array has the data in its first row, and then the simulations."""

    statistics: Statistics
    pairs: Floats
    nearest: Floats
    scores: Floats
    counts: Floats
    problems: list[str]
    example: Pattern
    fixed_n: bool
    bordered: bool  # whether the simulations keep the data's points near the edge

    def of_pairs(self, rows: Any) -> Floats:
        """Return p-values for some rows, by the extreme rank length of L and G together."""
        return ranks.p_values(np.hstack([self.pairs[rows], self.nearest[rows]]))

    def of_density(self, rows: Any) -> Floats:
        """Return p-values for some rows, by the most extreme of the scores."""
        roots = np.cbrt(self.scores[rows])
        most = ((roots - roots.mean(axis=0)) / np.maximum(roots.std(axis=0), 1e-100)).max(axis=1)
        return 1 - np.searchsorted(np.sort(most), most) / len(most)

    def tests(self, *parts: Callable[[Any], Floats], factor: float = 1.0) -> list[Test]:
        """Return tests that together keep their size (Westfall and Young 1993), over a `factor`."""

        def adjusted(rows: Any) -> Floats:
            shares = np.array([part(rows) for part in parts])
            least = np.sort(shares.min(axis=0))
            return np.minimum(factor * np.searchsorted(least, shares + 1e-12) / len(least), 1)

        count, generator = len(self.pairs) - 1, np.random.default_rng(0)
        halves = (
            np.append(0, 1 + generator.permutation(count)[: count // 2]) for _ in range(_HALVES)
        )
        variances = np.var([adjusted(rows)[:, 0] for rows in halves], axis=0, ddof=1)
        return [
            Test(shares, math.sqrt(max(variance, ranks.binomial_variance(shares[0], count))))
            for shares, variance in zip(adjusted(slice(None)), variances, strict=True)
        ]

    @property
    def miscount(self) -> str:
        """Say if the simulations do not reproduce the number of points."""
        own, low, high = self.counts[0], self.counts[1:].min(), self.counts[1:].max()
        wrong = not low <= own <= high and not self.fixed_n
        return f"its simulations have {low:,} to {high:,} points, and the data have {own:,}" * bool(
            wrong
        )

    @property
    def misfit(self) -> float:
        """The mean square of the data's departures from the simulations, in their spreads."""
        curves = np.hstack([self.pairs, self.nearest])
        spread = curves[1:].std(axis=0)
        misses = (curves[0] - curves[1:].mean(axis=0))[spread > 0] / spread[spread > 0]
        return float(np.mean(misses**2)) if misses.size else 0.0

    @property
    def misfit_error(self) -> float:
        """Its Monte Carlo error, as that of a variance."""
        return self.misfit * math.sqrt(2 / (len(self.pairs) - 1))


def _measured(statistics: Statistics, matched: Matched | None, pattern: Pattern) -> Arrays:
    return {**statistics(pattern), **({"matched": matched(pattern)} if matched else {})}


def _simulated(
    measure: Callable[[Pattern], Arrays], make: Callable[[Any], Pattern], task: Any
) -> Arrays:
    return measure(make(task))


def _wrapped(process: Process, data: Pattern, found: tuple[Floats, Any]) -> Pattern:
    pattern = clipped(process.pattern(found[0].copy(), found[1], {}), data.window)
    return pattern._recorded_like(data)


def _simulations(
    runner: Runner, pattern: Pattern, null: nulls.Null, stream: Stream, count: int
) -> tuple[Callable[[Any], Pattern], list[Any], list[str]]:
    """Return what makes a pattern from each of some tasks, the tasks, and any problems."""
    if isinstance(process := null.process, Process) and process.interacts:
        pilot = Pilot(runner, process, methods.choose(process, "auto"), stream.child(0))
        make = functools.partial(_wrapped, process.portable(), pattern)
        return make, pilot.several(runner, count), [pilot.problem] if pilot.problem else []
    replica, problems = nulls.replica_for(runner, pattern, null, stream.child(0))
    return replica, [stream.child(1, k) for k in range(count)], problems


def compared(
    work: Work, stage: str, statistics: Statistics, null: nulls.Null, count: int
) -> Compared:
    """Simulate a hypothesis. Each `stage` has random numbers of its own.

    If it is a fit, the curves are conditioned on the statistics that it matches.
    """
    pattern, process = statistics.pattern, null.process
    matched = nulls.matched_by(null.fit, pattern) if null.fit else None
    measure = functools.partial(_measured, statistics, matched)
    own = measure(pattern)
    if matched and count < (least := least_simulations(len(own["matched"]))):
        count = least
    spend(count * bool(null.fit and null.fit._two_step), "fits")  # one for each simulation
    assert process is not None

    def identity() -> dict[str, Any]:
        own = {"call": "report", "stage": stage, "simulations": count}
        return {**own, **process.identity(), "data": pattern_identity(pattern)}

    with Runner(work.seed, work.options(stage), identity, derived=nulls.FROM_A_FIT) as runner:
        stream = runner.stream.child(9, *stage.encode())
        make, tasks, problems = _simulations(runner, pattern, null, stream, count)
        task = functools.partial(_simulated, measure, make)
        found = [
            own,
            *runner.map(task, tasks, stage, "patterns", process.describe()),
        ]
    pairs, nearest, scores = (np.array([one[key] for one in found]) for key in ("L", "G", "scores"))
    # A checkpoint of release 0.1 holds neither the counts nor those statistics.
    counts = np.array([one.get("n", own["n"])[0] for one in found])
    if all("matched" in one for one in found):
        given = np.array([one["matched"] for one in found])
        pairs, nearest = conditioned(pairs, given), conditioned(nearest, given)
    bordered = getattr(process, "held", None) is not None
    fixed_n = getattr(process, "counts", None) is not None or null.fit is None
    return Compared(
        statistics, pairs, nearest, scores, counts, problems, make(tasks[-1]), fixed_n, bordered
    )
