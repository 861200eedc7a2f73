"""Uniform points whose window is estimated."""

import numpy as np
import shapely
from shapely import affinity

import pointproc as pp
from benchmarks import pages
from benchmarks.calibration.rows import Run, cells, recorded

_FEWER = 40
_SQUARE, _DISC = shapely.box(0, 0, 1, 1), pp.Disc((0, 0), 0.6).geometry
_CONVEX = {
    "Square": _SQUARE,
    "Disc": _DISC,
    "Disc, rounded": _DISC,
    "Rectangle, turned by 30°": affinity.rotate(shapely.box(0, 0, 1.5, 0.7), 30),
    "Square, turned by 2°": affinity.rotate(_SQUARE, 2),
    "Wedge": shapely.Polygon([(0, 0), (2.5, 0), (2.5, 0.8)]),
}
_GAPPED = {
    "L": _SQUARE - shapely.box(0.5, 0.5, 1, 1),
    "Ring": _DISC - pp.Disc((0, 0), 0.24).geometry,
    "Two plots": _SQUARE | shapely.box(1.5, 0, 2.5, 1),
    "Plot with a road": _SQUARE | shapely.box(1.15, 0, 2, 1),
}


def _pattern(rng: np.random.Generator, plot: str, n: int) -> pp.Pattern:
    found = pp.simulate(pp.Poisson(), {**_CONVEX, **_GAPPED}[plot], n, rng=rng)
    return pp.Pattern((recorded(found, 0.001) if "rounded" in plot else found).points)


def one_test(rng: np.random.Generator, plot: str, n: int) -> dict[str, float]:
    """Test uniform points, unless their window is in doubt."""
    try:
        test = pp.envelope(_pattern(rng, plot, n), simulations=39, rng=rng, workers=1)
    except ValueError as error:
        if "leave a gap" not in str(error):
            raise
        return {"stopped": 1.0, "rejected": 0.0}
    return {"stopped": 0.0, "rejected": float(test.rejected)}


def one_report(rng: np.random.Generator, plot: str, n: int) -> dict[str, float]:
    """Make a report with no time for models, on which the verdicts do not depend."""
    found = pp.report(_pattern(rng, plot, n), rng=rng, budget=1e-9, workers=1)
    return {"false": float(bool(found.uneven) or found.verdict not in ("random", "undecided"))}


def tables(run: Run) -> str:
    """Return the section's table."""
    plots, columns = [*_CONVEX, *_GAPPED], []
    for n in (60, 250):
        tests = run(one_test, [{"plot": plot, "n": n} for plot in plots])
        columns += [cells(tests.mean(key), True) for key in ("stopped", "rejected")]
    reports = run(one_report, [{"plot": plot, "n": 250} for plot in _GAPPED], replications=_FEWER)
    columns.append([""] * len(_CONVEX) + cells(reports.mean("false"), True))
    header = (
        "Plot",
        *(f"{what}, n = {n}" for n in (60, 250) for what in ("Stopped", "Rejected")),
        f"Report finds a departure, n = 250 ({_FEWER} patterns)",
    )
    return pages.table(header, zip(plots, *columns, strict=True))
