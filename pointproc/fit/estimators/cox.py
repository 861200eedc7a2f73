"""`mle` and `posterior` of a cluster or Cox process, from draws of its parameters."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mcmc.blas import one_thread
from mcmc.burn_in import Schedule
from mcmc.checkpoint import Arrays
from mcmc.rng import Seed, Stream
from mcmc.run import provenance
from mcmc.runner import Runner, RunOptions
from pointproc.fit.data import Data
from pointproc.fit.estimators.cox_parameters import fit_of, refused
from pointproc.fit.estimators.cox_subjects import between_subjects
from pointproc.fit.estimators.trends import prepared
from pointproc.fit.objectives.contrast.two_step import TwoStep
from pointproc.fit.objectives.hidden.peak import peak_of
from pointproc.fit.objectives.hidden.running import HiddenChains, chain_count, check_clustering
from pointproc.fit.objectives.hidden.space import Space, check_plane
from pointproc.fit.objectives.pseudo.objective import Pseudolikelihood
from pointproc.fit.refusals import SUBJECTS_DIFFER, NoClustering
from pointproc.fit.results import packing
from pointproc.fit.results.fit import Fit
from pointproc.geometry.pattern import check_observed
from pointproc.geometry.patterns import Patterns, as_patterns, is_collection
from pointproc.geometry.window import Floats
from pointproc.models.cox.model import CoxModel, NeymanScott
from pointproc.summaries import nulls

_USUAL = 0.125  # precision
_SOON, _BUDGET = 6.0, 150.0  # seconds: for the usual precision, and for 4,000 points to converge
_MOST_MATCHED = 8  # patterns, for the start
_DISPERSED = 1.0, 0.6, 0.8, 1.25  # times the starting scale
_LARGEST_START = 30.0  # points in a cluster; large ones split less readily than small ones merge
_LEAST_DEVIANCE = 7.0  # of the number of close pairs
_EFFECTIVE = 100  # draws from each chain of a posterior


def data_for(source: Any, model: CoxModel, subject: Any = None) -> Data:
    """Return the data under independent points with the trend. Duplicates count once."""
    if is_collection(source):
        patterns = as_patterns(source)
        own = {
            name: check_observed(one)._distinct if len(one) else one
            for name, one in patterns.items()
        }
        source = Patterns(own, patterns.design if patterns._design is not None else None)
    else:
        source = check_observed(source)._distinct
    return Data(source, nulls.poisson(model.trend), subject=subject)


def checked(source: Any, model: CoxModel, subject: Any, **of_gibbs: Any) -> tuple[Data, CoxModel]:
    """Return the data and the model, ready for a fit. Options `of_gibbs` models are refused."""
    for name in (name for name, value in of_gibbs.items() if value):
        raise ValueError(
            f"{type(model).__name__} is a process of locations, and the parents or the field "
            f"outside the window always count: leave out {name}"
        )
    data = data_for(source, model := prepared(model, source), subject)
    check_plane(data.patterns)
    if not model._unknown():
        raise ValueError(f"{model} leaves nothing to estimate: leave out a parameter")
    return data, model


def _space(data: Data, model: CoxModel, priors: Mapping[str, Any]) -> Space:
    peak = Pseudolikelihood(data, rough=True).maximum() if model.trend else None
    if peak and not peak.best.reached:
        raise ValueError("the trend has no finite estimate: use fewer covariates")
    space = Space(
        data.patterns, model, peak.theta[0, data.terms.trend] if peak else np.empty(0), priors
    )
    for name in priors.keys() - set(space.unknown):
        raise ValueError(
            f"there is a prior for {name!r}, but the parameters are {', '.join(space.unknown)}"
        )
    return space


def _shows_clusters(ks: list[Floats], r: Floats, pairs: list[float]) -> bool:
    """Tell whether, within some distance, there are clearly more pairs than by chance."""
    expected = math.pi * r[1:] ** 2 * sum(pairs)
    observed = np.maximum(np.dot(pairs, ks)[1:], expected)
    deviances = 2 * (observed * np.log(observed / expected) - observed + expected)
    return bool((deviances[observed > 2.5] > _LEAST_DEVIANCE).any())


def _first_guess(space: Space) -> tuple[float, float]:
    """Return the strength and the scale by minimum contrast, or refuse independent points."""
    model, matches, ks, pairs = space.model, list[Any](), [], []
    trend = model.trend and model.trend._filled(
        dict(zip(space.names[space.slopes], space.origin, strict=True))
    )
    free = model.replaced(trend=trend, **{model.level: None})
    patterns = sorted(space.patterns.values(), key=len)[-_MOST_MATCHED:]
    r = np.linspace(0, space.width / 4, 513)
    for pattern in patterns:
        with contextlib.suppress(ValueError):  # too few points
            matched = (two_step := TwoStep(pattern, free, 0.0, None, 0.25, None))(pattern)
            r = r if matches else two_step.contrast.r
            ks.append(np.interp(r, two_step.contrast.r, matched.k))
            pairs.append(math.comb(len(pattern), 2) / pattern.window.volume)
            matches.append(matched.match)
    clustered = [one for one in matches if one.edge != NoClustering.INDEPENDENT]
    if space.may_refuse and len(matches) == len(space.plots):  # chains would be slow to show these
        if not _shows_clusters(ks, r, pairs):
            raise NoClustering(NoClustering.INDEPENDENT)
        if not trend and (np.mean(ks, axis=0) - math.pi * r**2).max() > space.areas.sum() / 2:
            raise NoClustering(NoClustering.FEW)
    if not clustered:
        return math.exp(space.priors[0].centre), math.exp(space.priors[1].centre)
    strength, scale = np.median([(one.strength, one.scale) for one in clustered], axis=0)
    return strength, min(scale, space.width / 5 / model.deviation)


def _starts(space: Space, count: int) -> list[Floats]:
    (strength, scale), model = _first_guess(space), space.model
    factors = np.resize(_DISPERSED, count)
    if not isinstance(model, NeymanScott):
        return [space.vector(min(strength, 4) * factor, scale * factor) for factor in factors]
    size = space.counts.sum() / space.areas.sum() / strength
    smaller = min(math.sqrt(_LARGEST_START / size), 1.0)
    return [
        space.vector(strength / (f * smaller) ** 2, scale * f * math.sqrt(smaller)) for f in factors
    ]


def _budget(data: Data, precision: float | None) -> float:
    return _BUDGET * max(data.n / 4000, 0.5) * max(_USUAL / (precision or _USUAL), 1) ** 2


def _settings(chains: HiddenChains, count: int, burn_in: int, stream: Stream) -> dict[str, Any]:
    own = {
        "sampler": chains.sampler.method,
        "chains": count,
        "burn_in": burn_in,
        "thin": chains.thin,
    }
    own.update(sweeps=count * chains.sweeps, prior=chains.space.describe_priors(), fixed_n=False)
    return {**own, **chains.sampler.settings(), **provenance(stream)}


@one_thread()
def _solved(
    runner: Runner, data: Data, model: CoxModel, precision: float | None, stream: Stream
) -> Fit:
    space, goal = _space(data, model, {}), min(precision or _USUAL, _USUAL)
    count, fields = chain_count(space), estimator_fields(data, model)
    settings = {"method": "maximum likelihood", "precision": goal, "subject": data.subject}
    try:
        chains = HiddenChains(
            runner, space, _starts(space, count), stream.child(0), _budget(data, precision)
        )
        more: Floats | None = chains.burn_in()
        assert more is not None
        burn_in = chains.sweeps - chains.thin * more.shape[1]
        while more is not None:
            draws = (rows := more)[:, :, : len(space.free)]
            check_clustering(space, draws)
            peak = peak_of(space, draws)
            share = float((peak.errors / np.maximum(peak.spread, 1e-300)).max())
            enough = share <= goal or (precision is None and chains.spent > _SOON)
            problems = chains.problems(rows) if enough or chains.problem else None
            if chains.problem or (enough and not problems):
                break
            times = float(np.clip(1.05 * (share / goal) ** 2, 1.25, 4))
            if precision is None:
                times = min(times, max(1 + chains.affordable(_SOON) / rows.shape[1], 1.4))
            more = chains.extended(rows, times)
    except NoClustering as error:
        return refused(data, model, str(error), settings | provenance(runner.stream), fields)
    problems = chains.problems(rows) if problems is None else problems
    settings.update(_settings(chains, count, burn_in, runner.stream))
    subjects = None
    if len(set(data.subjects)) > 1 and not problems:
        subjects, problems = between_subjects(runner, data, space, peak, stream.child(2))
    fit = fit_of(data, space, draws, peak, subjects, problems, settings, fields)
    if precision is not None and share > goal and not problems:
        short = (
            f"the Monte Carlo error is {share:.2g} standard errors, above the {goal:.2g} asked for"
        )
        fit = dataclasses.replace(fit, problems=(short,))
    return dataclasses.replace(fit, _stream=stream.child(1))


def _again(model: CoxModel, runner: Runner, source: Any, stream: Stream) -> Fit:
    return _solved(runner, data_for(source, model, False), model, None, stream)


def estimator_fields(data: Data, model: CoxModel) -> dict[str, Any]:
    """Return the fields of a fit that a file does not hold."""
    two_step = TwoStep(data.largest, model, 0.0, None, 0.25, None)
    return {"_two_step": two_step, "_refit": functools.partial(_again, model)}


def identity_of(data: Data, model: CoxModel) -> dict[str, Any]:
    """Describe the data and the model so that a checkpoint can tell them from others."""
    return {**data.identity(), "hidden": repr(model)}


def fitted(
    data: Data, model: CoxModel, precision: float | None, rng: Seed, options: RunOptions
) -> Fit:
    """Return the maximum likelihood fit, without warning of anything."""

    def identity() -> dict[str, Any]:
        return {"call": "mle", "precision": precision, **identity_of(data, model)}

    def unpacked(arrays: Arrays) -> Fit:
        return Fit(**packing.unpacked(arrays, data, model), **estimator_fields(data, model))

    with Runner(rng, options, identity, solver=True) as runner:
        work = functools.partial(_solved, runner, data, model, precision, runner.stream)
        return runner.finished(work, packing.packed, unpacked)


@one_thread()
def drawn(
    runner: Runner, data: Data, model: CoxModel, priors: Mapping[str, Any], schedule: Schedule
) -> tuple[dict[str, Floats], dict[str, float], dict[str, Any], list[str], float]:
    """Return draws from the posterior, the model's values at their mean, and how they were made.

    That is the settings, any problems, and the share of the sweeps or updates that were accepted.
    """
    space, stream = _space(data, model, priors), runner.stream
    chains = HiddenChains(
        runner, space, _starts(space, schedule.chains), stream.child(0), _budget(data, None)
    )
    rows = chains.burn_in()
    if len(set(data.subjects)) > 1 and not chains.problem:
        peak = peak_of(space, rows[:, :, : len(space.free)])
        subjects = between_subjects(runner, data, space, peak, stream.child(2))[0]
        if subjects and subjects.shift.any():
            raise ValueError(SUBJECTS_DIFFER)
    if (schedule.burn_in or 0) > chains.sweeps:
        chains.thin = (schedule.burn_in or 0) - chains.sweeps
        chains.advance(1, "burn-in")
    burn_in, chains.thin = chains.sweeps, 1
    wanted = min(_EFFECTIVE * chains.time, chains.affordable(2 * chains.budget))
    chains.thin = schedule.thin or max(math.ceil(wanted / schedule.draws), 1)
    rows = chains.advance(schedule.draws).draws
    draws = rows[:, :, : len(space.free)]
    settings = {
        "method": chains.sampler.method,
        **_settings(chains, schedule.chains, burn_in, stream),
    }
    values = {name: float(own.mean()) for name, own in space.values(draws, False).items()}
    rate = chains.sampler.acceptance_rate(rows, chains.thin) if schedule.draws > 1 else math.nan
    return space.values(draws), values, settings, chains.problems(rows), rate
