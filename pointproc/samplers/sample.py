"""`sample`: run chains on a model and keep their statistics."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from mcmc import checks, memory
from mcmc.burn_in import Schedule, burn_and_draw
from mcmc.checkpoint import digest
from mcmc.files import PathLike
from mcmc.rng import Seed
from mcmc.run import Run, provenance
from mcmc.runner import Runner, RunOptions
from pointproc.geometry.pattern import Pattern, check_window
from pointproc.geometry.window import Window
from pointproc.models import series
from pointproc.models.labelling import types_of, with_types_named, with_types_of
from pointproc.models.model import Model, check_model
from pointproc.models.process import Process
from pointproc.samplers import chain_setup, collapse, methods
from pointproc.samplers.chain import check_size
from pointproc.samplers.starts import choice as starts
from pointproc.samplers.starts import packing


class PatternRun(Run):
    """A run of a point process. ``patterns[chain][draw]`` is there if it was asked for."""

    _patterns: list[list[Pattern]] | None = None

    @property
    def patterns(self) -> list[list[Pattern]]:
        """The pattern at each draw of each chain."""
        if self._patterns is None:
            raise AttributeError("this run kept no patterns: pass keep_patterns=True to sample()")
        return self._patterns


def checked_process(model: Model, window: Window, n: Any, plot: Window | None = None) -> Process:
    """Return the process for a user's arguments, if it can be simulated."""
    model = with_types_named(check_model(model), n).simplified()
    process = Process(model, check_window(window), n, plot)
    process.check_complete()
    packing.check_fit(process)
    check_size(process.expected)
    return process


def process_of_types(model: Model, pattern: Pattern, n: Any) -> Process:
    """Return the process of the types at a pattern's points, if it can be simulated.

    Without `n`, a model's beta decides how many there are of each, or else the pattern does.
    """
    if not isinstance(pattern, Pattern):
        raise TypeError(
            "fixed_locations needs the locations: give a Pattern in place of the window"
        )
    model = with_types_of(with_types_named(check_model(model), n), pattern)
    if model.labels is None:
        raise ValueError(f"with fixed locations only types are random, and {model} has none")
    if n is None and model.beta is None and pattern.types is not None:
        n = np.bincount(types_of(pattern, model.labels), minlength=len(model.labels)).tolist()
    process = Process(model, pattern.window, len(pattern) if n is None else n)
    if process.expected != len(pattern):
        raise ValueError(
            f"n adds up to {process.expected:,}, and there are {len(pattern):,} points"
        )
    process = process.at_locations(pattern.window._to_local(pattern.points))
    process.check_complete()
    return process


def sample(
    model: Model,
    window: Any,
    n: Any = None,
    method: str = "auto",
    draws: int = 1000,
    burn_in: int | None = None,
    thin: int | None = None,
    chains: int = 4,
    start: Pattern | Sequence[Pattern] | None = None,
    keep_patterns: bool = False,
    rng: Seed = None,
    *,
    fixed_locations: bool = False,
    workers: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> PatternRun:
    """Run Markov chains on a model, and record its statistics.

    Parameters
    ----------
    model : Model
    window : Box or Polygon
    n : int, optional
        Fixes the number of points; without it the model's beta decides. With several types,
        a total or one count for each.
    method : {"auto", "gibbs", "gibbs-sweep", "birth-death", "metropolis", "event-chain"}
    draws : int
        States recorded by each chain.
    burn_in, thin : int, optional
        Single-point updates before drawing begins, and from one draw to the next. By default
        the burn-in lasts until the chains agree, and `thin` is the multiple of 2n nearest to
        their autocorrelation time; of n, for "gibbs-sweep".
    chains : int
    start : Pattern or list of Pattern, optional
        For all chains, or one for each. By default they start far apart.
    keep_patterns : bool
        Keep the pattern at every draw, in ``run.patterns[chain][draw]``.
    rng : int, SeedSequence or Generator, optional
    fixed_locations : bool
        Draw only the types of the points of a pattern, as in `simulate`.
    workers, progress, checkpoint, executor : optional
        Threads, progress bar, a file to resume from, and a `concurrent.futures.Executor` or
        Dask client. None of them changes the result.

    Returns
    -------
    Run
        ``run["n"]``, and ``run["t"]`` or the other statistics, have axes (chain, draw).
        If the checks fail,
        ``run.converged`` is False and there is a `ConvergenceWarning`.

    Examples
    --------
    >>> import pointproc as pp
    >>> run = pp.sample(pp.Strauss(R=0.7, c=0.15), pp.Box((0, 9.6), (0, 10)), n=71, rng=1)
    >>> round(run.mean("t")), run.converged
    (9, True)
    """
    schedule = Schedule.checked(draws, burn_in, thin, chains)
    keep = checks.flag("keep_patterns", keep_patterns)
    fixed = checks.flag("fixed_locations", fixed_locations)
    process = (process_of_types if fixed else checked_process)(model, window, n)
    if fixed and start is not None:
        raise ValueError("with fixed locations the chains choose their own starts: leave out start")
    method, process.runs_long = methods.choose(process, method), True
    check_size(process.expected, schedule.chains)
    if keep:
        size = (56 * process.expected + 600) * schedule.draws * schedule.chains
        memory.require(size, "the patterns", "take fewer draws, or do not keep them")
    given = [] if start is None else starts.given(process, start, schedule.chains)

    def identity() -> dict[str, Any]:
        own = {"call": "sample", "method": method, "keep_patterns": keep}
        begin = digest(*(array for pair in given for array in pair))
        return {**own, "start": begin, **process.identity(), **dataclasses.asdict(schedule)}

    with Runner(rng, RunOptions(workers, progress, checkpoint, executor), identity) as runner:
        stream = runner.stream
        running = chain_setup.make_chains(
            process, method, stream.child(0), given or [None] * schedule.chains, schedule.thin
        )
        monitor = functools.partial(series.monitored, process)
        budget = chain_setup.burn_in_budget(process, method)
        sweep = process.sweep // (2 if method == "gibbs-sweep" else 1)  # n updates move every point
        sampled = burn_and_draw(runner, running, schedule, sweep, budget, monitor, keep=keep)
        clump = collapse.clump_problem(
            runner, process, method, sampled.drawn.draws, stream.child(1)
        )
    settings = {
        "method": method,
        "model": repr(model),
        "window": repr(process.window),
        "n": "random" if process.counts is None else sum(process.counts),
        **dataclasses.asdict(schedule),
        "burn_in": sampled.burn_in,
        "thin": sampled.thin,
        **provenance(stream),
    }
    stuck = series.forbidden_problem(process, sampled.drawn.draws)
    problems = [problem for problem in (clump, stuck, *sampled.problems) if problem]
    named = series.recorded(process, sampled.drawn.draws)
    run = PatternRun(named, settings, problems, sampled.acceptance_rate)
    if keep:
        info = {"method": method, "converged": run.converged, "seed": stream.seed}
        run._patterns = [
            [
                process.pattern(kept[:, :-1].copy(), kept[:, -1].astype(np.int32), info)
                for kept in chain
            ]
            for chain in sampled.drawn.snapshots
        ]
    run._warn_if_unconverged(collapse.REMEDY if clump else "Raise burn_in, thin or draws")
    return run
