"""Products of interactions."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from pointproc.geometry.arithmetic.vector import Point
from pointproc.geometry.neighbourhood.grid import Grid
from pointproc.geometry.window import Floats, Window
from pointproc.models.compiled.sinks import Jumps, Sink, change, jumps_of, shifted
from pointproc.models.crowding import Steps
from pointproc.models.interaction import Places, Threshold, Types
from pointproc.models.model import Model, check_model
from pointproc.models.statistic import Statistic


class Both(NamedTuple):
    """The statistics of one interaction, then those of another."""

    first: Any
    second: Any
    offset: int  # the number of the first's statistics

    def change(self, grid: Grid, point: Point, type_: int, sink: Sink) -> Sink:
        sink = shifted(change(self.first, grid, point, type_, sink), self.offset)
        return shifted(change(self.second, grid, point, type_, sink), -self.offset)

    def jumps(self) -> Jumps:
        return jumps_of(self.first, self.second)


class _Parts(dict[str, Model]):
    """Named parts, which cannot be changed."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return _Parts, (dict(self),)

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise TypeError("a model cannot be changed; make a new one")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse


class Hybrid(Model):
    """The product of several interactions (Baddeley et al. 2013).

    A part with a hard core makes any attraction in the others valid.

    Parameters
    ----------
    parts : sequence of Model, or mapping from name to Model
        They have no beta or trend of their own. In results, a part's parameters and statistics
        end in its number from 1, or in its name: ``c_2``, or ``c_near``.
    beta : float, optional
    trend : Trend, optional

    Examples
    --------
    >>> import pointproc as pp
    >>> Hybrid(parts=[pp.HardCore(R=0.25), pp.Geyer(R=0.8, saturation=2)])
    Hybrid(parts=(HardCore(R=0.25), Geyer(R=0.8, saturation=2.0)))
    """

    parts: Any

    def checked(self) -> dict[str, Any]:
        named = isinstance(self.parts, Mapping)
        if not (named or isinstance(self.parts, list | tuple)) or not self.parts:
            raise TypeError("parts must be a list of models, or map names to models")
        if named and not all(isinstance(name, str) and name for name in self.parts):
            raise TypeError(f"the names of the parts must be text, not {list(self.parts)}")
        parts = list(map(check_model, self.parts.values() if named else self.parts))
        for part in parts:
            if part.beta is not None or part.trend is not None:
                raise ValueError(f"give beta and trend to the Hybrid, and not to its part {part}")
        if len({part.labels for part in parts} - {None}) > 1:
            raise ValueError("the parts of a Hybrid must list the same types, in the same order")
        marks = {part.mark_name for part in parts} - {None}
        if len(marks) > 1 or (marks and any(part.labels or part.needs_types for part in parts)):
            raise ValueError("the parts of a Hybrid may read the types or one mark, and not more")
        if len({part.fingerprint() for part in parts if part.mark_name}) > 1:
            raise ValueError("the parts of a Hybrid must be given the same marks")
        return {"parts": _Parts(self.parts) if named else tuple(parts)}

    @functools.cached_property
    def _named(self) -> dict[str, Model]:
        if isinstance(self.parts, Mapping):
            return dict(self.parts)
        return {str(number): part for number, part in enumerate(self.parts, 1)}

    @property
    def _all(self) -> list[Model]:
        return list(self._named.values())

    def _like_parts(self, parts: list[Model]) -> Any:
        named = isinstance(self.parts, Mapping)
        return dict(zip(self.parts, parts, strict=True)) if named else parts

    @functools.cached_property
    def _ends(self) -> list[int]:
        return np.cumsum([len(part.statistics()) for part in self._all]).tolist()

    def _split(self, values: Floats) -> Iterator[tuple[Model, Floats]]:
        return zip(self._all, np.split(values, self._ends[:-1]), strict=True)

    def _own(self, name: str, values: Mapping[str, float]) -> dict[str, float]:
        """Return those parameters that belong to a part, under its own names for them."""
        names = [term.parameter for term in self._named[name].statistics() if term.parameter]
        return {one: values[f"{one}_{name}"] for one in names if f"{one}_{name}" in values}

    def statistics(self) -> list[Statistic]:
        return [
            dataclasses.replace(
                term,
                name=f"{term.name}_{name}",
                parameter=term.parameter and f"{term.parameter}_{name}",
                in_t=False,
            )
            for name, part in self._named.items()
            for term in part.statistics()
        ]

    def compiled(self, close: Threshold) -> Any:
        found = self._all[0].compiled(close)
        for part, offset in zip(self._all[1:], self._ends, strict=False):
            found = Both(found, part.compiled(close), offset)
        return found

    def recount(self, points: Floats, distances: Floats, types: Types) -> list[float]:
        return [value for part in self._all for value in part.recount(points, distances, types)]

    @property
    def pairwise(self) -> bool:  # type: ignore[override]
        """Whether every part is."""
        return all(part.pairwise for part in self._all)

    @property
    def curve_label(self) -> str:  # type: ignore[override]
        """That of a part that is not pairwise, if there is one."""
        return max((part.curve_label for part in self._all), key=len)

    @property
    def range(self) -> float:
        return max(part.range for part in self._all)

    @property
    def search_radius(self) -> float:
        return max(part.search_radius for part in self._all)

    @property
    def practical_range(self) -> float:
        return max(part.practical_range for part in self._all)

    @property
    def labels(self) -> tuple[Any, ...] | None:
        return next((part.labels for part in self._all if part.labels), None)

    @property
    def needs_types(self) -> bool:
        return any(part.needs_types for part in self._all)

    def for_types(self, labels: Sequence[Any]) -> Self:
        parts = [part.for_types(self.labels or labels) for part in self._all]
        return self.replaced(parts=self._like_parts(parts))

    @property
    def mark_name(self) -> str | None:
        return next((part.mark_name for part in self._all if part.mark_name), None)

    @property
    def mark_is_size(self) -> bool:  # type: ignore[override]
        return any(part.mark_is_size for part in self._all)

    @property
    def mark_values(self) -> Floats | None:
        return next((part.mark_values for part in self._all if part.mark_name), None)

    def for_marks(self, values: Sequence[float] | Floats) -> Self:
        return self.replaced(parts=self._like_parts([part.for_marks(values) for part in self._all]))

    @property
    def pair_places(self) -> Places | None:
        starts = zip(self._all, [0, *self._ends], strict=False)
        found = [part.pair_places + at for part, at in starts if part.pair_places is not None]
        return found[0] if len(found) == 1 else None

    @property
    def has_core(self) -> bool:
        return any(part.has_core for part in self._all)

    @property
    def hard_core(self) -> float:
        return max(part.hard_core for part in self._all)

    def missing_cores(self) -> list[str]:
        parts = self._named.items()
        return [f"{core}_{name}" for name, part in parts for core in part.missing_cores()]

    def for_data(self, smallest: Callable[[], float]) -> Self:
        return self.replaced(
            parts=self._like_parts([part.for_data(smallest) for part in self._all])
        )

    def fields_for(self, values: Mapping[str, float]) -> dict[str, Any]:
        parts = [
            part.with_parameters(self._own(name, values)) for name, part in self._named.items()
        ]
        return {"parts": self._like_parts(parts)}

    def reported(self, values: Mapping[str, float]) -> dict[str, float]:
        found = dict(values)
        for name, part in self._named.items():
            own = self._own(name, values)
            for key in own:
                del found[f"{key}_{name}"]
            found.update({f"{key}_{name}": value for key, value in part.reported(own).items()})
        return found

    def check_window(self, window: Window) -> None:
        for part in self._all:
            part.check_window(window)

    def why_no_estimate(self, observed: Floats, n: int) -> str | None:
        reasons = (part.why_no_estimate(own, n) for part, own in self._split(observed))
        return next(filter(None, reasons), None)

    def fingerprint(self) -> str | None:
        return " ".join(filter(None, (part.fingerprint() for part in self._all))) or None

    def pair_changes(self, distance: float, types: tuple[int, int] = (0, 0)) -> Floats:
        return np.concatenate([part.pair_changes(distance, types) for part in self._all])

    def pair_factors(self, theta: Floats, shares: Floats) -> Steps:
        each = [part.pair_factors(own, shares) for part, own in self._split(theta)]
        radii = sorted({radius for steps in each for radius, _ in steps if radius > self.hard_core})
        return [
            (radius, math.prod(next((c for r, c in steps if r >= radius), 1.0) for steps in each))
            for radius in radii
        ]

    def least_distances(self, theta: Floats) -> Floats:
        return functools.reduce(np.maximum, (p.least_distances(t) for p, t in self._split(theta)))
