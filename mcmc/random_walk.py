"""`metropolis`: the Metropolis sampler for any log density."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
from numpy.typing import ArrayLike

from mcmc import adaptation, agreement
from mcmc.burn_in import Schedule, burn_and_draw
from mcmc.coordinates import Coordinates
from mcmc.density import Density, fingerprint
from mcmc.diagnostics import Floats
from mcmc.errors import PerformanceWarning, SamplingError, warn
from mcmc.files import PathLike
from mcmc.rng import Seed, Stream
from mcmc.run import Run, provenance
from mcmc.runner import Runner, RunOptions
from mcmc.walker import Proposal, Walker

# The longest automatic burn-in of a chain, in updates, compiled and not.
_BUDGET, _PYTHON_BUDGET = 2_000_000, 50_000


def _given_proposal(scale: ArrayLike, d: int) -> Proposal:
    try:
        spread = np.array(scale, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"scale must be a number or an array of them, not {scale!r}") from None
    if spread.shape not in ((), (d,), (d, d)):
        raise ValueError(
            f"scale must be a number, {d} numbers or a {d} × {d} covariance matrix, "
            f"not an array of shape {spread.shape}"
        )
    if not np.isfinite(spread).all() or (spread.ndim < 2 and spread.min() <= 0):
        raise ValueError(f"scale must be positive and finite, not {spread.tolist()}")
    if spread.ndim < 2:
        return Proposal(np.zeros(d), np.full((1, d), spread), 1.0, 0.0)
    if not np.allclose(spread, spread.T, atol=0) or np.linalg.eigvalsh(spread)[0] <= 0:
        raise ValueError("as a matrix, scale must be a covariance: symmetric and positive definite")
    return Proposal(np.zeros(d), np.ascontiguousarray(np.linalg.cholesky(spread).T), 1.0, 0.0)


def _checked_density(function: Callable[..., Any], args: Any, space: Coordinates) -> Density:
    if not callable(function):
        raise TypeError(f"log_density must be a function, not {function!r}")
    if not isinstance(args, tuple | list):
        raise TypeError("args must be a tuple; for one argument write args=(data,)")
    density = Density(function, tuple(args), space.scalar)
    for start in space.starts:
        point = density.shown(start)
        try:
            value = density(start)
        except (ArithmeticError, LookupError, ValueError) as error:
            raise ValueError(f"the log density fails at the start, x = {point}: {error}") from error
        if not math.isfinite(value):
            raise ValueError(
                f"the start x = {point} is outside the support: the log density there is {value}"
            )
    if not numba.config.DISABLE_JIT:  # by which the user asks to debug the density in Python
        _compile(density, space.starts)
    return density


def _compile(density: Density, starts: Floats) -> None:
    slow = "the log density runs in Python, which is many times slower, because"
    if reason := density.compile():
        warn(
            f"{slow} Numba cannot compile it: {reason}. Write it with math and NumPy alone, and "
            f"pass data as arrays",
            PerformanceWarning,
        )
    elif difference := agreement.at_starts(density, starts):
        density.use_python()
        warn(f"{slow} {difference}", PerformanceWarning)


def _dispersed(density: Density, start: Floats, proposal: Proposal, stream: Stream) -> Floats:
    """Return a point in the support, a few steps away from the start."""
    generator, factor = stream.generator(), proposal.factor
    for attempt in range(40):
        z = generator.normal(size=len(start)) * 2 * 0.7**attempt
        point = start + (z * factor[0] if len(factor) == 1 else z @ factor)
        if density.value_or_nothing(point) > -math.inf:
            return point
    return start


def metropolis(
    log_density: Callable[..., Any],
    start: ArrayLike,
    scale: ArrayLike | None = None,
    draws: int = 1000,
    burn_in: int | None = None,
    thin: int | None = 1,
    chains: int = 4,
    args: Sequence[Any] = (),
    names: Sequence[str] | None = None,
    rng: Seed = None,
    *,
    workers: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> Run:
    """Sample from any density by the Metropolis algorithm (Metropolis et al. 1953).

    A proposal y = x + scale * normal is accepted with probability min(1, p(y) / p(x)).

    Parameters
    ----------
    log_density : callable
        ``log_density(x, *args)`` returns log p(x) up to a constant, and -inf outside the
        support. `x` is a float if `start` is one, and otherwise a 1-D array. The function is
        compiled if Numba can, and if that leaves its values the same; otherwise it runs in
        Python, with a warning.
    start : float or array
        The first chain starts here, and the others a few steps away. A (chains, d) array gives
        each chain its own start.
    scale : float or array, optional
        The proposal's standard deviation, one for each coordinate, or its covariance matrix.
        By default the scale and covariance are learnt during the burn-in, and steps are mixed
        with independent proposals from a t distribution of that shape.
    draws, burn_in, thin, chains : int
        Each chain makes `burn_in` updates, then keeps `draws` states `thin` updates apart.
        None chooses `burn_in` or `thin` from the chains.
    args : tuple
        Data for `log_density`.
    names : sequence of str, optional
        A label for each coordinate.
    rng : int, SeedSequence or Generator, optional
    workers, progress, checkpoint, executor : optional
        Threads, progress bar, a file to resume from, and a `concurrent.futures.Executor` or
        Dask client. None of them changes the result.

    Returns
    -------
    Run
        ``run["x"]`` has axes (chain, draw), and a third for the coordinates of a vector.

    Raises
    ------
    SamplingError
        If the density raises or returns NaN, or if its compiled form proves to differ from it
        among the draws. The error's `run` holds the draws so far.

    Examples
    --------
    >>> import mcmc
    >>> run = mcmc.metropolis(mcmc.targets.cauchy, start=0.0, scale=5.0, draws=100_000, rng=1)
    >>> run["x"].shape, run.converged
    ((4, 100000), True)
    """
    schedule = Schedule.checked(draws, burn_in, thin, chains)
    space = Coordinates(start, names, schedule.chains)
    given = None if scale is None else _given_proposal(scale, space.dimension)
    density = _checked_density(log_density, args, space)
    first = space.starts[0]
    proposal = given or adaptation.first_proposal(first, adaptation.probe_scales(density, first))
    budget = _PYTHON_BUDGET if density.compiled is None else _BUDGET
    landmarks = [first + shift * proposal.factor[0] for shift in (0.0, 0.37, -1.1, 2.9)]

    def identity() -> dict[str, Any]:
        return {
            "call": "metropolis",
            # Bytecode differs between Python versions, so the function is known by its values.
            "log_density": [f"{density.value_or_nothing(x):.10g}" for x in landmarks],
            "args": fingerprint(tuple(args)),
            "start": fingerprint(space.starts),
            "scale": given and fingerprint(given.factor),
            **dataclasses.asdict(schedule),
        }

    with Runner(rng, RunOptions(workers, progress, checkpoint, executor), identity) as runner:
        starts = list(space.starts)
        for index in range(len(starts), schedule.chains):
            starts.append(_dispersed(density, first, proposal, runner.stream.child(index)))
        if executor is not None:
            density.pin([*landmarks, *starts])
        walkers = [
            Walker(density, point, proposal, runner.stream.child(index).state(), not given)
            for index, point in enumerate(starts)
        ]
        settings = {"method": "metropolis", **provenance(runner.stream)}
        spent, accepted, rest = 0, np.zeros(schedule.chains), schedule
        with space.keeping_draws(runner, settings):
            if given is None:
                limit = budget // 2 if schedule.burn_in is None else schedule.burn_in
                proposal, spent, accepted = adaptation.adapt(
                    runner, walkers, proposal, limit, use_all=schedule.burn_in is not None
                )
                if schedule.burn_in is not None:
                    rest = dataclasses.replace(schedule, burn_in=schedule.burn_in - spent)
            sweep = 4 * space.dimension
            sampled = burn_and_draw(
                runner, walkers, rest, sweep, budget, space.monitor, accepted=accepted
            )
    spread = proposal.step * np.sqrt((proposal.factor**2).sum(axis=0))
    settings.update(
        burn_in=spent + sampled.burn_in,
        thin=sampled.thin,
        draws=schedule.draws,
        chains=schedule.chains,
        scale=spread.tolist(),
        adapted=given is None,
        jump_share=proposal.jump_share,
    )
    drawn = sampled.drawn.draws
    if difference := agreement.at_draws(density, drawn[:, :, : space.dimension], spread):
        error = SamplingError(
            f"the draws may come from the wrong distribution, because {difference}. To run the "
            f"density in Python instead, pass functools.partial(log_density)"
        )
        problems = ["the compiled log density differs from the Python one"]
        error.run = space.run(drawn, settings, problems, sampled.acceptance_rate)
        raise error
    run = space.run(drawn, settings, sampled.problems, sampled.acceptance_rate)
    run._warn_if_unconverged("Take more draws, or thin more")
    return run
