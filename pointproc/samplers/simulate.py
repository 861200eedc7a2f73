"""`simulate`: patterns from the right distribution, with no burn-in to think about."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mcmc import checks, memory
from mcmc.errors import ConvergenceWarning, warn
from mcmc.files import PathLike
from mcmc.rng import Seed, Stream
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


class Plan(NamedTuple):
    """How to draw the patterns of one window, or the types at the points of one pattern."""

    process: Process | CoxProcess
    place: Window | Pattern
    method: str
    exact: replicates.PatternSampler | None
    name: str  # of the model
    about: dict[str, Any]


def plan_of(
    process: Process | CoxProcess,
    place: Window | Pattern,
    method: str = "auto",
    budget: int | None = None,
    model: Any = None,
) -> Plan:
    """Choose the sampler of a process."""
    if isinstance(process, CoxProcess):
        return Plan(process, place, process.method, process, process.name, process.describe())
    method = methods.choose(process, method, may_be_exact=process.locations is None)
    exact = replicates.exact_sampler(process, budget) if method == "exact" else None
    return Plan(process, place, method, exact, repr(model or process.model), process.describe())


def _margin(model: Model, window: Window, n: Any, expand: bool | float) -> float:
    if isinstance(expand, bool | np.bool_):
        margin = _MARGIN * model.practical_range * bool(expand)
    else:
        margin = checks.real("expand", expand, 0.0)
    if expand and n is not None:
        raise ValueError("expand needs a random number of points: leave out n (-n) and give beta")
    if expand and window.periodic:
        raise ValueError("a periodic window has no outside to expand into")
    return margin


def _plan(
    model: Model, window: Window, n: Any, method: str, margin: float, budget: int | None
) -> Plan:
    process = checked_process(model, window._grown(margin) if margin else window, n, window)
    return plan_of(process, window, method, budget, model)


def _cox_plan(model: CoxModel, window: Window) -> Plan:
    return plan_of(CoxProcess.of(model, window), window)


def _check_cox(model: CoxModel, n: Any, method: str) -> None:
    if n is not None:
        raise ValueError(
            f"{type(model).__name__} has a random number of points: leave out n (-n), and give "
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
    return pattern._part(inside, window)


def _patterns(
    runner: Runner, plan: Plan, count: int | None, stream: Stream, budget: int | None, shared: bool
) -> list[Pattern]:
    """Draw for one plan. The arrays are copied if a checkpoint or an executor may `share` them."""
    process, place, sampler, pilot = plan.process, plan.place, plan.exact, None
    info = {"method": plan.method, "converged": True, "model": plan.name}
    info.update(provenance(runner.stream))
    if sampler is None:
        assert isinstance(process, Process)
        pilot = replicates.Pilot(runner, process, plan.method, stream.child(0), budget)
        sampler = pilot.sampler
        info.update(pilot.info())
    if pilot is not None and count is None:
        found = [pilot.one(runner)]
    else:
        streams = [stream.child(1, i) for i in range(1 if count is None else count)]
        found = runner.map(sampler, streams, "simulating", "patterns", plan.about)
    if pilot is not None and pilot.problem:
        warn(f"not converged: {pilot.problem}. {pilot.remedy}", ConvergenceWarning)
    patterns = [
        process.pattern(x["points"].copy() if shared else x["points"], x["types"], info)
        for x in found
    ]
    if isinstance(place, Pattern):  # its points stay, to the last digit
        return [place._replaced(window=one.window, types=one.types, info=info) for one in patterns]
    return [clipped(one, place) for one in patterns]


def drawn(
    plans: Sequence[Plan],
    size: int | None,
    rng: Seed,
    options: RunOptions,
    budget: int | None = None,
) -> list[Any]:
    """Return a pattern for each plan, or a list of `size` for each."""
    count, first = None if size is None else checks.whole("size", size), plans[0]
    each = sum(56 * plan.process.expected + 1500 for plan in plans)
    memory.require((count or 1) * each, "the patterns", "ask for fewer")

    def identity() -> dict[str, Any]:
        own = {"call": "simulate", "method": first.method, "size": count, "budget": budget}
        others = [plan.process.identity() for plan in plans[1:]]
        return {**own, **first.process.identity(), "others": others or None}

    shared = options.checkpoint is not None or options.executor is not None
    with Runner(rng, options, identity) as runner:
        streams = [runner.stream, *(runner.stream.child(2, k) for k in range(1, len(plans)))]
        pairs = zip(plans, streams, strict=True)
        found = [_patterns(runner, plan, count, stream, budget, shared) for plan, stream in pairs]
    return [own[0] if count is None else own for own in found]


def simulate(
    model: Any,
    window: Any = None,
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
    model : Model, Thomas, MaternCluster, LogGaussianCox or Fit
        Cluster and Cox processes have a random number of points, and are cut from an endless
        process. A fit is simulated as by `Fit.simulate`, and needs no window.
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
    options = RunOptions(workers, progress, checkpoint, executor)
    if hasattr(fit := getattr(model, "best", model), "simulate"):
        if (n, method, expand, fixed_locations, budget) != (None, "auto", False, False, None):
            raise ValueError(
                "a fit decides the number of points, the edges and the method: to choose them, "
                "simulate fit.model"
            )
        return fit.simulate(size, window, rng, **options._asdict())
    budget = None if budget is None else checks.whole("budget", budget, 1)
    if checks.flag("fixed_locations", fixed_locations):
        if expand:
            raise ValueError("with fixed locations there are no points outside: leave out expand")
        plan = plan_of(process_of_types(model, window, n), window, method, model=model)
    elif isinstance(model, CoxModel):
        _check_cox(model, n, method)
        plan = (_cox_plan if model.trend else _recent_cox_plan)(model, check_window(window))
    else:
        window = check_window(window)
        margin = _margin(check_model(model), window, n, expand)
        simple = _is_repeatable(model) and isinstance(n, int | None) and isinstance(method, str)
        plan = (_recent_plan if simple else _plan)(model, window, n, method, margin, budget)
    return drawn([plan], size, rng, options, budget)[0]
