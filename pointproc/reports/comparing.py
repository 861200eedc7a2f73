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
from pointproc.geometry.counting.pairs import list_pairs
from pointproc.geometry.identity import pattern_identity
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Floats, ball_volume, covered
from pointproc.models.process import Process
from pointproc.reports.scores import Scores
from pointproc.reports.work import Effort, Work
from pointproc.samplers import methods
from pointproc.samplers.replicates import Pilot
from pointproc.summaries import nulls, ranks
from pointproc.summaries.bins import Bins
from pointproc.summaries.summary import radii_for

_PAIR_STEPS, _NEAREST_STEPS = 48, 32
_HALVES = 8


def rounding_of(pattern: Pattern) -> float:
    """Return the step to which the coordinates were rounded, or 0 if it is too fine to matter."""
    window = pattern.window
    spacing = (window.volume / len(pattern)) ** (1 / window.dimension)
    offsets = pattern.points[:: len(pattern) // 10**4 + 1] - pattern.points[0]
    gaps = np.diff(np.sort(offsets, axis=0), axis=0)
    least = gaps[gaps > 1e-5 * spacing].min(initial=math.inf)
    for step in least / np.arange(1, 11):
        if not 1e-4 * spacing < step < spacing / 2:  # any coarser, and it is a planted grid
            continue
        step = (
            np.ptp(offsets[:, 0]) / round(np.ptp(offsets[:, 0]) / step)
            if np.ptp(offsets[:, 0])
            else step
        )
        if (np.abs(offsets / step - np.round(offsets / step)) < 0.01).all():
            return float(f"{step:.12g}")
    return 0.0


class Statistics:
    """L, G and any scores of a pattern. To be compared with simulations they need no correction."""

    def __init__(self, pattern: Pattern, effort: Effort, scores: Sequence[Scores] = ()) -> None:
        self.pattern, self.scores, self.rounding = pattern, scores, rounding_of(pattern)
        widest, near = (radii_for(pattern, None, k)[-1] for k in (effort.neighbours, 3))
        # An odd factor keeps the distances off those of rounded coordinates.
        self.r = 0.99991 * widest * (np.arange(1, _PAIR_STEPS + 1) / _PAIR_STEPS) ** 1.5
        self.near = 0.99991 * near * np.arange(1, _NEAREST_STEPS + 1) / _NEAREST_STEPS
        self._bins, self._near_bins = Bins(self.r), Bins(self.near)

    def rounded(self, pattern: Pattern) -> Pattern:
        """Record a simulation as the data were. A point that would leave the window stays."""
        if not self.rounding:
            return pattern
        window, origin = pattern.window, self.pattern.points[0]
        moved = origin + np.round((pattern.points - origin) / self.rounding) * self.rounding
        inside = covered(
            window._region(), (moved - window.low) * (1 - 1e-12) + 1e-13 * np.array(window.lengths)
        )
        return Pattern._trusted(np.where(inside[:, None], moved, pattern.points), window, None, {})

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
    problems: list[str]
    example: Pattern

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
    def misfit(self) -> float:
        """The mean square of the data's departures from the simulations, in their spreads."""
        curves = np.hstack([self.pairs, self.nearest])
        spread = curves[1:].std(axis=0)
        misses = (curves[0] - curves[1:].mean(axis=0))[spread > 0] / spread[spread > 0]
        return float(np.mean(misses**2)) if misses.size else 0.0


def _measured(statistics: Statistics, make: Callable[[Any], Pattern], task: Any) -> Arrays:
    return statistics(statistics.rounded(make(task)))


def _wrapped(process: Process, found: tuple[Floats, Any]) -> Pattern:
    return process.pattern(found[0].copy(), found[1], {})


def _simulations(
    runner: Runner, pattern: Pattern, null: nulls.Null, stream: Stream, count: int
) -> tuple[Callable[[Any], Pattern], list[Any], list[str]]:
    """Return what makes a pattern from each of some tasks, the tasks, and any problems."""
    if isinstance(process := null.process, Process) and process.interacts:
        pilot = Pilot(runner, process, methods.choose(process, "auto"), stream.child(0))
        make = functools.partial(_wrapped, process.portable())
        return make, pilot.several(runner, count), [pilot.problem] if pilot.problem else []
    replica, problems = nulls.replica_for(runner, pattern, null, stream.child(0))
    return replica, [stream.child(1, k) for k in range(count)], problems


def compared(
    work: Work, stage: str, statistics: Statistics, null: nulls.Null, count: int
) -> Compared:
    """Simulate a hypothesis. Each `stage` has random numbers of its own."""
    pattern, process = statistics.pattern, null.process
    assert process is not None

    def identity() -> dict[str, Any]:
        own = {"call": "report", "stage": stage, "simulations": count}
        return {**own, **process.identity(), "data": pattern_identity(pattern)}

    with Runner(work.seed, work.options(stage), identity) as runner:
        stream = runner.stream.child(9, *stage.encode())
        make, tasks, problems = _simulations(runner, pattern, null, stream, count)
        task = functools.partial(_measured, statistics, make)
        found = [
            statistics(pattern),
            *runner.map(task, tasks, stage, "patterns", process.describe()),
        ]
    pairs, nearest, scores = (np.array([one[key] for one in found]) for key in ("L", "G", "scores"))
    return Compared(statistics, pairs, nearest, scores, problems, make(tasks[-1]))
