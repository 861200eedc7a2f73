"""Standard errors of a trend that allow for the clustering that its model leaves over.

The residuals are summed over blocks of the window. If the sums vary more than the model says,
the coefficients' covariance is taken from them, in each direction in which that is larger.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pointproc.fit.maximise import inverse
from pointproc.fit.objectives.pseudo.changes import Changes
from pointproc.fit.objectives.pseudo.quadrature import Quadrature
from pointproc.fit.objectives.pseudo.residual_measure import Measure
from pointproc.fit.observation import Observation
from pointproc.geometry.window import Floats

_FEWEST_BLOCKS, _BLOCKS_FOR_A_TERM, _WIDE_BLOCKS = 25, 4, 9
_LEAST_NODES, _MOST_VALUES = 2**14, 2**23
#: Of the test for clustering.
SIZE = 0.025


class Inflation(NamedTuple):
    """The covariance of the betas and the trend: as the model has it, and as the blocks do."""

    terms: NDArray[np.int64]
    implied: Floats
    seen: Floats
    freedom: Floats
    blocks: int

    def excess(self, kept: NDArray[np.bool_]) -> Floats:
        """Return what is to be added to the covariance of some of the terms."""
        implied, seen = (matrix[np.ix_(kept, kept)] for matrix in (self.implied, self.seen))
        scale = np.sqrt(implied.diagonal())
        values, axes = np.linalg.eigh(implied / scale / scale[:, None])
        root = scale[:, None] * axes * np.sqrt(np.maximum(values, 1e-15))
        whiten = np.linalg.inv(root)
        factors, turn = np.linalg.eigh(whiten @ seen @ whiten.T)
        return (root @ turn * np.maximum(factors - 1, 0.0)) @ (root @ turn).T


def blocks_of(
    nodes: Floats, points: Floats, count: int
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Number the blocks of the nodes and of the points. They are compact, and of equal size."""
    found = np.zeros(len(nodes), np.intp), np.zeros(len(points), np.intp)
    parts = [(np.arange(len(nodes)), np.arange(len(points)), 0, count)]
    while parts:
        own, held, first, size = parts.pop()
        found[0][own], found[1][held] = first, first
        if size > 1 and len(own):
            axis, half = int(np.argmax(np.ptp(nodes[own], axis=0))), size // 2
            cut = np.quantile(nodes[own, axis], half / size)
            low, below = nodes[own, axis] < cut, points[held, axis] < cut
            parts += [
                (own[low], held[below], first, half),
                (own[~low], held[~below], first + half, size - half),
            ]
    return found


def _block_count(terms: NDArray[np.int64]) -> int:
    return max(_FEWEST_BLOCKS, _BLOCKS_FOR_A_TERM * len(terms))


def _dispersion(observation: Observation, theta: Floats, border: float) -> float:
    """Return the variance of a large block's residual over its count, if the model is right."""
    if not observation.process.range:
        return 1.0
    quadrature = Quadrature(observation, border, rough=True)
    pairs = quadrature.dependence(theta, np.arange(observation.process.type_count)).sum()
    return max(1 + pairs / len(quadrature.inner), 0.2)


def inflation(
    observation: Observation, theta: Floats, border: float, size: float = SIZE
) -> Inflation | None:
    """Return the inflation of the betas and the trend, if the residuals show clustering."""
    process, n = observation.process, len(observation.points)
    slopes = [j for j in observation.unknown if process.type_count <= j < process.first_interaction]
    present = np.flatnonzero(observation.totals[: process.type_count])
    betas = [j for j in present if observation.fixed_n or j in observation.unknown]
    terms = np.array(betas + slopes, np.int64)
    if not len(terms):
        return None
    measure = Measure(
        observation, theta, border, min(max(8 * n, _LEAST_NODES), _MOST_VALUES // len(theta))
    )
    inner, count = measure.inner(), _block_count(terms)
    if len(inner) < count or len(measure.nodes) < 20 * count:
        return None
    changes, masses = Changes(observation), measure.masses()
    rows, own = changes.at(measure.nodes, measure.codes)[:, terms], changes.own(inner)[:, terms]
    of_node, of_point = blocks_of(measure.nodes, observation.points[inner], count)
    scores = _by_block(of_point, own, 1.0, count) - _by_block(of_node, rows, masses, count)
    usual = _dispersion(observation, measure.theta, border)
    return _from_blocks(terms, scores, rows, masses, of_node, usual, size)


def inflation_of_labels(
    terms: NDArray[np.int64],
    points: Floats,
    rows: Floats,
    labels: NDArray[np.bool_],
    chances: Floats,
) -> Inflation | None:
    """Return the same for a logistic regression. Its blocks hold equally many points.

    Cases are few, so a wide patch of risk shows only in wide blocks. Those are tried first.
    """
    counts = max(_WIDE_BLOCKS, 3 * len(terms)), _block_count(terms)
    weights = chances * (1 - chances)
    for count in counts if len(points) >= counts[-1] else ():
        blocks = blocks_of(points, points, count)[0]
        scores = _by_block(blocks, rows, labels - chances, count)
        if found := _from_blocks(terms, scores, rows, weights, blocks, 1.0, SIZE):
            return found
    return None


def _by_block(blocks: NDArray[np.intp], rows: Floats, weights: Any, count: int) -> Floats:
    """Return each block's sum of the weights, and then those of the weighted rows."""
    columns = [np.ones(len(rows)), *rows.T]
    return np.column_stack([np.bincount(blocks, weights * column, count) for column in columns])


def _from_blocks(
    terms: NDArray[np.int64],
    scores: Floats,
    rows: Floats,
    weights: Floats,
    blocks: NDArray[np.intp],
    usual: float,
    size: float,
) -> Inflation | None:
    """Test the blocks' residuals and scores. The rows' weighted squares are the information."""
    from scipy.special import chdtrc

    members = [np.flatnonzero(blocks == block) for block in range(len(scores))]
    parts, count = np.array([(rows[k].T * weights[k]) @ rows[k] for k in members]), len(scores)
    sums = _by_block(blocks, rows, weights, count)
    expected, means, used = sums[:, 0], sums[:, 1:], sums[:, 0] > 0.5
    bread = inverse(parts.sum(axis=0))
    step = bread @ scores[:, 1:].sum(axis=0)  # the estimate need not solve these very equations
    residuals, scores = scores[:, 0] - means @ step, scores[:, 1:] - parts @ step
    pearson = np.sum(residuals[used] ** 2 / expected[used]) / usual
    if not chdtrc(max(used.sum() - len(terms), 1), pearson) < size:
        return None
    # A block pulls the fit towards itself, so its score is too small by its leverage.
    leverage = np.minimum(
        np.einsum("bi,ij,bj->b", means, bread, means) / np.maximum(expected, 1e-300), 0.75
    )
    shifts = scores @ bread / np.sqrt(1 - leverage[:, None])
    shares = np.einsum("ij,bjk,ki->bi", bread, parts, bread) / np.diag(bread)
    freedom = np.maximum((1 - len(terms) / count) / (shares**2).sum(axis=0), 2)  # Satterthwaite's
    seen = shifts.T @ shifts
    return (
        Inflation(terms, usual * bread, seen, freedom, count) if math.isfinite(seen.sum()) else None
    )
