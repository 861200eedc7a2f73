"""`mcmc.metropolis` beside R's mcmc::metrop and emcee, on one core."""

import functools
import math
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import emcee
import numpy as np

import mcmc
from benchmarks.timing import Row, best, in_r
from mcmc.diagnostics import effective_size


def normal(x: Any, precision: Any) -> float:
    """A correlated normal."""
    return -0.5 * x @ precision @ x


def bounded(x: float) -> float:
    """The beta(2, 5) density."""
    return math.log(x) + 4 * math.log(1 - x) if 0 < x < 1 else -math.inf


def logistic(b: Any, design: Any, y: Any) -> float:
    """A logistic regression with normal priors."""
    eta = design @ b
    return np.sum(y * eta - np.log1p(np.exp(eta))) - b @ b / 50


class Case(NamedTuple):
    """A density in the forms that the three samplers take."""

    title: str
    density: Callable[..., float]
    start: Any
    args: tuple[Any, ...]
    vectorised: Callable[[Any], Any]
    table: Any


def _cases() -> Iterator[Case]:
    precision = np.linalg.inv(0.9 ** np.abs(np.subtract.outer(range(10), range(10))))
    yield Case(
        "correlated 10-D normal",
        normal,
        np.ones(10),
        (precision,),
        lambda x: -0.5 * ((x @ precision) * x).sum(axis=1),
        precision,
    )

    def many_bounded(x: Any) -> Any:
        with np.errstate(all="ignore"):
            return np.where((x > 0) & (x < 1), np.log(x) + 4 * np.log(1 - x), -np.inf)[:, 0]

    yield Case("bounded density", bounded, 0.5, (), many_bounded, [0])
    rng = np.random.default_rng(1)
    design = np.column_stack([np.ones(200), rng.normal(size=(200, 4))])
    y = (rng.random(200) < 1 / (1 + np.exp(-design @ [0.5, 1, -1, 0.3, 0]))).astype(float)

    def many_logistic(b: Any) -> Any:
        eta = b @ design.T
        return eta @ y - np.log1p(np.exp(eta)).sum(axis=1) - (b * b).sum(axis=1) / 50

    yield Case(
        "logistic regression, 200 × 5",
        logistic,
        np.zeros(5),
        (design, y),
        many_logistic,
        np.column_stack([y, design]),
    )


def _effective(x: Any) -> float:
    """Return the mean effective size of the coordinates of (chain, draw, d) draws."""
    return float(np.mean([effective_size(x[:, :, i]) for i in range(x.shape[2])]))


def _metrop(case: Case, x: Any, steps: int = 400_000) -> float:
    d = x.shape[1]
    ideal = 2.38 / math.sqrt(d) * np.linalg.cholesky(np.atleast_2d(np.cov(x.T)))
    with tempfile.TemporaryDirectory() as folder:
        for name, values in (("data", case.table), ("scale", ideal), ("start", x[-1])):
            np.savetxt(Path(folder, name), values)
        seconds = in_r(case.density.__name__, folder, steps)[0]
        return seconds / _effective(np.fromfile(Path(folder, "draws")).reshape(1, steps, d))


def _emcee(case: Case, x: Any, walkers: int = 32, steps: int = 10_000) -> float:
    sampler = emcee.EnsembleSampler(walkers, x.shape[1], case.vectorised, vectorize=True)
    began = time.perf_counter()
    sampler.run_mcmc(x[:: len(x) // walkers][:walkers], steps)
    return (time.perf_counter() - began) / _effective(sampler.get_chain().swapaxes(0, 1))


def cauchy() -> Iterator[Row]:
    """Compare one step of the model case."""
    walk = functools.partial(
        mcmc.metropolis, mcmc.targets.cauchy, 0.0, 1.0, 10**4, 0, 1000, 1, rng=1
    )
    yield Row(
        "Cauchy Metropolis step",
        best(walk) / 10**7,
        "mcmc::metrop",
        in_r("cauchy")[0],
        "50× (100×)",
    )


def general() -> Iterator[Row]:
    """Compare the time for an effective draw. Ours includes adapting; the peers start burnt in."""
    for case in _cases():
        run = functools.partial(
            mcmc.metropolis,
            case.density,
            case.start,
            draws=100_000,
            args=case.args,
            rng=1,
            workers=1,
        )
        began = time.perf_counter()
        x = np.atleast_3d(run()["x"])
        first, seconds = time.perf_counter() - began, best(run)
        work = f"Effective draw, {case.title} (compiles in {first - seconds:.1f} s)"
        ours, pooled = seconds / _effective(x), x.reshape(-1, x.shape[2])
        yield Row(work, ours, "mcmc::metrop, ideal proposal", _metrop(case, pooled), "10×")
        yield Row(
            f"Effective draw, {case.title}", ours, "emcee, vectorised", _emcee(case, pooled), "20×"
        )
