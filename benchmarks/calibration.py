"""Check the estimators and tests against patterns with known parameters.

It rewrites the tables of docs/calibration.md.
"""

import argparse
import concurrent.futures
import functools
import math
import multiprocessing
import warnings
from typing import Any

import numpy as np

import pointproc as pp
from benchmarks import pages
from mcmc import toolbox
from mcmc.run import with_error

R = 0.7


def _window(n: int) -> pp.Box:
    side = math.sqrt(n / 71)
    return pp.Box((0, 9.6 * side), (0, 10 * side))


def one_pattern(rng: np.random.Generator, c: float, n: int) -> dict[str, float]:
    """Simulate a pattern, fit it both ways, and test it against the truth and against its fit."""
    truth, how = pp.Strauss(R=R, c=c), {"rng": rng, "workers": 1}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # unconverged fits are counted instead
        pattern = pp.simulate(truth, _window(n), n, **how)
        fits = {
            "mle": pp.fit.mle(pattern, pp.Strauss(R=R), precision=0.05, **how),
            "pl": pp.fit.pseudolikelihood(pattern, pp.Strauss(R=R)),
        }
        found = {"t": fits["mle"].t, "unconverged": not fits["mle"].converged}
        for name, model in (("known", truth), ("plug_in", fits["mle"])):
            found[name] = pp.envelope(pattern, model, simulations=39, **how).rejected
    for name, fit in fits.items():
        found[name] = fit.estimate["c"]
        found[f"{name}_low"], found[f"{name}_high"] = fit.interval("c")
    return {name: float(value) for name, value in found.items()}


def two_stage(rng: np.random.Generator, c: float, n: int) -> float:
    """Tell whether the adjusted test rejects a pattern from the model."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        pattern = pp.simulate(pp.Strauss(R=R, c=c), _window(n), n, rng=rng)
        fit = pp.fit.mle(pattern, pp.Strauss(R=R), precision=0.1, rng=rng, workers=1)
        return float(
            pp.envelope(pattern, fit, simulations=19, adjusted=True, rng=rng, workers=1).rejected
        )


def _cells(summary: Any, percent: bool = False) -> list[str]:
    cells = []
    for value, error, missing in zip(
        summary["estimate"], summary["mc_error"], summary["missing"], strict=True
    ):
        text = f"{100 * value:.1f} ± {100 * error:.1f}" if percent else with_error(value, error)
        cells.append(text + f" ({missing} undefined)" * bool(missing))
    return cells


def main() -> None:
    """Run the study on all cores."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=500)
    parser.add_argument("--checkpoint", help="a file to resume the main study from")
    arguments = parser.parse_args()
    design = toolbox.factorial(n=[71, 284], c=[0.05, 0.2, 0.5])
    with concurrent.futures.ProcessPoolExecutor(
        mp_context=multiprocessing.get_context("spawn")
    ) as pool:
        run = functools.partial(
            toolbox.study, replications=arguments.replications, rng=1, common=False, executor=pool
        )
        study = run(one_pattern, design, checkpoint=arguments.checkpoint)
        adjusted = run(two_stage, [{"n": 71, "c": 0.2}])
    t = study.mean("t")
    cases = [[str(n) for n in t["n"]], [str(c) for c in t["c"]]]
    accuracy = {
        f"{measure} {label}": _cells(getattr(study, measure.lower())(name, "c"))
        for measure in ("Bias", "RMSE")
        for name, label in (("mle", "MLE"), ("pl", "PL"))
    }
    rates = {
        f"Coverage {name.upper()}": _cells(study.coverage(f"{name}_low", f"{name}_high", "c"), True)
        for name in ("mle", "pl")
    }
    for name, label in (
        ("known", "Size, known c"),
        ("plug_in", "Size, fitted c"),
        ("unconverged", "MLE not converged"),
    ):
        rates[label] = _cells(study.mean(name), True)
    text = [
        f"{arguments.replications} patterns in each row. Every ± is a Monte Carlo standard error.",
        pages.table(
            ("n", "c", "Mean t", *accuracy), zip(*cases, _cells(t), *accuracy.values(), strict=True)
        ),
        "In percent:",
        pages.table(("n", "c", *rates), zip(*cases, *rates.values(), strict=True)),
        "The adjusted test (n = 71, c = 0.2, 19 simulations in each stage) has size "
        f"{_cells(adjusted.mean('value'), True)[0]}%.",
    ]
    pages.fill("calibration.md", "results", "\n\n".join(text))


if __name__ == "__main__":
    main()
