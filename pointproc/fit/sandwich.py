"""The covariance of the pseudolikelihood estimate, allowing for dependence between points.

Coeurjolly and Rubak (2013), Fast covariance estimation for innovations computed from a spatial
Gibbs point process. The variance of the score is a sum over points and over interacting pairs.
"""

import numpy as np

from pointproc.fit.quadrature import Quadrature, Solution
from pointproc.fit.surface import inverse
from pointproc.geometry.pairs import count_pairs, list_pairs
from pointproc.geometry.window import Floats, kronecker

_MOST_WORK = 10**9  # neighbours examined; beyond it, an even sample of the pairs stands for all
_MOST_CENTRES = 20_000
_NODES_IN_CUBE = 64


def _pair_terms(quadrature: Quadrature, solution: Solution) -> Floats:
    problem, free = quadrature.problem, solution.free
    points, window = problem.pattern.points[quadrature.inner], problem.system.window
    r2 = (1.0002 * problem.system.model._range) ** 2
    pairs = count_pairs(points, window, r2)
    every = int(pairs * (50 + 4 * pairs / len(points)) / _MOST_WORK) + 1
    total = np.zeros((len(free), len(free)))
    for batch in list_pairs(points, window, r2):
        i, j = batch.first[::every], batch.second[::every]
        first, second = quadrature.inner[i], quadrature.inner[j]
        a, b = quadrature.changes.own(first, second), quadrature.changes.own(second, first)
        shared_a, shared_b = quadrature.own[i] - a, quadrature.own[j] - b
        ratio = np.expm1(-shared_a @ solution.theta)
        part = (a[:, free].T * ratio) @ b[:, free] + shared_a[:, free].T @ shared_b[:, free]
        total += part * len(batch.first) / max(len(i), 1)
    return total + total.T


def _core_terms(quadrature: Quadrature, solution: Solution) -> Floats:
    """Return the share of pairs that a hard core forbids, which the data's pairs cannot show."""
    problem, free = quadrature.problem, solution.free
    system, window = problem.system.at(solution.theta), problem.system.window
    cores, total = system.model._cores, np.zeros((len(free), len(free)))
    if not cores.any():
        return total
    cube = 2 * kronecker(window.dimension, _NODES_IN_CUBE) - 1
    ball = cube[(cube**2).sum(axis=1) < 1]
    unit = np.pi if window.dimension == 2 else 4 / 3 * np.pi
    chosen = np.arange(0, len(quadrature.inner), len(quadrature.inner) // _MOST_CENTRES + 1)
    centres = np.repeat(chosen, len(ball))
    rows = quadrature.inner[centres]
    for kind in range(system.kinds):
        radii = cores[problem.kinds[rows], kind]
        nodes = problem.points[rows] + radii[:, None] * np.tile(ball, (len(chosen), 1))
        nodes = nodes % window.lengths if window.periodic else nodes
        used = window.contains(nodes + window.low)
        if quadrature.border:
            used &= window._is_deep(nodes + window.low, quadrature.border)
        local = np.clip(nodes[used], 0, window.lengths)
        delta = quadrature.changes.at(local, np.full(len(local), kind, np.uint8), rows[used])
        mass = np.exp(delta @ solution.theta) * unit * radii[used] ** window.dimension / len(ball)
        total += (quadrature.own[centres[used]][:, free].T * mass) @ delta[:, free]
    return (total + total.T) / 2 * len(quadrature.inner) / len(chosen)


def covariance(quadrature: Quadrature, solution: Solution) -> Floats:
    """Return the covariance of the free natural parameters."""
    own = quadrature.own[:, solution.free]
    sensitivity = own.T @ own
    if np.linalg.matrix_rank(own / np.abs(own).max(axis=0, initial=1e-300)) < own.shape[1]:
        sensitivity = solution.best.local.information  # too few points to tell by themselves
    variance = sensitivity + _pair_terms(quadrature, solution) + _core_terms(quadrature, solution)
    bread = inverse(sensitivity)
    return bread @ variance @ bread
