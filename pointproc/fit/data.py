"""`Data`: some patterns and a model, checked for a fit. One pattern is a collection of one."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcmc import checks
from pointproc.fit import refusals
from pointproc.fit.observation import Given, Observation
from pointproc.fit.terms import Positions, Terms
from pointproc.geometry import zones
from pointproc.geometry.box import Box
from pointproc.geometry.close_pairs import check_radius, close_pairs
from pointproc.geometry.compartments import split
from pointproc.geometry.nearest import nearest_distances
from pointproc.geometry.pattern import Pattern, check_observed
from pointproc.geometry.patterns import Patterns, as_patterns, is_collection
from pointproc.geometry.subjects import subjects_of
from pointproc.geometry.ties import RULES
from pointproc.geometry.window import Floats, Window
from pointproc.models.labelling import types_of, with_types_of
from pointproc.models.model import Model, check_model
from pointproc.printing import option

_OPTIONS = (
    *("ties", "correction", "fixed_n", "fixed_locations"),
    *("subject", "within", "border", "stationary"),
)
_FIRST_TRIED = 100  # points; a large pattern need not be searched for two inner ones


def on_torus(pattern: Pattern) -> Pattern:
    """Return a pattern with the sides of its box joined, as the periodic correction has it."""
    if not isinstance(window := pattern.window, Box):
        remedy = option("correction", "border")
        raise ValueError(f"the periodic correction needs a box: use {remedy}")
    return pattern._replaced(window=window._joined())


def _has_two_inside(pattern: Pattern, border: float) -> bool:
    if not border or len(pattern) < 2 or pattern.window.periodic:
        return len(pattern) > 1
    tries = pattern.points[:_FIRST_TRIED], pattern.points
    return any(zones.is_inner(pattern.window, points, border).sum() > 1 for points in tries)


class Data:
    """What is observed, what is given, and what is to be estimated.

    The keywords are those of the estimators. `border` overrides the model's range, `stationary`
    bounds the attraction even if the number of points is fixed, and `every_pattern` keeps those
    with fewer than two points.

    Attributes
    ----------
    source : Pattern or Patterns
        As the user gave it.
    patterns : Patterns
        Those that take part. With `within`, each compartment is one.
    left_out : list
        The names of the others, which have too few points.
    subjects : list
        The independent unit to which each of the patterns belongs.
    unfitted, model : Model
        With the data's types; and with any hard core estimated too.
    unknown : array of int
        The terms that are to be estimated. With fixed numbers of points, no beta is.
    """

    def __init__(
        self,
        source: Any,
        model: Model,
        *,
        ties: str = "exclude",
        correction: str = "none",
        fixed_n: bool = False,
        fixed_locations: bool = False,
        subject: Any = None,
        within: str | None = None,
        border: float | None = None,
        stationary: bool = False,
        every_pattern: bool = False,
    ) -> None:
        self.ties, self.correction = checks.one_of("ties", ties, RULES), correction
        self.fixed_locations = checks.flag("fixed_locations", fixed_locations)
        self.subject, self.within = subject, within
        if self.fixed_locations and correction in ("border", "expand"):
            raise ValueError("with fixed locations there is no edge correction: leave it out")
        patterns, subjects = self._split(source)
        self.unfitted = with_types_of(check_model(model), patterns)
        refusals.check_model_suits(self.unfitted, self.fixed_locations)
        self._all, self.cores = patterns, self.unfitted.missing_cores()
        self.model = self.unfitted.for_data(lambda: refusals.smallest_distance(self.nearest))
        self.terms = terms = Terms(self.model)
        others = terms.unknown(terms.trend, terms.interaction)
        # If only beta is left out, the count must be random for there to be anything to fit.
        more = bool(self.cores) or bool(len(others)) or not terms.is_unknown.any() or every_pattern
        self.fixed_n = checks.flag("fixed_n", fixed_n) and more and correction != "expand"
        self.unknown = others if self.fixed_n else np.flatnonzero(terms.is_unknown)
        self.stationary = stationary or not (self.fixed_n or self.fixed_locations)
        self.border = self._border(border)
        self.patterns, self.left_out = self._usable(every_pattern)
        self.subjects = [subjects[name] for name in self.patterns]
        self.n = sum(map(len, patterns.values()))

    def _split(self, source: Any) -> tuple[Patterns, dict[Any, Any]]:
        """Return the patterns as the fit sees them, and the subject of each."""
        patterns = as_patterns(source)
        self.source = patterns if is_collection(source) else source
        subjects = subjects_of(patterns, self.subject)
        if self.correction == "periodic":
            patterns = Patterns({name: on_torus(one) for name, one in patterns.items()})
            self.source = self.source if is_collection(source) else patterns[0]
        if self.within is None:
            return patterns, subjects
        if not self.fixed_locations:
            raise ValueError(f"{option('within')} needs {option('fixed_locations', True)}")
        parts = split(patterns, self.within)
        subjects = {key: subjects[name] for name, own in parts.items() for key in own}
        return Patterns({key: one for own in parts.values() for key, one in own.items()}), subjects

    def _border(self, given: float | None) -> float:
        windows = [one.window for one in self._all.values() if not one.window.periodic]
        if self.correction != "border" or not windows or not self.interacts:
            return 0.0
        longest = 1.01 * max(math.hypot(*window.lengths) for window in windows)
        return given or min(max(self.model.practical_range, self.model.hard_core), longest)

    def _usable(self, every_pattern: bool) -> tuple[Patterns, list[Any]]:
        kept = {}
        for name, pattern in self._all.items():
            with self._all._naming(name):
                pattern = pattern._accepted() if self.fixed_locations else check_observed(pattern)
            check_radius(pattern, self.model.search_radius)
            if every_pattern or _has_two_inside(pattern, self.border):
                kept[name] = pattern
        if not kept:
            raise refusals.too_few_points(self.border)
        return Patterns(kept), [name for name in self._all if name not in kept]

    @property
    def options(self) -> dict[str, Any]:
        """The keywords that give these data again."""
        return {name: getattr(self, name) for name in _OPTIONS}

    @property
    def options_for_simulations(self) -> dict[str, Any]:
        """Those for simulated patterns, which have no ties and no design."""
        return {**self.options, "ties": "exclude", "subject": False}

    def replaced(self, **options: Any) -> "Data":
        """Return the same patterns and model with other keywords."""
        return Data(self.source, self.unfitted, **{**self.options, "stationary": False, **options})

    def of(self, names: list[Any]) -> "Data":
        """Return the data of some of the patterns."""
        patterns = {name: self.patterns[name] for name in names}
        options: dict[str, Any] = self.options | {"subject": False, "within": None}
        return Data(patterns, self.model, **options)

    @property
    def is_single(self) -> bool:
        """Whether one pattern takes part."""
        return len(self.patterns) == 1

    @property
    def interacts(self) -> bool:
        """Whether the model lets points affect each other."""
        return bool(self.model.range or self.model.hard_core)

    @property
    def first(self) -> Pattern:
        """The first of the patterns."""
        return next(iter(self.patterns.values()))

    @property
    def largest(self) -> Pattern:
        """The one with most points."""
        return max(self.patterns.values(), key=len)

    @property
    def window(self) -> Window:
        """That of the first pattern."""
        return self.first.window

    @functools.cached_property
    def counts(self) -> Floats:
        """How many points each pattern has of each type, inside any border; 1 without types."""
        found = np.ones((len(self.patterns), len(self.terms.betas)))
        for row, one in zip(
            found, self.patterns.values() if self.model.labels else (), strict=False
        ):
            types = types_of(one, self.model.labels)
            if self.border and not one.window.periodic:
                types = types[one.window.boundary_distance(one.points) >= self.border * (1 - 1e-9)]
            row[:] = np.bincount(types, minlength=len(row))
        return found

    @functools.cached_property
    def present(self) -> NDArray[np.bool_]:
        """Whether it has any."""
        return self.counts > 0

    @functools.cached_property
    def nearest(self) -> Floats:
        """The distance from each point to its nearest neighbour."""
        found = [nearest_distances(one) for one in self._all.values() if len(one) > 1]
        if not found:
            raise refusals.too_few_points(0.0)
        return np.concatenate(found)

    @functools.cached_property
    def observations(self) -> list[Observation]:
        """Each of the patterns under the model."""
        given = Given(self.ties, self.fixed_n, self.fixed_locations, self.correction, self.border)
        found = []
        for name, pattern in self.patterns.items():
            with self.patterns._naming(name):
                found.append(observation := Observation(pattern, self.model, given, self.unknown))
                refusals.check_possible(observation)
        return found

    @property
    def totals(self) -> Floats:
        """The statistics of all the patterns together."""
        return np.sum([one.totals for one in self.observations], axis=0)

    @property
    def observed(self) -> Floats:
        """The same as a likelihood sees them, under the edge correction."""
        return np.sum([one.observed for one in self.observations], axis=0)

    def bounds(self, free: Positions) -> Floats:
        """Return the least and the greatest values that a likelihood allows some terms."""
        limits = self.observations[0].process.normalisable if self.stationary else self.terms.valid
        return limits[:, free]

    def close_pairs(self, ties: str) -> int | None:
        """Count t in all the patterns, if the model has one."""
        terms = self.terms
        if not any(terms[j].in_t or terms[j].name == "t" for j in terms.interaction):
            return None
        if self.fixed_locations and (radius := self.model.common_radius):
            return sum(close_pairs(one, radius, ties) for one in self.patterns.values())
        counted = [j for j in terms.interaction if terms[j].in_t]
        each = (
            one.totals if ties == self.ties else one.data(ties).totals for one in self.observations
        )
        return round(sum(float(totals[counted].sum()) for totals in each))

    @property
    def counts_suffice(self) -> bool:
        """Whether the pseudolikelihood needs only each point's neighbours by type."""
        model = self.model
        plain = not (model.trend or model.has_core)
        return bool(self.fixed_locations and model.common_radius and plain)

    def check_estimable(self, simulated: bool) -> None:
        """Raise ValueError if some parameter has no finite estimate, or if none is left out."""
        if not self.terms.is_unknown.any() and not self.cores:
            raise ValueError(f"{self.unfitted} leaves nothing to estimate: leave out a parameter")
        if simulated or not self.counts_suffice:
            refusals.refuse_many_types(len(self.terms.betas))
        if not self.fixed_locations:
            totals = self.observed if simulated else self.totals
            refusals.check_finite(self.observations, self.terms, totals)

    def check_rounding(self) -> None:
        """Refuse a range so near the step of rounding that this would pass for an interaction."""
        if not (self.cores or self.fixed_locations):
            refusals.check_rounding(list(self.patterns.values()), self.model.range)

    def identity(self) -> dict[str, object]:
        """Describe the data and the model so that a checkpoint can tell them from others."""
        each = [one.identity() for one in self.observations]
        return each[0] if self.is_single else {"patterns": each, "subjects": self.subjects}
