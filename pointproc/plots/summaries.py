"""Summary functions and their envelopes."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mcmc.plots import COLOURS, plain
from pointproc.plots.patterns import axes_for, with_unit
from pointproc.summaries.envelopes import Envelope
from pointproc.summaries.summary import Summary


def _label(ax: Axes, name: str, unit: str | None, less_r: bool) -> None:
    ylabel = with_unit(f"{name}(r){' − r' * less_r}", unit if name.startswith("L") else None)
    ax.set(xlabel=with_unit("r", unit), ylabel=ylabel)
    ax.legend(frameon=False, fontsize="small")


def plot_summary(summary: Summary, ax: Axes | None) -> Any:
    """Draw a function beside its Poisson counterpart."""
    ax, order = axes_for(ax), np.argsort(summary.r)
    r = summary.r[order]
    ax.plot(r, summary.values[order], color=COLOURS[0], label=f"data, {summary.correction}")
    ax.plot(r, summary.poisson[order], color="0.3", ls="--", lw=1, label="Poisson")
    _label(ax, summary.name, summary.unit, False)
    return ax.figure


def plot_envelope(test: Envelope, ax: Axes | None) -> Any:
    """Draw the band and the data's curve. L is drawn less r, so that the band is level."""
    ax, order = axes_for(ax), np.argsort(test.r)
    r, less_r = test.r[order], test.statistic.startswith("L")
    lower, upper, mean, observed = (
        curve[order] - r * less_r for curve in (test.lower, test.upper, test.mean, test.observed)
    )
    ax.fill_between(r, lower, upper, color="0.85", label=f"{100 * test.level:.3g}% global envelope")
    ax.plot(r, mean, color="0.3", ls="--", lw=1, label="mean of simulations")
    ax.plot(r, observed, color=COLOURS[0], label="data")
    if (outside := test.outside[order]).any():
        ax.plot(r[outside], observed[outside], "o", ms=4, color=COLOURS[1], label="outside")
    remark = ", conservative" * test.conservative + ", NOT CONVERGED" * (not test.converged)
    against = textwrap.fill(f"Against {test.hypothesis}", 50)
    ax.set_title(
        plain(f"{against}\np = {test.p_value:.3g} ± {test.mc_error:.1g}{remark}"), fontsize="medium"
    )
    _label(ax, test.statistic, test.unit, less_r)
    return ax.figure
