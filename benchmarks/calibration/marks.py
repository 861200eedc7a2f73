"""Tests of marks, of cases against controls, and the classical tests of uniform points."""

from typing import Any

import numpy as np

import pointproc as pp
from benchmarks import pages
from benchmarks.calibration.rows import HOLED, SQUARE, Run, cells, covers, east, recorded

_THOMAS = pp.Thomas(parents=25, scale=0.03, mean_size=8)
_HOMES = pp.Thomas(parents=30, scale=0.04, mean_size=25)
_HOW: dict[str, Any] = {"simulations": 199, "workers": 1}
_EAST = pp.Trend({"east": east})
_SLOPE = 1.5
_FEWER = 100
_REPORT = f"Uniform points with sizes: the report finds anything ({_FEWER} patterns)"

Rng = np.random.Generator


def _rejects(test: Any) -> float:
    return float(test.p_value <= 0.05 + 1e-9)


def _sized(rng: Rng, pattern: pp.Pattern) -> pp.Pattern:
    """Give the points skewed, independent diameters, measured to whole units."""
    sizes = np.ceil(rng.lognormal(3, 0.7, len(pattern)))
    return pp.Pattern(pattern.points, pattern.window, marks={"dbh": sizes})


def _uniform(rng: Rng, window: Any = SQUARE, n: int = 100) -> pp.Pattern:
    return pp.simulate(pp.Poisson(), window, n, rng=rng)


def _surveyed(rng: Rng) -> pp.Pattern:
    return recorded(_uniform(rng, HOLED), 0.02)


def _clustered(rng: Rng) -> pp.Pattern:
    return recorded(pp.simulate(_THOMAS, HOLED, rng=rng), 0.01)


def _of_marks(rng: Rng, pattern: pp.Pattern, statistic: str) -> float:
    return _rejects(pp.envelope(_sized(rng, pattern), None, statistic, mark="dbh", rng=rng, **_HOW))


def _ill(rng: Rng, log_odds: Any = lambda x, y: 0 * x) -> pp.Pattern:
    homes = recorded(pp.simulate(_HOMES, HOLED, rng=rng), 0.01)
    ill = rng.logistic(size=len(homes)) < log_odds(*homes.points.T) - 2.5
    return pp.Pattern(homes.points, HOLED, ill)


def _patch(x: Any, y: Any) -> Any:
    return np.log(5) * (np.hypot(x - x[0], y - y[0]) < 0.1)


def _patches(rng: Rng, count: int, width: float) -> Any:
    """Return log odds with bumps, each of ten times the odds, that do not depend on the east."""

    def log_odds(x: Any, y: Any) -> Any:
        apart = (np.column_stack([x, y])[:, None] - rng.random((count, 2)) + 0.5) % 1 - 0.5
        return np.log(10) * np.exp(-(apart**2).sum(axis=2) / (2 * width**2)).max(axis=1) - 0.5

    return log_odds


def _outbreak(rng: Rng) -> pp.Pattern:
    """Let 15 homes each pass a disease to some of their nearest eight."""
    homes = _ill(rng)
    first, ill = homes.points[rng.integers(len(homes), size=15)], np.zeros(len(homes), bool)
    nearest = np.argsort(np.linalg.norm(first[:, None] - homes.points, axis=2))[:, :8]
    ill[nearest[rng.random(nearest.shape) < 0.5]] = True
    return pp.Pattern(homes.points, HOLED, ill)


def _has_slope(homes: pp.Pattern) -> float:
    return 1 - covers(pp.fit.case_control(homes, True, _EAST), "east", 0)


def _slope_missed(rng: Rng) -> float:
    fit = pp.fit.case_control(_ill(rng, lambda x, y: _SLOPE * east(x, y)), True, _EAST)
    return 1 - covers(fit, "east", _SLOPE)


def _shifted(rng: Rng, model: Any) -> float:
    own = [recorded(pp.simulate(model, SQUARE, expand=True, rng=rng), 0.005) for _ in range(2)]
    types = np.repeat(["a", "b"], list(map(len, own)))
    both = pp.Pattern(np.vstack([one.points for one in own]), SQUARE, types)
    return _rejects(pp.envelope(both, "toroidal-shift", types=("a", "b"), rng=rng, **_HOW))


def _c_missed(rng: Rng, in_a_stand: bool) -> float:
    sizes = np.ceil(rng.uniform(10, 40, 100))
    truth = pp.MarkedStrauss(mark="dbh", R=0.0025, c=0.3, beta=200, marks=sizes)
    trees = pp.simulate(truth, SQUARE, None if in_a_stand else 100, expand=in_a_stand, rng=rng)
    model = pp.MarkedStrauss(mark="dbh", R=0.0025)
    fit = pp.fit.mle(trees, model, not in_a_stand, precision=0.1, rng=rng, workers=1)
    return 1 - covers(fit, "c", 0.3)


def _reported(rng: Rng) -> float:
    found = pp.report(_sized(rng, _uniform(rng)), rng=rng, budget=1e-9, workers=1)
    return float(
        found.uneven or found.verdict != "random" or bool(found.to_dict()["marks"]["findings"])
    )


_CASES: dict[str, Any] = {
    "Independent sizes on uniform points: the mark correlation rejects": lambda g: _of_marks(
        g, _uniform(g), "mark_correlation"
    ),
    "On Thomas points, surveyed": lambda g: _of_marks(g, _clustered(g), "mark_correlation"),
    "The same: the mark variogram rejects": lambda g: _of_marks(g, _clustered(g), "mark_variogram"),
    "`MarkedStrauss`, 100 points: the interval misses c": lambda g: _c_missed(g, False),
    "The same in a stand, with a random number": lambda g: _c_missed(g, True),
    "About 60 cases at random among 780 homes: `relative_risk` rejects": lambda g: _rejects(
        pp.relative_risk(_ill(g), True, rng=g, **_HOW)
    ),
    "Five times the odds within 0.1 of one home, so that it should": lambda g: _rejects(
        pp.relative_risk(_ill(g, _patch), True, rng=g, **_HOW)
    ),
    "`case_control`, cases at random: a slope is found": lambda g: _has_slope(_ill(g)),
    "The same, with risk in 10 hidden patches": lambda g: _has_slope(
        _ill(g, _patches(g, 10, 0.05))
    ),
    "The same, with risk in 3 wide ones": lambda g: _has_slope(_ill(g, _patches(g, 3, 0.12))),
    "The same, with cases that infect their neighbours": lambda g: _has_slope(_outbreak(g)),
    "With a slope of 1.5: the interval misses it": _slope_missed,
    "100 uniform points: `clark_evans` rejects": lambda g: _rejects(
        pp.clark_evans(_uniform(g), rng=g, **_HOW)
    ),
    "The same, surveyed": lambda g: _rejects(pp.clark_evans(_surveyed(g), rng=g, **_HOW)),
    "20 uniform points: `quadrat_test` rejects": lambda g: _rejects(
        pp.quadrat_test(_uniform(g, n=20), rng=g, **_HOW)
    ),
    "100, surveyed": lambda g: _rejects(pp.quadrat_test(_surveyed(g), rng=g, **_HOW)),
    "Two independent Strauss types in a stand, rounded: the toroidal shift rejects": lambda g: (
        _shifted(g, pp.Strauss(R=0.06, c=0.3, beta=120))
    ),
    "Two independent Thomas types": lambda g: _shifted(g, _THOMAS),
    _REPORT: _reported,
}


def one_pattern(rng: Rng, case: str) -> dict[str, float]:
    """Draw data for a case, and tell whether its finding is made."""
    return {"found": _CASES[case](rng)}


def tables(run: Run) -> str:
    """Return the section's table."""
    *quick, slow = ({"case": case} for case in _CASES)
    studies = run(one_pattern, quick), run(one_pattern, [slow], replications=_FEWER)
    found = [cell for study in studies for cell in cells(study.mean("found"), True)]
    return pages.table(("Data and finding", "How often"), zip(_CASES, found, strict=True))
