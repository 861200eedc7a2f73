"""The fitted interaction as a function of distance, with a pointwise 95% band."""

import itertools

import numpy as np

from pointproc.fit.results.estimates import Estimates
from pointproc.fit.uncertainty.spread import quantile
from pointproc.geometry.window import Floats
from pointproc.models.links import FORBIDDEN, Power

_DISTANCES = 300
_MOST_CURVES = 6


def _log_limits(fit: Estimates, changes: Floats) -> tuple[Floats, Floats]:
    """Return limits for the log factor, from rows of changes in all the terms."""
    terms, theta, covariance = fit._data.terms, fit._theta[0], fit._uncertainty.value.covariance
    if not fit._mixed:
        return np.full(len(changes), np.nan), np.full(len(changes), np.nan)
    centre, slopes = changes @ theta, changes[:, covariance.terms]
    pulls = slopes @ np.nan_to_num(covariance.natural)
    spread = np.sqrt(np.maximum((pulls * slopes).sum(axis=1), 1e-300))
    down, up = np.full((2, len(centre)), quantile(0.95, covariance.of_terms(changes)[1]))
    for k, j in enumerate(covariance.terms):
        if isinstance(terms[j].link, Power):  # a normal error would carry it below 0
            se = np.sqrt(covariance.natural[k, k])
            room = theta[j] * -np.expm1(-quantile(0.95) * se / theta[j]) * spread
            down = np.minimum(down, room / np.maximum(pulls[:, k], 1e-200))
            up = np.minimum(up, room / np.maximum(-pulls[:, k], 1e-200))
    low, high = centre - down * spread, centre + up * spread
    # Where one estimate acts alone, its own interval is better: it knows of skew and of bounds.
    alone = (changes[:, fit._data.unknown] != 0).sum(axis=1) == 1
    for name, j in fit._positions.items():
        if (rows := alone & (changes[:, j] != 0)).any():
            ends = np.clip(
                [terms[j].link.natural(end) for end in fit.interval(name)], FORBIDDEN, 700
            )
            logs = centre[rows, None] + changes[rows, j, None] * (ends - theta[j])
            low[rows], high[rows] = logs.min(axis=1), logs.max(axis=1)
    return low, high


def interaction_curves(fit: Estimates) -> tuple[Floats, dict[str, Floats]]:
    """Return distances, and the factor with its limits for each of the first pairs of types."""
    process = fit._data.observations[0].process
    model, labels = process.given, process.labels or ("",)
    distances = np.linspace(0, 1.3 * process.practical_range, _DISTANCES + 1)[1:]
    allowed, curves = distances >= model.hard_core, {}
    pairs = itertools.combinations_with_replacement(range(len(labels)), 2)
    named = {
        f"{labels[a]} and {labels[b]}": (a, b) for a, b in itertools.islice(pairs, _MOST_CURVES)
    }
    if (marks := process.marks) is not None:
        rows = (int(share * len(marks)) for share in (0.1, 0.5, 0.9))
        named = {f"{model.mark_name} = {marks[k]:.3g}": (k, k) for k in rows}
    for name, (a, b) in named.items():
        own = np.array([model.pair_changes(d, (a, b)) for d in distances[allowed]])
        changes = np.pad(own, ((0, 0), (len(process.terms) - own.shape[1], 0)))
        curve = curves[name] = np.zeros((3, _DISTANCES))
        curve[:, allowed] = np.exp(
            np.minimum([changes @ fit._theta[0], *_log_limits(fit, changes)], 50)
        )
    return distances, curves
