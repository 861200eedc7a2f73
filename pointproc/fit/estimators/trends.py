"""Suiting a trend to the data: absent levels, knots, and covariates that are far from 0."""

import math
from typing import Any, TypeVar

import numpy as np

from pointproc.fit.data import Data
from pointproc.fit.objectives.pseudo.objective import Pseudolikelihood
from pointproc.fit.objectives.regression import Regression
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import as_patterns
from pointproc.geometry.rasters.raster import Level, Raster
from pointproc.models import bases
from pointproc.models.bases import Spline
from pointproc.models.compiled.covariates import exactly_at
from pointproc.models.labelling import with_types_of
from pointproc.models.model import Model
from pointproc.models.trend import Trend

M = TypeVar("M")

_NODES = 2**14
_FAR = 20  # standard deviations from 0
_LARGEST_LOG_BETA = 500
_STEEPER = 3  # than that of the intensity, the trend of a regular model's activity may be
_FEW_TYPES = 12


def _codes(raster: Raster, patterns: list[Pattern], name: str) -> tuple[set[float], set[float]]:
    """Return the levels that are in the windows, and those that hold points."""
    seen, anywhere = set[float](), set[float]()
    for pattern in patterns:
        window = pattern.window
        seen.update(np.unique(raster._in_window(pattern.points, window, name)).tolist())
        nodes = window._lattice(_NODES) + window.low
        anywhere.update(np.unique(raster._in_window(nodes, window, name)).tolist())
    return anywhere | seen, seen


def _with_present_levels(trend: Trend, patterns: list[Pattern]) -> Trend:
    """Leave out the levels that are not in any window. The first that is serves as the baseline."""
    levels = {k: z for k, z in trend.covariates.items() if isinstance(z, Level)}
    dropped: set[str] = set()
    for source in {id(z.source): z.source for z in levels.values()}.values():
        own = {k: z.code for k, z in levels.items() if z.source is source}
        if any(trend._by_name()[name] is not None for name in own):
            continue
        assert source.levels is not None
        name = (first := next(iter(own))).removesuffix(f"_{source.levels[own[first]]}")
        present, seen = _codes(source, patterns, name)
        codes = [code for code in range(len(source.levels)) if code in present]
        if empty := [source.levels[code] for code in codes if code not in seen]:
            raise ValueError(
                f"no point lies where {name} is {empty[0]!r}, so its effect has no finite "
                f"estimate: merge it with another level, as Raster(..., levels={{value: name}}) "
                f"can, or cut it out of the window"
            )
        if len(codes) < 2:
            raise ValueError(f"{name} has one level in the window, so it tells nothing: remove it")
        dropped.update(k for k, code in own.items() if code not in codes[1:])
    kept = {k: z for k, z in trend.covariates.items() if k not in dropped}
    values = {k: trend._by_name()[k] for k in kept}
    return Trend(kept, values, centres=trend.centres) if dropped else trend


def _with_knots(trend: Trend, patterns: list[Pattern]) -> Trend:
    """Put the knots of each spline that is to be fitted at quantiles over the points."""
    covariates, terms = dict(trend.covariates), trend.covariates.items()
    splines = {z.name: z for k, z in terms if isinstance(z, Spline) and trend._by_name()[k] is None}
    for name, z in splines.items():
        at_points, in_windows = [], []
        for one in patterns:
            nodes = one.window._lattice(max(_NODES // len(patterns), 256)) + one.window.low
            at_points.append(exactly_at(name, z.source, one.points, one.window))
            in_windows.append(exactly_at(name, z.source, nodes, one.window))
        values = map(np.concatenate, (at_points, in_windows))
        placed = bases.spline_of(name, z.source, z.degree, len(z.knots) - 2, *values)
        covariates.update({key: one for key, one in placed.items() if key in covariates})
    return Trend(covariates, trend._by_name(), centres=trend.centres) if splines else trend


def _far_covariates(trend: Trend, pattern: Pattern) -> dict[str, tuple[float, float]]:
    """Return a round centre and the spread, for each covariate that is far from 0."""
    found, window = {}, pattern.window
    nodes = window._lattice(256) + window.low
    for name, covariate in trend.covariates.items():
        if name not in trend.centres and not isinstance(covariate, Level):
            values = exactly_at(name, covariate, nodes, window)
            if np.isfinite(values).all() and abs(values.mean()) > _FAR * values.std() > 0:
                places = -math.floor(math.log10(values.std()))
                found[name] = round(float(values.mean()), places), float(values.std())
    return found


def _log_betas(pattern: Pattern, model: Any, searched: bool) -> Any:
    """Return a rough log beta for each type, as it would be if no covariate had a centre."""
    model = with_types_of(model, pattern) if isinstance(model, Model) else model
    if isinstance(model, Model) and not searched and len(model.labels or ()) <= _FEW_TYPES:
        data = Data(pattern._accepted(), model)
        theta, first = Pseudolikelihood(data, rough=True).maximum().theta[0], data.observations[0]
        slopes = np.append(theta, 0.0)[first.process.trend_places]
        betas = theta[data.terms.betas] - slopes @ model.trend._shifts()
        return betas[first.totals[data.terms.betas] > 0]
    found = []
    for trend in set(model.trend._parts()):
        theta = Regression(pattern.window, trend, 0).fit(pattern.window._to_local(pattern.points))
        found.append(theta[0] - theta[1:] @ trend._shifts())
    return np.array(found) * (_STEEPER if isinstance(model, Model) else 1)


def _with_centres(model: Any, pattern: Pattern, searched: bool) -> Any:
    """Centre the covariates only if beta, or an end of its interval, could not be held."""
    far = {id(trend): _far_covariates(trend, pattern) for trend in model.trend._parts()}
    distances = [abs(centre) / spread for own in far.values() for centre, spread in own.values()]
    if not distances or len(pattern) < 2:
        return model

    def with_centres(trend: Trend) -> Trend:
        centres = {name: centre for name, (centre, _) in far[id(trend)].items()}
        return Trend(trend.covariates, trend._by_name(), centres={**trend.centres, **centres})

    centred = model.replaced(trend=model.trend._mapped(with_centres))
    try:
        size = np.abs(_log_betas(pattern, centred, searched)).max()
    except ValueError:  # the fit itself will say why, or is one of several
        size = 0.0
    return centred if size + 3 * max(distances) / len(pattern) ** 0.5 > _LARGEST_LOG_BETA else model


def prepared(model: M, data: Any, searched: bool = False) -> M:
    """Return a model whose trend can be fitted to a pattern, or to several.

    A `searched` model stands for others too, with any interaction.
    """
    found: Any = model
    if getattr(found, "trend", None) is None or isinstance(found, type):
        return model
    patterns = list(as_patterns(data).values())
    trend = found.trend._mapped(
        lambda one: _with_knots(_with_present_levels(one, patterns), patterns)
    )
    found = found if trend == found.trend else found.replaced(trend=trend)
    if not found.scales_freely:
        return found
    return _with_centres(found, max(patterns, key=len), searched)
