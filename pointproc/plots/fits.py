"""The panels of a fit, and a profile."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mcmc.diagnostics import Floats
from mcmc.fonts import with_fonts
from mcmc.plots import COLOURS, plain
from pointproc.plots.patterns import Style, axes_for, coloured, styled, with_unit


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


@with_fonts
def plot_profile(
    ax: Axes | None,
    curves: Mapping[str, Floats],
    best: tuple[float, str],
    name: str,
    unit: str | None,
    criterion: str,
    style: Style,
) -> Any:
    """Draw curves with rows of a parameter, the log ratio, its error and whether it converged.

    A row with no error is a rough value. `best` is a value of the parameter, and its label.
    """
    ax = axes_for(ax)
    for k, (label, rows) in enumerate(curves.items()):
        x, y, error, converged = rows[np.argsort(rows[:, 0])].T
        look = coloured({"color": COLOURS[k % len(COLOURS)], "lw": 1}, style, k, label)
        colour, known, failed = look["color"], ~np.isnan(error), converged == 0
        rough = "rough, from the pseudolikelihood" * (criterion == "likelihood" and not known.all())
        ax.plot(x, y, **{"label": plain(label or rough) or None, **look})
        simulated = "simulated, ± 2 Monte Carlo errors" if not k and (error > 0).any() else None
        ax.errorbar(x[known], y[known], 2 * error[known], fmt=".", color=colour, label=simulated)
        if failed.any():
            ax.plot(x[failed], y[failed], "x", ms=8, color="black", label="not converged")
    ax.axvline(best[0], color="0.3", ls="--", label=best[1])
    ax.set(xlabel=with_unit(name, unit), ylabel=f"log {criterion} over uniform points")
    ax.legend(frameon=False, fontsize="small")
    return ax.figure


@with_fonts
def plot_estimates(
    ax: Axes | None, estimates: Mapping[str, tuple[float, float, float]], style: Style
) -> Any:
    """Draw estimates by name, each with the two ends of its interval."""
    ax = axes_for(ax, (6, min(1.4 + 0.3 * len(estimates), 20)))
    (values, low, high), rows = np.transpose(list(estimates.values())), range(len(estimates))
    (dots,) = ax.plot(values, rows, **styled({"color": COLOURS[0], "marker": "o", "ls": ""}, style))
    ax.hlines(rows, low, high, color=dots.get_color())
    ax.set_yticks(rows, map(plain, estimates))
    ax.set(xlabel="estimate, with its 95% interval", ylim=(len(rows) - 0.5, -0.5))
    return ax.figure


@with_fonts
def plot_effect(
    ax: Axes | None,
    name: str,
    x: Any,
    curves: tuple[Floats, Floats, Floats],
    label: str,
    level: float,
    log_scale: bool,
    style: Mapping[str, Any],
) -> Any:
    """Draw values between two limits: along numbers, or one for each of some labels."""
    ax, (values, lower, upper) = axes_for(ax), curves
    labelled = x.dtype.kind == "U"
    look = {"color": COLOURS[0], **({"marker": "o", "ls": ""} if labelled else {})}
    places = np.arange(len(x)) if labelled else x
    (line,) = ax.plot(places, values, **styled(look, style))
    if labelled:
        ax.vlines(places, lower, upper, color=line.get_color())
        ax.set_xticks(places, list(map(plain, x)))
        ax.set_xlim(-0.5, len(x) - 0.5)
    else:
        ax.fill_between(x, lower, upper, color=line.get_color(), alpha=0.2, lw=0)
    ax.set(xlabel=plain(name), ylabel=f"{label}, with its {100 * level:g}% band")
    if log_scale:
        ax.set_yscale("log")
    else:
        ax.set_ylim(0, 1.05 * min(np.nanmax([values, upper]), 4 * values.max()))
    return ax.figure
