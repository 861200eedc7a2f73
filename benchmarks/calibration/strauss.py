"""The Strauss process with R known: both estimators, and the envelope test."""

import numpy as np

import pointproc as pp
from benchmarks import pages
from benchmarks.calibration.rows import R, Run, cells, plot_for
from mcmc import toolbox


def one_pattern(rng: np.random.Generator, c: float, n: int) -> dict[str, float]:
    """Simulate a pattern, fit it both ways, and test it against the truth and against its fit."""
    truth, how = pp.Strauss(R=R, c=c), {"rng": rng, "workers": 1}
    pattern = pp.simulate(truth, plot_for(n), n, **how)
    fits = {
        "mle": pp.fit.mle(pattern, pp.Strauss(R=R), precision=0.05, **how),
        "pl": pp.fit.pseudolikelihood(pattern, pp.Strauss(R=R)),
    }
    found = {"t": fits["mle"].t, "unconverged": not fits["mle"].converged}
    for name, model in (("known", truth), ("plug_in", fits["mle"])):
        found[name] = pp.envelope(pattern, model, simulations=39, adjusted=False, **how).rejected
    for name, fit in fits.items():
        found[name] = fit.estimate["c"]
        found[f"{name}_low"], found[f"{name}_high"] = fit.interval("c")
    return {name: float(value) for name, value in found.items()}


def tables(run: Run) -> str:
    """Return the section's tables."""
    study = run(one_pattern, toolbox.factorial(n=[71, 284], c=[0.05, 0.2, 0.5]))
    t = study.mean("t")
    cases = [[str(n) for n in t["n"]], [str(c) for c in t["c"]]]
    accuracy = {
        f"{measure} {label}": cells(getattr(study, measure.lower())(name, "c"))
        for measure in ("Bias", "RMSE")
        for name, label in (("mle", "MLE"), ("pl", "PL"))
    }
    rates = {
        f"Coverage {name.upper()}": cells(study.coverage(f"{name}_low", f"{name}_high", "c"), True)
        for name in ("mle", "pl")
    }
    for name, label in (
        ("known", "Size, known c"),
        ("plug_in", "Size, plug-in"),
        ("unconverged", "MLE not converged"),
    ):
        rates[label] = cells(study.mean(name), True)
    first = zip(*cases, cells(t), *accuracy.values(), strict=True)
    second = zip(*cases, *rates.values(), strict=True)
    return (
        f"{pages.table(('n', 'c', 'Mean t', *accuracy), first)}\n\n"
        f"{pages.table(('n', 'c', *rates), second)}"
    )
