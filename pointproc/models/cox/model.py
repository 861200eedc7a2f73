"""What cluster and Cox processes share: independent points, given a random intensity."""

import abc
import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar, Self, dataclass_transform

import numpy as np

from mcmc import checks
from pointproc.geometry.window import Floats, ball_volume
from pointproc.models.trend import Trend


@dataclass_transform(kw_only_default=True, frozen_default=True)
class CoxModel(abc.ABC):
    """A model whose pair correlation has a strength and a `scale`.

    Models are immutable and take keywords. A parameter left out is one to estimate.
    """

    #: The field that sets how strong the clustering is.
    strength: ClassVar[str]
    #: The field that sets the intensity, given the others.
    level: ClassVar[str]
    #: A sentence for reports, on what the parameters mean.
    meaning: ClassVar[str]
    #: How it is simulated.
    method: ClassVar[str] = "exact"

    #: About how far one cluster or patch spreads along an axis, in scales.
    deviation: ClassVar[float]

    scale: Any
    trend: Any

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, kw_only=True, repr=False)(cls)

    def __post_init__(self) -> None:
        if not isinstance(self.trend, Trend | None):
            raise TypeError(f"trend must be a Trend, such as Trend({{'x': f}}), not {self.trend!r}")
        for name, value in self._own().items():
            if value is not None:
                object.__setattr__(
                    self, name, checks.real(name, value, 0.0, strict=name != "variance")
                )

    def _own(self) -> dict[str, Any]:
        return {
            name: value for name, value in vars(self).items() if name not in ("trend", "smoothness")
        }

    def __repr__(self) -> str:
        given = [f"{name}={value!r}" for name, value in vars(self).items() if value is not None]
        return f"{type(self).__name__}({', '.join(given)})"

    def _brief(self) -> str:
        return repr(self)

    def _unknown(self) -> list[str]:
        """Return the parameters that are left out."""
        values = {**self._own(), **(self.trend._by_name() if self.trend else {})}
        if self.trend and (shared := self._own().keys() & self.trend._by_name().keys()):
            raise ValueError(f"the name {shared.pop()!r} is used twice: rename a covariate")
        return [name for name, value in values.items() if value is None]

    @property
    def scales_freely(self) -> bool:
        """Whether a constant in the trend can be made up for."""
        return getattr(self, self.level) is None

    def replaced(self, **fields: Any) -> Self:
        """Return a copy with other values in some fields."""
        this: Any = self
        return dataclasses.replace(this, **fields)

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        """Return the model with some parameters, or coefficients of its trend, filled in."""
        own = {name: values[name] for name in self._own() if name in values}
        return self.replaced(trend=self.trend and self.trend._filled(values), **own)

    def least_scale(self, lengths: tuple[float, ...]) -> float:
        """Return the smallest scale that can be simulated in a box."""
        return 0.0

    def known_strength(self, intensity: float) -> float | None:
        """Return the strength, if it is given, or follows from the intensity at a trend of 0."""
        return getattr(self, self.strength)

    @abc.abstractmethod
    def intensity_factor(self, strength: Any) -> Any:
        """Return the intensity where the trend is 0, over the field named by `level`."""

    @abc.abstractmethod
    def correlation(self, r: Floats, strength: float, scale: float, dimension: int) -> Floats:
        """Return the pair correlation."""

    @abc.abstractmethod
    def excess(self, r: Floats, strength: Any, scale: Any, dimension: int) -> Floats:
        """Return K less that of independent points, at even distances from 0 along the last axis.

        `strength` and `scale` may be columns.
        """

    @abc.abstractmethod
    def squared_excess(self, strength: Any, scale: Any) -> Any:
        """Return about the integral over the plane of the square of the pair correlation less 1."""

    @abc.abstractmethod
    def strength_for(self, excess: Any, scale: Any, dimension: int) -> Any:
        """Return about the strength at which that tends to some value."""


class NeymanScott(CoxModel):
    """Poisson parents, each with a Poisson number of offspring around it. Only those are seen."""

    strength, level = "parents", "mean_size"
    #: In scales, how far an offspring can be from its parent, but for a chance below 1e-15.
    reach: ClassVar[float]
    #: Whether the offspring scatter normally, which has short cuts.
    is_normal: ClassVar[bool] = False

    parents: float | None = None
    scale: Any = None
    mean_size: float | None = None
    trend: Trend | None = None

    def known_strength(self, intensity: float) -> float | None:
        return self.parents or (self.mean_size and intensity / self.mean_size)

    def intensity_factor(self, strength: float) -> float:
        return strength

    def strength_for(self, excess: Any, scale: Any, dimension: int) -> Any:
        return 1 / excess

    def squared_excess(self, strength: Any, scale: Any) -> Any:
        return 1 / (8 * np.pi * (strength * self.deviation * scale) ** 2)

    def excess(self, r: Floats, strength: Any, scale: Any, dimension: int) -> Floats:
        return self.siblings_within(r / scale, dimension) / strength

    def correlation(self, r: Floats, strength: float, scale: float, dimension: int) -> Floats:
        inner, outer = (np.maximum(r + side * 1e-3 * scale, 0) for side in (-1, 1))
        more = self.excess(outer, strength, scale, dimension)
        more -= self.excess(inner, strength, scale, dimension)
        return 1 + more / (ball_volume(1, dimension) * (outer**dimension - inner**dimension))

    @abc.abstractmethod
    def siblings_within(self, distance: Floats, dimension: int) -> Floats:
        """Return the distribution function of the distance between siblings, if the scale is 1."""

    @abc.abstractmethod
    def compiled(self) -> Any:
        """Return a NamedTuple whose method ``displaced(self, point, rng)`` draws an offspring.

        The displacement must be symmetric. For the likelihood, ``height(self, square, blur)`` is
        its density in the plane at a squared distance, over its peak, and ``volume(self, blur)`` is
        the integral of that. Both are for a scale of 1, with positions rounded to `blur`.
        """
