"""The contract: all that samplers and estimators may ask of an interaction."""

import abc
import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Self, dataclass_transform

import numpy as np
from numpy.typing import NDArray

from pointproc.geometry.window import Floats, Window
from pointproc.models.crowding import Steps
from pointproc.models.statistic import Statistic

#: Turns a radius into the squared distance below which a pair is close, by the tie rule.
Threshold = Callable[[float], float]
#: For each point, the position of its type among the labels, or of its mark among the marks.
Types = NDArray[np.int32]
#: The numbers of some statistics, in a table with a row for each type.
Places = NDArray[np.int64]

_SHELLS = 32


@dataclass_transform(
    kw_only_default=True, frozen_default=True, field_specifiers=(dataclasses.field,)
)
class Interaction(abc.ABC):
    """How points affect each other. Each subclass is made a frozen dataclass of keywords.

    A subclass gives `statistics`, `range`, `compiled` and `recount`. The rest has defaults.
    """

    #: Whether each statistic is a sum over pairs. Exact simulation needs that.
    pairwise: ClassVar[bool] = False
    #: The field that holds a hard core, if there is one. The library enforces the core.
    core_field: ClassVar[str | None] = None
    #: The name of the statistic that counts pairs within the core.
    overlaps: ClassVar[str] = "overlaps"
    #: A sentence for reports, on what the parameter means.
    meaning: ClassVar[str] = ""
    #: Whether a mark that it reads is a size, and so cannot be negative.
    mark_is_size: ClassVar[bool] = False
    #: What the curve of `pair_changes` shows.
    curve_label: ClassVar[str] = "factor for a pair"

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, kw_only=True, repr=False)(cls)

    @abc.abstractmethod
    def statistics(self) -> list[Statistic]:
        """Return the statistics, with their parameters."""

    @property
    @abc.abstractmethod
    def range(self) -> float:
        """The distance beyond which a point does not affect the conditional intensity."""

    @abc.abstractmethod
    def compiled(self, close: Threshold) -> Any:
        """Return a NamedTuple with a method ``change(self, grid, point, type_, sink)``.

        That is compiled. It emits what `point` would add to each statistic, and returns the sink.
        """

    @abc.abstractmethod
    def recount(self, points: Floats, distances: Floats, types: Types) -> Sequence[float]:
        """Return the statistics of a small pattern from their definitions, in plain NumPy.

        `distances` is the matrix of all pairs, with infinity on its diagonal.
        """

    @property
    def search_radius(self) -> float:
        """The largest radius that the compiled `change` searches around any one location."""
        return self.range

    @property
    def practical_range(self) -> float:
        """The distance beyond which the effect is slight. It sets borders and margins."""
        return self.range

    @property
    def labels(self) -> tuple[Any, ...] | None:
        """The types of point that are told apart."""
        return None

    @property
    def needs_types(self) -> bool:
        """Whether the types are left to the data. `for_types` then completes the interaction."""
        return False

    def for_types(self, labels: Sequence[Any]) -> Self:
        """Return the interaction with these types, if it left them to the data."""
        return self

    @property
    def mark_name(self) -> str | None:
        """The mark that the interaction reads. See `MarkedModel`."""
        return None

    @property
    def mark_values(self) -> Floats | None:
        """The marks that points can have, in rising order, once they are known."""
        return None

    def for_marks(self, values: Sequence[float] | Floats) -> Self:
        """Return the interaction with these marks, if it reads one."""
        return self

    @property
    def pair_places(self) -> Places | None:
        """The statistic whose factor is c for each pair of types, if there is one such."""
        return None

    @property
    def common_radius(self) -> float | None:
        """The radius, if the statistics are the close pairs of each pair of types within one.

        Estimators then need only count each point's neighbours of each type.
        """
        return None

    @property
    def has_core(self) -> bool:
        """Whether there is a hard core, given or to be estimated."""
        return self.core_field is not None

    @property
    def hard_core(self) -> float:
        """The distance below which no pair may lie."""
        core = getattr(self, self.core_field) if self.core_field else 0.0
        if core is None:
            raise ValueError(f"{self} needs a value for {self.core_field}")
        return core

    def missing_cores(self) -> list[str]:
        """Return the names of hard cores that are left out, for a fit to estimate."""
        return (
            [self.core_field] if self.core_field and getattr(self, self.core_field) is None else []
        )

    def for_data(self, smallest: Callable[[], float]) -> Self:
        """Return the interaction ready for a fit, given the smallest distance in the data."""
        return self.replaced(**{name: smallest() for name in self.missing_cores()})

    def replaced(self, **fields: Any) -> Self:
        """Return a copy with other values in some fields."""
        this: Any = self
        return dataclasses.replace(this, **fields) if fields else self

    def fields_for(self, values: Mapping[str, float]) -> dict[str, Any]:
        """Return the fields that hold some parameters, which are named as in `statistics`."""
        return self.reported(values)

    def reported(self, values: Mapping[str, float]) -> dict[str, float]:
        """Return estimates under the names that users know: positive functions of several."""
        return dict(values)

    def check_window(self, window: Window) -> None:  # noqa: B027
        """Raise ValueError if the interaction is not defined in a window."""

    def why_no_estimate(self, observed: Floats, n: int) -> str | None:
        """Say why the statistics of n points are as large as they can be, if they are."""
        return None

    def fingerprint(self) -> str | None:
        """Describe whatever defines the interaction and is not in its repr, such as a function."""
        return None

    def pair_changes(self, distance: float, types: tuple[int, int] = (0, 0)) -> Floats:
        """Return the statistics of two points alone, at some distance beyond the hard core."""
        points = np.array([[0.0, 0.0], [distance, 0.0]])
        apart = np.array([[np.inf, distance], [distance, np.inf]])
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return np.array(self.recount(points, apart, np.array(types, np.int32)), float)

    def shell_radii(self) -> Sequence[float]:
        """Return rising distances, between which `pair_changes` is nearly constant."""
        return np.linspace(self.hard_core, self.practical_range, _SHELLS + 1)[1:].tolist()

    @functools.cached_property
    def _shells(self) -> tuple[list[float], Floats]:
        radii = list(self.shell_radii())
        # At the outer edge, so that a forbidden shell is forbidden throughout.
        rows = np.array([self.pair_changes(radius * (1 - 1e-9)) for radius in radii])
        last = np.append((rows[1:] != rows[:-1]).any(axis=1), True)
        return np.array(radii)[last].tolist(), rows[last]

    def pair_factors(self, theta: Floats, shares: Floats) -> Steps:
        """Return rising radii with the factor for a typical pair within each, beyond the core.

        `theta` holds the natural parameters, and `shares` the proportions of the types. This
        guides the choice of sampler and of grid, and need not be exact.
        """
        radii, rows = self._shells
        return list(zip(radii, np.exp(np.minimum(rows @ theta, 700)).tolist(), strict=True))

    def least_distances(self, theta: Floats) -> Floats:
        """Return the distance within which pairs are never seen, for each pair of types or all."""
        least = self.hard_core
        for radius, factor in self.pair_factors(theta, np.ones(1)) if self.labels is None else ():
            if factor:
                break
            least = max(least, radius)
        return np.full((1, 1), least)
