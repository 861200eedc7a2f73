"""`gibbs`: the component-wise Gibbs sampler, from a user's conditional distributions."""

import dataclasses
import json
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcmc import checks
from mcmc.burn_in import Schedule, burn_and_draw
from mcmc.chains import Chain
from mcmc.checkpoint import Arrays
from mcmc.coordinates import Coordinates
from mcmc.density import fingerprint
from mcmc.diagnostics import Floats
from mcmc.errors import SamplingError
from mcmc.files import PathLike
from mcmc.rng import Seed
from mcmc.run import Run, provenance
from mcmc.runner import Runner, RunOptions

Conditional = Callable[..., float]

_BUDGET = 50_000  # scans in the longest automatic burn-in


class _Scanner(Chain):
    """A draw holds x, then the number of scans that changed it."""

    compiled = False

    def __init__(
        self,
        conditionals: Sequence[Conditional],
        args: tuple[Any, ...],
        start: Floats,
        random: bool,
        generator: np.random.Generator,
    ) -> None:
        self._conditionals, self._args, self._random = conditionals, args, random
        self._row, self._generator = np.append(start, 0.0), generator
        self.columns = len(self._row)
        self._failure: SamplingError | None = None

    def _scan(self) -> None:
        x, d = self._row[:-1].copy(), len(self._conditionals)
        for i in self._generator.integers(d, size=d).tolist() if self._random else range(d):
            try:
                value = float(self._conditionals[i](x.copy(), self._generator, *self._args))
                if not math.isfinite(value):
                    raise ValueError(f"it returned {value}")
            except Exception as error:
                raise SamplingError(
                    f"the conditional of coordinate {i} failed at x = {x.tolist()} "
                    f"({type(error).__name__}: {error}). The draws so far are in this error's `run`"
                ) from error
            x[i] = value
        self._row[-1] += (x != self._row[:-1]).any()
        self._row[:-1] = x

    def advance(self, out: Floats, thin: int, done: int, stop: int) -> int:
        if self._failure is not None:
            raise self._failure
        for scan in range(done, stop):
            try:
                self._scan()
            except SamplingError as error:
                self._failure = error
                return scan
            if (scan + 1) % thin == 0:
                out[scan // thin] = self._row
        return stop

    def describe(self) -> dict[str, Any]:
        return {"columns": [*(f"x[{i}]" for i in range(self.columns - 1)), "accepted moves"]}

    def save(self) -> Arrays:
        return {"row": self._row, "rng": np.array(json.dumps(self._generator.bit_generator.state))}

    def load(self, saved: Arrays) -> None:
        self._row = saved["row"].copy()
        self._generator.bit_generator.state = json.loads(str(saved["rng"]))


def gibbs(
    conditionals: Sequence[Conditional] | Mapping[str, Conditional],
    start: ArrayLike,
    order: str = "fixed",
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
    """Sample by drawing each coordinate in turn given the others (Geman and Geman 1984).

    Parameters
    ----------
    conditionals : sequence of callables, or mapping from name to callable
        One for each coordinate. ``conditional(x, rng, *args)`` returns a draw of its coordinate
        given the rest of the array `x`, using the NumPy Generator `rng`. They run in Python.
    start : array
        One vector, or one for each chain. Starts far apart make the checks stronger.
    order : {"fixed", "random"}
        A scan updates each of the d coordinates in turn, or d chosen at random.
    draws, burn_in, thin, chains, args, names, rng, workers, progress, checkpoint, executor
        As in `metropolis`, counting scans.

    Returns
    -------
    Run

    Examples
    --------
    A standard normal pair with correlation 0.6:

    >>> import mcmc
    >>> conditionals = {
    ...     "a": lambda x, rng: rng.normal(0.6 * x[1], 0.8),
    ...     "b": lambda x, rng: rng.normal(0.6 * x[0], 0.8),
    ... }
    >>> run = mcmc.gibbs(conditionals, start=[0, 0], rng=1)
    >>> round((run["a"] * run["b"]).mean().item(), 1)
    0.6
    """
    schedule = Schedule.checked(draws, burn_in, thin, chains)
    random = checks.one_of("order", order, ("fixed", "random")) == "random"
    if isinstance(conditionals, Mapping):
        names, conditionals = names or list(conditionals), list(conditionals.values())
    if not isinstance(conditionals, Sequence) or not all(map(callable, conditionals)):
        raise TypeError("conditionals must be a list of functions, one for each coordinate")
    if not isinstance(args, tuple | list):
        raise TypeError("args must be a tuple; for one argument write args=(data,)")
    space, functions = Coordinates(start, names, schedule.chains), list(conditionals)
    if len(functions) != space.dimension:
        raise ValueError(
            f"there are {len(functions)} conditionals, but start has {space.dimension} coordinates"
        )
    starts = np.broadcast_to(space.starts, (schedule.chains, space.dimension))

    def identity() -> dict[str, Any]:
        probes = [float(f(starts[0].copy(), np.random.default_rng(0), *args)) for f in functions]
        own = {
            "conditionals": [f"{value:.10g}" for value in probes],
            "args": fingerprint(tuple(args)),
        }
        return {
            "call": "gibbs",
            "order": order,
            "start": fingerprint(starts),
            **own,
            **dataclasses.asdict(schedule),
        }

    with Runner(rng, RunOptions(workers, progress, checkpoint, executor), identity) as runner:
        scanners = [
            _Scanner(functions, tuple(args), point, random, runner.stream.child(index).generator())
            for index, point in enumerate(starts)
        ]
        settings = {"method": "gibbs", "order": order, **provenance(runner.stream, "PCG64")}
        with space.keeping_draws(runner, settings):
            sampled = burn_and_draw(runner, scanners, schedule, 1, _BUDGET, space.monitor)
    settings.update(dataclasses.asdict(schedule), burn_in=sampled.burn_in, thin=sampled.thin)
    run = space.run(sampled.drawn.draws, settings, sampled.problems, sampled.acceptance_rate)
    run._warn_if_unconverged("Take more draws, or thin more")
    return run
