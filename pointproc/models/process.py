"""`Process`: a model in a window, with the number of points fixed or not."""

import copy
import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcmc import checks
from mcmc.checkpoint import digest
from mcmc.xoshiro import State
from pointproc.geometry import ties as tie_rule
from pointproc.geometry.arithmetic.vector import Point
from pointproc.geometry.identity import window_identity
from pointproc.geometry.marks import checked_marks
from pointproc.geometry.neighbourhood.grid import Grid, empty_grid
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Floats, Window, ball_volume, covered, scattered
from pointproc.geometry.zones import Zone
from pointproc.models import crowding
from pointproc.models.compiled import covariates
from pointproc.models.compiled.close_pairs import ClosePairs
from pointproc.models.compiled.target import NoTrend, Target, WithCore, make_target
from pointproc.models.interaction import Types
from pointproc.models.links import FORBIDDEN
from pointproc.models.model import Model
from pointproc.models.trend import laid_out

_FEW_POINTS = 500
_OF_THETA = ("model", "target", "expected", "peak_logs", "steps", "cores", "log_bound")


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


class Process:
    """What samplers and estimators work with. All that it knows of a model is the contract.

    Attributes
    ----------
    given : Model
        It defines the statistics, which stay the same whatever `theta` becomes.
    counts : tuple or None
        The fixed number of points, in all or of each type; None if it is random.
    theta : array
        The natural parameters, one for each of `terms`.
    valid, normalisable : (2, terms) array
        The least and greatest natural parameters: of any model, and with a random number of points.
    zone : Zone or None
        The part of the window in which the points lie, if that is not all of it.
    held : (points, types) or None
        Points outside the zone that never move. Statistics count only what the others add to them.
    example : (points, types) or None
        A possible pattern in the zone, given those. It sets any fixed number of points.
    locations : array or None
        Where the points stay, if only their types are random.
    marks : array or None
        Those that points can have. The `code_count` is their number, or else that of the types.
    runs_long : bool
        Whether its chains are a user's own, which may be of any length.
    trend_places : (type, covariate) array
        The term of each covariate's coefficient, or -1.
    """

    runs_long = False
    locations: Floats | None = None
    zone: Zone | None = None
    held: tuple[Floats, Types] | None = None
    example: tuple[Floats, Types] | None = None

    def __init__(self, model: Model, window: Window, n: Any, plot: Window | None = None) -> None:
        if model.needs_types:
            raise ValueError(f"{model} needs its types: give types= (--types)")
        if model.mark_name and model.mark_values is None:
            raise ValueError(
                f"{model} needs the values of its mark: give marks=, or fit it to data"
            )
        model.check_window(window)
        self.given = self.model = model
        self.window, self.labels, self.terms = window, model.labels, model.terms()
        self.type_count = len(self.labels or [None])
        self.marks = model.mark_values
        self.code_count = self.type_count if self.marks is None else len(self.marks)
        self.counts = _counts(n, self.labels)
        self.retype = self.counts is None or len(self.counts) < self.type_count
        self.trend: Any = NoTrend()
        self.trend_places = np.empty((self.type_count, 0), np.int64)
        if model.trend:
            self.trend = laid_out(model.trend, window, plot)
            places = model.trend_places()
            self.trend_places = np.where(places < 0, -1, places + self.type_count)
        self.first_interaction = self.type_count + len(model.trend_terms())
        self.theta = np.array([term.natural for term in self.terms])
        if not self.retype:
            self.theta[: self.type_count] = 0.0
        longest = 1.01 * math.hypot(*window.lengths)
        self.range = min(max(model.range, model.hard_core), longest)
        self.search_radius = min(max(model.search_radius, model.hard_core), longest)
        self.practical_range = min(max(model.practical_range, model.hard_core), longest)
        self.valid = np.transpose([term.valid_range for term in self.terms])
        self.normalisable = self.valid.copy()
        if not np.diag(self.cores).all():  # a hard core limits the neighbours of a point
            limits = np.transpose([term.normalisable_range for term in self.terms])
            self.normalisable = np.clip(limits, *self.valid)
        self._changes = np.transpose([term.change for term in self.terms[self.first_interaction :]])

    def at(self, theta: Floats) -> "Process":
        """Return the process with other natural parameters."""
        other = copy.copy(self)
        other.theta = np.array(theta)
        for name in _OF_THETA:
            other.__dict__.pop(name, None)
        return other

    def confined(
        self, zone: Zone, held: tuple[Floats, Types], example: tuple[Floats, Types] | None = None
    ) -> "Process":
        """Return the process in a part of the window, given some points in the rest of it."""
        other = self.at(self.theta)
        other.zone, other.held, other.example = zone, held, example
        if self.counts is not None and example is not None:
            other.counts = tuple(self.count_types(example[1]).tolist())
        return other

    def at_locations(self, points: Floats) -> "Process":
        """Return the process of the types alone. The number of points must be fixed at theirs."""
        other = self.at(self.theta)
        other.locations, other.normalisable = points, self.valid
        return other

    @property
    def volume(self) -> float:
        """The volume in which the points lie."""
        return (self.zone or self.window).volume

    @property
    def region(self) -> Any:
        """The same place for kernels."""
        return self.zone.region if self.zone else self.window._region()

    @property
    def extent(self) -> tuple[Point, Point]:
        """The low corner and the sides of a box around it."""
        whole = (0.0,) * self.window.dimension, self.window.lengths
        return (self.zone and self.zone.extent) or whole

    def uniform(self, n: int, rng: State) -> Floats:
        """Return independent uniform locations there, measured from the window's low corner."""
        return scattered(self.region, n, self.window.dimension, rng)

    def types_from(self, codes: Types) -> Types:
        """Return the types of some points. Those with marks are all of one type."""
        return codes if self.marks is None else np.zeros_like(codes)

    def count_types(self, codes: Types) -> NDArray[np.intp]:
        """Return how many of some points have each type."""
        return np.bincount(self.types_from(codes), minlength=self.type_count)

    def codes_for(self, types: Types, start: int = 0) -> Types:
        """Return the codes of the nodes of an integral. Any marks are spread evenly over them."""
        if self.marks is None:
            return types
        shares = (np.arange(start, start + len(types)) * math.sqrt(2) + 0.5) % 1
        return (shares * len(self.marks)).astype(np.int32)

    def covers(self, points: Floats) -> NDArray[np.bool_]:
        """Tell which such locations lie there."""
        return covered(self.region, points)

    def parameters(self, theta: Floats) -> dict[str, float]:
        """Return the parameters that some natural ones stand for, by name."""
        return {
            term.parameter: float(term.link.value(value))
            for term, value in zip(self.terms, theta, strict=True)
            if term.parameter
        }

    @functools.cached_property
    def model(self) -> Model:
        """The model with the present parameters."""
        return self.given.with_parameters(self.parameters(self.theta))

    def __copy__(self) -> "Process":
        other = object.__new__(Process)
        other.__dict__.update(self.__dict__)
        return other

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in self.__dict__.items() if k not in ("target", "interaction")}

    def portable(self) -> "Process":
        """Return the process without the trend's functions, whose values it has already."""
        if self.given.trend is None:
            return self
        other = copy.copy(self)
        other.given = copy.copy(self.given)
        object.__setattr__(other.given, "trend", self.given.trend._without_callables())
        if other.__dict__.pop("model", None) is self.given:
            other.model = other.given
        return other

    def identity(self) -> dict[str, Any]:
        """Describe the process so that a checkpoint can tell it from any other."""
        return {
            "model": repr(self.model),
            "window": window_identity(self.window),
            "n": self.counts,
            "covariates": digest(self.trend.values.astype("<f4")) if self.given.trend else None,
            "functions": self.given.fingerprint(),
            **({} if self.locations is None else {"locations": digest(self.locations)}),
        }

    def describe(self) -> dict[str, Any]:
        """Say at what parameters draws are made, for a checkpoint."""
        known = self.terms[self.type_count * (not self.retype) :]
        wanted = {term.parameter for term in known}
        return {
            "labels": self.labels,
            "parameters": {k: v for k, v in self.parameters(self.theta).items() if k in wanted},
            "natural parameters": self.theta.tolist(),
        }

    @property
    def limited(self) -> NDArray[np.bool_]:
        """Which parameters have fewer valid values if the number of points is random."""
        return (self.normalisable != self.valid).any(axis=0)

    @property
    def beyond_limits(self) -> NDArray[np.bool_]:
        """Which are so attractive that a random number of points would have no distribution."""
        low, high = np.where(
            self.normalisable == self.valid, [[-np.inf], [np.inf]], self.normalisable
        )
        return (self.theta < low) | (self.theta > high)

    def check_complete(self) -> None:
        """Raise ValueError unless the parameters define a distribution."""
        betas = [term.value for term in self.terms[: self.type_count]]
        if self.counts is None and None in betas:
            raise ValueError(
                f"give n (-n), for a fixed number of points, or give {self.model} a beta"
            )
        if self.retype and None in betas and any(betas):
            raise ValueError(f"{self.model} needs a beta for every type, or for none")
        unknown = {str(t.parameter): 1.0 for t in self.terms[self.type_count :] if t.is_unknown}
        if unknown:
            names = " and ".join(list(self.given.reported(unknown))[:4])
            raise ValueError(f"{self.given._brief()} needs a value for {names} to be simulated")
        self.check_valid()

    def check_valid(self) -> None:
        """Raise ValueError if the given parameters cannot be normalised."""
        for j in np.flatnonzero(self.beyond_limits) if self.counts is None else ():
            term, above = self.terms[j], self.theta[j] > self.normalisable[1, j]
            value, limit = term.link.value(
                np.array([self.theta[j], self.normalisable[int(above), j]])
            )
            raise ValueError(
                f"{term.parameter} = {value:g} is {'above' if above else 'below'} {limit:g}, and "
                f"then nothing stops points from gathering without end, so the density of a random "
                f"number of points cannot be normalised. Fix the number with n (-n), add a hard "
                f"core (StraussHard, or Hybrid with HardCore), or use Geyer"
            )

    def interaction_for(self, ties: str) -> Any:
        """Return the hard core and the interaction for kernels, under a tie rule."""
        largest = float(np.abs(self.window.bounds).max())
        return self.given.compiled_terms(
            lambda radius: tie_rule.threshold(radius, largest, ties),
            lambda radius: tie_rule.threshold(radius, largest, "exclude"),
        )

    @functools.cached_property
    def interaction(self) -> Any:
        """The same for samplers."""
        return self.interaction_for("exclude")

    @property
    def repulsion(self) -> tuple[float, float] | None:
        """A squared distance and a log factor, if no nearer neighbour can repel any less.

        It is known only where the interaction is a count of close pairs, and nothing attracts.
        """
        cored = isinstance(self.interaction, WithCore)
        pairs = self.interaction.interaction if cored else self.interaction
        if not isinstance(pairs, ClosePairs) or self.code_count > 1 or self.attracts:
            return None
        if cored and not self.theta[-1]:
            # On the path to a likelihood, the core only repels.
            return self.interaction.core2, float(self.theta[self.first_interaction])
        return pairs.r2, float(self.theta[-1])

    def target_with(self, region: Any, trend: Any, interaction: Any, *more: float) -> Target:
        """Return a density for kernels. `more` are the natural parameters of further statistics."""
        theta, bound = np.append(self.theta, more), self.peak_log_activity + self.log_bound
        places, codes = self.trend_places, self.code_count
        return make_target(region, trend, interaction, theta, places, codes, bound)

    @functools.cached_property
    def target(self) -> Target:
        """The density for samplers."""
        return self.target_with(self.region, self.trend, self.interaction)

    @property
    def halo(self) -> float:
        """The distance from which a point can affect any statistic, with room for ties."""
        return 1.001 * max(self.range, self.search_radius)

    def grid(self, window: Window, points: float, pool: int = 0) -> Grid:
        """Return an empty grid for about so many of the model's points."""
        # Narrow blocks pay in the plain cases, and each further form has to be compiled. They
        # would save a small fit a tenth of its updates' time, and cost its first run seconds.
        plain = self.code_count == 1 and self.given.pairwise and not self.given.trend
        plain = plain and (self.runs_long or points > _FEW_POINTS)
        even = plain and window.dimension == 2 and not self.attracts
        reach = 1.0002 * self.search_radius  # with room for ties
        return empty_grid(window, reach, points, self.code_count > 1, even, pool)

    @functools.cached_property
    def peak_logs(self) -> Floats:
        """The largest value of log beta plus the trend, for each type."""
        betas = self.theta[: self.type_count]
        if not self.given.trend:
            return betas
        coefficients = np.append(self.theta, 0.0)[self.trend_places]
        rows, where = np.unique(coefficients, axis=0, return_inverse=True)
        peaks = [covariates.highest(covariates.combined(self.trend, b), self.window) for b in rows]
        return betas + np.array(peaks)[where.ravel()]

    @property
    def peak_log_activity(self) -> float:
        """The largest of those."""
        return float(self.peak_logs.max())

    @functools.cached_property
    def log_bound(self) -> float:
        """The most that other points can add to the log conditional intensity."""
        theta = self.theta[self.first_interaction :]
        ends = self._changes[:, theta != 0] * theta[theta != 0]
        return float(ends.max(axis=0).sum())

    @property
    def attracts(self) -> bool:
        """Whether some neighbours may raise the density."""
        return self.log_bound > 0

    @property
    def interacts(self) -> bool:
        """Whether points affect each other at all."""
        return self.range > 0 and bool(self.theta[self.first_interaction :].any())

    @property
    def own_theta(self) -> Floats:
        """The natural parameters of the interaction's own statistics."""
        return self.theta[self.first_interaction + self.given.has_core :]

    @functools.cached_property
    def steps(self) -> crowding.Steps:
        """Rising radii, with about the factor for a pair within each."""
        shares = np.exp(self.peak_logs - self.peak_log_activity)
        core = [(self.given.hard_core, 0.0)] if self.given.has_core else []
        return core + self.given.pair_factors(self.own_theta, shares / shares.sum())

    @functools.cached_property
    def cores(self) -> Floats:
        """The distance within which no pair is seen, for each pair of types."""
        least = np.maximum(self.given.least_distances(self.own_theta), self.given.hard_core)
        return np.broadcast_to(least, (self.type_count,) * 2).copy()

    @property
    def is_hard_core(self) -> bool:
        """Whether a hard core is all that matters to the density."""
        plain = self.code_count == 1 and not self.given.trend and not self.own_theta.any()
        return plain and self.given.hard_core > 0 and self.theta[1] == FORBIDDEN

    @property
    def peak_activity(self) -> float:
        """The largest activity per unit volume, summed over the types."""
        shares = np.exp(self.peak_logs - self.peak_log_activity)
        return math.exp(min(self.peak_log_activity, 300)) * float(shares.sum())

    @functools.cached_property
    def expected(self) -> float:
        """The number of points: exactly if it is fixed, and otherwise roughly."""
        if self.counts is not None:
            return sum(self.counts)
        return self.volume * crowding.intensity(self.peak_activity, self.steps, self.window)

    @property
    def sweep(self) -> int:
        """Twice the number of points: Ripley's gap between states worth keeping."""
        return max(2 * round(self.expected), 8)

    @property
    def packing_fraction(self) -> float:
        """The volume of balls as wide as the smallest hard core, over that of the window."""
        ball = ball_volume(float(self.cores.min()) / 2, self.window.dimension)
        return self.expected * ball / self.volume

    def pattern(self, local: Floats, types: Types, info: Mapping[str, Any]) -> Pattern:
        """Wrap points from a kernel, taking over their memory. Those that are held join them."""
        if self.held:
            local, types = np.vstack([local, self.held[0]]), np.append(types, self.held[1])
        labels = None if self.labels is None else np.array(self.labels)[types]
        marks = None
        if self.marks is not None:
            marks = checked_marks({self.given.mark_name: self.marks[types]}, len(types))
        return Pattern._trusted(self.window._from_local(local), self.window, labels, info, marks)
