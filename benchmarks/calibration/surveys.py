"""The defaults, on data that are rounded, repeated, clustered or cut from a stand."""

from typing import Any

import numpy as np

import pointproc as pp
from benchmarks import pages
from benchmarks.calibration.rows import SQUARE, Run, cells, covers, east

_PLOT, _EAST = pp.Box((0, 30), (0, 20)), pp.Trend({"east": east})
_THOMAS = pp.Thomas(parents=25, scale=0.03, mean_size=8)
_DENSE = pp.Strauss(R=0.9, c=0.2, beta=3)
_FEWER = 100

Rng = np.random.Generator


def _rounded(rng: Rng, n: int) -> pp.Pattern:
    return pp.Pattern(np.round(rng.random((n, 2)) * (30, 20)), _PLOT)


def _merged(rng: Rng) -> pp.Pattern:
    return pp.Pattern(np.unique(_rounded(rng, 120).points, axis=0), _PLOT)


def _repeated(rng: Rng) -> pp.Pattern:
    points = rng.random((150, 2)) * (30, 20)
    return pp.Pattern(np.vstack([points, points[:20]]), _PLOT)


def _rejects(rng: Rng, pattern: pp.Pattern, null: Any = None, statistic: str = "L") -> float:
    return float(pp.envelope(pattern, null, statistic, 39, rng, workers=1).rejected)


def _departs(rng: Rng, pattern: pp.Pattern) -> float:
    found = pp.report(pattern, rng=rng, budget=1e-9, workers=1)
    return float(bool(found.uneven) or found.verdict != "random")


def _finds_slope(rng: Rng, truth: Any, model: Any) -> float:
    pattern = pp.simulate(truth, SQUARE, rng=rng)
    if isinstance(model, pp.Poisson):
        return 1 - covers(pp.fit.mle(pattern, model), "east", 0)
    return 1 - covers(pp.fit.pseudolikelihood(pattern, model), "east", 0)


def _misses_beta(rng: Rng, stand: bool) -> float:
    pattern = pp.simulate(_DENSE, pp.Box((0, 8), (0, 12)), expand=stand, rng=rng)
    fit = pp.fit.mle(pattern, pp.Strauss(R=0.9), False, rng=rng, precision=0.1, workers=1)
    return 1 - covers(fit, "beta", 3)


def _cases(rng: Rng, clustered: int) -> float:
    """Test 58 cases among 500 homes, which lie along a trend but for a cluster of some cases."""
    homes = pp.simulate(pp.Poisson(trend=pp.Trend({"east": east}, [2])), SQUARE, 500, rng=rng)
    points = rng.permutation(homes.points)
    points[:clustered] = rng.normal(0.5, 0.015, (clustered, 2))
    pattern = pp.Pattern(points, SQUARE, types=np.where(np.arange(500) < 58, "case", "control"))
    return float(
        pp.envelope(pattern, "random labelling", simulations=199, rng=rng, workers=1).rejected
    )


_CASES: dict[str, Any] = {
    "120 uniform points in 30 × 20, rounded to 1: L rejects": lambda g: _rejects(
        g, _rounded(g, 120)
    ),
    "The same: G rejects": lambda g: _rejects(g, _rounded(g, 120), None, "G"),
    "The same, with each position once: L rejects": lambda g: _rejects(g, _merged(g)),
    "And G rejects": lambda g: _rejects(g, _merged(g), None, "G"),
    "150 uniform points, 20 of them repeated: L rejects": lambda g: _rejects(g, _repeated(g)),
    "Poisson points, fitted by `Poisson`: a slope is found": lambda g: _finds_slope(
        g, pp.Poisson(beta=200), pp.Poisson(trend=_EAST)
    ),
    "Thomas points, likewise": lambda g: _finds_slope(g, _THOMAS, pp.Poisson(trend=_EAST)),
    "Thomas points, fitted by `Geyer`": lambda g: _finds_slope(
        g, _THOMAS, pp.Geyer(R=0.02, saturation=1, trend=_EAST)
    ),
    "Dense Strauss points in a stand: the interval misses beta": lambda g: _misses_beta(g, True),
    "The same, with nothing outside": lambda g: _misses_beta(g, False),
    "58 cases at random among 500 homes: random labelling rejects": lambda g: _cases(g, 0),
    "8 of them in a cluster, so that it should": lambda g: _cases(g, 8),
}
_REPORTS: dict[str, Any] = {
    "220 points rounded to 1: the report finds a departure": lambda g: _departs(
        g, _rounded(g, 220)
    ),
    "20 of 150 repeated, likewise": lambda g: _departs(g, _repeated(g)),
}


def one_pattern(rng: Rng, case: str) -> dict[str, float]:
    """Draw data for a case, and tell whether its finding is made."""
    return {"found": {**_CASES, **_REPORTS}[case](rng)}


def tables(run: Run) -> str:
    """Return the section's table."""
    usual = run(one_pattern, [{"case": case} for case in _CASES])
    reports = run(one_pattern, [{"case": case} for case in _REPORTS], replications=_FEWER)
    names = [*_CASES, *(f"{case} ({_FEWER} patterns)" for case in _REPORTS)]
    found = cells(usual.mean("found"), True) + cells(reports.mean("found"), True)
    return pages.table(("Data and finding", "How often"), zip(names, found, strict=True))
