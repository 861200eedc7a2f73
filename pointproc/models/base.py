"""What every model tells about itself."""

import abc
import dataclasses
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from mcmc import checks
from pointproc.geometry.window import Floats
from pointproc.models.trend import Trend

#: Turns a radius into the squared distance below which a pair is close.
Threshold = Callable[[float], float]


class Term(NamedTuple):
    """One statistic of a model, and the parameter that multiplies it."""

    statistic: str
    parameter: str | None  # None for a hard core, or for a statistic that is only watched
    value: float | None  # None if it is to be estimated
    logged: bool = True  # whether the natural parameter is the log of the value
    limited: bool = False  # whether a random number of points needs value <= 1
    counts_pairs: bool = False


def optional(name: str, value: Any, *, strict: bool = False) -> float | None:
    """Check a non-negative parameter that may be left out."""
    return None if value is None else checks.real(name, value, 0.0, strict=strict)


@dataclass(frozen=True, kw_only=True, repr=False)
class Model(abc.ABC):
    """A Gibbs model. Models are immutable; a parameter left out is one to estimate."""

    beta: Any = None
    trend: Trend | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.trend, Trend | None):
            raise TypeError(f"trend must be a Trend, such as Trend({{'x': f}}), not {self.trend!r}")
        for name, value in self._checked().items():
            object.__setattr__(self, name, value)
        terms = self._terms()
        taken = [term.parameter for term in terms if term.parameter]
        for names in (taken, [term.statistic for term in terms]):
            if clash := {name for name in names if names.count(name) > 1}:
                raise ValueError(
                    f"the name {clash.pop()!r} is used twice: rename a covariate or type"
                )

    def __repr__(self) -> str:
        fields = [field.name for field in dataclasses.fields(self)]
        given = {name: getattr(self, name) for name in fields[2:] + fields[:2]}
        parts = [f"{name}={value!r}" for name, value in given.items() if value is not None]
        return f"{type(self).__name__}({', '.join(parts)})"

    def _checked(self) -> dict[str, Any]:
        """Return the fields in their standard form, or raise."""
        return {"beta": optional("beta", self.beta, strict=True)}

    @property
    def _labels(self) -> tuple[Any, ...] | None:
        """The types of point that the model tells apart."""
        return None

    def _count_terms(self) -> list[Term]:
        return [Term("n", "beta", self.beta)]

    def _terms(self) -> list[Term]:
        """Return all terms, in the order of the statistics."""
        covariates = self.trend._coefficients() if self.trend else {}
        trend = [Term(f"sum_{name}", name, value, False) for name, value in covariates.items()]
        return self._count_terms() + trend + self._interaction_terms()

    def _fields_for(self, values: Mapping[str, float]) -> dict[str, Any]:
        return {
            name: values[name] for name in ("beta", "c") if name in values and hasattr(self, name)
        }

    def _with(self, values: Mapping[str, float]) -> Self:
        """Return the model with some parameters, named as in its terms, filled in."""
        trend = self.trend._with(values) if self.trend else None
        own = {k: v for k, v in values.items() if not (self.trend and k in self.trend.covariates)}
        return dataclasses.replace(self, trend=trend, **self._fields_for(own))

    def _for_sampling(self) -> "Model":
        """Return the same law in the form that is best to sample from."""
        return self

    def _with_core(self, smallest: Callable[[], float]) -> Self:
        """Fill in a hard-core distance that was left out, from the data's smallest distance."""
        return self

    @abc.abstractmethod
    def _interaction_terms(self) -> list[Term]:
        """Return the terms of the interaction."""

    @abc.abstractmethod
    def _interaction(self, close: Threshold, overlapping: Threshold) -> Any:
        """Return a NamedTuple whose method `added` gives the change in those statistics."""

    @property
    @abc.abstractmethod
    def _reach(self) -> float:
        """The largest radius that `added` searches."""

    @property
    def _range(self) -> float:
        """The distance beyond which a point does not affect the density of another."""
        return self._reach

    @property
    def _cores(self) -> Floats:
        """The least allowed distance for each pair of types."""
        return np.zeros((1, 1))

    @property
    def _is_pairwise(self) -> bool:
        """Whether the density is a product over pairs, as exact simulation needs."""
        return True

    @abc.abstractmethod
    def _steps(self) -> list[tuple[float, float]]:
        """Return rising radii with the factor for a typical pair within each.

        This guides the choice of sampler and of grid. It need not be exact.
        """


def required(model: Model, name: str) -> float:
    """Return a distance without which the model cannot be used."""
    value = getattr(model, name)
    if value is None or not math.isfinite(value):
        raise ValueError(f"{model} needs a value for {name}")
    return value
