"""The panels of a fit, and a profile."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from mcmc.diagnostics import Floats
from mcmc.plots import COLOURS, plain
from pointproc.plots.patterns import axes_for, with_unit


def draw_equation(
    ax: Axes,
    parameter: str,
    statistic: str,
    means: Floats,
    observed: float,
    estimate: float,
    interval: tuple[float, float],
) -> None:
    """Draw rows of a parameter, the mean of its statistic there, and the error of that mean."""
    x, y, error = means.T
    ax.errorbar(
        x, y, 2 * error, color=COLOURS[0], marker=".", label="simulated mean ± 2 Monte Carlo errors"
    )
    ax.axhline(observed, color=COLOURS[1], ls="--", label=plain(f"observed {statistic}"))
    ax.axvspan(*interval, color="0.88", zorder=0, label="95% interval")
    ax.axvline(estimate, color="0.2", lw=1)
    ax.set(xlabel=plain(parameter), ylabel=plain(f"mean of {statistic}"))
    ax.set_title(plain(f"{parameter} = {estimate:.3g}"), fontsize="medium")
    ax.legend(fontsize="small", framealpha=0.8, edgecolor="none")


def draw_interaction(
    ax: Axes, distances: Floats, curves: Mapping[str, Floats], label: str, unit: str | None
) -> None:
    """Draw factors against distance. Each curve has rows for the estimate and its two limits."""
    for k, (name, (factor, low, high)) in enumerate(curves.items()):
        colour = COLOURS[k % len(COLOURS)]
        ax.fill_between(distances, low, high, color=colour, alpha=0.2, lw=0)
        ax.plot(distances, factor, color=colour, label=plain(name))
    ax.axhline(1, color="0.3", ls="--", lw=1, zorder=0)
    tallest = np.nanmax(np.array(list(curves.values())), axis=(0, 2), initial=1.0)
    ax.set(xlabel=with_unit("distance", unit), ylabel=label, xlim=(0, distances[-1]))
    ax.set_ylim(-0.02, 1.1 * min(tallest[2], 3 * tallest[0]))
    ax.set_title("The interaction, with its pointwise 95% band", fontsize="medium")
    if len(curves) > 1:
        ax.legend(fontsize="small", framealpha=0.8, edgecolor="none")


def plot_profile(
    ax: Axes | None,
    rows: Floats,
    converged: NDArray[np.bool_],
    best: tuple[float, str],
    simulated: bool,
    unit: str | None,
) -> Any:
    """Draw rows of R, the log likelihood and its error. `best` is an R, and how to write it."""
    ax, order = axes_for(ax), np.argsort(rows[:, 0])
    radii, values, errors = rows[order].T
    label = "± 2 Monte Carlo errors" if simulated else None
    ax.errorbar(radii, values, 2 * errors, color=COLOURS[0], marker=".", label=label)
    if (failed := ~converged[order]).any():
        ax.plot(radii[failed], values[failed], "x", ms=8, color="black", label="not converged")
    ax.axvline(best[0], color=COLOURS[1], ls="--", label=f"best R = {best[1]}")
    ylabel = f"log {'likelihood' if simulated else 'pseudolikelihood'} over uniform points"
    ax.set(xlabel=with_unit("R", unit), ylabel=ylabel)
    ax.legend(frameon=False, fontsize="small")
    return ax.figure
