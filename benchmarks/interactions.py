"""A birth-death update of each interaction, beside spatstat's rmh."""

import functools
import math
from collections.abc import Iterator

import numpy as np

import pointproc as pp
from benchmarks.points import plot_for, rmh_time, update_time
from benchmarks.timing import Row
from pointproc.contract import Model


def cone(d: float) -> float:
    """Return the potential of the user's own model."""
    return 1 - d / 0.8


def _lookup(beta: float, radii: np.ndarray, factors: np.ndarray) -> str:
    r, h = (", ".join(map(str, values.tolist())) for values in (radii, factors))
    return f"cif = 'lookup', par = list(beta = {beta}, r = c({r}), h = c({h}))"


_STEPS = np.arange(1, 101) * 0.008

# Our model, and the same for rmh.
MODELS: list[tuple[Model, str]] = [
    (
        pp.PiecewiseStrauss(R=[0.3, 0.6, 1.0], c=[0.1, 0.5, 0.9], beta=2),
        _lookup(2, np.array([0.3, 0.6, 1.0]), np.array([0.1, 0.5, 0.9])),
    ),
    (
        pp.DiggleGratton(core=0.2, R=0.9, kappa=1.5, beta=2),
        "cif = 'diggra', par = list(beta = 2, kappa = 1.5, delta = 0.2, rho = 0.9)",
    ),
    (
        pp.Fiksel(core=0.35, R=1, kappa=2, a=1, beta=0.5),
        "cif = 'fiksel', par = list(beta = 0.5, r = 1, hc = 0.35, kappa = 2, a = 1)",
    ),
    (
        pp.SoftCore(sigma=0.4, kappa=0.5, beta=2),
        "cif = 'sftcr', par = list(beta = 2, sigma = 0.4, kappa = 0.5)",
    ),
    (
        pp.LennardJones(sigma=0.4, epsilon=0.5, R=1, beta=0.6),  # rmh cuts it off at 2.5 sigma
        "cif = 'lennard', par = list(beta = 0.6, sigma = 0.4, epsilon = 0.5)",
    ),
    (
        pp.Triplets(R=0.8, c=0.3, beta=1.5),
        "cif = 'triplets', par = list(beta = 1.5, gamma = 0.3, r = 0.8)",
    ),
    (
        pp.AreaInteraction(R=0.4, eta=4, beta=0.4),
        "cif = 'areaint', par = list(beta = 0.4, eta = 4, r = 0.4)",
    ),
    (
        pp.Pairwise(potential=cone, R=0.8, theta=-2, beta=1.5),
        _lookup(1.5, _STEPS, np.exp(-2 * cone(_STEPS - 0.004))),
    ),
    (
        pp.Hybrid(parts=[pp.HardCore(R=0.25), pp.Geyer(R=0.8, saturation=2, c=1.3)], beta=0.4),
        "cif = c('hardcore', 'geyer'), "
        "par = list(list(beta = 0.4, hc = 0.25), list(beta = 1, gamma = 1.3, r = 0.8, sat = 2))",
    ),
]


def _rows(model: Model, theirs: str) -> Iterator[Row]:
    density = pp.sample(model, plot_for(71), rng=1).mean("n") / plot_for(71).area
    for n, goal in ((70, "8× (20×)"), (8000, "60×")):
        side = math.sqrt(n / density)
        window = pp.Box((0, side), (0, side))
        if n == 70 or getattr(model, "R", 0) is not None:  # without a cut-off, every pair counts
            ours = update_time(window, None, "birth-death", model)
            work = f"{type(model).__name__}, about {n:,} points"
            yield Row(work, ours, "spatstat rmh", rmh_time(theirs, window, n, 1e8), goal)


def _types() -> Iterator[Row]:
    many, two = (
        update_time(
            plot_for(71),
            None,
            "birth-death",
            pp.MultiStrauss(types=range(k), R=0.7, c=0.15, beta=2 / k),
        )
        for k in (30, 2)
    )
    yield Row("MultiStrauss, 30 types", many, "The same, 2 types", two, "0.5×")


GROUPS = [*(functools.partial(_rows, *pair) for pair in MODELS), _types]
