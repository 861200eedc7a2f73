"""From a solution on the natural scale to a `Fit`, with the parameters as users know them."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from pointproc.fit.estimators import attraction
from pointproc.fit.estimators.solution import Solution
from pointproc.fit.maximise import inside, inverse
from pointproc.fit.objectives.regression import HUGE_BETA, LARGEST_LOG_BETA
from pointproc.fit.results.fit import Fit
from pointproc.fit.results.wording import subject
from pointproc.fit.terms import Positions
from pointproc.fit.uncertainty.blocks import BlockErrors
from pointproc.fit.uncertainty.intervals import (
    CoreInterval,
    DerivedInterval,
    Interval,
    NoInterval,
    WaldInterval,
)
from pointproc.fit.uncertainty.record import Covariance, Lazy, Uncertainty
from pointproc.fit.uncertainty.rows import Rows, dense, picking, rows_of
from pointproc.geometry.window import Floats
from pointproc.models.links import Log

_VAGUE = 5.0  # a standard error of log beta that says nothing
_ENDLESS = 1e100  # a climb to infinity stops at some figure beyond this, which means nothing


class Parameter(NamedTuple):
    """One that is reported."""

    estimate: float
    se: float
    mc_error: float
    se_share: float  # the relative Monte Carlo error of the standard error
    interval: Interval
    # In the shared terms, up to a positive factor. A number is the one term that it is; -1 is none.
    gradient: Floats | int
    at_boundary: bool = False


def _given_the_edge(solution: Solution, rows: Rows, edge: Positions) -> Rows:
    """Return rows whose errors are those of a likelihood with some terms held on their bounds."""
    if not (len(edge) and solution.by_likelihood):
        return rows
    bread, rows = solution.assembled.bread, dense(rows).copy()
    rows[:, edge] -= rows @ bread[:, edge] @ inverse(bread[np.ix_(edge, edge)])
    return rows


def _of_terms(solution: Solution, shown: Positions) -> dict[str, Parameter]:
    """Return the parameters of some terms that are not one pattern's own."""
    terms, shared, theta = solution.data.terms, solution.layout.shared, solution.theta[0]
    column, bounds = np.full(len(terms), -1), solution.data.terms.valid.copy()
    column[shared] = np.arange(len(shared))
    row = np.flatnonzero(column[shown] >= 0)
    rows = rows_of(len(shown), len(shared), row, column[shown[row]])
    bounds[:, shared] = solution.bounds
    edge = np.flatnonzero(~inside(theta[shared], solution.bounds))
    held = _given_the_edge(solution, rows, edge)
    spread, noise, vague = solution.spread(rows), solution.mc_error(rows), solution.vague
    ses = spread.se if held is rows else solution.spread(held).se
    shares = rows @ solution.se_shares if solution.se_shares is not None else np.zeros(len(shown))
    on_edge, free = {*solution.zeros, *shared[edge]}, {*shared, *solution.layout.held}
    found = {}
    for k, j in enumerate(shown.tolist()):
        link, scale = terms[j].link, float(spread.scale[k])
        slope, interval = float(link.slope(theta[j])), solution.intervals.get(j)
        if interval is None and scale > 0 and not vague[j]:
            errors = float(noise[k]), float(shares[k]) * scale
            ends = tuple(bounds[:, j].tolist())
            interval = WaldInterval(float(theta[j]), scale, link, *errors, ends, spread.freedom[k])
        decided = j in on_edge or (j in free and not np.isnan(spread.se[k]))
        value = float(link.value(theta[j])) if decided else math.nan
        se = math.nan if j in on_edge or vague[j] or not decided else float(ses[k]) * slope
        gradient = int(column[j]) if held is rows else held[k]
        found[terms.name(j)] = Parameter(
            value, se, noise[k] * slope, shares[k], interval or NoInterval(), gradient, j in on_edge
        )
    return found


def _with_derived(solution: Solution, own: dict[str, Parameter]) -> dict[str, Parameter]:
    """Replace some parameters by the functions of them that the model reports."""
    data, shared, theta = solution.data, solution.layout.shared, solution.theta[0]
    values = {name: one.estimate for name, one in own.items()}
    if (shown := data.model.reported(values)).keys() == values.keys():
        return own
    replaced = {data.terms.name(j): k for k, j in enumerate(shared)}
    replaced = {name: k for name, k in replaced.items() if name in own and name not in shown}
    names = [name for name in shown if name not in own]
    rows = np.zeros((len(names), len(shared)))
    for name, k in replaced.items():
        step, slope = 1e-6 * (abs(values[name]) or 1), data.terms[shared[k]].link.slope
        moved = data.model.reported({**values, name: values[name] + step})
        rows[:, k] = [(moved[key] - shown[key]) / step * slope(theta[shared[k]]) for key in names]
    spread, noise, found = solution.spread(rows), solution.mc_error(rows), dict(own)
    on_edge = any(own[name].at_boundary for name in replaced)
    se_share = max(own[name].se_share for name in replaced)
    for i, name in enumerate(names):
        bounded = tuple(
            (own[key].interval, ends[0], bool(rows[i, k] > 0))
            for key, k in replaced.items()
            if rows[i, k] and (ends := data.terms[shared[k]].bounds)
        )
        root, se = math.sqrt(shown[name]), float(spread.se[i])
        errors = float(spread.scale[i] / (2 * root)), noise[i] / (se or 1), se_share
        interval = DerivedInterval(root, *errors, bounded, spread.freedom[i])
        se, error = (math.nan, 0.0) if on_edge else (se, noise[i])
        found[name] = Parameter(shown[name], se, error, se_share, interval, rows[i], on_edge)
    return {name: found[name] for name in shown}


def _own_betas(solution: Solution, covariance: Floats) -> dict[str, Parameter]:
    """Return the betas of each of several patterns."""
    data, found = solution.data, {}
    share = 0.0 if solution.se_shares is None else float(solution.se_shares.max(initial=0.0))
    for g, (name, part) in enumerate(zip(data.patterns, solution.local.parts, strict=False)):
        gradients, noise = -part.slopes, solution.mc_error(part.slopes)
        passed_on = ((gradients @ covariance) * gradients).sum(axis=1)
        ses = np.sqrt(solution.own_covariances[g].diagonal() + passed_on)
        noise = np.hypot(noise, solution.own_mc_errors[g]) if solution.own_mc_errors else noise
        for k, j in enumerate(solution.layout.own[g]):
            centre, se = float(solution.theta[g, j]), float(ses[k])
            interval: Interval = WaldInterval(centre, se, Log(), noise[k], share * se)
            if not (se < _VAGUE or data.model.trend):
                se, interval = math.nan, NoInterval()
            value, slope = float(Log().value(centre)), float(Log().slope(centre))
            found[f"{data.terms.name(j)}_{name}"] = Parameter(
                value, se * slope, noise[k] * slope, share, interval, gradients[k]
            )
    return found


def _gradients(parameters: Collection[Parameter], size: int) -> Rows:
    """Return a row for each."""
    each = [one.gradient for one in parameters]
    columns = np.array([one if isinstance(one, int) else -1 for one in each], np.int64)
    row = np.flatnonzero(columns >= 0)
    found = rows_of(len(each), size, row, columns[row])
    for k, one in enumerate(each):
        if not isinstance(one, int):
            found = dense(found)
            found[k] = one
    return found


def _natural(solution: Solution) -> tuple[Floats, Floats]:
    """Return the covariance of the shared terms, and the freedom of each one's variance."""
    size = len(solution.layout.shared)
    spread = solution.spread(picking(np.arange(size), size))
    se = np.where(
        np.isnan(spread.se), np.sqrt(np.abs(solution.assembled.bread.diagonal())), spread.se
    )
    return solution.correlations() * np.outer(se, se), spread.freedom


def _parameters(solution: Solution, shown: Positions) -> tuple[dict[str, Parameter], Covariance]:
    data, shared = solution.data, solution.layout.shared
    natural = None if isinstance(solution.errors, BlockErrors) else _natural(solution)
    found, own = _with_derived(solution, _of_terms(solution, shown)), list[Floats]()
    if natural and not (data.is_single or data.fixed_n or data.fixed_locations):
        found, own = _own_betas(solution, natural[0]) | found, list(solution.own_covariances)
    if not solution.mixed:
        unknown = {"se": math.nan, "interval": NoInterval()}
        unknown.update({"mc_error": math.nan} if solution.mc_errors is not None else {})
        found = {name: one._replace(**unknown) for name, one in found.items()}  # type: ignore[arg-type]
    for name in data.cores:
        core = CoreInterval.of(data.nearest, data.window.dimension)
        found[name] = Parameter(core.smallest, core.se, 0.0, 0.0, core, -1)
    gradients = _gradients(found.values(), len(shared))
    if natural is None:
        assert isinstance(solution.errors, BlockErrors)
        return found, solution.errors.covariance(gradients)
    return found, Covariance(shared, *natural, dense(gradients), own)


def _notes(solution: Solution) -> list[str]:
    data, betas = solution.data, solution.data.terms.betas
    notes = list(solution.notes)
    has_betas = data.model.trend and not (data.fixed_n or solution.problems)
    if has_betas and np.abs(solution.theta[:, betas][data.present]).max() > LARGEST_LOG_BETA:
        if data.is_single and not data.fixed_locations:
            raise ValueError(HUGE_BETA)
        notes.append(HUGE_BETA)
    if held := list(map(data.terms.name, solution.layout.held)):
        notes.append(
            f"given the locations, types are known only relative to each other, so "
            f"{subject(held)} held at no effect. The mixing does not depend on that"
        )
    unfitted = np.setdiff1d(np.flatnonzero(solution.scarce), solution.layout.shared).tolist()
    if unfitted and data.fixed_locations and solution.by_likelihood:
        notes.append(
            f"{subject(list(map(data.terms.name, unfitted)))} held at no effect in the likelihood "
            f"and the AIC, as too few such pairs are close"
        )
    return notes


def fit_of(solution: Solution) -> Fit:
    """Return the result of an estimator."""
    data, terms, theta = solution.data, solution.data.terms, solution.theta[0]
    betas = terms.unknown(terms.betas) if data.is_single and not data.fixed_n else terms.betas[:0]
    whole = data.present[0].all() and not data.fixed_locations
    others = terms.unknown(terms.trend, terms.interaction)
    found, covariance = _parameters(solution, np.append(betas[data.present[0, betas]], others))
    estimate = {name: one.estimate for name, one in found.items()}
    if solution.problems:
        estimate.update({name: math.inf for name, value in estimate.items() if value > _ENDLESS})
    uncertainty = Uncertainty(
        se={name: one.se for name, one in found.items()},
        se_mc_error={name: float(one.se_share * one.se) for name, one in found.items()},
        intervals={name: one.interval for name, one in found.items()},
        covariance=covariance,
    )
    names = "fixed_n", "ties", "fixed_locations", "within", "subject"
    free = len(solution.layout.vector(solution.theta)) + len(solution.zeros) + len(data.cores)
    notes, values = _notes(solution), terms.values(theta, others)
    values.update(terms.values(np.maximum(theta, -LARGEST_LOG_BETA), betas) if whole else {})
    fit = Fit(
        model=data.model.with_parameters(values),
        estimate=estimate,
        mc_error={name: float(one.mc_error) for name, one in found.items()},
        at_boundary=tuple(name for name, one in found.items() if one.at_boundary),
        settings={**solution.settings, **{name: getattr(data, name) for name in names}},
        problems=tuple(solution.problems),
        _source=Lazy.known(data),
        _given=data.unfitted,
        _values=values,
        _theta=solution.theta,
        _peak=solution.peak,
        _free=free - (data.fixed_n and not data.interacts) * int(data.present.sum()),
        _uncertainty=Lazy.known(uncertainty),
        _mixed=solution.mixed,
        _mixing=solution.mixing(),
        _cautions=tuple(solution.cautions),
        _notes=tuple(notes),
        _trace=solution.trace,
        _stream=solution.stream,
        _refit=solution.refit,
    )
    return attraction.with_findings(fit)
