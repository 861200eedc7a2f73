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
from pointproc.geometry.box import Box
from pointproc.geometry.identity import pattern_identity
from pointproc.geometry.inputs.duplicates import merged_note
from pointproc.geometry.pattern import Pattern, check_observed, check_pattern
from pointproc.geometry.patterns import Patterns, as_patterns, is_collection
from pointproc.geometry.window import Floats
from pointproc.samplers.cox.process import CoxProcess
from pointproc.summaries import nulls, ranks
from pointproc.summaries.conditioning import Matched, conditioned, least_simulations
from pointproc.summaries.curves import OF_MARKS, Curve, named
from pointproc.summaries.envelope_result import Envelope
from pointproc.summaries.marks import only_mark
from pointproc.summaries.nulls import Null, Replica
from pointproc.summaries.pair_envelopes import Envelopes
from pointproc.summaries.summary import ALL, Summaries
from pointproc.summaries.uneven import weights

_FEW_HALVES = 6  # for the Monte Carlo error of each of many tests


def _test(
    runner: Runner,
    pattern: Any,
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
    replica, problems = nulls.replica_for(runner, pattern, null, stream.child(0), True)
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
        curves = conditioned(curves, statistics)
        # Estimates are followed less well than totals, so a few simulations would reject too often.
        curves = curves if isinstance(null.process, CoxProcess) else curves[: count + 1]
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


def _observed(data: Any, any_window: bool) -> Any:
    """Return the pattern, or the patterns that have points, as the test is to see them."""
    if not is_collection(data):
        return check_pattern(data)._accepted() if any_window else check_observed(data)._distinct
    patterns, found = as_patterns(data), {}
    for name in (name for name, one in patterns.items() if len(one)):
        with patterns._naming(name):
            found[name] = _observed(patterns[name], any_window)
    return Patterns(found) if len(found) != 1 else found.popitem()[1]


def _as_tested(data: Any, marks: set[Any] | None, on_torus: bool) -> Any:
    """Return the data with only some of their marks, or None for all; and perhaps on a torus."""
    if isinstance(data, Patterns):
        return Patterns({name: _as_tested(one, marks, on_torus) for name, one in data.items()})
    if on_torus and not isinstance(data.window, Box):
        raise ValueError(
            "the toroidal shift needs a box: take one within the window, as subset(window=Box(...))"
        )
    window = data.window._joined() if on_torus else data.window
    if data._marks is None and window is data.window:
        return data
    kept = data._marks
    if kept is not None and marks is not None:
        kept = kept[own] if (own := [name for name in kept if name in marks]) else None
        kept = data._marks if marks - {None, *own} else kept  # an error is to list them all
    found = Pattern._trusted(data.points, window, data.types, data.info, kept, data._origin)
    found.__dict__.update(_recording=data._recording)
    return found


def _is_fit_of(fit: Any, data: Pattern | Patterns) -> bool:
    """Tell whether any of the data had a say in a fit."""
    if not hasattr(fit, "pattern"):
        return False
    own, tested = (
        {digest(one._distinct.points) for one in as_patterns(some).values()}
        for some in (fit.pattern, data)
    )
    return bool(own & tested)


def envelope(
    pattern: Pattern | Patterns,
    model: Any = None,
    statistic: Any = None,
    simulations: int = 999,
    rng: Seed = None,
    *,
    r: ArrayLike | None = None,
    correction: str | None = None,
    types: Any = None,
    mark: str | None = None,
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
    pattern : Pattern or Patterns
        Several are simulated one by one, and their pooled curve is tested. The hypothesis is that
        it holds in all. They take no `intensity`.
    model : Model, Fit, "random-labelling", "toroidal-shift" or None
        None is uniform, independent points; for a statistic of marks, it is random labelling, which
        shuffles the types and marks. The toroidal shift tests whether the types in a box are
        independent, each with its own pattern. The number of points is fixed unless the model has
        a beta. Simulations are rounded as the data are. Except in random labelling, duplicates
        that rounding does not explain count once.
    statistic : {"L", "K", "g", "G", "F", "J", "mark_correlation", "mark_variogram"} or function
        By default L, or the mark correlation if a `mark` is named. Your own function takes a
        pattern, and returns a number, a summary, or an array with a value for each of any `r`.
    simulations : int
    rng : int, SeedSequence or Generator, optional
    r, correction, types, mark : optional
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
    statistic = named(statistic or ("mark_correlation" if mark else "L"))
    of_marks = statistic in OF_MARKS
    model = nulls.RANDOM_LABELLING if model is None and of_marks else model
    shifts = isinstance(model, str) and nulls.hypothesis_named(model) == nulls.TOROIDAL_SHIFT
    keeps_points = (isinstance(model, str) and not shifts) or bool(fitted.get("fixed_locations"))
    data = _observed(pattern, keeps_points)
    mark = only_mark(data, mark) if of_marks else mark
    needed_marks = {mark, getattr(getattr(model, "model", model), "mark_name", None)}
    data = _as_tested(data, None if callable(statistic) else needed_marks, shifts)
    members, several = list(as_patterns(data).values()), isinstance(data, Patterns)
    if several and intensity is not None:
        raise ValueError("an intensity belongs to one pattern's window: pick one, or leave it out")
    trend_of = getattr(intensity, "best", intensity)
    of_fit = intensity is not None and weights.resolved(intensity) is not intensity
    refitted = of_fit and intensity is model
    intensity = weights.for_simulations(data, intensity)
    if not (intensity is None or weights.is_map(intensity)):
        raise ValueError(
            "an envelope needs the intensity everywhere, and not only at the points: give a "
            "Raster, a function or a fit"
        )
    null = nulls.null_for(data, model, intensity)
    used = null.fit or (trend_of if of_fit else None)
    used = used if used is not None and _is_fit_of(used, data) else None
    conditional = used and adjusted is None
    matched = nulls.matched_by(used, data, null.fit is None) if conditional else None
    if isinstance(adjusted, str):
        checks.one_of("adjusted", adjusted, ["balanced"])
    adjusted = isinstance(adjusted, str) or (
        adjusted is not None and checks.flag("adjusted", adjusted)
    )
    if adjusted and null.fit is None:
        raise ValueError(
            "only the test of a fit needs adjusting: pass the result of mle() as model"
        )
    if types is None and (keeps_points or shifts) and not (of_marks or callable(statistic)):
        labels = as_patterns(data)._labels()
        types = tuple(labels) if shifts and len(labels) == 2 else ALL
    curve = Curve(data, statistic, r, correction, types, intensity, mark)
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
        if shifts or of_marks or callable(statistic):
            own.update(hypothesis=null.words, curve=digest(values.astype("<f4")))
        where = null.process.identity() if null.process else {}
        points = "; ".join(map(pattern_identity, members))
        return {**own, **where, "data": points, "adjusted": adjusted}

    options = RunOptions(workers, progress, checkpoint, executor)
    with Runner(
        rng, options, identity, derived=nulls.FROM_A_FIT if null.fit or of_fit else ()
    ) as runner:
        stream = runner.stream
        curves, shares, replica, problems = _test(
            runner, data, null, curve, values, count, stream.child(0), matched
        )
        count = len(curves) - 1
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
        "rounding": (null.process is not None and max(one._recording.step for one in members))
        or None,
        "notes": merged_note({"merged": sum(one.info.get("merged", 0) for one in members)}),
        **({"patterns": len(members)} if several else {}),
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
