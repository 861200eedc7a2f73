"""From the draws of a cluster or Cox process's parameters to a `Fit`."""

import math
from typing import Any

import numpy as np

from mcmc.diagnostics import mean_error
from pointproc.fit.data import Data
from pointproc.fit.estimators.cox_subjects import Subjects
from pointproc.fit.objectives.hidden.peak import Peak
from pointproc.fit.objectives.hidden.space import LEVELS, STRENGTH, Space
from pointproc.fit.results.fit import Fit
from pointproc.fit.uncertainty.intervals import (
    Interval,
    OpenInterval,
    QuantileInterval,
    WaldInterval,
)
from pointproc.fit.uncertainty.record import Covariance, Lazy, Uncertainty
from pointproc.geometry.window import Floats
from pointproc.models.cox.model import CoxModel, NeymanScott
from pointproc.models.links import Linear, Log

_OPEN = 0.025  # the share of the draws that may be like independent points
_ROUGH = 0.5
_NO_ENDS = (
    "the data do not rule out independent points, so they set no limits to the clustering. Test "
    "for it with envelope()"
)


def refused(
    data: Data, model: CoxModel, why: str, settings: dict[str, Any], fields: dict[str, Any]
) -> Fit:
    """Return a fit that has no estimates."""
    none = dict.fromkeys(model._unknown(), math.nan)
    theta = np.zeros((len(data.patterns), len(data.terms)))
    return Fit(
        model=model,
        estimate=none,
        mc_error=dict(none),
        settings=settings,
        problems=(why,),
        _source=Lazy.known(data),
        _given=model,
        _values={},
        _theta=theta,
        _peak=theta,
        _free=len(none),
        _uncertainty=Lazy.known(Uncertainty.unknown(list(none))),
        _mixed=False,
        **fields,
    )


def _intensities(space: Space, theta: Floats) -> Floats:
    """Return the log intensity of each pattern where the covariates are 0."""
    natural = space.natural(theta, reported=False)
    factors = np.log(space.model.intensity_factor(np.exp(natural[..., [STRENGTH]])))
    return natural[..., space.levels] + factors


def _of_terms(data: Data, space: Space, theta: Floats) -> Floats:
    """Return the (pattern, term) parameters of independent points with the same intensity."""
    found, terms = np.tile(data.terms.theta, (len(space.plots), 1)), data.terms
    found[:, 0], found[:, terms.unknown(terms.trend)] = (
        _intensities(space, theta),
        space.natural(theta)[space.slopes],
    )
    return found


def _uncertainty(
    data: Data, space: Space, draws: Floats, peak: Peak, subjects: Subjects | None, order: list[int]
) -> Uncertainty:
    natural, centre = space.natural(draws), space.natural(peak.theta)
    squares = (natural - natural.mean(axis=(0, 1))) ** 2
    sds, size = np.sqrt(squares.mean(axis=(0, 1))), len(centre)
    factors, scales, freedom = np.ones(size), np.ones(size), np.full(size, np.inf)
    if subjects:
        factors[subjects.shared], scales[subjects.shared], freedom[subjects.shared] = (
            subjects.spread
        )
    is_open = space.free[:LEVELS].any() and space.is_like_independent(draws).mean() > _OPEN
    clustering = space.slopes.start if isinstance(space.model, NeymanScott) else LEVELS
    se, errors, intervals = {}, {}, dict[str, Interval]()
    for j in order:
        name, link = space.names[j], Log() if j < space.slopes.start else Linear()
        share = mean_error(squares[:, :, j]) / (2 * sds[j] ** 2)
        se[name] = float(factors[j] * sds[j] * link.slope(centre[j]))
        errors[name] = share * se[name]
        if is_open and j < clustering:
            se[name], errors[name], intervals[name] = math.nan, math.nan, OpenInterval()
        elif j >= space.slopes.start or freedom[j] < np.inf:
            scale = float(scales[j] * sds[j])
            noise = float(peak.errors[j] / peak.spread[j] * sds[j])
            intervals[name] = WaldInterval(
                float(centre[j]), scale, link, noise, share * scale, freedom=freedom[j]
            )
        else:
            intervals[name] = QuantileInterval(
                link.value(natural[:, :, j]), "integrated likelihood"
            )
    rows = np.concatenate([natural[:, :, order], _intensities(space, draws)[:, :, :1]], axis=2)
    places = np.full(size, -1)
    places[space.slopes] = data.terms.unknown(data.terms.trend)
    widths = np.append(factors[order], 1.0)
    matrix = np.cov(rows.reshape(-1, len(order) + 1).T) * np.outer(widths, widths)
    terms, gradients = np.append(places[order], 0), np.eye(len(order), len(order) + 1)
    covariance = Covariance(terms, matrix, np.append(freedom[order], np.inf), gradients)
    return Uncertainty(se, errors, intervals, covariance, [_NO_ENDS] * bool(is_open))


def fit_of(
    data: Data,
    space: Space,
    draws: Floats,
    peak: Peak,
    subjects: Subjects | None,
    problems: list[str],
    settings: dict[str, Any],
    fields: dict[str, Any],
) -> Fit:
    """Return the result. The draws are (chain, draw, parameter)."""
    model, highest, notes = space.model, peak.theta, []
    if subjects and subjects.shift.any():
        spread = np.cov(draws.reshape(-1, len(highest)).T)[subjects.shared]
        step = np.linalg.solve(spread[:, subjects.shared], subjects.shift) @ spread
        draws, peak = draws + step, peak._replace(theta=highest + step)
        notes.append(
            "the subjects differ, so the estimates are of their mean, and not the joint maximum"
        )
    names = model._unknown() if data.is_single else space.unknown
    order, found = list(map(space.names.index, names)), space.values(peak.theta)
    estimate = {name: float(found[name]) for name in names}
    values = {name: float(value) for name, value in space.values(peak.theta, False).items()}
    uncertainty = (
        Uncertainty.unknown(names)
        if problems
        else _uncertainty(data, space, draws, peak, subjects, order)
    )
    natural = space.natural(draws)
    slopes = np.where(
        np.arange(len(highest)) < space.slopes.start,
        np.exp(np.minimum(space.natural(peak.theta), 700)),
        1.0,
    )
    # With few clusters the likelihood is far from normal, and the correction for skewness is rough.
    rough = _ROUGH * min(peak.spread[:LEVELS].max(), 1) ** 2
    shares = np.hypot(peak.errors / np.maximum(draws.std(axis=(0, 1)), 1e-300), rough)
    errors = shares * natural.std(axis=(0, 1)) * slopes
    return Fit(
        model=model.with_parameters(values),
        estimate=estimate,
        mc_error={
            name: math.nan if problems else float(errors[j])
            for name, j in zip(names, order, strict=True)
        },
        settings=settings,
        problems=tuple(problems),
        _source=Lazy.known(data),
        _given=model,
        _values=values,
        _theta=(theta := _of_terms(data, space, peak.theta)),
        _peak=theta,
        _free=len(names),
        _uncertainty=Lazy.known(uncertainty),
        _mixed=not problems,
        _notes=tuple(notes),
        _trace=(np.empty(0), np.stack([space.values(draws)[name] for name in names], axis=2)),
        **fields,
    )
