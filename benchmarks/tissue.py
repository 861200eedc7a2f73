"""Simulated tissue. Its types come from a Gibbs sampler that shares no code with the library's."""

import math

import numba
import numpy as np
from scipy.spatial import cKDTree

import pointproc as pp

R = 1.4  # a cell has about six neighbours

_SWEEPS = 50


def cells(rng: np.random.Generator, n: int) -> tuple[np.ndarray, pp.Box]:
    """Return about n locations whose density varies threefold, with holes and a fold."""
    side = math.sqrt(n / 0.9)
    points = rng.random((rng.poisson(3.4 * n), 2))
    wave = np.sin(points @ rng.normal(0, 5, 2) + rng.uniform(0, 7))
    folded = np.abs((points - 0.5) @ np.array([1, rng.normal()])) < 0.03
    keep = rng.random(len(points)) < (2 + wave) * (1 + folded) / 6
    for centre in rng.random((4, 2)):
        keep &= np.hypot(*(points - centre).T) > rng.uniform(0.06, 0.16)
    return points[keep] * side, pp.Box((0, side), (0, side))


@numba.njit
def _sweep(starts, others, log_beta, log_c, types, uniforms):
    weights = np.empty(len(log_beta))
    for i in range(len(types)):
        weights[:] = log_beta
        for j in others[starts[i] : starts[i + 1]]:
            for a in range(len(weights)):
                weights[a] += log_c[types[j], a]
        total = 0.0
        for a in range(len(weights)):
            total += math.exp(weights[a])
            weights[a] = total
        types[i] = np.searchsorted(weights, uniforms[i] * total)


def labelled(
    rng: np.random.Generator, points: np.ndarray, shares: np.ndarray, log_c: np.ndarray
) -> np.ndarray:
    """Draw types, numbered from 0, from the multitype Strauss model given the locations."""
    pairs = cKDTree(points).query_pairs(R, output_type="ndarray")
    first, second = np.concatenate([pairs, pairs[:, ::-1]]).T
    starts = np.append(0, np.cumsum(np.bincount(first, minlength=len(points))))
    others, shares = second[np.argsort(first, kind="stable")], shares / np.sum(shares)
    # This offsets the mean pull of the neighbours, so that the shares are about as asked.
    log_beta = np.log(shares) - len(first) / len(points) * log_c @ shares
    types = rng.choice(len(shares), len(points), p=shares)
    for _ in range(_SWEEPS):
        _sweep(starts, others, log_beta, log_c, types, rng.random(len(points)))
    return types


def image(rng: np.random.Generator, n: int, shares: np.ndarray, log_c: np.ndarray) -> pp.Pattern:
    """Return an image that is cut from a larger tissue, so that it lacks some neighbours."""
    margin = 2 * R
    points, whole = cells(rng, round(0.9 * (math.sqrt(n / 0.9) + 2 * margin) ** 2))
    types = labelled(rng, points, shares, log_c)
    seen = pp.Box(*[(margin, whole.lengths[0] - margin)] * 2)
    return pp.Pattern(points, whole, types).subset(window=seen)


def in_domains(rng: np.random.Generator, n: int, size: int) -> pp.Pattern:
    """Return uniform cells of common and rare types, half of them of their domain's own type."""
    side, shares = math.sqrt(n), np.geomspace(1, 0.02, size)
    points, seeds = rng.random((n, 2)) * side, rng.random((n // 50, 2)) * side
    own, mixed = (rng.choice(size, k, p=shares / shares.sum()) for k in (len(seeds), n))
    types = np.where(rng.random(n) < 0.5, own[cKDTree(seeds).query(points)[1]], mixed)
    names = np.array([f"type {k + 1}" for k in range(size)])
    return pp.Pattern(points, pp.Box((0, side), (0, side)), names[types])


def mixing(log_c: np.ndarray) -> np.ndarray:
    """Return the mixing of each pair a < b."""
    own = np.diag(log_c)
    return (log_c - (own[:, None] + own) / 2)[np.triu_indices(len(own), 1)]


def symmetric_noise(rng: np.random.Generator, size: int, spread: float) -> np.ndarray:
    """Return a symmetric matrix of normal entries."""
    upper = np.triu(rng.normal(0, spread, (size, size)))
    return upper + np.triu(upper, 1).T
