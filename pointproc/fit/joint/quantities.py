"""From the solution of a joint fit to the parameters that it reports."""

import math
from typing import NamedTuple

import numpy as np

from pointproc.fit.joint.climb import Terms
from pointproc.fit.joint.solution import Solution
from pointproc.fit.numerics.intervals import Interval, NoInterval, NormalInterval, RareInterval
from pointproc.fit.numerics.student import StudentInterval
from pointproc.fit.quadrature.surface import HUGE_BETA, LARGEST_LOG_BETA
from pointproc.fit.results.estimate import Estimates
from pointproc.geometry.window import Floats
from pointproc.models.links import Link, Log

_COMMON = 20  # points of a type, with which its rate of close pairs can be trusted
_VAGUE = 5.0  # a standard error of log beta that says nothing


class Quantity(NamedTuple):
    """One reported parameter, on the scale on which its error is about normal."""

    centre: float
    link: Link
    se: float
    mc_error: float
    interval: Interval
    gradient: Floats  # in the shared terms


def uncentring(solution: Solution, g: int) -> Floats:
    """Return the matrix that turns a pattern's natural parameters into those of the model."""
    study, centres = solution.study, solution.centres[g]
    matrix = np.eye(len(study.terms))
    if len(centres):
        places = study.model.trend._places(study.model.labels or [None])
        types, covariates = np.nonzero(places >= 0)
        matrix[types, places[types, covariates] + study.size] = -centres[covariates]
    if study.fixed_locations and len(base := solution.held[solution.held < study.size]):
        matrix[: study.size] -= matrix[base[0]].copy()
    return matrix


def _zero_interval(solution: Solution, j: int) -> Interval:
    study, seen = solution.study, solution.support.seen
    types = np.nonzero(study.places == j)[0] if study.places is not None else np.zeros(0, int)
    if solution.exposures is None or study.terms[j].counts != 2 or (seen[types] < _COMMON).any():
        return NoInterval()
    return RareInterval(solution.exposures[solution.zeros == j], np.ones(1))


def _linear(
    solution: Solution, rows: Floats, centres: Floats, links: list[Link], bounds: Floats
) -> list[Quantity]:
    spread, noise = solution.spread(rows)
    found = []
    for k, (se, link) in enumerate(zip(spread.se.tolist(), links, strict=True)):
        normal = NormalInterval(
            centres[k], se, link, noise[k], solution.se_share * se, tuple(bounds[:, k])
        )
        interval = StudentInterval(normal, spread.take(k)) if se > 0 else NoInterval()
        gradient = rows[k, solution.layout.shared]
        found.append(Quantity(centres[k], link, se, noise[k], interval, gradient))
    return found


def of_terms(solution: Solution, terms: Terms) -> dict[int, Quantity]:
    """Return the parameters of some terms: shared ones, or any if there is one pattern."""
    study, rows = solution.study, uncentring(solution, 0)[terms]
    links = [study.terms[j].link for j in terms]
    linear = _linear(solution, rows, rows @ solution.theta[0], links, study.valid[:, terms])
    found = dict(zip(terms.tolist(), linear, strict=True))
    for j in np.intersect1d(terms, solution.zeros).tolist():
        found[j] = found[j]._replace(interval=_zero_interval(solution, j))
    return found


def derived(solution: Solution, own: dict[str, float]) -> dict[str, Quantity]:
    """Return the positive functions of several parameters that a model reports in their place."""
    study, theta = solution.study, solution.theta[0]
    shown = study.model.reported(own)
    names = [name for name in shown if name not in own]
    rows = np.zeros((len(names), len(theta)))
    with np.errstate(all="ignore"):
        centres = np.log([shown[name] for name in names])
        for j in study.shared if names else ():
            step = 1e-6 * (abs(theta[j]) or 1.0)
            value = float(study.terms[j].link.value(theta[j] + step))
            moved = study.model.reported({**own, study.name(j): value})
            rows[:, j] = (np.log([moved[name] for name in names]) - centres) / step
    bounds = np.tile([[-math.inf], [math.inf]], len(names))
    return dict(
        zip(names, _linear(solution, rows, centres, [Log()] * len(names), bounds), strict=True)
    )


def shared_covariance(solution: Solution) -> Floats:
    """Return the covariance of the shared terms. It is huge where the data do not decide."""
    errors, shared = solution.errors, solution.layout.shared
    rows = np.eye(len(shared))
    se = errors.of(rows, solution.study.logged[shared]).se
    se = np.where(np.isnan(se), np.sqrt(np.diag(errors.bread)), se)
    return errors.correlations(rows) * np.outer(se, se)


def activities(solution: Solution, g: int, covariance: Floats) -> dict[int, Quantity]:
    """Return the betas of one of several patterns, by term."""
    own, shared, found = solution.layout.own[g], solution.layout.shared, {}
    rows = uncentring(solution, g)[own]
    gradients = rows[:, shared] - solution.local.parts[g].slopes
    se = np.sqrt(
        np.diag(solution.own_covariances[g]) + ((gradients @ covariance) * gradients).sum(axis=1)
    )
    se[~(se < _VAGUE) & (not len(solution.centres[g])) | (not solution.mixed)] = np.nan
    noise = np.zeros(len(own))
    if solution.noise is not None and solution.own_noise is not None:
        noise = np.sqrt(((solution.noise @ gradients.T) ** 2).sum(axis=0) + solution.own_noise[g])
    for k, centre in enumerate(rows @ solution.theta[g]):
        normal = NormalInterval(centre, se[k], Log(), noise[k], solution.se_share * se[k])
        interval = normal if se[k] > 0 else NoInterval()
        found[int(own[k])] = Quantity(centre, Log(), se[k], noise[k], interval, gradients[k])
    return found


def as_estimates(solution: Solution) -> Estimates:
    """Return the solution for one pattern in the form that a `GibbsFit` takes."""
    study = solution.study
    found = of_terms(solution, np.union1d(study.activities, study.shared))
    free = np.setdiff1d(list(found), solution.zeros)
    se, rows = np.array([found[j].se for j in free]), np.array([found[j].gradient for j in free])
    theta = uncentring(solution, 0) @ solution.theta[0]
    if (
        len(solution.centres[0])
        and np.abs(theta[free[free < study.size]]).max(initial=0) > LARGEST_LOG_BETA
    ):
        raise ValueError(HUGE_BETA)
    theta[: study.size] = np.maximum(theta[: study.size], -700)
    covariance = solution.errors.correlations(rows) * np.outer(se, se)
    intervals = {j: quantity.interval for j, quantity in found.items()}
    rest = solution.mixed, solution.mixing(), solution.undecided()
    return Estimates(theta, free, covariance, np.zeros(len(free)), intervals, {}, *rest)
