"""Intervals and tests for the mixing of types in one image."""

import math
from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

import pointproc as pp
from benchmarks import pages, tissue
from benchmarks.calibration.rows import Run, cells, pairs_covered, recorded

_MODEL = pp.MultiStrauss(R=tissue.R)
_PERMUTATIONS = 199
_COVERAGE = {"covered": "Coverage of mixing", "missing": "No estimate"}

# Cells, types, and the share of the rarest beside the commonest.
_CASES = {
    "4 types, 2,000 cells": (2000, 4, 0.3),
    "4 types, 400 cells": (400, 4, 0.3),
    "12 types, 5,000 cells, the rarest 0.4%": (5000, 12, 0.015),
    "The same, `shrinkage=True`": (5000, 12, 0.015),
    "3 types, 300 cells, `mle`": (300, 3, 0.5),
    "3 types, 500 cells, `MultiGeyer`": (500, 3, 0.5),
    "6 types, 1,500 points, with their locations": (1500, 6, 0.2),
}


def _by_case(
    run: Run, trial: Callable[..., object], heading: str, names: list[str], titles: dict[str, str]
) -> str:
    """Return a table with a row for each case, and a percentage for each key of `titles`."""
    study = run(trial, [{"case": name} for name in names])
    columns = (cells(study.mean(key), True) for key in titles)
    return pages.table((heading, *titles.values()), zip(names, *columns, strict=True))


def known(rng: np.random.Generator, case: str) -> dict[str, float]:
    """Draw types from a model with random factors, and fit it."""
    n, size, rarest = _CASES[case]
    shares = np.geomspace(1, rarest, size)
    log_c = tissue.symmetric_noise(rng, size, 0.12) + 0.2 * np.eye(size)
    log_c *= 0.5 if "mle" in case else 1  # or a fold would order, and the chains not mix
    how = {"rng": rng, "workers": 1}
    if "Geyer" in case:
        truth = pp.MultiGeyer(types=range(size), R=tissue.R, saturation=2, c=np.exp(log_c))
        locations = pp.Pattern(*tissue.cells(rng, n))
        counts = rng.multinomial(len(locations), shares / shares.sum()).tolist()
        pattern = pp.simulate(truth, locations, counts, fixed_locations=True, **how)
        fit = pp.fit.pseudolikelihood(pattern, truth.replaced(c=None), fixed_locations=True)
    elif "locations" in case:
        log_c = -np.abs(2 * tissue.symmetric_noise(rng, size, 0.2))
        truth = pp.MultiStrauss(types=range(size), R=1.0, c=np.exp(log_c), beta=shares / 1.5)
        plot = pp.Box(*[(0, math.sqrt(n / 0.85))] * 2)
        fit = pp.fit.pseudolikelihood(
            pp.simulate(truth, plot, expand=2.0, **how), pp.MultiStrauss(R=1.0)
        )
    else:
        pattern, model = tissue.image(rng, n, shares, log_c), _MODEL.for_types(range(size))
        if "mle" in case:
            fit = pp.fit.mle(pattern, model, fixed_locations=True, precision=0.125, **how)
        else:
            shrinkage = "shrinkage" in case
            fit = pp.fit.pseudolikelihood(pattern, model, fixed_locations=True, shrinkage=shrinkage)
    return pairs_covered(fit.pairs(), tissue.mixing(log_c))


def many(rng: np.random.Generator, case: str) -> dict[str, float]:
    """Fit equally common types in clumps; or 80, of which the rarest is a twentieth as common."""
    if "Clumps" in case:
        size = int(case.split()[-2])
        sizes = rng.poisson(rng.lognormal(3.3, 0.8, 5 * size))
        points = (1000 * rng.random((len(sizes), 2))).repeat(sizes, axis=0)
        points += rng.normal(0, 1.8, points.shape)
        clumps = pp.Pattern(
            points, pp.Box(*[(-20, 1020)] * 2), rng.integers(size, size=len(points))
        )
        return pairs_covered(
            pp.fit.pseudolikelihood(clumps, _MODEL, fixed_locations=True).pairs(), 0
        )
    size, subjects = 80, 6 if "subjects" in case else 1
    shares = np.geomspace(1, 0.05, size)
    log_c = tissue.symmetric_noise(rng, size, 0.2) + (1.0 if "gather" in case else 0.3) * np.eye(
        size
    )
    if "shuffled" in case:
        whole, log_c = tissue.image(rng, 30_000, shares, 0 * log_c), 0 * log_c
        points = recorded(whole, 0.5).points
        images = [pp.Pattern(points, whole.window, rng.permutation(whole.types)[: len(points)])]
    else:
        own = (tissue.symmetric_noise(rng, size, 0.15 * (subjects > 1)) for _ in range(subjects))
        images = [tissue.image(rng, 30_000 // subjects, shares, log_c + one) for one in own]
    fit = pp.fit.pseudolikelihood(images, _MODEL, fixed_locations=True, subject=False)
    return pairs_covered(fit.pairs(), tissue.mixing(log_c))


def many_tables(run: Run) -> str:
    """Return the table of many types."""
    names = [
        "One image of 30,000, with 80 types",
        "The same, with types that gather strongly",
        "As many cells in six subjects who differ",
        "Rounded positions, and 80 shuffled types",
        *(f"Clumps of unequal size, and shuffled labels of {size} types" for size in (80, 30, 10)),
    ]
    return _by_case(run, many, "Cells", names, _COVERAGE)


def _shared_neighbour(rng: np.random.Generator, case: str) -> pp.Pattern:
    """Return an image in which types 0 and 1 treat each other as they do their own."""
    if "Gibbs" in case:
        log_c = np.zeros((4, 4))
        log_c[2, :2] = log_c[:2, 2] = 0.45
        return tissue.image(rng, 3000, np.array([0.15, 0.15, 0.1, 0.6]), log_c)
    points, window = tissue.cells(rng, 3000)
    if "domains" in case:
        seeds = rng.random((12, 2)) * window.lengths
        near = cKDTree(seeds).query(points)[1] < 4
        central = rng.random(len(points)) < np.where(near, 0.2, 0.03)
    else:
        central = rng.random(len(points)) < 0.05
        near = cKDTree(points[central]).query(points)[0] < 1.5 * tissue.R
    drawn = rng.random(len(points)) < np.where(near, 0.55, 0.1)
    types = np.where(central, 2, np.where(drawn, rng.integers(2, size=len(points)), 3))
    return pp.Pattern(points, window, types)


def indirect(rng: np.random.Generator, case: str) -> dict[str, float]:
    """Test types 0 and 1 by their mixing, and by permuting the types over the cells."""
    pattern = _shared_neighbour(rng, case)
    p_value = pp.fit.pseudolikelihood(pattern, _MODEL, fixed_locations=True).pairs().p_value[0]
    first, second = cKDTree(pattern.points).query_pairs(tissue.R, output_type="ndarray").T
    shuffles = [pattern.types, *(rng.permutation(pattern.types) for _ in range(_PERMUTATIONS))]
    counts = np.array([np.sum(types[first] + types[second] == 1) for types in shuffles])
    tail = min(np.mean(counts >= counts[0]), np.mean(counts <= counts[0]))
    return {"ours": float(p_value < 0.05), "permutation": float(2 * tail <= 0.05)}


def labelling(rng: np.random.Generator, size: int) -> dict[str, float]:
    """Test types that are spread at random, for all pairs at once."""
    points, window = tissue.cells(rng, 300)
    pattern = pp.Pattern(points, window, rng.integers(size, size=len(points)))
    how = {"simulations": 99, "r": np.linspace(0.3, 3, 10), "rng": rng, "workers": 1}
    found = pp.envelope(pattern, "random-labelling", types="all", **how)
    return {"all": float(found.rejected), "each": float((found.table.p_value <= 0.05).mean())}


def tables(run: Run) -> str:
    """Return the section's tables."""
    coverage = _by_case(run, known, "Image", list(_CASES), _COVERAGE)
    names = [
        "A Gibbs model attracts each to c",
        "Both gather around c, further than `R`",
        "All three share large domains",
    ]
    titles = {"ours": "Called by their mixing", "permutation": "By permuting neighbour counts"}
    called = _by_case(run, indirect, "a and b", names, titles)
    study = run(labelling, [{"size": 4}])
    columns = (cells(study.mean(key), True) for key in ("all", "each"))
    header = "Random labelling", "Size for all pairs together", "For each pair"
    return "\n\n".join(
        [coverage, called, pages.table(header, zip(["4 types, 300 cells"], *columns, strict=True))]
    )
