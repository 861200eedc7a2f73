"""The panels of a fit, and a profile."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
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


def draw_correlation(ax: Axes, distances: Floats, values: Floats, unit: str | None) -> None:
    """Draw a fitted pair correlation."""
    ax.plot(distances, values, color=COLOURS[0])
    ax.axhline(1, color="0.3", ls="--", lw=1, zorder=0)
    ax.set(xlabel=with_unit("distance", unit), xlim=(0, distances[-1]), ylim=(0, None))
    ax.set_ylabel("neighbours, relative to independent points")
    ax.set_title("The fitted pair correlation", fontsize="medium")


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


def plot_estimates(ax: Axes | None, estimates: Mapping[str, tuple[float, float, float]]) -> Any:
    """Draw estimates by name, each with the two ends of its interval."""
    ax = axes_for(ax, (6, min(1.4 + 0.3 * len(estimates), 20)))
    (values, low, high), rows = np.transpose(list(estimates.values())), range(len(estimates))
    ax.hlines(rows, low, high, color=COLOURS[0])
    ax.plot(values, rows, "o", color=COLOURS[0])
    ax.set_yticks(rows, map(plain, estimates))
    ax.set(xlabel="estimate, with its 95% interval", ylim=(len(rows) - 0.5, -0.5))
    return ax.figure


def plot_groups(
    ax: Axes | None,
    groups: Sequence[Any],
    numbers: Floats,
    panels: Sequence[tuple[str, Floats, float]],
) -> Any:
    """Draw each subject's estimate in its group, from a name, the estimates and a p-value each.

    Given axes hold the first.
    """
    size = 0.6 + 3 * len(panels), 4
    axes = (
        [ax]
        if ax
        else plt.subplots(1, len(panels), figsize=size, layout="constrained", squeeze=False)[1][0]
    )
    for own, (name, values, p_value) in zip(axes, panels, strict=False):
        for number, colour in enumerate(COLOURS[:2]):
            if (shown := values[(numbers == number) & np.isfinite(values)]).size:
                own.plot(number + np.linspace(-0.12, 0.12, len(shown)), shown, "o", color=colour)
                own.hlines(shown.mean(), number - 0.25, number + 0.25, color="0.2")
        own.set_xticks([0, 1], map(plain, groups))
        own.set(xlim=(-0.6, 1.6), ylabel=plain(f"{name} of each subject"))
        own.set_title(f"Means, p = {p_value:.2g}", fontsize="medium")
    return axes[0].figure
