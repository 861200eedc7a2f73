"""Screening the candidates on the data, to see which deserve a likelihood."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pointproc.fit.search import default_radii
from pointproc.fit.search.candidates import Candidate, Family, columns, combinations
from pointproc.fit.search.screen import Heights, Screen, nodes_per_point
from pointproc.fit.trends.preparing import prepared
from pointproc.geometry.nearest import nearest_distances
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Floats, Window
from pointproc.models.labelling import types_of, with_types_of
from pointproc.models.model import Model, check_model
from pointproc.models.process import Process
from pointproc.samplers import collapse

_KEPT = 0.3  # the least share of the points that the border of the default radii leaves
_MOST_REFINEMENTS = 4
_SLIGHT = 0.1  # the log of a factor
_NO_CORE = 1e-9  # of the window's size


def _for_data(family: Family, pattern: Pattern, trends: list[Any], **values: float) -> Model:
    """Return a candidate. `trends` holds the last one's trend, as given and as prepared."""
    model = with_types_of(check_model(family(**values)), pattern)
    if not trends or trends[0] != model.trend:
        trends[:] = model.trend, prepared(model, pattern, searched=True).trend
    return model if trends[1] == model.trend else model.replaced(trend=trends[1])


class Screening:
    """The rough pseudolikelihood of each candidate.

    Attributes
    ----------
    heights : Heights
        With a candidate, and not a pattern, on the first axis.
    stationary : array
        The ratios again, with attraction allowed only where it leaves a stationary process.
    collapses : array of bool
        Whether the points would gather in one clump, at each maximum or at slight attraction.
    """

    def __init__(
        self,
        pattern: Pattern,
        family: Family,
        grid: Mapping[str, list[float]],
        ties: str,
        bordered: bool,
        *,
        version_one: bool = False,
    ) -> None:
        """An empty list for R in `grid` asks for the default radii."""
        self.pattern, self._ties = pattern, ties
        self._family = functools.partial(_for_data, family, pattern, [])
        self._grid, self._step = dict(grid), 0.0
        if grid.get("R") == []:
            self._choose_radii(bordered, version_one)
        self.candidates = combinations(self._family, self._grid)
        self._first = {tuple(one.values.values()) for one in self.candidates}
        self.processes = [self._process(one) for one in self.candidates]
        self.border = max(process.practical_range for process in self.processes) * bordered
        self._screen = self.screen_for(pattern.window, len(pattern))
        types = types_of(pattern, self.processes[0].labels)
        self._data = self._screen.batch([(pattern.window._to_local(pattern.points), types)])
        self._gather([self._tried(process) for process in self.processes])

    @functools.cached_property
    def _smallest(self) -> float:
        return max(float(nearest_distances(self.pattern).min()), self._no_core)

    @property
    def _no_core(self) -> float:
        return _NO_CORE * min(self.pattern.window.lengths)

    def _choose_radii(self, bordered: bool, version_one: bool) -> None:
        pattern, wide = self.pattern, sum(self.pattern.window.lengths)
        models = [one.model for one in combinations(self._family, {**self._grid, "R": [wide]})]
        if version_one:
            core = getattr(models[0], "core", None) or 0.0
            self._grid["R"] = default_radii.version_one_radii(pattern, core)
            return
        models = [model.for_data(lambda: self._smallest) for model in models]
        # A model may reach further than its R, and then tells little at the larger radii.
        reach = max(wide, *(model.practical_range for model in models)) / wide
        searched = max(wide, *(model.search_radius for model in models)) / wide
        top = default_radii.longest(pattern) / math.sqrt(reach * searched)
        if bordered and not pattern.window.periodic:
            some = pattern.points[:: len(pattern) // 1000 + 1]
            depth = float(np.quantile(pattern.window.boundary_distance(some), 1 - _KEPT))
            top = min(top, depth / reach or top)
        core = max(model.hard_core for model in models)
        self._grid["R"], self._step = default_radii.round_radii(pattern, core, top)

    def _process(self, candidate: Candidate, core: float | None = None) -> Process:
        model = candidate.model.for_data(lambda: core or self._smallest)
        types = types_of(self.pattern, model.labels)
        counts = np.bincount(types, minlength=len(model.labels or [None])).tolist()
        return Process(model, self.pattern.window, counts if model.labels else counts[0])

    def screen_for(self, window: Window, n: int) -> Screen:
        """Return a screen like that of the data, for so many points in a window."""
        nodes, terms = n * nodes_per_point(len(self.pattern)), len(self.processes[0].terms)
        return Screen(window, nodes, terms, self.border, self._ties)

    def _tried(self, process: Process) -> tuple[Heights, float, bool]:
        heights = self._screen.heights(process, self._data)
        theta = heights.theta[0]
        factors = process.limited & [term.is_factor and term.is_unknown for term in process.terms]
        # The likelihood's maximum may lie a little above the screen's.
        above = np.where(factors, np.maximum(theta, _SLIGHT), theta)
        within = heights
        if process.at(theta).beyond_limits.any():
            within = self._screen.heights(process, self._data, process.normalisable)
        return heights, within.ratio[0], collapse.would_collapse(process.at(above))

    def _gather(self, results: list[tuple[Heights, float, bool]]) -> None:
        self._results, self.columns = results, columns(self.candidates)
        heights, stationary, collapses = zip(*results, strict=True)
        self.heights = Heights(*map(np.concatenate, zip(*heights, strict=True)))
        self.stationary, self.collapses = np.array(stationary), np.array(collapses)

    def attainable(self, fixed_n: bool) -> Floats:
        """Return the ratios over the parameters at which a likelihood can be simulated."""
        return np.where(self.collapses | (not fixed_n), self.stationary, self.heights.ratio)

    def refine(self, simulated: bool, fixed_n: bool) -> None:
        """Add default radii around the best, for as long as the data can tell them apart."""
        for _ in range(_MOST_REFINEMENTS if self._step else 0):
            ratios = self.attainable(fixed_n) if simulated else self.heights.ratio
            radii, best = self.columns["R"].tolist(), self.columns["R"][np.argmax(ratios)]
            more, self._step = default_radii.finer_radii(self.pattern, radii, best, self._step)
            if not more:
                return
            candidates = combinations(self._family, {**self._grid, "R": more})
            processes = [self._process(one) for one in candidates]
            rows = zip(
                self.candidates + candidates,
                self.processes + processes,
                self._results + [self._tried(process) for process in processes],
                strict=True,
            )
            self.candidates, self.processes, results = map(
                list, zip(*sorted(rows, key=lambda row: row[0].values["R"]), strict=True)
            )
            self._gather(results)

    def for_test(self) -> tuple[list[Process], float]:
        """Return the search as it was before the data shaped it, and their largest ratio in it.

        That leaves out the finer radii, and an estimated core, which other patterns would break.
        """
        first = [tuple(one.values.values()) in self._first for one in self.candidates]
        chosen = np.flatnonzero(first)
        if not self.candidates[0].model.missing_cores():
            return [self.processes[k] for k in chosen], float(self.heights.ratio[chosen].max())
        processes = [self._process(self.candidates[k], self._no_core) for k in chosen]
        return processes, max(
            float(self._screen.heights(p, self._data).ratio[0]) for p in processes
        )

    def most_attracting(self, fixed_n: bool) -> int | None:
        """Return the highest candidate, if it owes that to attraction which has no likelihood."""
        top = int(np.argmax(self.heights.ratio))
        return top if self.attainable(fixed_n)[top] < self.heights.ratio[top] / 2 else None
