"""The edge corrections, on plots cut from the middle of a stand nine times their area."""

import io
import math
import shutil
import subprocess
from pathlib import Path

import numpy as np

import pointproc as pp
from benchmarks import pages
from benchmarks.calibration.rows import R, Run, cells, covers

_SIDE = 10
_CORRECTIONS = ("none", "border", "expand")
_CASES = [{"beta": 2.0, "c": 0.2}, {"beta": 1.2, "c": 0.5}]


def _plot(rng: np.random.Generator, beta: float, c: float) -> pp.Pattern:
    window, model = pp.Box((0, _SIDE), (0, _SIDE)), pp.Strauss(R=R, c=c, beta=beta)
    return pp.simulate(model, window, expand=_SIDE, rng=rng, workers=1)


def one_plot(rng: np.random.Generator, beta: float, c: float) -> dict[str, float]:
    """Fit a plot with each correction. The last entry lets `ppm` have the same plot."""
    seed = int(rng.integers(2**50))
    plot, found = _plot(np.random.default_rng(seed), beta, c), {}
    for name in _CORRECTIONS:
        how = {"correction": name, "precision": 0.07, "rng": rng, "workers": 1}
        fit = pp.fit.mle(plot, pp.Strauss(R=R), fixed_n=False, **how)
        found[f"{name}_failed"] = float(not fit.converged)
        for key, truth in (("beta", beta), ("c", c)):
            found[f"{name}_{key}"] = fit.estimate[key] / truth - 1
            found[f"{name}_{key}_covered"] = covers(fit, key, truth)
    return {**found, "seed": seed}


def _percent(values: np.ndarray) -> str:
    values = values[np.isfinite(values)]
    return f"{100 * values.mean():.1f} ± {100 * values.std(ddof=1) / math.sqrt(len(values)):.1f}"


def _ppm(seeds: np.ndarray, case: dict[str, float]) -> list[str]:
    """Return the biases and coverages of spatstat's default fit."""
    plots = [_plot(np.random.default_rng(int(seed)), **case).points for seed in seeds]
    lines = "".join(f"{k} {x} {y}\n" for k, points in enumerate(plots) for x, y in points)
    command = ["Rscript", str(Path(__file__).with_name("ppm.R")), str(_SIDE), str(R)]
    done = subprocess.run(command, input=lines, capture_output=True, text=True, check=True)
    logs, errors = np.split(np.genfromtxt(io.StringIO(done.stdout)), 2, axis=1)
    misses = logs - np.log(list(case.values()))
    covered = np.where(np.isfinite(errors), np.abs(misses) <= 1.96 * errors, np.nan)
    return [_percent(column) for column in (*np.expm1(misses).T, *covered.T)]


def tables(run: Run) -> str:
    """Return the section's table. Without R, it has no rows for `ppm`."""
    study, rows = run(one_plot, _CASES), []
    for k, case in enumerate(_CASES):
        truth = f"beta = {case['beta']:g}, c = {case['c']:g}"
        for name in _CORRECTIONS:
            keys = ("beta", "c", "beta_covered", "c_covered", "failed")
            own = (cells(study.mean(f"{name}_{key}"), True)[k] for key in keys)
            rows.append((truth, f'`"{name}"`', *own))
        if shutil.which("Rscript"):
            rows.append(
                (
                    truth,
                    "`ppm`",
                    *_ppm(study.table["seed"].to_numpy().reshape(len(_CASES), -1)[k], case),
                    "",
                )
            )
    header = ("Bias of beta", "Of c", "Coverage of beta", "Of c", "Not converged")
    return pages.table(("Truth", "Fit", *header), rows)
