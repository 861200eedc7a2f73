"""`System`: a model in a window, with the number of points fixed or not."""

import copy
import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcmc import checks
from mcmc.checkpoint import digest
from pointproc.geometry import ties as tie_rule
from pointproc.geometry.grid import Grid, empty_grid
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Floats, Window, ball_volume
from pointproc.models import covariates, crowding
from pointproc.models.base import Model, Term
from pointproc.models.target import FORBIDDEN, Nothing, Target
from pointproc.models.trend import Trend

Kinds = NDArray[np.uint8]


def check_model(model: object) -> Model:
    """Return the argument if it is a model."""
    if not isinstance(model, Model):
        hint = ": pass its .model" if hasattr(model, "model") else ""
        raise TypeError(
            "model must be a model such as Strauss(R=0.7), not "
            f"{getattr(model, '__name__', type(model).__name__)}{hint}"
        )
    return model


def natural(term: Term) -> float:
    """Return the natural parameter of a term; 0 if it has no value yet."""
    if term.value is None:
        return 0.0
    if not term.logged:
        return term.value
    return math.log(term.value) if term.value else FORBIDDEN


def _counts(n: Any, labels: tuple[Any, ...] | None) -> tuple[int, ...] | None:
    if n is None:
        return None
    if labels is None or not np.iterable(n):
        return (checks.whole("n", n),)
    if isinstance(n, Mapping):
        n = [n[label] for label in labels] if set(n) == set(labels) else []
    if len(n) != len(labels):
        raise ValueError(f"n must be a total, or one count for each of the types {labels}")
    return tuple(checks.whole("n", count) for count in n)


def window_identity(window: Window) -> str:
    """Describe a window so that a checkpoint can tell it from any other."""
    return f"{window} {digest(*(ring.astype('<f8') for ring in window._rings()))}"


def pattern_identity(pattern: Pattern) -> str:
    """Describe a pattern so that a checkpoint can tell it from any other."""
    types: Any = [] if pattern.types is None else pattern.types
    return f"{len(pattern)} points {digest(pattern.points, types)}"


class System:
    """What samplers and estimators work with.

    Attributes
    ----------
    counts : tuple or None
        The fixed number of points, in all or of each type; None if it is random.
    theta : array
        The natural parameters, one for each of `terms`.
    """

    def __init__(self, model: Model, window: Window, n: Any, plot: Window | None = None) -> None:
        self.window, self.labels = window, model._labels
        self.kinds = len(self.labels or [None])
        self.counts = _counts(n, self.labels)
        self.retype = self.counts is None or len(self.counts) < self.kinds
        self.trend: Any = Nothing()
        if model.trend:
            self.trend = covariates.lattices(model.trend.covariates, window, plot or window)
        self._adopt(model)

    def _adopt(self, model: Model) -> None:
        self.model, self.terms = model, model._terms()
        self.theta = np.array([natural(term) for term in self.terms])
        if not self.retype:
            self.theta[: self.kinds] = 0.0
        self.first_interaction = len(self.terms) - len(model._interaction_terms())
        for name in ("target", "expected", "peak_log_activity"):
            self.__dict__.pop(name, None)

    def at(self, theta: Floats) -> "System":
        """Return the system with other natural parameters."""
        values = {
            term.parameter: math.exp(min(value, 700)) if term.logged else float(value)
            for term, value in zip(self.terms, theta, strict=True)
            if term.parameter
        }
        other = copy.copy(self)
        other._adopt(self.model._with(values))
        other.theta = np.array(theta)
        return other

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "target"}

    def portable(self) -> "System":
        """Return the system without the user's functions, which may not pickle."""
        if self.model.trend is None:
            return self
        other, trend = copy.copy(self), self.model.trend
        other.model = copy.copy(self.model)
        stand_in = Trend(dict.fromkeys(trend.covariates, abs), trend._coefficients())
        object.__setattr__(other.model, "trend", stand_in)
        return other

    def identity(self) -> dict[str, Any]:
        """Describe the system so that a checkpoint can tell it from any other."""
        values = digest(self.trend.values.astype("<f4")) if self.model.trend else None
        window = window_identity(self.window)
        return {"model": repr(self.model), "window": window, "n": self.counts, "covariates": values}

    def check_complete(self) -> None:
        """Raise ValueError unless the parameters define a distribution."""
        betas = [term.value for term in self.terms[: self.kinds]]
        if self.counts is None and None in betas:
            raise ValueError(f"give n, for a fixed number of points, or give {self.model} a beta")
        if self.retype and None in betas and any(betas):
            raise ValueError(f"{self.model} needs a beta for every type, or for none")
        for term in self.terms[self.kinds :]:
            if term.value is None:
                raise ValueError(f"{self.model} needs a value for {term.parameter} to be simulated")
        self.check_valid()

    def check_valid(self) -> None:
        """Raise ValueError if the given parameters cannot be normalised."""
        for term in self.terms:
            if self.counts is None and term.limited and (term.value or 0) > 1:
                raise ValueError(
                    f"{term.parameter} = {term.value:g} is above 1, and then the density of a "
                    f"random number of points cannot be normalised. Fix the number with n, or "
                    f"use Geyer or StraussHard"
                )

    def target_for(self, largest: float, ties: str) -> Target:
        """Return the density for kernels, for coordinates of this size and a tie rule."""
        interaction = self.model._interaction(
            lambda radius: tie_rule.threshold(radius, largest, ties),
            lambda radius: tie_rule.threshold(radius, largest, "exclude"),
        )
        return Target(
            self.window._region(),
            self.trend,
            interaction,
            (0.0,) * self.kinds,
            tuple(self.theta.tolist()),
            self.peak_log_activity,
        )

    @functools.cached_property
    def target(self) -> Target:
        """The density for samplers."""
        return self.target_for(float(np.abs(self.window.bounds).max()), "exclude")

    @property
    def reach(self) -> float:
        """The radius that the grid must search, with room for ties."""
        return 1.0002 * self.model._reach

    def grid(self, window: Window, points: float, pool: int = 0) -> Grid:
        """Return an empty grid for about so many of the model's points."""
        # Narrow blocks pay in the plain cases, and each further form has to be compiled.
        plain = self.kinds == 1 and self.model._is_pairwise and not self.model.trend
        even = plain and window.dimension == 2 and not self.attracts
        return empty_grid(window, self.reach, points, self.kinds > 1, even, pool)

    @functools.cached_property
    def peak_log_activity(self) -> float:
        """The largest value of log beta plus the trend."""
        peak = float(self.theta[: self.kinds].max())
        if self.model.trend:
            peak += covariates.highest(self.trend, self.theta[self.kinds : self.first_interaction])
        return peak

    @property
    def attracts(self) -> bool:
        """Whether some neighbours raise the density."""
        return bool((self.theta[self.first_interaction :] > 0).any())

    @property
    def interacts(self) -> bool:
        """Whether points affect each other at all."""
        return self.model._range > 0 and bool(self.theta[self.first_interaction :].any())

    @property
    def peak_activity(self) -> float:
        """The largest activity per unit volume, summed over the types."""
        betas = self.theta[: self.kinds]
        return math.exp(min(self.peak_log_activity, 300)) * float(np.exp(betas - betas.max()).sum())

    @functools.cached_property
    def expected(self) -> float:
        """The number of points: exactly if it is fixed, and otherwise roughly."""
        if self.counts is not None:
            return sum(self.counts)
        steps = self.model._steps()
        return self.window.volume * crowding.intensity(self.peak_activity, steps, self.window)

    @property
    def sweep(self) -> int:
        """Twice the number of points: Ripley's gap between states worth keeping."""
        return max(2 * round(self.expected), 8)

    @property
    def packing_fraction(self) -> float:
        """The volume of balls as wide as the smallest hard core, over that of the window."""
        ball = ball_volume(float(self.model._cores.min()) / 2, self.window.dimension)
        return self.expected * ball / self.window.volume

    def kinds_of(self, pattern: Pattern) -> Kinds:
        """Return the number of each point's type in the model."""
        if self.labels is None:
            return np.zeros(len(pattern), np.uint8)
        return kinds_of(pattern, self.labels)

    def pattern(self, local: Floats, kinds: Kinds, info: Mapping[str, Any]) -> Pattern:
        """Wrap points from a kernel, taking over their memory."""
        types = None if self.labels is None else np.array(self.labels)[kinds]
        return Pattern._trusted(self.window._from_local(local), self.window, types, info)


def kinds_of(pattern: Pattern, labels: tuple[Any, ...]) -> Kinds:
    """Return the position of each point's type among some labels, compared as text."""
    if pattern.types is None:
        raise ValueError("the pattern has no types: give types= when making or reading it")
    present, where = np.unique(pattern.types, return_inverse=True)
    names = [str(label) for label in labels]
    if unknown := [label for label in present.tolist() if str(label) not in names]:
        raise ValueError(f"the pattern has types {unknown[:10]} that are not among {list(labels)}")
    return np.array([names.index(str(label)) for label in present.tolist()], np.uint8)[where]
