"""The curves that an envelope compares."""

import copy
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from mcmc import checks
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns, as_patterns
from pointproc.geometry.window import Floats
from pointproc.summaries import marks, nearest, second_order
from pointproc.summaries.summary import Summaries, Summary, checked_radii
from pointproc.summaries.uneven import weights

STATISTICS: dict[str, Callable[..., Any]] = {
    "K": second_order.k_function,
    "L": second_order.l_function,
    "g": second_order.pair_correlation,
    "G": nearest.g_function,
    "F": nearest.f_function,
    "J": nearest.j_function,
    "mark_correlation": marks.mark_correlation,
    "mark_variogram": marks.mark_variogram,
}
OF_MARKS = {"mark_correlation": marks.CORRELATION, "mark_variogram": marks.VARIOGRAM}

_COARSER = 4


def named(statistic: Any) -> Any:
    """Return the name of one of our functions, or else the user's own function."""
    if callable(statistic):
        return next((name for name, ours in STATISTICS.items() if ours is statistic), statistic)
    if isinstance(statistic, str):
        statistic = statistic.replace("-", "_").replace(" ", "_")
    statistic = "g" if statistic in ("pcf", "pair_correlation") else statistic
    return checks.one_of("statistic", statistic, STATISTICS)


class _Own:
    """A user's function, whose results are put on the distances of its first."""

    def __init__(self, function: Callable[[Any], Any], r: Any) -> None:
        self._function, self._r = function, None if r is None else checked_radii(r)

    def __call__(self, data: Pattern | Patterns) -> Summary:
        found, name = self._function(data), getattr(self._function, "__name__", "<lambda>")
        if isinstance(found, Summary):
            self._r = found.r if self._r is None else self._r
            if np.array_equal(self._r, found.r):
                return found
            own = (
                np.interp(self._r, found.r, one, np.nan, np.nan)
                for one in (found.values, found.poisson)
            )
            return Summary(found.name, self._r, next(own), next(own), found.correction, found.unit)
        try:
            values = np.atleast_1d(np.asarray(found, float))
        except (TypeError, ValueError):
            raise TypeError(
                f"the statistic must return a number, an array or a summary, not {found!r:.60}"
            ) from None
        self._r = np.arange(1.0 * values.size) if self._r is None else self._r
        if values.shape != self._r.shape:
            raise TypeError(
                f"the statistic must return {len(self._r)} values for every pattern, one for each "
                f"r, and not an array of shape {values.shape}"
            )
        name = name.replace("<lambda>", "the statistic")
        unit = next(iter(as_patterns(data).values())).window.unit
        return Summary(name, self._r, values, np.full(len(values), np.nan), "no", unit)


class Curve:
    """A summary function with its options fixed by the data."""

    #: Whether its intensity is that of the fit that is tested.
    follows_fit = False

    _function: Callable[..., Any]

    def __init__(
        self,
        pattern: Pattern | Patterns,
        statistic: Any,
        r: Any,
        correction: str | None,
        types: Any,
        intensity: Any = None,
        mark: str | None = None,
    ) -> None:
        given = {"correction": correction, "types": types, "intensity": intensity, "mark": mark}
        options = {name: value for name, value in given.items() if value is not None}
        self._is_own, self._pairs = callable(statistic), list[Any]()
        allowed = {"correction", "mark" if statistic in OF_MARKS else "types"}
        allowed |= {"intensity"} if statistic in ("K", "L", "g") else set()
        for name in sorted(options.keys() - (set() if self._is_own else allowed)):
            hint = {"intensity": "K, L and g", "mark": " and ".join(OF_MARKS)}.get(
                name, "other statistics"
            )
            raise ValueError(
                f"{name} is for {hint}; {'your own' if self._is_own else statistic} takes none"
            )
        if self._is_own or statistic in OF_MARKS:
            self._function = (
                _Own(statistic, r)
                if self._is_own
                else marks.MarkFunction(pattern, OF_MARKS[statistic], mark, r, correction)
            )
            self.observed = self._function(pattern)
            return
        function = STATISTICS[statistic]
        if statistic == "g":
            options["bandwidth"] = second_order.default_bandwidth(pattern)
        self.observed = function(pattern, r, **options)
        self._pairs = list(self.observed) if isinstance(self.observed, Summaries) else []
        if self._pairs and r is None:  # so many curves need fewer distances
            self.observed = function(pattern, self.observed.r[::_COARSER], **options)
        self._function = functools.partial(function, r=self.observed.r, **options)

    def for_fit(self, fit: Any) -> "Curve":
        """Return the function with which to test the fit of other data."""
        if not self.follows_fit:
            return self
        other = copy.copy(self)
        other._function = functools.partial(self._function, intensity=weights.resolved(fit))
        return other

    def values(self, found: Any) -> Floats:
        """Return a summary's values, or those of every pair of the data's types end to end."""
        if not self._pairs:
            return found.values
        lacking = np.zeros(len(found.r))
        return np.concatenate(
            [found[pair].values if pair in found else lacking for pair in self._pairs]
        )

    def __call__(self, pattern: Pattern | Patterns) -> Floats:
        try:
            return self.values(self._function(pattern))
        except ValueError:  # too few points; the options were checked on the data
            if self._is_own and sum(map(len, as_patterns(pattern).values())) > 1:
                raise
            return np.zeros(len(self.observed.r) * (len(self._pairs) or 1))
