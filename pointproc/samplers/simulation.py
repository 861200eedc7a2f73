"""`simulate`: patterns from the right law, with no burn-in to think about."""

import functools
from typing import Any, NamedTuple

import numpy as np

from mcmc import checks, memory
from mcmc.checkpoint import Arrays
from mcmc.errors import ConvergenceWarning, warn
from mcmc.files import PathLike
from mcmc.rng import Seed
from mcmc.run import provenance
from mcmc.runner import Runner
from pointproc.geometry.pattern import Pattern, check_window
from pointproc.geometry.window import Window
from pointproc.models.base import Model
from pointproc.models.system import System, check_model
from pointproc.samplers import methods, replicates
from pointproc.samplers.sampling import checked_system

_MARGIN = 4  # ranges of interaction, added on every side by expand=True


class _Plan(NamedTuple):
    system: System
    method: str
    exact: replicates.Maker | None
    name: str  # of the model


def _margin(model: Model, window: Window, n: Any, expand: bool | float) -> float:
    if isinstance(expand, bool | np.bool_):
        margin = _MARGIN * model._range * bool(expand)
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
    system = checked_system(model, window._grown(margin) if margin else window, n, window)
    method = methods.choose(system, method, may_be_exact=True)
    exact = replicates.exact_maker(system, budget) if method == "exact" else None
    return _Plan(system, method, exact, repr(model))


# Planning takes longer than a small exact sample, and callers often loop over one model.
_recent_plan = functools.lru_cache(maxsize=4, typed=True)(_plan)


def _wrap(system: System, window: Window, found: Arrays, info: dict[str, Any]) -> Pattern:
    pattern = system.pattern(found["points"].copy(), found["kinds"], info)
    if system.window is window:
        return pattern
    inside = slice(None) if system.window == window else window.contains(pattern.points)
    types = None if pattern.types is None else pattern.types[inside]
    return Pattern._trusted(pattern.points[inside], window, types, info)


def simulate(
    model: Model,
    window: Window,
    n: Any = None,
    size: int | None = None,
    method: str = "auto",
    expand: bool | float = False,
    rng: Seed = None,
    *,
    budget: int | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> Any:
    """Draw a pattern from a model, or several independent ones.

    Parameters
    ----------
    model : Model
    window : Box or Polygon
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
    window = check_window(window)
    margin = _margin(check_model(model), window, n, expand)
    count = None if size is None else checks.whole("size", size)
    budget = None if budget is None else checks.whole("budget", budget, 1)
    # A covariate's function may read data that have changed since the last call.
    simple = model.trend is None and isinstance(n, int | None) and isinstance(method, str)
    plan = (_recent_plan if simple else _plan)(model, window, n, method, margin, budget)
    system = plan.system
    memory.require((count or 1) * (56 * system.expected + 1500), "the patterns", "ask for fewer")

    def identity() -> dict[str, Any]:
        own = {"call": "simulate", "method": plan.method, "size": count, "budget": budget}
        return {**own, **system.identity()}

    with Runner(rng, workers, progress, checkpoint, executor, identity) as runner:
        info = {"method": plan.method, "converged": True, "model": plan.name}
        info.update(provenance(runner.stream))
        maker, pilot = plan.exact, None
        if maker is None:
            pilot = replicates.Pilot(runner, system, plan.method, runner.stream.child(0), budget)
            maker = pilot.maker
            info.update(pilot.info())
        if pilot is not None and count is None:
            found = [pilot.one(runner)]
        else:
            streams = [runner.stream.child(1, i) for i in range(1 if count is None else count)]
            found = runner.map(maker, streams, "simulating", "patterns")
    if pilot is not None and pilot.problem:
        warn(f"not converged: {pilot.problem}. {pilot.remedy}", ConvergenceWarning)
    patterns = [_wrap(system, window, arrays, info) for arrays in found]
    return patterns[0] if count is None else patterns
