"""The p-value and the intervals after a search for R."""

import numpy as np

import pointproc as pp
from benchmarks import pages
from benchmarks.calibration.rows import Run, cells, covers, plot_for
from pointproc.fit.search.result import Profile

_RADII = 0.6, 0.8  # the true R is drawn between them, so that it is never one of those tried


def _searched(pattern: pp.Pattern, rng: np.random.Generator) -> Profile:
    return pp.fit.profile(pattern, pp.Strauss, rng=rng, precision=0.1, workers=1)


def uniform(rng: np.random.Generator, n: int) -> dict[str, float]:
    """Search uniform points."""
    found = _searched(pp.simulate(pp.Poisson(), plot_for(n), n, rng=rng), rng)
    low, high = found.interval("c")
    return {
        "significant": float(found.p_value < 0.05),
        "excludes": float(high < 1 or low > 1),
        "clustered": float(found.best._clustered),
        "unconverged": float(not (found.converged or found.best._clustered)),
    }


def regular(rng: np.random.Generator, c: float, n: int) -> dict[str, float]:
    """Search a Strauss pattern."""
    truth = pp.Strauss(R=rng.uniform(*_RADII), c=c)
    found = _searched(pp.simulate(truth, plot_for(n), n, rng=rng, workers=1), rng)
    known = pp.fit.mle(found.pattern, pp.Strauss(R=found.estimate["R"]), precision=0.1, rng=rng)
    return {
        "significant": float(found.p_value < 0.05),
        "R": covers(found, "R", truth.R),
        "factor": covers(found, "c", c),
        "known": covers(known, "c", c),
        "unconverged": float(not found.converged),
    }


def tables(run: Run) -> str:
    """Return the section's tables."""
    sizes = [71, 500]
    study = run(uniform, [{"n": n} for n in sizes])
    columns = {
        "significant": "p < 0.05",
        "excludes": "Interval for c excludes 1",
        "clustered": "Called clustered",
        "unconverged": "Otherwise not converged",
    }
    rows = zip(map(str, sizes), *(cells(study.mean(key), True) for key in columns), strict=True)
    first = pages.table(("Uniform points", *columns.values()), rows)
    design = [{"n": 71, "c": 0.2}, {"n": 71, "c": 0.6}, {"n": 284, "c": 0.6}]
    study = run(regular, design)
    columns = {
        "significant": "p < 0.05",
        "R": "Coverage of R",
        "factor": "Of c",
        "known": "Of c, ignoring the search",
        "unconverged": "Not converged",
    }
    cases = (f"n = {case['n']}, c = {case['c']}" for case in design)
    rows = zip(cases, *(cells(study.mean(key), True) for key in columns), strict=True)
    return f"{first}\n\n{pages.table(('Strauss', *columns.values()), rows)}"
