"""`simulate`: patterns from the right distribution, with no burn-in to think about."""

import functools
from typing import Any, NamedTuple

import numpy as np

from mcmc import checks, memory
from mcmc.errors import ConvergenceWarning, warn
from mcmc.files import PathLike
from mcmc.rng import Seed
from mcmc.run import provenance
from mcmc.runner import Runner, RunOptions
from pointproc.geometry.pattern import Pattern, check_window
from pointproc.geometry.window import Window
from pointproc.models.cox.model import CoxModel
from pointproc.models.model import Model, check_model
from pointproc.models.process import Process
from pointproc.samplers import methods, replicates
from pointproc.samplers.cox.process import CoxProcess
from pointproc.samplers.sample import checked_process, process_of_types

_MARGIN = 4  # ranges of interaction, added on every side by expand=True


class _Plan(NamedTuple):
    process: Process | CoxProcess
    method: str
    exact: replicates.PatternSampler | None
    name: str  # of the model
    about: dict[str, Any]


def _margin(model: Model, window: Window, n: Any, expand: bool | float) -> float:
    if isinstance(expand, bool | np.bool_):
        margin = _MARGIN * model.practical_range * bool(expand)
    else:
        margin = checks.real("expand", expand, 0.0)
    if expand and n is not None:
        raise ValueError("expand needs a random number of points: leave out n and give beta")
    if expand and window.periodic:
        raise ValueError("a periodic window has no outside to expand into")
    return margin


def _plan(
    model: Model, window: Window, n: Any, method: str, margin: float, budget: int | None
) -> _Plan:
    process = checked_process(model, window._grown(margin) if margin else window, n, window)
    method = methods.choose(process, method, may_be_exact=True)
    exact = replicates.exact_sampler(process, budget) if method == "exact" else None
    return _Plan(process, method, exact, repr(model), process.describe())


def _plan_of_types(model: Model, pattern: Pattern, n: Any, method: str, expand: Any) -> _Plan:
    if expand:
        raise ValueError("with fixed locations there are no points outside: leave out expand")
    process = process_of_types(model, pattern, n)
    return _Plan(process, methods.choose(process, method), None, repr(model), process.describe())


def _cox_plan(model: CoxModel, window: Window) -> _Plan:
    process = CoxProcess.of(model, window)
    return _Plan(process, model.method, process, repr(model), process.describe())


def _check_cox(model: CoxModel, n: Any, method: str) -> None:
    if n is not None:
        raise ValueError(
            f"{type(model).__name__} has a random number of points: leave out n, and give "
            f"{model.level}"
        )
    checks.one_of(f"for {type(model).__name__}, method", method, ("auto", model.method))


# Planning takes longer than a small exact sample, and callers often loop over one model.
_recent_plan = functools.lru_cache(maxsize=4, typed=True)(_plan)
_recent_cox_plan = functools.lru_cache(maxsize=2)(_cox_plan)


def _is_repeatable(model: Model) -> bool:
    """Tell whether a plan can be reused. A user's function may read data that have changed."""
    try:
        hash(model)
    except TypeError:  # a user's model may hold a list
        return False
    return model.trend is None and model.fingerprint() is None


def clipped(pattern: Pattern, window: Window) -> Pattern:
    """Return the part of a simulated pattern that lies in a window within its own."""
    if pattern.window is window:
        return pattern
    inside = slice(None) if pattern.window == window else window.contains(pattern.points)
    types = None if pattern.types is None else pattern.types[inside]
    return Pattern._trusted(pattern.points[inside], window, types, pattern.info)


def simulate(
    model: Any,
    window: Any,
    n: Any = None,
    size: int | None = None,
    method: str = "auto",
    expand: bool | float = False,
    rng: Seed = None,
    *,
    fixed_locations: bool = False,
    budget: int | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> Any:
    """Draw a pattern from a model, or several independent ones.

    Parameters
    ----------
    model : Model, Thomas, MaternCluster or LogGaussianCox
        The last three always have a random number of points, and are cut from an endless process.
    window : Box or Polygon, or a Pattern if `fixed_locations`
    n : int, optional
        Fixes the number of points; without it the model's beta decides. With several types,
        a total or one count for each.
    size : int, optional
        Return a list of this many patterns.
    method : {"auto", "exact", "gibbs", "gibbs-sweep", "birth-death", "metropolis", "event-chain"}
        "auto" chooses from the parameters: exact simulation where that is quick, and otherwise
        a chain that runs until its convergence checks pass.
    expand : bool or float
        Simulate on a larger window and clip, so that the pattern looks like a part of an
        endless process. True adds four ranges of interaction; a number gives the margin.
    rng : int, SeedSequence or Generator, optional
    fixed_locations : bool
        Keep the points of a pattern where they are, and draw only their types. The number of
        each is `n`; or else random if the model has a beta; or else as in the pattern.
    budget : int, optional
        The most updates to spend on one exact pattern, or on the burn-in of one chain.
    workers, progress, checkpoint, executor : optional
        Threads, progress bar, a file to resume from, and a `concurrent.futures.Executor` or
        Dask client. None of them changes the result.

    Returns
    -------
    Pattern or list of Pattern
        Each records its `method`, and whether it `converged`. If not, there is a
        `ConvergenceWarning`.

    Raises
    ------
    SamplingError
        If exact simulation, or the packing of hard cores, runs out of its budget.

    Examples
    --------
    >>> import pointproc as pp
    >>> pattern = pp.simulate(pp.HardCore(R=0.05, beta=100), pp.Box((0, 1), (0, 1)), rng=1)
    >>> pattern.method, pp.close_pairs(pattern, 0.05)
    ('exact', 0)
    """
    count = None if size is None else checks.whole("size", size)
    budget = None if budget is None else checks.whole("budget", budget, 1)
    if fixed := checks.flag("fixed_locations", fixed_locations):
        plan = _plan_of_types(model, window, n, method, expand)
    elif isinstance(model, CoxModel):
        _check_cox(model, n, method)
        window = check_window(window)
        plan = (_cox_plan if model.trend else _recent_cox_plan)(model, window)
    else:
        window = check_window(window)
        margin = _margin(check_model(model), window, n, expand)
        simple = _is_repeatable(model) and isinstance(n, int | None) and isinstance(method, str)
        plan = (_recent_plan if simple else _plan)(model, window, n, method, margin, budget)
    process = plan.process
    memory.require((count or 1) * (56 * process.expected + 1500), "the patterns", "ask for fewer")

    def identity() -> dict[str, Any]:
        own = {"call": "simulate", "method": plan.method, "size": count, "budget": budget}
        return {**own, **process.identity()}

    with Runner(rng, RunOptions(workers, progress, checkpoint, executor), identity) as runner:
        info = {"method": plan.method, "converged": True, "model": plan.name}
        info.update(provenance(runner.stream))
        sampler, pilot = plan.exact, None
        if sampler is None:
            assert isinstance(process, Process)
            pilot = replicates.Pilot(runner, process, plan.method, runner.stream.child(0), budget)
            sampler = pilot.sampler
            info.update(pilot.info())
        if pilot is not None and count is None:
            found = [pilot.one(runner)]
        else:
            streams = [runner.stream.child(1, i) for i in range(1 if count is None else count)]
            found = runner.map(sampler, streams, "simulating", "patterns", plan.about)
    if pilot is not None and pilot.problem:
        warn(f"not converged: {pilot.problem}. {pilot.remedy}", ConvergenceWarning)
    # A checkpoint or an executor may still hold the arrays.
    shared = checkpoint is not None or executor is not None
    patterns = [
        process.pattern(x["points"].copy() if shared else x["points"], x["types"], info)
        for x in found
    ]
    if fixed:  # to the last digit
        patterns = [
            Pattern._trusted(window.points, one.window, one.types, info) for one in patterns
        ]
    else:
        patterns = [clipped(one, window) for one in patterns]
    return patterns[0] if count is None else patterns
