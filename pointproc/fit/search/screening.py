"""Screening the candidates on the data, to see which deserve a likelihood."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pointproc.fit.data import Data
from pointproc.fit.estimators.trends import prepared
from pointproc.fit.search import default_radii
from pointproc.fit.search.candidates import Candidate, Family, columns, combinations
from pointproc.fit.search.screen import Maxima, Screen, nodes_per_point
from pointproc.fit.search.type_screen import TypeScreen
from pointproc.geometry.nearest import nearest_distances
from pointproc.geometry.patterns import Patterns, as_patterns
from pointproc.geometry.window import Floats, Window
from pointproc.models.interaction import Types
from pointproc.models.labelling import codes_of, with_types_of
from pointproc.models.model import Model, check_model
from pointproc.samplers import collapse

_KEPT = 0.3  # the least share of the points that the border of the default radii leaves
_MOST_REFINEMENTS = 4
_SLIGHT = 0.1  # the log of a factor
_NO_CORE = 1e-9  # of the window's size


class Setting(NamedTuple):
    """What all candidates share: the patterns, and the keywords of `Data`."""

    source: Any
    options: dict[str, Any]

    def data(self, model: Model, collapses: bool = False, border: float | None = None) -> Data:
        """Return the data under a model. If it would collapse, its attraction is bounded."""
        return Data(self.source, model, **self.options, border=border, stationary=collapses)


class _Tried(NamedTuple):
    candidate: Candidate
    model: Model  # with any hard core estimated
    prepared: Any  # for the screen
    maxima: Maxima
    stationary: float
    collapses: bool


def _for_data(family: Family, patterns: Patterns, trends: list[Any], **values: float) -> Model:
    """Return a candidate. `trends` holds the last one's trend, as given and as prepared."""
    model = with_types_of(check_model(family(**values)), patterns)
    if not trends or trends[0] != model.trend:
        trends[:] = model.trend, prepared(model, patterns, searched=True).trend
    return model if trends[1] == model.trend else model.replaced(trend=trends[1])


class Screening:
    """The rough pseudolikelihood of each candidate.

    Attributes
    ----------
    data : Data
        Under the candidate that reaches farthest, with the border that all share.
    maxima : Maxima
        With a candidate, and not a pattern, on the first axis.
    stationary : array
        The ratios again, with attraction allowed only where it leaves a stationary process.
    collapses : array of bool
        Whether the points would gather in one clump, at each maximum or at slight attraction.
    """

    def __init__(self, setting: Setting, family: Family, grid: Mapping[str, list[float]]) -> None:
        """An empty list for R in `grid` asks for the default radii."""
        self._patterns = as_patterns(setting.source)
        self._largest = max(self._patterns.values(), key=len)
        self._family = functools.partial(_for_data, family, self._patterns, [])
        self._grid, self._step = dict(grid), 0.0
        if grid.get("R") == []:
            self._choose_radii(setting.options["correction"] == "border")
        candidates = combinations(self._family, self._grid)
        self._first = {tuple(one.values.values()) for one in candidates}
        widest = max((self._with_core(one) for one in candidates), key=lambda m: m.practical_range)
        self.data = data = setting.data(widest)
        self.border, self._largest = data.border, data.largest
        self._windows = [one.window for one in data.patterns.values()]
        own = [
            (one.window._to_local(one.points), codes_of(one, widest))
            for one in data.patterns.values()
        ]
        self._screen = self._new_screen(self._windows, [types for _, types in own])
        self._batch = self._screen.batch([own])
        self._gather(list(map(self._tried, candidates)))

    @functools.cached_property
    def _smallest(self) -> float:
        each = (nearest_distances(one).min() for one in self._patterns.values() if len(one) > 1)
        return max(float(min(each)), self._no_core)

    @property
    def _no_core(self) -> float:
        return _NO_CORE * min(self._largest.window.lengths)

    def _with_core(self, candidate: Candidate, core: float | None = None) -> Model:
        return candidate.model.for_data(lambda: core or self._smallest)

    def _choose_radii(self, bordered: bool) -> None:
        pattern, wide = self._largest, sum(self._largest.window.lengths)
        models = list(map(self._with_core, combinations(self._family, {**self._grid, "R": [wide]})))
        # A model may reach further than its R, and then tells little at the larger radii.
        reach = max(wide, *(model.practical_range for model in models)) / wide
        searched = max(wide, *(model.search_radius for model in models)) / wide
        top, unit = default_radii.longest(pattern) / math.sqrt(reach * searched), 1.0
        if (marks := models[0].mark_values) is not None:  # R is a distance for each unit of those
            reach = max(model.practical_range for model in models) / wide
            unit = reach * marks.mean() / marks[-1]
            top = default_radii.longest(pattern) / unit
        if bordered and not pattern.window.periodic:
            some = pattern.points[:: len(pattern) // 1000 + 1]
            depth = float(np.quantile(pattern.window.boundary_distance(some), 1 - _KEPT))
            top = min(top, depth / reach or top)
        core = max(model.hard_core for model in models)
        self._grid["R"], self._step = default_radii.round_radii(pattern, core / unit, top, unit)

    def _new_screen(self, windows: Sequence[Window], types: Sequence[Types]) -> Any:
        if self.data.fixed_locations:
            return TypeScreen(windows, self.data.ties)
        return Screen(
            windows,
            types,
            nodes_per_point(self.data.n),
            len(self.data.terms),
            self.border,
            self.data.ties,
        )

    def screen_for(
        self, windows: Sequence[Window], types: Sequence[Types], models: Sequence[Model]
    ) -> tuple[Any, list[Any]]:
        """Return a screen like the data's for other patterns, and models prepared for it."""
        if list(map(id, windows)) != list(map(id, self._windows)):
            screen = self._new_screen(windows, types)
            return screen, list(map(screen.prepared, models))
        known = {id(one.model): one.prepared for one in self._results}
        return self._screen, [known.get(id(one)) or self._screen.prepared(one) for one in models]

    def _tried(self, candidate: Candidate) -> _Tried:
        ready = self._screen.prepared(model := self._with_core(candidate))
        within = maxima = self._screen.maxima(ready, self._batch)
        if self.data.fixed_locations:
            return _Tried(candidate, model, ready, maxima, maxima.ratio[0], False)
        process, theta = max(ready, key=lambda one: one.expected), maxima.theta[0]
        factors = process.limited & [term.is_factor and term.is_unknown for term in process.terms]
        # The likelihood's maximum may lie a little above the screen's.
        above = np.where(factors, np.maximum(theta, _SLIGHT), theta)
        if process.at(theta).beyond_limits.any():
            within = self._screen.maxima(ready, self._batch, process.normalisable)
        collapses = collapse.would_collapse(process.at(above))
        return _Tried(candidate, model, ready, maxima, within.ratio[0], collapses)

    def _gather(self, results: list[_Tried]) -> None:
        self._results = results
        self.candidates = [one.candidate for one in results]
        self.models = [one.model for one in results]
        self.columns = columns(self.candidates)
        self.maxima = Maxima(
            *map(np.concatenate, zip(*(one.maxima for one in results), strict=True))
        )
        self.stationary = np.array([one.stationary for one in results])
        self.collapses = np.array([one.collapses for one in results])

    def attainable(self, fixed_n: bool) -> Floats:
        """Return the ratios over the parameters at which a likelihood can be simulated."""
        return np.where(self.collapses | (not fixed_n), self.stationary, self.maxima.ratio)

    def refine(self, simulated: bool, fixed_n: bool) -> None:
        """Add default radii around the best, for as long as the data can tell them apart."""
        for _ in range(_MOST_REFINEMENTS if self._step and not self.data.fixed_locations else 0):
            ratios = self.attainable(fixed_n) if simulated else self.maxima.ratio
            radii, best = self.columns["R"].tolist(), self.columns["R"][np.argmax(ratios)]
            patterns = list(self.data.patterns.values())
            more, self._step = default_radii.finer_radii(patterns, radii, best, self._step)
            if not more:
                return
            added = map(self._tried, combinations(self._family, {**self._grid, "R": more}))
            self._gather(
                sorted([*self._results, *added], key=lambda one: one.candidate.values["R"])
            )

    def for_test(self) -> tuple[list[Model], float]:
        """Return the search as it was before the data shaped it, and their largest ratio in it.

        That leaves out the finer radii, and an estimated core, which other patterns would break.
        """
        first = [
            one for one in self._results if tuple(one.candidate.values.values()) in self._first
        ]
        if not self.candidates[0].model.missing_cores():
            return [one.model for one in first], max(float(one.maxima.ratio[0]) for one in first)
        models = [self._with_core(one.candidate, self._no_core) for one in first]
        each = (self._screen.maxima(self._screen.prepared(one), self._batch) for one in models)
        return models, max(float(one.ratio[0]) for one in each)

    def most_attracting(self, fixed_n: bool) -> int | None:
        """Return the highest candidate, if it owes that to attraction which has no likelihood."""
        top = int(np.argmax(self.maxima.ratio))
        return top if self.attainable(fixed_n)[top] < self.maxima.ratio[top] / 2 else None
