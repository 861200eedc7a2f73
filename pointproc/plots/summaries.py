"""Summary functions and their envelopes."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from mcmc.diagnostics import Floats
from mcmc.fonts import with_fonts
from mcmc.plots import COLOURS, plain
from pointproc.plots.patterns import Style, axes_for, styled, with_unit


def _label(ax: Axes, name: str, unit: str | None, less_r: bool) -> None:
    name = name if " " in name.partition("[")[0] else f"{name}(r){' − r' * less_r}"
    ylabel = with_unit(name, unit if name.startswith(("L(", "L[")) else None)
    ax.set(xlabel=with_unit("r", unit), ylabel=ylabel)
    ax.legend(frameon=False, fontsize="small")


@with_fonts
def plot_summary(
    ax: Axes | None,
    name: str,
    unit: str | None,
    r: Floats,
    curves: dict[str, Floats],
    less_r: bool = False,
    style: Style = None,
) -> Any:
    """Draw a function, and then that of a model, under their labels."""
    ax, order = axes_for(ax), np.argsort(r)
    (label, values), (other, poisson) = curves.items()
    ax.plot(r[order], values[order], **styled({"color": COLOURS[0], "label": label}, style))
    ax.plot(r[order], poisson[order], color="0.3", ls="--", lw=1, label=other)
    _label(ax, name, unit, less_r)
    return ax.figure


def _draw_band(
    ax: Axes,
    r: Floats,
    curves: Sequence[Floats],
    outside: NDArray[np.bool_],
    level: float,
    style: Style = None,
) -> None:
    lower, upper, mean, observed = curves
    look = styled({"color": COLOURS[0], "label": "data", "marker": "o" * (len(r) == 1)}, style)
    ax.fill_between(
        r, lower, upper, color=look.pop("band", "0.85"), label=f"{100 * level:.3g}% global envelope"
    )
    ax.plot(r, mean, color="0.3", ls="--", lw=1, label="mean of simulations")
    ax.plot(r, observed, **look)
    if outside.any():
        ax.plot(r[outside], observed[outside], "o", ms=4, color=COLOURS[1], label="outside")


def plot_departure(
    ax: Axes,
    label: str,
    unit: str | None,
    r: Floats,
    curves: tuple[Floats, Floats, Floats],
    outside: NDArray[np.bool_],
) -> None:
    """Draw the lower, upper and observed curves, from which their mean has been taken."""
    _draw_band(ax, r, (*curves[:2], np.zeros(len(r)), curves[2]), outside, 0.95)
    ax.set(xlabel=with_unit("distance r", unit), ylabel=f"{label}, less the mean")
    ax.legend(fontsize="small", framealpha=0.8, edgecolor="none")


@with_fonts
def plot_envelope(
    ax: Axes | None,
    name: str,
    unit: str | None,
    r: Floats,
    curves: tuple[Floats, Floats, Floats, Floats],
    outside: NDArray[np.bool_],
    level: float,
    title: str,
    style: Style,
) -> Any:
    """Draw the lower, upper, mean and observed curves. L is drawn less r, to be level."""
    ax, order, less_r = axes_for(ax), np.argsort(r), name.partition("[")[0] == "L"
    r, outside = r[order], outside[order]
    lower, upper, mean, observed = (curve[order] - r * less_r for curve in curves)
    _draw_band(ax, r, (lower, upper, mean, observed), outside, level, style)
    ax.set_title(plain(title), fontsize="medium")
    _label(ax, name, unit, less_r)
    return ax.figure


@with_fonts
def plot_grid(
    labels: Sequence[Any],
    count: int,
    r: Floats,
    panels: Sequence[Sequence[Mapping[str, Any]]],
    name: str,
    unit: str | None,
    remark: str,
) -> Any:
    """Draw a function for each pair of some of `count` types.

    A panel has "values" and "expected", and perhaps "lower", "upper" and a "note".
    """
    size, order, less_r = len(labels), np.argsort(r), name == "L"
    side, r = max(1.5 * size + 1, 6), r[order]
    figure, axes = plt.subplots(
        size, size, figsize=(side, side * 0.85), sharex=True, squeeze=False, layout="constrained"
    )
    for (i, j), ax in np.ndenumerate(axes):
        panel = panels[i][j]
        curves = {key: panel[key][order] - r * less_r for key in panel if key != "note"}
        if "lower" in curves:
            ax.fill_between(r, curves["lower"], curves["upper"], color="0.85")
            ax.text(0.03, 0.96, panel["note"], transform=ax.transAxes, va="top", size="x-small")
        ax.plot(r, curves["expected"], color="0.3", ls="--", lw=1)
        ax.plot(r, curves["values"], color=COLOURS[0], lw=1.2)
        ax.tick_params(labelsize="x-small")
        ax.set_title(plain(labels[j]) * (not i), fontsize="small")
        ax.set_ylabel(f"around {plain(labels[i])}" * (not j), fontsize="small")
    some = f", for {size} of {count} types" * (size < count)
    figure.suptitle(plain(f"{name}(r){' − r' * less_r}{some}; {remark}"), fontsize="medium")
    figure.supxlabel(with_unit("r", unit), fontsize="medium")
    return figure
