"""Coverage for each interaction, with its radii known."""

import numpy as np

import pointproc as pp
from benchmarks import pages
from benchmarks.calibration.rows import Run, cells, covers
from benchmarks.interactions import cone

_WINDOW = pp.Box((0, 12), (0, 12))

# The truth, the model to fit, and the parameters whose intervals are judged.
CASES = {
    "PiecewiseStrauss": (
        pp.PiecewiseStrauss(R=[0.5, 0.9], c=[0.3, 0.7], beta=1.5),
        pp.PiecewiseStrauss(R=[0.5, 0.9]),
        {"c_1": 0.3, "c_2": 0.7},
    ),
    "DiggleGratton": (
        pp.DiggleGratton(core=0.2, R=0.9, kappa=1.5, beta=2),
        pp.DiggleGratton(core=0.2, R=0.9),
        {"kappa": 1.5},
    ),
    "Fiksel": (
        pp.Fiksel(core=0.35, R=1, kappa=2, a=-2, beta=1.8),
        pp.Fiksel(core=0.35, R=1, kappa=2),
        {"a": -2},
    ),
    "SoftCore": (
        pp.SoftCore(sigma=0.4, kappa=0.5, R=1.2, beta=1.2),
        pp.SoftCore(kappa=0.5, R=1.2),
        {"sigma": 0.4},
    ),
    "LennardJones": (
        pp.LennardJones(sigma=0.4, epsilon=0.8, R=1, beta=0.55),
        pp.LennardJones(R=1),
        {"sigma": 0.4, "epsilon": 0.8},
    ),
    "Triplets": (pp.Triplets(R=0.8, c=0.3, beta=1.2), pp.Triplets(R=0.8), {"c": 0.3}),
    "AreaInteraction": (
        pp.AreaInteraction(R=0.4, eta=4, beta=0.4),
        pp.AreaInteraction(R=0.4),
        {"eta": 4},
    ),
    "Pairwise": (
        pp.Pairwise(potential=cone, R=0.8, theta=-2, beta=1.5),
        pp.Pairwise(potential=cone, R=0.8),
        {"theta": -2},
    ),
    "Hybrid": (
        pp.Hybrid(parts=[pp.HardCore(R=0.25), pp.Geyer(R=0.8, saturation=2, c=1.3)], beta=0.4),
        pp.Hybrid(parts=[pp.HardCore(R=0.25), pp.Geyer(R=0.8, saturation=2)]),
        {"c_2": 1.3},
    ),
}


def one_pattern(rng: np.random.Generator, case: str) -> dict[str, float]:
    """Simulate a model, and fit it by likelihood with a random number of points."""
    truth, model, values = CASES[case]
    pattern = pp.simulate(truth, _WINDOW, rng=rng, workers=1)
    fit = pp.fit.mle(
        pattern, model, fixed_n=False, correction="none", precision=0.07, rng=rng, workers=1
    )
    covered = [covers(fit, name, value) for name, value in values.items()]
    return {
        "n": len(pattern),
        "unconverged": float(not fit.converged),
        "beta": covers(fit, "beta", truth.beta),
        "first": covered[0],
        "last": covered[-1],
    }


def tables(run: Run) -> str:
    """Return the section's table."""
    study = run(one_pattern, [{"case": name} for name in CASES])
    columns = [cells(study.mean(key), True) for key in ("beta", "unconverged", "first", "last")]
    rows = []
    for (name, (_, _, values)), n, beta, failed, *own in zip(
        CASES.items(), study.mean("n")["estimate"], *columns, strict=True
    ):
        judged = zip(values.items(), own, strict=False)
        shown = "; ".join(f"{key} = {value}: {cell}" for (key, value), cell in judged)
        rows.append((name, f"{n:.0f}", shown, beta, failed))
    return pages.table(("Model", "Mean n", "Coverage", "Of beta", "Not converged"), rows)
