"""Point processes, beside spatial, spatstat, Corrfunc and SciPy. Everything runs on one core."""

import functools
import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

import pointproc as pp
from benchmarks.timing import Row, best, in_r
from mcmc.diagnostics import effective_size
from pointproc.contract import Model

PINES = pp.Strauss(R=0.7, c=0.15, beta=2)
SQUARE = pp.Box((0, 1), (0, 1))
MILD = pp.Strauss(R=0.05, c=0.5, beta=100)

_HERE = Path(__file__).parent
_CORRFUNC = os.environ.get("CORRFUNC_PYTHON", _HERE.parent / ".venv-corrfunc" / "bin" / "python")


def plot_for(n: float) -> pp.Box:
    """Return a window that holds n points at the density of the pines."""
    side = math.sqrt(n / 71)
    return pp.Box((0, 9.6 * side), (0, 10 * side))


def update_time(
    window: pp.Box | pp.Polygon, n: int | None, method: str, model: Model = PINES
) -> float:
    """Return the time of an update through `sample`, with its start and its checks."""
    thin = max(2 * (n or round(0.67 * window.area)), 2000)
    draws = max(4 * 10**6 // thin, 8 if thin < 10**7 else 3)
    how = {"burn_in": 0, "thin": thin, "chains": 1, "rng": 1, "workers": 1}
    work = functools.partial(pp.sample, model, window, n, method, draws, **how)
    updates = draws * thin
    return best(work, 7 if updates < 1e7 else 3 if updates < 3e7 else 1) / updates


def their_gibbs(n: int) -> float:
    """Return the time of an update in spatial::Strauss."""
    return in_r("gibbs", n)[0]


def rmh_time(model: str, window: pp.Box, n: int, effort: float = 3e8) -> float:
    """Return the time of a proposal in spatstat's rmh, for a model that has about n points."""
    steps = max(int(effort / (n + 100)), 20_000)
    return in_r("birth_death", *window.lengths, n, steps, f"list({model})")[0]


def their_birth_death(n: int) -> float:
    """Return that for the pines' model, in the window for n."""
    model = "cif = 'strauss', par = list(beta = 2, gamma = 0.15, r = 0.7)"
    return rmh_time(model, plot_for(n), round(65 * n / 71))


def pair_times(n: int) -> tuple[float, float]:
    """Return our time and SciPy's for uniform points with three neighbours each."""
    points, radius = np.random.default_rng(1).random((n, 2)), math.sqrt(3 / math.pi / n)
    pattern, repeats = pp.Pattern(points, SQUARE), max(min(10**6 // n, 100), 5 if n < 5e6 else 1)
    theirs = best(lambda: cKDTree(points).query_pairs(radius, output_type="ndarray"), repeats)
    return best(lambda: pp.close_pairs(pattern, radius), 2 * repeats), theirs


def _beside_corrfunc(n: int) -> Iterator[Row]:
    points, radius = np.random.default_rng(1).random((n, 2)), math.sqrt(3 / math.pi / n)
    pattern, radii = pp.Pattern(points, SQUARE), np.linspace(0, radius, 51)[1:]
    for work, bins, ours in (
        ("Close pairs, 10⁶ points", 1, lambda: pp.close_pairs(pattern, radius)),
        ("The same in 50 bins", 50, lambda: pp.k_function(pattern, radii, "none")),
    ):
        with tempfile.TemporaryDirectory() as folder:
            np.save(path := Path(folder, "points.npy"), points)
            command = [_CORRFUNC, _HERE / "corrfunc_peer.py", path, repr(radius), str(bins)]
            seconds, pairs = subprocess.run(
                command, check=True, capture_output=True
            ).stdout.split()[-2:]
        if int(pairs) != pp.close_pairs(pattern, radius):
            raise RuntimeError(f"Corrfunc counts {int(pairs)} pairs, and pointproc another number")
        yield Row(work, best(ours, 9), "Corrfunc", float(seconds), "4× (8×)")


def kernels() -> Iterator[Row]:
    """Compare the samplers and the pair count."""
    for n, goal in ((71, "7× (10×)"), (10**4, "150× (300×)")):
        yield Row(
            f"Gibbs update, {n:,} points",
            update_time(plot_for(n), n, "gibbs"),
            "spatial::Strauss",
            their_gibbs(n),
            goal,
        )
    # Both chains are read every n / 4 updates. spatial's is our "gibbs", at its own speed.
    how = {"draws": 100_000, "thin": 18, "chains": 1, "rng": 1, "workers": 1}
    run = functools.partial(pp.sample, PINES, plot_for(71), 71, **how)
    # Cut into pieces, a run gives its effective size to 1%, and whole only to about 10%.
    plain, quick = (run(method, draws=10**6)["t"].reshape(-1, 1000) for method in ("gibbs", "auto"))
    yield Row(
        "Effective draw of t, 71 points",
        best(run, 9) * 10 / effective_size(quick),
        "spatial::Strauss",
        their_gibbs(71) * how["thin"] * plain.size / effective_size(plain),
        "12× (25×)",
    )
    for n, size, goal in ((71, "70", "8× (20×)"), (8800, "8,000", "60× (120×)")):
        ours = update_time(plot_for(n), None, "birth-death")
        yield Row(
            f"Birth–death proposal, about {size} points",
            ours,
            "spatstat rmh",
            their_birth_death(n),
            goal,
        )
    yield from _beside_corrfunc(10**6)
    ours, theirs = pair_times(10**6)
    yield Row("Close pairs, 10⁶ points", ours, "SciPy cKDTree", theirs, "8× (12×)")


def exact_time(model: pp.Strauss, window: pp.Box, calls: int) -> float:
    """Return the time of one call that draws one exact pattern."""
    return (
        best(lambda: [pp.simulate(model, window, method="exact", rng=i) for i in range(calls)])
        / calls
    )


def exact() -> Iterator[Row]:
    """Compare exact simulation."""
    for work, model, window, calls, goal in (
        ("beta = 100, c = 0.5, R = 0.05, unit square", MILD, SQUARE, 1000, "5×"),
        ("the pines' model", PINES, plot_for(71), 200, "10×"),
        ("the first on 10 × 10", MILD, pp.Box((0, 10), (0, 10)), 2, "100×"),
    ):
        theirs = in_r("exact", model.beta, model.c, model.R, *window.lengths, calls)[0]
        yield Row(
            f"Exact sample, {work}",
            exact_time(model, window, max(calls, 20)),
            "spatstat rStrauss",
            theirs,
            goal,
        )


def analysis() -> Iterator[Row]:
    """Compare fitting and checking."""
    pines = pp.datasets.swedish_pines()
    fit = functools.partial(
        pp.fit.mle, pines, pp.Strauss(R=0.7), False, correction="none", rng=1, workers=1
    )
    test = functools.partial(pp.envelope, pines, fit(), simulations=99, rng=1, workers=1)
    yield Row(
        "L envelope of the pines' fit, allowing for the fitting, 99 simulations",
        best(test),
        "spatstat envelope",
        in_r("envelope")[0],
        "30× (200×)",
    )
    uniform, r = pp.simulate(pp.Poisson(), SQUARE, 10**5, rng=1), np.linspace(0, 0.02, 513)
    yield Row(
        "Isotropic K, 10⁵ points, r to 0.02",
        best(lambda: pp.k_function(uniform, r)),
        "spatstat Kest",
        in_r("k")[0],
        "5×",
    )
    command = [sys.executable, "-m", "pointproc.fit", "--workers", "1"]
    ours = best(lambda: subprocess.run(command, check=True, capture_output=True))
    yield Row(
        "`python -m pointproc.fit`, whole process",
        ours,
        "R, spatstat, one ppm",
        best(lambda: in_r("ppm")),
        "1×",
    )
