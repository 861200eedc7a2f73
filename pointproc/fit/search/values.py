"""The likelihood or the pseudolikelihood of the candidates that deserve it."""

import contextlib
import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.checkpoint import Arrays
from mcmc.rng import Stream
from mcmc.runner import Runner
from pointproc.fit.data import Data
from pointproc.fit.estimators import likelihood
from pointproc.fit.objectives.likelihood import path_sampling
from pointproc.fit.objectives.pseudo.objective import Pseudolikelihood
from pointproc.fit.search import surface
from pointproc.fit.search.screening import Screening, Setting
from pointproc.geometry.window import Floats
from pointproc.models.links import FORBIDDEN
from pointproc.models.model import Model

_EFFORT = path_sampling.Effort(updates=600_000, enough=0.04)
_WITHIN_REACH = 4.0  # of the highest screened ratio, or a fifth of that if it is more
_CLEAR_LEAD = 1.0  # in log likelihood
_JUST_BELOW = 0.05  # a rough value never outranks the best measured one
_SCALES = 0.25, 1.0  # a pseudolikelihood counts each pair twice, so the scale is about a half


class Task(NamedTuple):
    """One candidate's share of the work."""

    model: Model
    collapses: bool
    start: Floats  # the screen's estimate
    stream: Stream


def _result(value: float, error: float, converged: bool) -> Arrays:
    return {"height": np.array([value, error, converged])}


def _estimable(
    setting: Setting, model: Model, collapses: bool, border: float, simulated: bool
) -> Data:
    data = setting.data(model, collapses, border)
    data.check_estimable(simulated)
    return data


def _pseudolikelihood(setting: Setting, border: float, task: Task) -> Arrays:
    try:
        objective = Pseudolikelihood(_estimable(setting, task.model, False, border, False))
        best = objective.maximum().best
    except ValueError:  # this candidate has no estimate
        return _result(np.nan, np.nan, True)
    return _result(best.local.value - objective.uniform_value(), 0.0, best.reached)


def _likelihood(setting: Setting, border: float, task: Task) -> Arrays:
    with Runner(task.stream) as runner:
        try:
            data = _estimable(setting, task.model, task.collapses, border, True)
            found = likelihood.located(runner, data, task.stream.child(2), task.start)
        except ValueError:
            return _result(np.nan, np.nan, True)
        theta, chains = found or (task.start, None)
        if not found:
            solution = likelihood.solve(runner, data, task.stream.child(0), 0.1, intervals=False)
            if not solution.mixed:  # nor would the chains on the path to it
                return _result(np.nan, np.nan, False)
            theta = solution.peak
        ratio, _ = path_sampling.log_likelihood_ratio(
            runner, data, theta, task.stream.child(1), _EFFORT, chains
        )
    return _result(*ratio)


def contenders(
    screening: Screening, setting: Setting, ratios: Floats, simulated: bool
) -> list[int]:
    """Return the few candidates that the screen puts highest, among those with an estimate."""
    n = screening.data.n
    most, found = 6 if n <= 200 or not simulated else 3 if n <= 1000 else 2, []
    for k in np.argsort(-ratios, kind="stable").tolist():
        try:
            _estimable(setting, screening.candidates[k].model, False, screening.border, simulated)
        except ValueError:
            continue
        found.append(k)
        top = ratios[found[0]]
        if ratios[k] < top - max(_WITHIN_REACH, top / 5):
            return sorted(found[:-1])
        if len(found) == most:
            break
    return sorted(found)


def measured(
    runner: Runner,
    screening: Screening,
    setting: Setting,
    chosen: list[int],
    simulated: bool,
) -> Floats:
    """Return rows of the log ratio, its error and whether it converged, for all candidates.

    Only the `chosen` get figures. None of them is allowed to collapse.
    """
    rows = np.tile([np.nan, np.nan, 1.0], (len(screening.candidates), 1))
    if simulated and surface.suits(screening, chosen):
        candidates = {}
        for k in chosen:
            with contextlib.suppress(ValueError):  # this candidate has no estimate
                model = screening.candidates[k].model
                candidates[k] = _estimable(setting, model, bool(screening.collapses[k]), 0.0, True)
        done = surface.interpolated(runner, screening, candidates)
        rows[list(done), :2] = np.reshape([*done.values()], (-1, 2))
        chosen = [k for k in chosen if k not in done]
    tasks = [
        Task(
            one.model,
            bool(screening.collapses[k]),
            screening.maxima.theta[k],
            runner.stream.child(1, k),
        )
        for k, one in enumerate(screening.candidates)
        if k in chosen
    ]
    value_of = _likelihood if simulated else _pseudolikelihood
    task = functools.partial(value_of, setting, screening.border)
    about = {name: values[chosen].tolist() for name, values in screening.columns.items()}
    for k, found in zip(chosen, runner.map(task, tasks, "profile", "models", about), strict=True):
        rows[k] = found["height"]
    return rows


class Ranking(NamedTuple):
    """The log ratios of all candidates, with rough ones where none was measured."""

    values: Floats
    errors: Floats
    settled: NDArray[np.bool_]
    best: int  # if no candidate has an estimate, fitting this one says why
    doubtful: list[int]  # those that have not converged, and may be the highest


def ranking(screening: Screening, ratios: Floats, chosen: list[int], rows: Floats) -> Ranking:
    """Pick the best of the `measured` rows. `ratios` are the screen's for the same models."""
    values, errors, settled = rows[:, 0].copy(), rows[:, 1], rows[:, 2] == 1
    if np.isnan(values).all():
        best = (
            len(rows) - 1 if settled.all() else int(np.argmax(np.where(settled, -np.inf, ratios)))
        )
        return Ranking(values, errors, settled, best, [] if settled[best] else [best])
    # Bounded attraction leaves ties, of which the least attracting speaks for the rest.
    best = int(np.nanargmax(values - 1e-9 * screening.maxima.ratio))
    top, everyone = values[best], np.arange(len(rows))
    scale = np.clip((top - screening.maxima.trend[best]) / max(ratios[best], 1e-9), *_SCALES)
    rough = np.where(ratios > FORBIDDEN / 2, top - scale * (ratios[best] - ratios), np.nan)
    unknown = np.isnan(values) & ~(settled & np.isin(everyone, chosen))
    values[unknown] = np.minimum(rough[unknown], top - _JUST_BELOW)
    doubtful = ~settled & ((rough >= top + _CLEAR_LEAD) | (everyone == best))
    return Ranking(values, errors, settled, best, np.flatnonzero(doubtful).tolist())
