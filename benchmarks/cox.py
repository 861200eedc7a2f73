"""The likelihood of cluster and Cox processes, beside spatstat's minimum contrast and NumPyro."""

import functools
import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import pointproc as pp
from benchmarks import clusters, scale
from benchmarks.timing import Row, best, in_r, shared

_HERE = Path(__file__).parent
_NUMPYRO = os.environ.get("NUMPYRO_PYTHON", _HERE.parent / ".venv-numpyro" / "bin" / "python")
_SQUARE = pp.Box((0, 1), (0, 1))
_REFITS = "kppm and 99 refits"


def _effective_draw(pattern: pp.Pattern, model: Any, draws: int) -> tuple[float, Any]:
    """Return the seconds for one of the worst parameter, with the burn-in; and the posterior."""
    pp.fit.mle(pattern, model, rng=1, workers=1)
    began = time.perf_counter()
    found = pp.fit.posterior(pattern, model, draws=draws, rng=1, workers=1)
    return (time.perf_counter() - began) / found.summary().ess_bulk.min(), found


def thomas() -> Iterator[Row]:
    """Fit about 250 points in clusters of 8."""
    pattern = pp.simulate(pp.Thomas(parents=31, scale=0.03, mean_size=8), _SQUARE, rng=3)
    with shared(pattern) as folder:
        one, many = in_r("refits", folder, "Thomas")
    fit = functools.partial(pp.fit.mle, pattern, pp.Thomas(), workers=1)
    ours = np.mean([best(lambda k=k: fit(rng=k).interval("scale"), 1) for k in range(4)])
    yield Row(f"`Thomas`, {len(pattern)} points, with intervals", ours, _REFITS, many, "5×")
    ours = _effective_draw(pattern, pp.Thomas(), 4000)[0]
    yield Row("The same: an effective draw", ours, "One kppm", one, "30×")


def log_gaussian() -> Iterator[Row]:
    """Sample a field on about 64 × 64 cells."""
    truth = pp.LogGaussianCox(beta=1500, variance=1, scale=0.05)
    pattern = pp.simulate(truth, _SQUARE, rng=1)
    ours, found = _effective_draw(pattern, pp.LogGaussianCox(), 1000)
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "points.npy"), pattern.points)
        said = subprocess.check_output([_NUMPYRO, _HERE / "numpyro_peer.py", path], text=True)
    version, theirs = said.split()[-2:]
    cells = " × ".join(map(str, np.ravel(found.settings["cells"])))
    work = f"`LogGaussianCox`, {len(pattern):,} points on {cells} cells: an effective draw"
    yield Row(work, ours, f"NumPyro {version}, NUTS on 64 × 64", float(theirs), "5×")


def bei() -> Iterator[Row]:
    """Fit spatstat's rainforest trees, with their two covariates."""
    pattern, trend = clusters.real_data()["bei"]
    theirs = in_r("refits", "bei", "Thomas")[1]
    for family in (pp.Thomas, pp.LogGaussianCox):
        began = time.perf_counter()
        fit = pp.fit.mle(pattern, family(trend=trend), rng=1, workers=1)
        work = f"`{family.__name__}` for `bei`, converged: {fit.converged}"
        yield Row(work, time.perf_counter() - began, f"{_REFITS}, Thomas", theirs, "1×")


def _sweep(model: str, area: int) -> tuple[float, float]:
    """Return the seconds of a sweep, and the peak memory of the process."""
    _, peak, said = scale.alone(f"""
        from benchmarks import cox
        warnings.simplefilter("ignore", pp.ConvergenceWarning)  # the runs are brief
        began, said = 0, cox.sweep_time({model}, 1 if n else {area})
    """)
    return float(said), peak


def sweep_time(truth: Any, area: int) -> float:
    """Return the seconds of a sweep of tuned chains, as the difference of two runs."""
    pattern, times = pp.simulate(truth, pp.Box(*[(0, area**0.5)] * 2), rng=1), []
    model = truth.replaced(**{truth.level: None})
    for draws in (20, 220):
        began = time.perf_counter()
        pp.fit.posterior(pattern, model, draws=draws, chains=2, thin=1, rng=1, workers=1)
        times.append(time.perf_counter() - began)
    return (times[1] - times[0]) / 400


def scaling() -> Iterator[Row]:
    """Compare a sweep of 10,000 points with one of 1,000."""
    for model in (
        "pp.Thomas(parents=125, scale=0.015, mean_size=8)",
        "pp.LogGaussianCox(beta=1000, variance=1, scale=0.05)",
    ):
        (small, least), (large, most) = (_sweep(model, area) for area in (1, 10))
        work = f"A sweep of `{model[3 : model.index('(')]}`, 10⁴ points, in {most:.2f} GiB"
        yield Row(work, large, f"10³ points, in {least:.2f} GiB", small, "0.067×")
