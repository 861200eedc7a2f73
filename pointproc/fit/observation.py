"""A pattern and a model, checked and reduced to what estimators need."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcmc import checks
from pointproc.fit.numerics.intervals import CoreInterval
from pointproc.geometry.identity import pattern_identity
from pointproc.geometry.inputs.duplicates import duplicates_message, repeats
from pointproc.geometry.nearest import nearest_distances
from pointproc.geometry.pattern import Pattern, check_observed
from pointproc.geometry.ties import RULES
from pointproc.geometry.window import Floats, ball_volume
from pointproc.models import edges, series
from pointproc.models.compiled.target import Target
from pointproc.models.labelling import types_of, with_types_of
from pointproc.models.links import FORBIDDEN, Power
from pointproc.models.model import Model, check_model
from pointproc.models.process import Process
from pointproc.samplers.state import Configuration, configuration

#: How a likelihood treats the outside of the window.
CORRECTIONS = ("none", "border", "expand")

_MOST_DISTORTION = 0.15


def smallest_distance(nearest: Floats) -> float:
    """Return the estimate of a hard core, from nearest-neighbour distances."""
    if not nearest.all():
        raise ValueError(
            f"{np.sum(nearest == 0)} points share their location with another, which no hard core "
            f"allows: drop the duplicates, or choose a model without a core"
        )
    return float(nearest.min())


def check_duplicates(pattern: Pattern) -> None:
    """Refuse so many duplicates, beyond those of rounding, that they would pass for attraction."""
    least = 0.1 * math.sqrt(len(pattern))  # a tenth of the noise in a count of pairs
    if (repeated := repeats(pattern.points)).sum() > least and pattern._recording.excess(4) > least:
        first = ", ".join(f"{value:.9g}" for value in pattern.points[np.argmax(repeated)])
        raise ValueError(
            f"{duplicates_message(repeated)}, the first at ({first}), and would be taken for "
            f"attraction. Keep one point at each position, with drop_duplicates=True "
            f"(--drop-duplicates) in reading; or fit Poisson, which counts them all"
        )


def check_rounding(pattern: Pattern, model: Any) -> None:
    """Refuse a range so near the step of rounding that this would pass for an interaction."""
    if not isinstance(model, Model) or model.missing_cores() or not 0 < model.range < math.inf:
        return
    window, ratio = pattern.window, pattern._recording.pair_ratio(model.range)
    pairs = len(pattern) ** 2 / 2 * ball_volume(model.range, window.dimension) / window.volume
    if abs(ratio - 1) > max(_MOST_DISTORTION, 2 / math.sqrt(pairs or 1)):
        raise ValueError(
            f"the coordinates are rounded to {pattern._recording.step:g}, which by itself "
            f"multiplies the pairs within {model.range:g} by {ratio:.2g}. Choose a range of at "
            f"least {4 * pattern._recording.step:g}, or test with envelope(), which rounds its "
            f"simulations alike"
        )


class Observation:
    """What is observed, and what is to be estimated.

    Attributes
    ----------
    process : Process
        With the parameters that are to be estimated at their neutral values.
    simulated : Process
        What a likelihood simulates under the edge correction, with `start` as the data in it.
    outside : Process or None
        The points outside the window given the data, if they are taken as missing.
    stationary : bool
        Whether estimates are kept to the values that a random number of points allows.
    observed : array
        The data's statistics, one for each term; given the border, if that is held fixed.
    unknown, known : array of int
        The terms whose parameters are to be estimated, and the others.
    t, tied_pairs : int or None
        The close pairs and those at exactly R, if the model counts them.
    core : (name, CoreInterval) or None
        A hard-core distance that was estimated.
    """

    #: Whether this pattern has to decide every parameter by itself.
    alone = True

    def __init__(
        self,
        pattern: Pattern,
        model: Model,
        fixed_n: bool,
        ties: str,
        correction: str = "none",
        border: float | None = None,
    ) -> None:
        self.pattern, self.ties = check_observed(pattern), checks.one_of("ties", ties, RULES)
        self.given = model = with_types_of(check_model(model), pattern)
        if len(pattern) < 2 and self.alone:
            raise ValueError(f"a fit needs at least two points, and the pattern has {len(pattern)}")
        cores, window = model.missing_cores(), pattern.window
        if len(cores) > 1:
            raise ValueError(f"only one hard core can be estimated, not {' and '.join(cores)}")
        model = model.for_data(lambda: smallest_distance(self._nearest))
        self.core = (cores[0], CoreInterval.of(self._nearest, window.dimension)) if cores else None
        labels = model.labels
        self.types = types_of(pattern, labels)
        counts = np.bincount(self.types, minlength=len(labels or [None])).tolist()
        if labels is not None and 0 in counts and self.alone:
            raise ValueError(f"the pattern has no points of type {labels[counts.index(0)]!r}")
        missing = [j for j, term in enumerate(model.terms()) if term.is_unknown]
        if not missing and not cores and self.alone:
            raise ValueError(f"{model} leaves nothing to estimate: leave out a parameter")
        # If only beta is left out, the count must be random for there to be anything to fit.
        more = bool(cores) or max(missing, default=0) >= len(counts)
        self.fixed_n = checks.flag("fixed_n", fixed_n) and more and correction != "expand"
        self.points = window._to_local(pattern.points)
        self.process = self._process_for(model, counts)
        self.process.check_valid()
        self.stationary = not self.fixed_n
        self.unknown = np.array([j for j in missing if j >= len(counts) * self.fixed_n], int)
        self.known = np.delete(np.arange(len(self.process.terms)), self.unknown)
        self.observed = self.data().totals[:-1]
        self.t: int | None = None
        self.tied_pairs: int | None = None
        if series.has_t(self.process):
            other = self.data(RULES[ties == "exclude"]).totals[:-1]
            self.t = round(float(series.close_pairs(self.process, self.observed)))
            self.tied_pairs = abs(round(float(series.close_pairs(self.process, other))) - self.t)
        self._check_possible()
        if self.process.range and self.process.locations is None:
            check_duplicates(pattern)
        self.simulated, self.start = self.process, (self.points, self.types)
        self.outside: Process | None = None
        self.correction, self.border = correction, 0.0
        if self.process.range and not window.periodic and correction != "none":
            self._correct(border or self.process.practical_range)
        if self.alone:
            self._check_estimable()

    def _process_for(self, model: Model, counts: list[int]) -> Process:
        n = counts if model.labels else counts[0]
        return Process(model, self.pattern.window, n if self.fixed_n else None)

    def _correct(self, width: float) -> None:
        process, points = self.process, self.pattern.points
        if self.correction == "border":
            self.simulated = edges.given_border(process, points, self.types, width, self.alone)
            assert self.simulated.example is not None
            self.start, self.border = self.simulated.example, width
        else:
            self.simulated = edges.expanded(process)
            self.outside = edges.given_plot(self.simulated, process.window, points, self.types)
            self.start = self.simulated.window._to_local(points), self.types
        simulated, interaction = self.simulated, process.interaction_for(self.ties)
        target = simulated.target_with(simulated.region, simulated.trend, interaction)
        self.observed = configuration(simulated, target, *self.start).totals[:-1]

    @property
    def volume(self) -> float:
        """The volume whose points the likelihood describes."""
        return self.simulated.volume if self.border else self.process.volume

    @functools.cached_property
    def _nearest(self) -> Floats:
        return nearest_distances(self.pattern)

    def target(self, ties: str | None = None) -> Target:
        """Return the density as it applies to the data, whose ties matter."""
        process = self.process
        interaction = process.interaction_for(ties or self.ties)
        return process.target_with(process.window._region(), process.trend, interaction)

    def data(self, ties: str | None = None) -> Configuration:
        """Return the data in a grid."""
        return configuration(self.process, self.target(ties), self.points, self.types)

    def _check_possible(self) -> None:
        process = self.process
        for j in np.flatnonzero((process.theta == FORBIDDEN) & (self.observed != 0)):
            term, smallest = process.terms[j], self._nearest.min()
            if not process.cores.max() > smallest:
                raise ValueError(
                    f"the data are impossible under {process.model}: {term.parameter} = 0 needs "
                    f"{term.name} = 0, but it is {self.observed[j]:g}"
                )
            cause = f"the smallest distance is {smallest:g}" if smallest else "there are duplicates"
            raise ValueError(
                f"the data are impossible under {process.model}: {self.observed[j]:.0f} pairs are "
                f"closer than its hard core, and {cause}. Use a smaller core, or leave it out to "
                f"have it estimated"
            )

    def _check_estimable(self) -> None:
        process, n = self.process, len(self.points)
        model, window = process.model, process.window
        unknown = self.unknown[self.unknown >= process.first_interaction]
        if not len(unknown):
            return
        if not process.search_radius:
            raise ValueError("with R = 0 no pair is ever close, so c cannot be estimated")
        reason = model.why_no_estimate(self.observed[-len(process.own_theta) :], n)
        name, farthest = self.name(unknown[0]), math.hypot(*window.lengths) / (1 + window.periodic)
        counted = [process.terms[j].counts for j in unknown]
        too_wide = process.search_radius >= farthest and (self.t is not None or all(counted))
        full = [
            bool(k) and self.observed[j] == math.comb(n, k)
            for j, k in zip(unknown, counted, strict=True)
        ]
        if too_wide or (self.fixed_n and (any(full) or self.t == math.comb(n, 2))):
            reason = reason or "every pair of points is close"
        if reason:
            raise ValueError(
                f"{reason} under {model}, so {name} has no finite estimate: choose a smaller R, "
                f"and check its unit against the window {window}"
            )
        for j in sorted({*self.extreme(self.observed)} - {*self.zeros(self.observed)}):
            raise ValueError(
                f"no pair of points interacts under {model}, so {self.name(j)} has no finite "
                f"estimate: choose a larger R, or fit HardCore"
            )

    def name(self, j: int) -> str:
        """Return the name of a term's parameter."""
        return str(self.process.terms[j].parameter)

    def extreme(self, totals: Floats) -> NDArray[np.int64]:
        """Return the unknown terms whose statistic has one sign, and is 0."""
        signed = np.array([0 in term.change for term in self.process.terms])
        return self.unknown[(signed & (totals == 0))[self.unknown]]

    def zeros(self, totals: Floats) -> NDArray[np.int64]:
        """Return the unknown factors that are estimated as 0, as nothing of theirs was seen."""
        terms = self.process.terms
        found = [j for j in self.extreme(totals) if terms[j].is_factor and not terms[j].change[0]]
        return np.array(found, int)

    def bounds(self, free: NDArray[np.int64]) -> Floats:
        """Return the least and the greatest valid values of some natural parameters."""
        return (self.process.normalisable if self.stationary else self.process.valid)[:, free]

    def moved(self, theta: Floats, free: NDArray[np.int64], step: Floats) -> Floats:
        """Return all natural parameters after a step in some, which keeps them valid."""
        ends, theta = theta[free] + step, theta.copy()
        for k, j in enumerate(free):
            if isinstance(self.process.terms[j].link, Power) and step[k] < 0:
                ends[k] = theta[j] * math.exp(max(step[k] / theta[j], -2.0))
        theta[free] = np.clip(ends, *self.bounds(free))
        return theta

    def identity(self) -> dict[str, object]:
        """Describe the data and the model so that a checkpoint can tell it from any other."""
        return {
            **self.process.identity(),
            "data": pattern_identity(self.pattern),
            "ties": self.ties,
            "correction": None if self.correction == "none" else self.correction,
        }
