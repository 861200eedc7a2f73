"""Newton's method for hundreds of small pseudolikelihoods at once, as a search needs.

`maximise` would spend its time on Python's overhead for each. The first axis of every array here
runs over the problems.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pointproc.geometry.window import Floats

_STEPS = 60
_FLAT = 1e-4  # twice what one more step would gain
_HALF = 0.5  # stands for a count of 0, whose logarithm would be infinite


class Nodes(NamedTuple):
    """The integral over one pattern's window. Each type has a beta, which is kept at its best."""

    rows: Floats  # (problem, node, term)
    weights: Floats  # (problem, node)
    types: Floats  # (problem, node, type): 1 for the node's own
    counts: Floats  # (problem, type): of the points


class Tops(NamedTuple):
    """The maxima. The last two have the first pattern's betas, and then the other terms."""

    values: Floats
    theta: Floats
    variances: Floats


def _inverse(information: Floats) -> Floats:
    scale = np.sqrt(np.maximum(np.diagonal(information, 0, 1, 2), 1e-12))
    outer = scale[:, :, None] * scale[:, None]
    return np.linalg.inv(information / outer + 1e-12 * np.eye(scale.shape[1])) / outer


class _Local(NamedTuple):
    value: Floats
    score: Floats
    information: Floats
    betas: Floats  # of the first pattern
    means: Floats  # (problem, type, term): of its rows


def _local(totals: Floats, patterns: Sequence[Nodes], theta: Floats) -> _Local:
    value, score = (totals * theta).sum(axis=1), totals.copy()
    information = np.zeros((*theta.shape, theta.shape[1]))
    for rows, weights, types, counts in reversed(patterns):
        mass = weights * np.exp(np.minimum((rows @ theta[:, :, None])[:, :, 0], 690))
        sums = np.maximum((mass[:, None] @ types)[:, 0], 1e-300)
        betas = np.log(np.maximum(counts, _HALF)) - np.log(sums)
        shares = types.transpose(0, 2, 1) * mass[:, None] / sums[:, :, None]
        means, expected = shares @ rows, counts[:, None] @ shares
        value += (counts * (betas - 1)).sum(axis=1)
        score -= (counts[:, None] @ means)[:, 0]
        information += (rows.transpose(0, 2, 1) * expected) @ rows
        information -= (means.transpose(0, 2, 1) * counts[:, None]) @ means
    return _Local(value, score, information, betas, means)


def climb(totals: Floats, patterns: Sequence[Nodes], start: Floats, bounds: Floats) -> Tops:
    """Maximise the sum of the log conditional intensity, less its integrals, within bounds."""
    theta, length = np.clip(start, *bounds), np.ones((len(totals), 1))
    local, unit = _local(totals, patterns, theta), np.eye(totals.shape[1])
    for _ in range(_STEPS):
        moving = np.where(local.score > 0, theta < bounds[1], theta > bounds[0])
        within = np.where(moving[:, :, None] & moving[:, None], local.information, unit)
        step = (_inverse(within) @ (local.score * moving)[:, :, None])[:, :, 0]
        step *= ((step * local.score).sum(axis=1) > _FLAT)[:, None] & (length > 1e-9)
        if not step.any():
            break
        trial = np.clip(theta + length * step, *bounds)
        found = _local(totals, patterns, trial)
        better = found.value > local.value
        for old, new in zip((theta, *local), (trial, *found), strict=True):
            old[better] = new[better]
        length = np.where(better[:, None], np.minimum(4 * length, 1), length / 4)
    covariance, counts = _inverse(local.information), np.maximum(patterns[0].counts, _HALF)
    of_betas = 1 / counts + ((local.means @ covariance) * local.means).sum(axis=2)
    variances = np.hstack([of_betas, np.diagonal(covariance, 0, 1, 2)])
    return Tops(local.value, np.hstack([local.betas, theta]), variances)
