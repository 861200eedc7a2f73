"""Tests of terms, and searches on several patterns or with fixed locations."""

from typing import Any

import numpy as np

import pointproc as pp
from benchmarks import pages
from benchmarks.calibration.rows import HOLED, SQUARE, Run, cells, covers, east, plot_for, recorded

_THOMAS = pp.Thomas(parents=25, scale=0.03, mean_size=8)
_EAST, _PLANE = pp.Trend({"east": east}), pp.Trend.polynomial(SQUARE, 1)
_CURVE = pp.Trend.spline({"east": east})
_SLOPED = pp.Poisson(beta=200, trend=pp.Trend({"east": east}, [1.5]))
_RADII = [0.4, 0.55, 0.7, 0.85, 1.0]

Rng = np.random.Generator


def _rejects(pattern: pp.Pattern, smaller: Any, larger: Any) -> float:
    fits = (pp.fit.mle(pattern, pp.Poisson(trend=trend)) for trend in (smaller, larger))
    return float(pp.fit.anova(*fits).p_value < 0.05)


def _in_a_stand(rng: Rng) -> float:
    pattern = pp.simulate(pp.Strauss(R=0.08, c=0.3, beta=150), SQUARE, expand=True, rng=rng)
    how: dict[str, Any] = {"precision": 0.1, "rng": rng, "workers": 1}
    fits = [pp.fit.mle(pattern, pp.Strauss(R=0.08, trend=t), **how) for t in (None, _EAST)]
    return float(pp.fit.anova(*fits, workers=1).p_value < 0.05)


def _searched_plots(rng: Rng) -> float:
    plots = pp.simulate(pp.Strauss(R=0.7, c=0.6), plot_for(40), 40, size=4, rng=rng, workers=1)
    found = pp.fit.profile(plots, pp.Strauss, _RADII, rng, method="pseudolikelihood", workers=1)
    return 1 - covers(found, "c", 0.6)


def _searched_types(rng: Rng) -> float:
    points = pp.simulate(_THOMAS, SQUARE, rng=rng).points
    pattern = pp.Pattern(points, SQUARE, rng.integers(2, size=len(points)))
    how: dict[str, Any] = {"method": "pseudolikelihood", "fixed_locations": True, "workers": 1}
    return float(pp.fit.profile(pattern, pp.MultiStrauss, [0.03, 0.06], rng, **how).p_value < 0.05)


_CASES: dict[str, Any] = {
    "`anova`, uniform points: a plane is needed": lambda g: _rejects(
        pp.simulate(pp.Poisson(beta=200), SQUARE, rng=g), None, _PLANE
    ),
    "Points with a slope, surveyed: a spline is needed": lambda g: _rejects(
        recorded(pp.simulate(_SLOPED, HOLED, rng=g), 0.01), _EAST, _CURVE
    ),
    "Thomas points: a plane is needed": lambda g: _rejects(
        pp.simulate(_THOMAS, SQUARE, rng=g), None, _PLANE
    ),
    "The same: a spline is needed": lambda g: _rejects(
        pp.simulate(_THOMAS, SQUARE, rng=g), _EAST, _CURVE
    ),
    "The same: the residuals of uniform points follow x": lambda g: float(
        pp.fit.mle(pp.simulate(_THOMAS, SQUARE, rng=g), pp.Poisson(), False)
        .residuals()
        .against("x", 39, g, workers=1)
        .p_value
        <= 0.05
    ),
    "Strauss points in a stand: a slope is needed": _in_a_stand,
    "`profile` of four Strauss plots: the interval misses c": _searched_plots,
    "Random types on Thomas points, with fixed locations: an interaction": _searched_types,
}


def one_pattern(rng: Rng, case: str) -> dict[str, float]:
    """Draw data for a case, and tell whether its finding is made."""
    return {"found": _CASES[case](rng)}


def tables(run: Run) -> str:
    """Return the section's table."""
    found = cells(run(one_pattern, [{"case": case} for case in _CASES]).mean("found"), True)
    return pages.table(("Data and finding", "How often"), zip(_CASES, found, strict=True))
