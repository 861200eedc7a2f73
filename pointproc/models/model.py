"""`Model`: an activity, a trend and an interaction."""

import collections
import dataclasses
import functools
import itertools
import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from mcmc import checks
from pointproc.models.compiled.target import WithCore
from pointproc.models.cox.model import CoxModel
from pointproc.models.interaction import Interaction, Places, Threshold
from pointproc.models.links import Linear
from pointproc.models.statistic import Statistic, pair_count
from pointproc.models.trend import Trend, TrendByType

_serial = itertools.count()


def optional(name: str, value: Any, *, strict: bool = False) -> float | None:
    """Check a non-negative parameter that may be left out."""
    return None if value is None else checks.real(name, value, 0.0, strict=strict)


def entry(name: str, value: Any, *, strict: bool = False) -> float | None:
    """Check such a parameter that is part of an array."""
    if isinstance(value, float) and math.isnan(value):
        raise ValueError(
            f"{name} holds a NaN; use None for a value to estimate, and 0 for no radius"
        )
    return optional(name, value, strict=strict)


def check_core(core: float | None, radius: float) -> None:
    """Refuse a hard core that leaves no room for the rest of an interaction."""
    if core is not None and core >= radius:
        raise ValueError(
            f"core must be smaller than R, but core = {core:g} and R = {radius:g}: raise R, or "
            f"use HardCore"
        )


def _activities(beta: Any, labels: tuple[Any, ...]) -> tuple[float | None, ...] | None:
    if isinstance(beta, Mapping):
        if not set(beta) <= set(labels):
            raise ValueError(f"beta names types that are not among {labels}: {list(beta)}")
        beta = [beta.get(label) for label in labels]
    if beta is None:
        return None
    if np.shape(beta) not in ((), (len(labels),)):
        raise ValueError(f"beta must be one number, or one for each of the {len(labels)} types")
    entries = np.broadcast_to(np.array(beta, dtype=object), len(labels))
    return tuple(entry("beta", value, strict=True) for value in entries)


def _check_typed_trend(trend: TrendByType, labels: tuple[Any, ...] | None) -> None:
    if labels is None:
        raise TypeError("a model without types takes one Trend, such as Trend({'x': f})")
    if unknown := set(map(str, trend)) - set(map(str, labels)):
        raise ValueError(f"trend names the type {unknown.pop()!r}, which is not among {labels}")


@functools.cache
def _renamed(cls: type) -> type:
    return type(f"{cls.__name__}_{next(_serial)}", (cls,), {"__module__": cls.__module__})


def _with_unique_type_names(compiled: Any) -> Any:
    """Give a user's tuples a name of their own, as Numba would take two of one name for one."""
    if not hasattr(compiled, "_fields"):
        return compiled
    cls = type(compiled)
    own = cls if cls.__module__.startswith("pointproc.") else _renamed(cls)  # type: ignore[arg-type]
    return own(*map(_with_unique_type_names, compiled))


class Model(Interaction):
    """A Gibbs model, with density proportional to beta^n times a trend times an interaction.

    Models are immutable and take keywords. A parameter left out is one to estimate. To make a
    new one, subclass this, and give its fields and `statistics`, `range`, `compiled` and
    `recount`; the manual's page on writing a model has an example.

    Examples
    --------
    >>> import pointproc as pp
    >>> [term.name for term in pp.StraussHard(R=0.7, core=0.3).terms()]
    ['n', 'overlaps', 't']
    """

    beta: Any = None
    trend: Any = None

    def __post_init__(self) -> None:
        if isinstance(self.trend, Mapping):
            object.__setattr__(self, "trend", TrendByType(self.trend))
        elif not isinstance(self.trend, Trend | None):
            raise TypeError(f"trend must be a Trend, such as Trend({{'x': f}}), not {self.trend!r}")
        for name, value in self.checked().items():
            object.__setattr__(self, name, value)
        if self.needs_types:
            return  # the rest is checked once they are known
        labels = self.labels
        if isinstance(self.trend, TrendByType):
            _check_typed_trend(self.trend, labels)
        beta = (
            _activities(self.beta, labels) if labels else optional("beta", self.beta, strict=True)
        )
        object.__setattr__(self, "beta", beta)
        terms = self.terms()
        for names in ([t.parameter for t in terms if t.parameter], [t.name for t in terms]):
            name, uses = collections.Counter(names).most_common(1)[0]
            if uses > 1:
                raise ValueError(f"the name {name!r} is used twice: rename a covariate or type")
        for term in self.statistics():
            if term.parameter and term.value is not None:
                low, high = term.bounds or term.link.bounds
                if not low <= checks.real(term.parameter, term.value) <= high:
                    raise ValueError(
                        f"{term.parameter} must lie in [{low:g}, {high:g}], not {term.value:g}"
                    )

    def __repr__(self) -> str:
        fields = [field.name for field in dataclasses.fields(self) if field.repr]
        given = {name: getattr(self, name) for name in fields[2:] + fields[:2]}
        parts = [
            f"{name}={getattr(value, '__name__', None) if callable(value) else repr(value)}"
            for name, value in given.items()
            if value is not None
        ]
        return f"{type(self).__name__}({', '.join(parts)})"

    def _brief(self) -> str:
        """Write the model for a report."""
        return repr(self)

    @property
    def scales_freely(self) -> bool:
        """Whether every beta is left out, and so can make up for a constant in the trend."""
        return self.beta is None or (isinstance(self.beta, tuple) and not any(self.beta))

    def checked(self) -> dict[str, Any]:
        """Return fields in their standard form, or raise. Declared bounds are checked anyway."""
        return {}

    def simplified(self) -> "Model":
        """Return the same distribution in the form that is best to sample from."""
        return self

    def activity_terms(self) -> list[Statistic]:
        """Return the number of points of each type, with its beta."""
        if self.labels is None:
            return [Statistic("n", "beta", self.beta, change=(1, 1), counts=1)]
        return [
            Statistic(f"n_{label}", f"beta_{label}", beta, change=(0, 1), counts=1)
            for label, beta in zip(self.labels, self.beta or itertools.repeat(None), strict=False)
        ]

    def trend_terms(self) -> list[Statistic]:
        """Return the sum of each covariate over the points, with its coefficient."""
        free = (-math.inf, math.inf)
        return [
            Statistic(f"sum_{name}", name, value, link=Linear(), normalisable=free)
            for name, value in (self.trend._by_name().items() if self.trend else ())
        ]

    def trend_places(self) -> Places:
        """Return the coefficient of each covariate for each type, by number; -1 for none."""
        return self.trend._places(self.labels or [None])

    def terms(self) -> list[Statistic]:
        """Return all terms of the log density: activity, trend, hard core and interaction."""
        core = [pair_count(self.overlaps, None, 0.0)] if self.has_core else []
        return self.activity_terms() + self.trend_terms() + core + self.statistics()

    def compiled_terms(self, close: Threshold, overlapping: Threshold) -> Any:
        """Return the hard core and the interaction for kernels. Each has its own tie rule."""
        interaction = self.compiled(close)
        if not (hasattr(interaction, "_fields") and hasattr(interaction, "change")):
            raise TypeError(
                f"{type(self).__name__}.compiled must return a NamedTuple with a method `change`"
            )
        interaction = _with_unique_type_names(interaction)
        return WithCore(overlapping(self.hard_core), interaction) if self.has_core else interaction

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        """Return the model with some parameters, named as in its terms, filled in."""
        betas = [values.get(str(term.parameter), term.value) for term in self.activity_terms()]
        beta = betas[0] if self.labels is None else betas if any(betas) else None
        trend = self.trend and self.trend._filled(values)
        names = (term.parameter for term in self.statistics() if term.parameter)
        own = {name: values[name] for name in names if name in values}
        return self.replaced(beta=beta, trend=trend, **self.fields_for(own))


def check_model(model: object) -> Model:
    """Return the argument if it is a model."""
    if isinstance(model, CoxModel):
        raise TypeError(
            f"{type(model).__name__} is no Gibbs model, and has no conditional intensity: use "
            f"fit.mle(), fit.posterior(), fit.minimum_contrast() or simulate()"
        )
    if not isinstance(model, Model):
        hint = ": pass its .model" if hasattr(model, "model") else ""
        raise TypeError(
            "model must be a model such as Strauss(R=0.7), not "
            f"{getattr(model, '__name__', type(model).__name__)}{hint}"
        )
    return model
