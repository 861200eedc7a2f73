"""Each model's density as its paper defines it, over all pairs and without the library's code."""

import functools
import math
from collections.abc import Mapping

import numpy as np
from scipy.spatial.distance import cdist

import pointproc as pp


def distances(a, b, window):
    if not window.periodic:
        return cdist(a, b)
    squares = 0
    for axis, side in enumerate(window.lengths):
        gaps = np.abs(a[:, axis, None] - b[:, axis])
        squares += np.minimum(gaps, side - gaps) ** 2
    return np.sqrt(squares)


@functools.lru_cache
def upper(n):
    """Return the indices of all pairs of n points."""
    return np.triu_indices(n, 1)


def union_area(points, window, R):
    """Return the area that discs cover, as the sum of each one's part in its Voronoi cell."""
    area = 0.0
    for i, (x, y) in enumerate(points):
        offsets = np.delete(points, i, axis=0) - (x, y)
        if window.periodic:
            offsets -= np.round(offsets / window.lengths) * window.lengths
        offsets = offsets[np.hypot(*offsets.T) < 2 * R]
        apart, towards = np.hypot(*offsets.T), np.arctan2(*offsets.T[::-1])
        if not len(apart):
            area += math.pi * R**2
            continue
        # Between these angles, the part is one sector or one triangle.
        cuts = [towards + side * np.arccos(apart / (2 * R)) for side in (-1, 1)]
        a, b = upper(len(apart))
        normal = offsets[a] * apart[b, None] ** 2 - offsets[b] * apart[a, None] ** 2
        cuts += [np.arctan2(*normal.T[::-1]) + side * math.pi / 2 for side in (-1, 1)]
        ends = np.sort(np.concatenate([*cuts, [0.0]]) % (2 * math.pi))
        start, stop = ends, np.append(ends[1:], 2 * math.pi)
        nearness = np.cos((start + stop)[:, None] / 2 - towards) / (apart / 2)
        k, free = nearness.argmax(axis=1), nearness.max(axis=1) <= 1 / R
        wedge = (apart[k] / 2) ** 2 * (np.tan(stop - towards[k]) - np.tan(start - towards[k]))
        area += np.where(free, R**2 * (stop - start), wedge).sum() / 2
    return area


def _log_factors(model, d):
    """Return the log factor of each pair that lies beyond any hard core."""
    d = d[d < np.max(model.R or math.inf)]
    match model:
        case pp.HardCore():
            return 0 * d
        case pp.Strauss() | pp.StraussHard():
            return np.full(len(d), np.log(model.c))
        case pp.PiecewiseStrauss():
            return np.log(model.c)[np.searchsorted(model.R, d, side="right")]
        case pp.DiggleGratton():
            return model.kappa * np.log((d - model.core) / (model.R - model.core))
        case pp.Fiksel():
            return model.a * np.exp(-model.kappa * d)
        case pp.SoftCore():
            return -((model.sigma / d) ** (2 / model.kappa))
        case pp.LennardJones():
            return -4 * model.epsilon * ((model.sigma / d) ** 12 - (model.sigma / d) ** 6)
    return model.theta * np.array([model.potential(one) for one in d])


def _log_interaction(model, points, types, window, apart):
    core = model.R if isinstance(model, pp.HardCore) else getattr(model, "core", 0)
    if (apart < core).any():
        return -math.inf
    match model:
        case pp.Poisson():
            return 0.0
        case pp.Hybrid():
            parts = model.parts.values() if isinstance(model.parts, dict) else model.parts
            return sum(_log_interaction(part, points, types, window, apart) for part in parts)
        case pp.MultiStrauss():
            pairs = np.ix_(*[np.array([model.types.index(label) for label in types], int)] * 2)
            return np.log(np.array(model.c)[pairs][apart < np.array(model.R)[pairs]]).sum() / 2
        case pp.MultiGeyer():
            own = np.array([model.types.index(label) for label in types], int)
            return sum(
                min(model.saturation, (apart[i, own == b] < model.R[a][b]).sum())
                * math.log(model.c[a][b])
                for i, a in enumerate(own)
                for b in range(len(model.types))
            )
        case pp.MarkedStrauss():
            reach = model.R * np.add.outer(types, types) / 2
            return (apart < reach).sum() / 2 * math.log(model.c)
        case pp.Geyer():
            neighbours = (apart < model.R).sum(axis=1)
            return np.minimum(neighbours, model.saturation).sum() * math.log(model.c)
        case pp.Triplets():
            close = apart < model.R
            triples = sum(close[np.ix_(row, row)].sum() for row in close) / 6
            return triples * math.log(model.c)
        case pp.AreaInteraction():
            discs = union_area(points, window, model.R) / (math.pi * model.R**2)
            return (len(points) - discs) * math.log(model.eta)
    return _log_factors(model, apart[upper(len(points))]).sum()


def log_density(model, points, types, window):
    """Return the unnormalised log density. For a model of marks, those are the `types`."""
    apart = distances(points, points, window)
    np.fill_diagonal(apart, np.inf)
    if model.labels:
        betas = dict(zip(model.labels, model.beta or [1] * len(model.labels), strict=True))
        total = sum(math.log(betas[label]) for label in types)
    else:
        total = len(points) * math.log(model.beta or 1)
    trends = model.trend if isinstance(model.trend, Mapping) else {None: model.trend}
    for label, trend in trends.items():
        own = points if label is None else points[np.asarray(types) == label]
        for name, coefficient in trend.coefficients.items() if trend else ():
            total += coefficient * trend.covariates[name](*own.T).sum()
    with np.errstate(divide="ignore"):
        return total + _log_interaction(model, points, types, window, apart)
