"""The panels of a fit, and a profile."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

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
    interval: tuple[float, float] | None,
) -> None:
    """Draw rows of a parameter, the mean of its statistic there, and the error of that mean."""
    x, y, error = means.T
    ax.errorbar(
        x, y, 2 * error, color=COLOURS[0], marker=".", label="simulated mean ± 2 Monte Carlo errors"
    )
    ax.axhline(observed, color=COLOURS[1], ls="--", label=plain(f"observed {statistic}"))
    if interval:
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
    curves: Mapping[str, Floats],
    best: tuple[float, str],
    name: str,
    unit: str | None,
    criterion: str,
) -> Any:
    """Draw curves with rows of a parameter, the log ratio, its error and whether it converged.

    A row with no error is a rough value. `best` is a value of the parameter, and its label.
    """
    ax = axes_for(ax)
    for k, (label, rows) in enumerate(curves.items()):
        x, y, error, converged = rows[np.argsort(rows[:, 0])].T
        colour, known, failed = COLOURS[k % len(COLOURS)], ~np.isnan(error), converged == 0
        rough = "rough, from the pseudolikelihood" * (criterion == "likelihood" and not known.all())
        ax.plot(x, y, color=colour, lw=1, label=plain(label or rough) or None)
        simulated = "simulated, ± 2 Monte Carlo errors" if not k and (error > 0).any() else None
        ax.errorbar(x[known], y[known], 2 * error[known], fmt=".", color=colour, label=simulated)
        if failed.any():
            ax.plot(x[failed], y[failed], "x", ms=8, color="black", label="not converged")
    ax.axvline(best[0], color="0.3", ls="--", label=best[1])
    ax.set(xlabel=with_unit(name, unit), ylabel=f"log {criterion} over uniform points")
    ax.legend(frameon=False, fontsize="small")
    return ax.figure
