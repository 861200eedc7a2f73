"""The verdicts of a report."""

import numpy as np

import pointproc as pp
from benchmarks import pages
from benchmarks.calibration.rows import HOLED, SQUARE, Run, cells, east, recorded

_FEWER = 100
_RISING = pp.Trend({"east": east}, [2])
_UNIFORM = "Uniform, 71", "Uniform, 500, surveyed", "Uniform, 200 of 4 types"
_OTHERS = {
    "Poisson with a trend": pp.Poisson(beta=250, trend=_RISING),
    "Strauss": pp.Strauss(R=0.05, c=0.3, beta=250),
    "Strauss with a trend": pp.Strauss(R=0.03, c=0.1, beta=450, trend=_RISING),
    "Thomas": pp.Thomas(parents=30, scale=0.03, mean_size=7),
    "Thomas with a trend": pp.Thomas(parents=100, scale=0.015, mean_size=3, trend=_RISING),
}
_VERDICTS = "regular", "clustered", "mixed"


def _pattern(rng: np.random.Generator, case: str) -> pp.Pattern:
    if case in _OTHERS:
        return pp.simulate(_OTHERS[case], SQUARE, expand=True, rng=rng)
    if "surveyed" in case:
        return recorded(pp.simulate(pp.Poisson(), HOLED, 500, rng=rng), 0.005)
    if "types" in case:
        return pp.Pattern(rng.random((200, 2)), SQUARE, rng.choice(list("abcd"), 200))
    return pp.simulate(pp.Poisson(), SQUARE, 71, rng=rng)


def one_pattern(rng: np.random.Generator, case: str) -> dict[str, float]:
    """Make a report with no time for models, on which the verdicts do not depend."""
    found = pp.report(_pattern(rng, case), rng=rng, budget=1e-9, workers=1)
    sorts = ((found.to_dict()["types"] or {}).get("p_value") or 1) <= 0.05
    return {
        "any": float(found.uneven or found.verdict != "random" or sorts),
        "uneven": float(found.uneven),
        "confounded": float(found.confounded),
        **{verdict: float(found.verdict == verdict) for verdict in _VERDICTS},
    }


def tables(run: Run) -> str:
    """Return the section's table."""
    uniform = run(one_pattern, [{"case": case} for case in _UNIFORM])
    others = run(one_pattern, [{"case": case} for case in _OTHERS], replications=_FEWER)
    keys = "any", "uneven", *_VERDICTS, "confounded"
    columns = (cells(uniform.mean(key), True) + cells(others.mean(key), True) for key in keys)
    names = *_UNIFORM, *(f"{name} ({_FEWER} patterns)" for name in _OTHERS)
    header = (
        "Points",
        "Any departure",
        "Uneven",
        "Regular",
        "Clustered",
        "Mixed",
        "Cannot be told apart",
    )
    return pages.table(header, zip(names, *columns, strict=True))
