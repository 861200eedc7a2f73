"""One pattern under a model, in the form that kernels take."""

import copy
import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pointproc.fit.terms import Positions
from pointproc.geometry.identity import pattern_identity
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Floats
from pointproc.models import edges
from pointproc.models.compiled.target import Target
from pointproc.models.labelling import codes_of, counts_of, with_types_of
from pointproc.models.model import Model
from pointproc.models.process import Process
from pointproc.samplers.starts.choice import Start
from pointproc.samplers.state import Configuration, configuration

_SMALL = 1000  # points, whose grid is kept for a second use


class Given(NamedTuple):
    """What a fit takes as given, and what it assumes of the points outside a window."""

    ties: str = "exclude"
    fixed_n: bool = False
    fixed_locations: bool = False
    correction: str = "none"
    border: float = 0.0


class Observation:
    """One of the patterns of some `Data`.

    Attributes
    ----------
    process : Process
        With the parameters that are to be estimated at their neutral values.
    points, types : array
        The points are measured from the window's low corner.
    unknown : array of int
        The terms whose parameters are to be estimated.
    totals : array
        The pattern's statistics, one for each term.
    border : float
        The width of the border that is held fixed, if any.
    expands : bool
        Whether the points outside the window are missing data.
    """

    def __init__(self, pattern: Pattern, model: Model, given: Given, unknown: Positions) -> None:
        model = with_types_of(model, pattern)  # of several patterns, each has its own marks
        window, self.types = pattern.window, codes_of(pattern, model)
        self.pattern, self.given, self.unknown = pattern, given, unknown
        self.points, self.fixed_n = window._to_local(pattern.points), given.fixed_n
        n = counts_of(self.types, model) if given.fixed_n else None
        if given.fixed_locations:
            self.process = Process(model, window, n or len(pattern)).at_locations(self.points)
        else:
            self.process = Process(model, window, n)
        self.process.check_valid()
        self._unused: list[Configuration] = []
        self.totals = (counted := self.data()).totals[:-1].copy()
        self._unused += [counted] * (len(pattern) <= _SMALL)
        has_edges = bool(self.process.range) and not window.periodic
        self.border = given.border * has_edges
        self.expands = has_edges and given.correction == "expand"

    def portable(self) -> "Observation":
        """Return a copy without the trend's functions, which can be sent to workers."""
        other = copy.copy(self)
        other.process, other._unused = self.process.portable(), []
        for name in ("simulated", "outside"):
            other.__dict__.pop(name, None)
        return other

    def target(self, ties: str | None = None) -> Target:
        """Return the density as it applies to the data, whose ties matter."""
        process = self.process
        interaction = process.interaction_for(ties or self.given.ties)
        return process.target_with(process.window._region(), process.trend, interaction)

    def data(self, ties: str | None = None) -> Configuration:
        """Return the points in a grid of the caller's own."""
        if ties is None and self._unused:
            return self._unused.pop()
        return configuration(self.process, self.target(ties), self.points, self.types)

    def inner(self, border: float) -> tuple[float, NDArray[np.intp]]:
        """Return the width of a border less its rounding, and the points that far inside."""
        window = self.process.window
        if width := max(border - window._rounding(border), 0.0):
            return width, np.flatnonzero(window.boundary_distance(self.pattern.points) >= width)
        return width, np.arange(len(self.points))

    @functools.cached_property
    def simulated(self) -> Process:
        """What a likelihood simulates under the edge correction."""
        if self.border:
            return edges.given_border(self.process, self.pattern.points, self.types, self.border)
        return edges.expanded(self.process) if self.expands else self.process

    @functools.cached_property
    def outside(self) -> Process:
        """The points outside the window given the data, if the window `expands`."""
        window, points = self.process.window, self.pattern.points
        return edges.given_plot(self.simulated, window, points, self.types)

    @functools.cached_property
    def start(self) -> Start:
        """The data as a state of the simulated process."""
        simulated = self.simulated
        return simulated.example or (simulated.window._to_local(self.pattern.points), self.types)

    @functools.cached_property
    def observed(self) -> Floats:
        """The statistics of that state."""
        if (simulated := self.simulated) is self.process:
            return self.totals
        interaction = self.process.interaction_for(self.given.ties)
        target = simulated.target_with(simulated.region, simulated.trend, interaction)
        return configuration(simulated, target, *self.start).totals[:-1]

    @property
    def volume(self) -> float:
        """The volume whose points the likelihood describes."""
        return self.simulated.volume if self.border else self.process.volume

    def identity(self) -> dict[str, object]:
        """Describe the pattern and the model so that a checkpoint can tell them from others."""
        correction = self.given.correction
        return {
            **self.process.identity(),
            "data": pattern_identity(self.pattern),
            "ties": self.given.ties,
            "correction": None if correction == "none" else correction,
        }
