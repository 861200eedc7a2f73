"""The pseudolikelihood of a model with few terms, with its integral over a lattice."""

import math

import numpy as np

from pointproc.fit.designs.design import ScoreVariance
from pointproc.fit.numerics.newton import Derivatives
from pointproc.fit.observation import Observation
from pointproc.fit.quadrature import sandwich
from pointproc.fit.quadrature.surface import PseudoSurface, Quadrature
from pointproc.geometry.window import Floats
from pointproc.models.links import FORBIDDEN


class Lattice:
    """A quadrature, at least `border` inside the window. `share` scales its number of nodes."""

    def __init__(self, observation: Observation, border: float, share: float) -> None:
        self._quadrature = found = Quadrature(observation, border, share=share)
        self._surface = PseudoSurface(found.own.sum(axis=0), found.rows, found.volumes)
        self.seen = (found.own != 0).sum(axis=0).astype(float)
        size = observation.process.type_count
        density = self.seen[:size] * size / (found.volumes.sum() or math.inf)
        self.start = np.where(density, np.log(np.maximum(density, 1e-300)), FORBIDDEN)
        self.expected = (found.volumes * (found.rows[:, :size] @ density)) @ (found.rows != 0)

    def __call__(self, theta: Floats, rough: bool = False) -> Derivatives | None:
        return self._surface(theta)

    def score_variance(self, theta: Floats) -> ScoreVariance:
        pairs = sandwich.dependence(self._quadrature, theta, np.arange(len(theta)))
        local = self._surface(theta)
        assert local is not None
        return ScoreVariance(local.information + pairs, math.inf)
