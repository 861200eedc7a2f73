"""Cluster and Cox processes, and the report, beside spatstat."""

import functools
import os
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import pointproc as pp
from benchmarks.timing import Row, best, in_r

_SQUARE = pp.Box((0, 1), (0, 1))
_IMPORTS = "import pointproc.reports.page, pandas, scipy.fft, scipy.spatial, numba.np.arraymath"
_IN_R = {pp.Thomas: "Thomas", pp.MaternCluster: "MatClust", pp.LogGaussianCox: "LGCP"}


def simulations() -> Iterator[Row]:
    """Draw one pattern at each call, as the peer does."""
    for family, width in ((pp.Thomas, 1), (pp.MaternCluster, 2)):
        for words, parents, scale, size, calls in (
            ("100", 25, 0.04, 4, 200),
            ("10⁵", 1e4, 0.002, 10, 10),
        ):
            model = family(parents=parents, scale=width * scale, mean_size=size)

            def work(model: object = model, calls: int = calls) -> None:
                for seed in range(calls):
                    pp.simulate(model, _SQUARE, rng=seed, workers=1)

            peer = f"r{_IN_R[family]}"
            theirs = in_r("clusters", peer, parents, width * scale, size, calls)[0]
            yield Row(
                f"`{family.__name__}`, {words} points", best(work) / calls, peer, theirs, "10×"
            )


def real_data() -> dict[str, tuple[pp.Pattern, pp.Trend | None]]:
    """Return spatstat's data, which R writes out, each with its covariates."""
    with tempfile.TemporaryDirectory() as folder:
        in_r("export", folder)
        tables = {
            name: np.loadtxt(Path(folder, name)) for name in ("redwood", "bei", "elev", "grad")
        }
    extent = (-2.5, 1002.5), (-2.5, 502.5)
    trend = pp.Trend({name: pp.Raster(tables[name], extent) for name in ("elev", "grad")})
    return {
        "redwood": (pp.Pattern(tables["redwood"], pp.Box((0, 1), (-1, 0))), None),
        "bei": (pp.Pattern(tables["bei"], pp.Box((0, 1000), (0, 500))), trend),
    }


def fits() -> Iterator[Row]:
    """Fit by minimum contrast. Neither side computes errors."""
    cases = real_data()
    for family, peer in _IN_R.items():
        for name, (pattern, covariates) in cases.items():
            fit = functools.partial(pp.fit.minimum_contrast, pattern, family(trend=covariates), 1)
            theirs, *estimates = in_r("kppm", name, peer)
            ours = [fit().estimate[key] for key in (family.strength, "scale")]
            gap = np.abs(np.divide(ours, estimates) - 1).max()
            work = f"`{family.__name__}` for `{name}`, within {gap:.2%} of the peer"
            yield Row(work, best(fit, 9), "kppm", theirs, "10×")


def report() -> Iterator[Row]:
    """Time whole processes."""
    with tempfile.TemporaryDirectory() as folder:
        page = ["-o", str(Path(folder, "report.html")), "--seed", "1"]
        command = [sys.executable, "-m", "pointproc", "report", *page]
        caches = {"NUMBA_CACHE_DIR": folder, "PYTHONPYCACHEPREFIX": folder}
        environment = {**os.environ, **caches, "PYTHONDONTWRITEBYTECODE": ""}
        run = functools.partial(subprocess.run, check=True, capture_output=True, env=environment)
        run([sys.executable, "-c", _IMPORTS])  # installing compiles Python's own files
        first = timeit.timeit(lambda: run(command), number=1)
        second = best(lambda: run([*command, "--workers", "1"]), 2)
    in_r("ppm")
    began = time.perf_counter()
    in_r("envelope")
    peer = "R, ppm and an envelope of 99", time.perf_counter() - began
    yield Row(
        "The first report of the pines, which compiles on two cores", first, *peer, "1.5× (3×)"
    )
    yield Row("A later one", second, *peer, "8× (15×)")
