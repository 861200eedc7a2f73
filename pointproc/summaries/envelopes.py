"""`envelope`: a global Monte Carlo test of a pattern against a hypothesis."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcmc import checks, memory
from mcmc.checkpoint import Arrays, digest
from mcmc.errors import ConvergenceWarning, SamplingError, warn
from mcmc.files import PathLike
from mcmc.rng import Seed, Stream
from mcmc.run import provenance
from mcmc.runner import Runner, RunOptions
from pointproc.geometry.identity import pattern_identity
from pointproc.geometry.inputs.duplicates import merged_note
from pointproc.geometry.pattern import Pattern, check_observed, check_pattern
from pointproc.geometry.patterns import as_patterns
from pointproc.geometry.window import Floats
from pointproc.summaries import nulls, ranks
from pointproc.summaries.conditioning import Matched, conditioned, least_simulations
from pointproc.summaries.envelope_result import Envelope
from pointproc.summaries.nulls import Curve, Null, Replica
from pointproc.summaries.pair_envelopes import Envelopes
from pointproc.summaries.summary import ALL, Summaries
from pointproc.summaries.uneven import weights

_FEW_HALVES = 6  # for the Monte Carlo error of each of many tests


def _test(
    runner: Runner,
    pattern: Pattern,
    null: Null,
    curve: Curve,
    first: Floats,
    count: int,
    stream: Stream,
    matched: Matched | None = None,
) -> tuple[Floats, Floats, Replica, list[str]]:
    """Return the curves with `first` on top, and the p-value that each would get.

    The simulations are conditioned on any `matched` statistics.
    """
    replica, problems = nulls.replica_for(runner, pattern, null, stream.child(0))
    task = functools.partial(nulls.simulated_curve, replica, curve, matched)
    about = null.process.describe() if null.process else {}
    streams = [stream.child(1, i) for i in range(count)]
    found = runner.map(task, streams, "envelope", "patterns", about)
    curves = np.array([first, *(result["curve"] for result in found)])
    if matched is not None:
        own = matched(pattern)
        # A checkpoint of release 0.1 holds curves alone, so their patterns are drawn again.
        found = found if all("matched" in one for one in found) else []
        more = range(count * bool(found), max(least_simulations(len(own)), count))
        if more:
            found += runner.map(task, [stream.child(1, i) for i in more], "more", "patterns", about)
        curves = np.array([first, *(result["curve"] for result in found)])
        statistics = np.array([own, *(one["matched"] for one in found)])
        curves = conditioned(curves, statistics)[: count + 1]
    if not np.isfinite(curves).all(axis=0).any():
        raise ValueError(
            "at none of these distances is the statistic always defined: use smaller r"
        )
    return curves, ranks.p_values(curves), replica, problems


def _second_stage(
    replica: Replica, refit: Any, curve: Curve, count: int, streams: tuple[Stream, Stream]
) -> Arrays:
    """Treat a simulated pattern as the data: fit it, test it, and return its p-value."""
    pattern, stream = replica(streams[0]), streams[1]
    with Runner(stream) as runner:
        try:
            fit = refit(runner, pattern, stream.child(1))
            null, curve = nulls.null_for(pattern, fit), curve.for_fit(fit)
            _, shares, _, problems = _test(
                runner, pattern, null, curve, curve(pattern), count, stream.child(2)
            )
        except (ValueError, SamplingError):  # as could not have happened to the data
            return {"p": np.array([np.nan, False])}
    return {"p": np.array([shares[0], fit.converged and not problems])}


def _adjusted(
    runner: Runner,
    null: Null,
    replica: Replica,
    curve: Curve,
    count: int,
    size: float,
) -> tuple[Callable[[Floats], Floats], list[str]]:
    """Return the map from plug-in p-values to adjusted ones, and any problems.

    The balanced test draws new patterns for its second stage, and tests each as it did the data.
    """
    task = functools.partial(_second_stage, replica, null.fit._refit, curve, count)
    own = [runner.stream.child(1, i) for i in range(count)]
    streams = [(one.child(0), one) for one in own]
    found = np.array([result["p"] for result in runner.map(task, streams, "second stage", "fits")])
    others = np.sort(found[~np.isnan(found[:, 0]), 0])
    failed = count - int(found[:, 1].sum())
    problems = [f"{failed} of the {count} second-stage fits failed or did not converge"] * (
        failed > size * count
    )
    tie_break = runner.stream.child(3).generator().random()

    def adjust(p: Floats) -> Floats:
        # Plug-in p-values often tie. Ranking the data last among equals would halve a small test.
        below, through = (np.searchsorted(others, p + side) for side in (-1e-12, 1e-12))
        return (1 + below + np.floor(tie_break * (through - below + 1))) / (1 + len(others))

    return adjust, problems


def _is_fit_of(fit: Any, pattern: Pattern) -> bool:
    """Tell whether a pattern had a say in a fit."""
    if not hasattr(fit, "pattern"):
        return False
    own = (one._distinct.points for one in as_patterns(fit.pattern).values())
    return any(np.array_equal(points, pattern._distinct.points) for points in own)


def envelope(
    pattern: Pattern,
    model: Any = None,
    statistic: str = "L",
    simulations: int = 999,
    rng: Seed = None,
    *,
    r: ArrayLike | None = None,
    correction: str | None = None,
    types: Any = None,
    intensity: Any = None,
    level: float = 0.95,
    adjusted: bool | str | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> Any:
    """Test a pattern against a hypothesis, at all distances at once.

    The curves of the data and of simulations are ordered by extreme rank length (Myllymäki et
    al. 2017). The band is the hull of the curves that the test would not reject.

    Parameters
    ----------
    pattern : Pattern
    model : Model, Fit, "random-labelling" or None
        None is uniform, independent points. The number of points is fixed unless the model has
        a beta. Simulations are rounded as the data are. Except in random labelling, duplicates
        that rounding does not explain count once.
    statistic : {"L", "K", "g", "G", "F", "J"}
    simulations : int
    rng : int, SeedSequence or Generator, optional
    r, correction, types : optional
        Passed to the summary function. Distances at which some curve is undefined take no part.
        With types="all", the same simulations test every pair of types, and each type with
        itself. That is the default for random labelling.
    intensity : Raster, Fit or function, optional
        Use the inhomogeneous K, L or g. With no model, the hypothesis is then independent points of
        that intensity. If it is the data's own `intensity`, each simulation gets a new estimate.
    level : float
    adjusted : bool or "balanced", optional
        How the test of a fit allows for the fitting. By default, regression moves each simulated
        curve to the data's value of the statistics that the fit matches. True is the balanced
        two-stage test (Baddeley et al. 2017), which fits and tests each of `simulations` further
        patterns; 99 will do. False takes the fit for the truth, and seldom rejects.
    workers, progress, checkpoint, executor : optional
        Threads, progress bar, a file to resume from, and a `concurrent.futures.Executor` or
        Dask client. None of them changes the result.

    Returns
    -------
    Envelope
        Print it for the verdict. For "all", there is one for each pair, as ``result["a", "b"]``,
        with a ``table`` of their p-values, and a ``p_value`` for all together.

    Examples
    --------
    >>> import pointproc as pp
    >>> pp.envelope(pp.datasets.swedish_pines(), simulations=199, rng=1).rejected
    True
    """
    count, size = checks.whole("simulations", simulations, 1), 1 - checks.level(level)
    if (count + 1) * size < 1 - 1e-9:
        raise ValueError(
            f"a test at level {level} needs at least {math.ceil(1 / size - 1 - 1e-9)} simulations"
        )
    fitted = getattr(getattr(model, "best", model), "settings", {})
    if isinstance(model, str) or fitted.get("fixed_locations"):  # these hold in any window
        pattern = check_pattern(pattern)._accepted()
    else:
        pattern = check_observed(pattern)._distinct
    trend_of = getattr(intensity, "best", intensity)
    of_fit = intensity is not None and weights.resolved(intensity) is not intensity
    refitted = of_fit and intensity is model
    intensity = weights.for_simulations(pattern, intensity)
    if not (intensity is None or weights.is_map(intensity)):
        raise ValueError(
            "an envelope needs the intensity everywhere, and not only at the points: give a "
            "Raster, a function or a fit"
        )
    null = nulls.null_for(pattern, model, intensity)
    used = null.fit or (trend_of if of_fit else None)
    used = used if used is not None and _is_fit_of(used, pattern) else None
    matched = (
        nulls.matched_by(used, pattern, null.fit is None) if used and adjusted is None else None
    )
    if isinstance(adjusted, str):
        checks.one_of("adjusted", adjusted, ["balanced"])
    adjusted = isinstance(adjusted, str) or (
        adjusted is not None and checks.flag("adjusted", adjusted)
    )
    if adjusted and null.fit is None:
        raise ValueError(
            "only the test of a fit needs adjusting: pass the result of mle() as model"
        )
    if adjusted and not hasattr(null.fit, "_refit"):
        raise ValueError(
            "a fit of several patterns, or with fixed locations, cannot be adjusted for"
        )
    if types is None and (null.process is None or null.process.locations is not None):
        types = ALL
    curve = Curve(pattern, statistic, r, correction, types, intensity)
    curve.follows_fit = refitted
    observed, values = curve.observed, curve.values(curve.observed)
    if adjusted and isinstance(observed, Summaries):
        raise ValueError('the adjusted test takes one pair of types, not "all"')
    needed = count * ((24.0 if isinstance(observed, Summaries) else 80.0) * len(values) + 1000)
    memory.require(needed, "the curves", "use fewer simulations")

    def identity() -> dict[str, Any]:
        own = {
            "call": "envelope",
            "statistic": repr(observed),
            "r": digest(observed.r),
            "simulations": count,
            "intensity": None if intensity is None else digest(values.astype("<f4")),
        }
        where = null.process.identity() if null.process else {}
        data = pattern_identity(pattern)
        return {**own, **where, "data": data, "adjusted": adjusted}

    with Runner(rng, RunOptions(workers, progress, checkpoint, executor), identity) as runner:
        stream = runner.stream
        curves, shares, replica, problems = _test(
            runner, pattern, null, curve, values, count, stream.child(0), matched
        )
        others = shares[0] + ranks.likely_shifts(curves, stream.child(2).generator())
        if adjusted:
            adjust, more = _adjusted(runner, null, replica, curve, count, size)
            shares, others, problems = adjust(shares), adjust(others), problems + more
    if null.fit is not None and not null.fit.converged:
        problems.append("the fit that is tested has not converged")
    if problems:
        warn(f"the envelope has not converged: {'; '.join(problems)}", ConvergenceWarning)
    settings = {
        "simulations": count,
        "adjusted": adjusted,
        "adjustment": "balanced" if adjusted else "regression" if matched else None,
        "rounding": (null.process is not None and pattern._recording.step) or None,
        "notes": merged_note(pattern.info),
        "correction": observed.correction,
        **provenance(stream),
    }
    common = functools.partial(
        Envelope,
        hypothesis=null.words,
        level=level,
        conservative=used is not None and not (adjusted or matched),
        problems=tuple(problems),
        unit=observed.unit,
        settings=settings,
    )

    def result(name: str, r: Floats, curves: Floats, shares: Floats, others: Floats) -> Envelope:
        lower, upper = ranks.band(curves, shares, size)
        p_value = float(shares[0])
        binomial = ranks.binomial_variance(p_value, count)
        error = math.sqrt(max(float(others.var()), binomial) + adjusted * binomial)
        band = {
            "observed": curves[0].copy(),
            "lower": lower,
            "upper": upper,
            "mean": curves[1:].mean(axis=0),
        }
        return common(statistic=name, p_value=p_value, mc_error=error, r=r, **band)

    if not isinstance(observed, Summaries):
        return result(observed.name, observed.r, curves, shares, others)
    each = []
    for one, own in zip(observed.values(), np.split(curves, len(observed), axis=1), strict=True):
        shifts = ranks.likely_shifts(own, stream.child(2).generator(), _FEW_HALVES)
        each.append(result(one.name, one.r, own, ranks.p_values(own), shifts))
    overall = result(
        f"{observed.name} for all pairs of types", observed.r[:0], curves[:, :0], shares, others
    )
    return Envelopes(observed.types, each, overall, observed._counts)
