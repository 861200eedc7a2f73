"""What the samplers of parents and of fields have in common."""

import abc
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from mcmc.chains import Chain
from mcmc.rng import Stream
from pointproc.fit.objectives.hidden.space import Space
from pointproc.geometry.window import Floats


class HiddenChain(Chain):
    """A draw holds the parameters, and then the sampler's `tallies`. An update is a sweep."""

    sampler: "Sampler"

    @abc.abstractmethod
    def retarget(self, sampler: Any) -> None:
        """Go on from the present state with other settings."""

    def describe(self) -> dict[str, Any]:
        names = (f"scaled {name}" for name in self.sampler.space.names)
        return {"columns": [*names, *self.sampler.tallies], **self.sampler.describe()}


class Sampler(abc.ABC):
    """The settings that some chains share. They suit the parameters `centre`, and never change.

    With a `share` below 1, the clustering is only so far along a path from independent points.
    """

    #: The name of the method.
    method: str
    #: What a draw holds beside the parameters.
    tallies: tuple[str, ...]
    #: Those that show convergence if no parameter is drawn.
    monitored: tuple[str, ...]
    #: How many sweeps the first rounds of a burn-in have.
    first_round: int

    space: Space
    centre: Floats
    share: float

    def tally(self, draws: Floats, name: str) -> Floats:
        """Return a (chain, draw) column of some draws."""
        return draws[:, :, len(self.centre) + self.tallies.index(name)]

    def per_sweep(self, draws: Floats, thin: int, name: str) -> float:
        """Return the mean rise of a tally that adds up."""
        return float(np.diff(self.tally(draws, name)).mean()) / thin

    @abc.abstractmethod
    def describe(self) -> dict[str, Any]:
        """Return the settings that decide what is drawn."""

    @abc.abstractmethod
    def chain(self, theta: Floats, stream: Stream) -> HiddenChain:
        """Start a chain at some parameters."""

    @abc.abstractmethod
    def tuned(self, draws: Floats, thin: int) -> Self:
        """Return settings that suit some draws better."""

    @abc.abstractmethod
    def along(self, share: float) -> Self:
        """Return the settings for a place on the path. All the parameters are given."""

    @abc.abstractmethod
    def path(self) -> list[tuple[float, float]]:
        """Return the places of a quadrature along it, from the model's end, with their weights."""

    @abc.abstractmethod
    def acceptance_rate(self, draws: Floats, thin: int) -> float:
        """Return the share of the proposals that were accepted."""

    def settings(self) -> dict[str, Any]:
        """Return what a result records of the sampler."""
        return {}

    @abc.abstractmethod
    def slopes(self, draws: Floats) -> Floats:
        """Return (chain, draw) values whose mean is the log likelihood's slope along the path."""

    @abc.abstractmethod
    def seconds(self, draws: Floats, thin: int) -> float:
        """Return about how long a sweep takes. It is counted, so every machine decides alike."""

    @abc.abstractmethod
    def intensity_at(self, local: Floats) -> Callable[[Floats], Floats]:
        """Return a function from a snapshot to the hidden intensity at some locations."""
