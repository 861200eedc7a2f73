"""The covariance of the pseudolikelihood's score, allowing for dependence between points.

Coeurjolly and Rubak (2013), Fast covariance estimation for innovations computed from a spatial
Gibbs point process. The variance of the score is a sum over points and over interacting pairs.
"""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from pointproc.fit.objectives.pseudo.changes import Changes
from pointproc.fit.observation import Observation
from pointproc.fit.terms import Positions
from pointproc.geometry.counting.pairs import count_pairs, list_pairs
from pointproc.geometry.window import Floats, ball_volume, kronecker

_MOST_WORK = 10**9  # neighbours examined; beyond it, an even sample of the pairs stands for all
_MOST_CENTRES = 20_000
_NODES_IN_CUBE = 64
_SMOOTH_NODES = 2**18


class Points(Protocol):
    """The points that a quadrature uses."""

    observation: Observation
    changes: Changes
    border: float
    inner: NDArray[np.intp]
    own: Floats  # what each adds to the statistics
    smooth: bool


def pair_terms(quadrature: Points, theta: Floats, free: Positions) -> Floats:
    """Return the sum over the pairs of points that interact."""
    observation = quadrature.observation
    points, window = observation.pattern.points[quadrature.inner], observation.process.window
    r2 = (1.0002 * observation.process.practical_range) ** 2
    pairs = count_pairs(points, window, r2) if len(points) ** 3 > _MOST_WORK / 2 else 0
    every = int(pairs * (50 + 4 * pairs / len(points)) / _MOST_WORK) + 1
    total = np.zeros((len(free), len(free)))
    for batch in list_pairs(points, window, r2):
        i, j = batch.first[::every], batch.second[::every]
        first, second = quadrature.inner[i], quadrature.inner[j]
        a, b = quadrature.changes.own(first, second), quadrature.changes.own(second, first)
        shared_a, shared_b = quadrature.own[i] - a, quadrature.own[j] - b
        ratio = 0.0 if quadrature.smooth else np.expm1(-shared_a @ theta)
        part = (a[:, free].T * ratio) @ b[:, free] + shared_a[:, free].T @ shared_b[:, free]
        total += part * len(batch.first) / max(len(i), 1)
    return total + total.T


def nearby_terms(quadrature: Points, theta: Floats, free: Positions) -> Floats:
    """Return the share of pairs that the data cannot show, by an integral around each point.

    Those are the pairs within a hard core. If the factor falls smoothly to 0 they are all pairs,
    as the rare close ones would otherwise count by its inverse.
    """
    observation, changes = quadrature.observation, quadrature.changes
    process, window = observation.process.at(theta), observation.process.window
    reach = process.cores + quadrature.smooth * (process.practical_range - process.cores)
    d, total = window.dimension, np.zeros((len(free), len(free)))
    if not reach.any():
        return total
    chosen = np.arange(0, len(quadrature.inner), len(quadrature.inner) // _MOST_CENTRES + 1)
    count = max(_NODES_IN_CUBE, quadrature.smooth * _SMOOTH_NODES // len(chosen))
    cube = 2 * kronecker(d, count) - 1
    ball = cube[(cube**2).sum(axis=1) < 1]
    centres = np.repeat(chosen, len(ball))
    rows = quadrature.inner[centres]
    for type_ in range(process.type_count):
        radii = reach[process.types_from(observation.types[rows]), type_]
        nodes = observation.points[rows] + radii[:, None] * np.tile(ball, (len(chosen), 1))
        nodes = nodes % window.lengths if window.periodic else nodes
        used = window.contains(nodes + window.low)
        if quadrature.border:
            used &= window._is_deep(nodes + window.low, quadrature.border)
        local, types = np.clip(nodes[used], 0, window.lengths), np.full(used.sum(), type_, np.int32)
        types = process.codes_for(types)
        delta = changes.at(local, types, rows[used])
        lost = np.exp(delta @ theta)
        if quadrature.smooth:
            lost -= np.exp(changes.at(local, types) @ theta)
        mass = lost * ball_volume(1.0, d) * radii[used] ** d / len(ball)
        total += (quadrature.own[centres[used]][:, free].T * mass) @ delta[:, free]
    return (total + total.T) / 2 * len(quadrature.inner) / len(chosen)
