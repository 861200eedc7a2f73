"""The summary function of one pattern, or the pooled one of several."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pointproc.geometry.pattern import Pattern, check_observed
from pointproc.geometry.patterns import as_patterns
from pointproc.geometry.window import Floats
from pointproc.summaries.summary import STEPS, Roles, Summaries, Summary, checked_radii


class Pool:
    """The patterns of a summary function, and the role of each point in it."""

    def __init__(self, data: Any, types: Any) -> None:
        self._patterns = patterns = as_patterns(data)
        for name, pattern in patterns.items():
            with patterns._naming(name):
                check_observed(pattern)
        labels = None if types is None else patterns._labels()
        self.roles = {name: Roles.of(one, types, labels) for name, one in patterns.items()}
        windows = [pattern.window for pattern in patterns.values()]
        if len({window.unit for window in windows} - {None}) > 1:
            raise ValueError("the patterns have different units of length, and cannot be pooled")
        self.window = windows[0]
        self.size = sum(map(len, patterns.values()))
        self.volume = sum(window.volume for window in windows)

    def radii(self, r: ArrayLike | None, reach: Callable[[Pattern, Roles], float]) -> Floats:
        """Return `r`, or else a grid up to the median of the patterns' own default `reach`."""
        if r is not None:
            return checked_radii(r)
        ends = [reach(self._patterns[name], roles) for name, roles in self.roles.items()]
        return np.linspace(0, np.median(ends), STEPS + 1)

    def mean(self, estimate: Callable[[Any, Pattern, Roles], tuple[Floats, Any]]) -> Floats:
        """Return the weighted mean of the patterns' (kind, kind, r) values, where they have one."""
        sums: Any = 0.0
        totals: Any = 0.0
        for name, pattern in self._patterns.items():
            if len(self._patterns) == 1:
                return estimate(name, pattern, self.roles[name])[0]
            with self._patterns._naming(name):
                values, weights = estimate(name, pattern, self.roles[name])
            known = np.isfinite(values)
            sums, totals = sums + weights * np.where(known, values, 0), totals + weights * known
        return sums / np.where(totals, totals, np.nan)

    def summary(
        self, name: str, r: Floats, values: Floats, poisson: Floats, correction: str
    ) -> Any:
        """Wrap (kind, kind, r) values: as a `Summary`, or as `Summaries` if each type is a kind."""
        roles, unit = next(iter(self.roles.values())), self.window.unit
        poisson = np.broadcast_to(poisson, values.shape)
        if not roles.labels:
            own = poisson[0, 0].copy()
            return Summary(name + roles.suffix, r, values[0, 0], own, correction, unit)
        each = [
            Summary(f"{name}[{a}, {b}]", r, values[i, j], poisson[i, j], correction, unit)
            for i, a in enumerate(roles.labels)
            for j, b in enumerate(roles.labels)
        ]
        return Summaries(roles.labels, each, self.counts()[0].tolist())

    def counts(self) -> Any:
        """Return the number of centres of each kind, and of the points that are counted."""
        return np.sum([roles.counts() for roles in self.roles.values()], axis=0)
