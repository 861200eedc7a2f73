"""The fitted interaction as a function of distance, with a pointwise 95% band."""

import itertools

import numpy as np

from pointproc.fit.numerics.intervals import quantile
from pointproc.fit.results.estimate import Estimate
from pointproc.geometry.window import Floats
from pointproc.models.links import FORBIDDEN, Power

_DISTANCES = 300
_MOST_CURVES = 6


def _log_limits(fit: Estimate, changes: Floats) -> tuple[Floats, Floats]:
    """Return limits for the log factor, from rows of changes in all the terms."""
    observation, (theta, free, covariance, _, intervals, _, mixed, *_) = (
        fit._observation,
        fit._estimates,
    )
    if not mixed:
        return np.full(len(changes), np.nan), np.full(len(changes), np.nan)
    centre, slopes = changes @ theta, changes[:, free]
    pulls = slopes @ np.nan_to_num(covariance)
    spread = np.sqrt(np.maximum((pulls * slopes).sum(axis=1), 1e-300))
    down, up = np.full((2, len(centre)), quantile(0.95))
    for k, j in enumerate(free):
        link = observation.process.terms[j].link
        if isinstance(link, Power):  # a normal error would carry it below 0
            room = (theta[j] - link.natural(intervals[j](0.95).low)) * spread
            down = np.minimum(down, room / np.maximum(pulls[:, k], 1e-200))
            up = np.minimum(up, room / np.maximum(-pulls[:, k], 1e-200))
    low, high = centre - down * spread, centre + up * spread
    # Where one estimate acts alone, its own interval is better: it knows of skew and of bounds.
    acting = changes[:, observation.unknown] != 0
    for j, acts in zip(observation.unknown, acting.T, strict=True):
        if (rows := acts & (acting.sum(axis=1) == 1)).any():
            link = observation.process.terms[j].link
            ends = np.clip([link.natural(end) for end in intervals[j](0.95)[:2]], FORBIDDEN, 700)
            logs = centre[rows, None] + changes[rows, j, None] * (ends - theta[j])
            low[rows], high[rows] = logs.min(axis=1), logs.max(axis=1)
    return low, high


def interaction_curves(fit: Estimate) -> tuple[Floats, dict[str, Floats]]:
    """Return distances, and the factor with its limits for each of the first pairs of types."""
    process = fit._observation.process
    model, labels = process.given, process.labels or ("",)
    distances = np.linspace(0, 1.3 * process.practical_range, _DISTANCES + 1)[1:]
    allowed, curves = distances >= model.hard_core, {}
    pairs = itertools.combinations_with_replacement(range(len(labels)), 2)
    for a, b in itertools.islice(pairs, _MOST_CURVES):
        own = np.array([model.pair_changes(d, (a, b)) for d in distances[allowed]])
        changes = np.pad(own, ((0, 0), (len(process.terms) - own.shape[1], 0)))
        curve = curves[f"{labels[a]} and {labels[b]}"] = np.zeros((3, _DISTANCES))
        curve[:, allowed] = np.exp(
            np.minimum([changes @ fit._theta, *_log_limits(fit, changes)], 50)
        )
    return distances, curves
