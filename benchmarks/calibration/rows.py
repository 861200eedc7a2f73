"""What the sections of the calibration study share."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

import pointproc as pp
from mcmc.run import with_error

R = 0.7
SQUARE = pp.Box((0, 1), (0, 1))
HOLED = pp.Polygon(
    "POLYGON ((0 0, 1 0, 1.1 0.7, 0.5 1.1, 0 0.9, 0 0), (0.3 0.3, 0.3 0.5, 0.6 0.4, 0.3 0.3))"
)

#: Runs a function of a generator many times at each row of a design.
Run = Callable[..., Any]


def plot_for(n: int) -> pp.Box:
    """Return a plot in which n points have the density of the pines."""
    side = math.sqrt(n / 71)
    return pp.Box((0, 9.6 * side), (0, 10 * side))


def east(x: Any, y: Any) -> Any:
    """A covariate for the unit square."""
    return x - 0.5


def recorded(pattern: pp.Pattern, step: float) -> pp.Pattern:
    """Round the coordinates as a survey would, losing any point that then lies outside."""
    points = np.round(pattern.points / step) * step
    return pp.Pattern(points[pattern.window.contains(points)], pattern.window)


def covers(result: Any, name: str, truth: float) -> float:
    """Tell whether a 95% interval holds the truth. NaN stands for no interval."""
    low, high = result.interval(name)
    return math.nan if math.isnan(low + high) else float(low <= truth <= high)


def pairs_covered(pairs: Any, truth: Any) -> dict[str, float]:
    """Return the share of a table's intervals that hold the truth, and the share that it lacks."""
    known = pairs.low.notna()
    covered = ((pairs.low <= truth) & (truth <= pairs.high))[known]
    return {"covered": float(covered.mean()), "missing": float(1 - known.mean())}


def discoveries(table: Any) -> dict[str, float]:
    """Return the share of a table's p-values below 0.05, and whether it has any discovery."""
    size = (table.p_value.dropna() < 0.05).mean()
    return {"size": float(size), "any": float((table.p_adjusted < 0.05).any())}


def cells(summary: Any, percent: bool = False) -> list[str]:
    """Write each row of a study's summary with its Monte Carlo error."""
    written = []
    for value, error, missing in zip(
        summary["estimate"], summary["mc_error"], summary["missing"], strict=True
    ):
        text = f"{100 * value:.1f} ± {100 * error:.1f}" if percent else with_error(value, error)
        written.append(text + f" ({missing} undefined)" * bool(missing))
    return written
