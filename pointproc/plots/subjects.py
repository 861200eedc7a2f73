"""Each subject as a dot or a curve, in its group."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from mcmc.diagnostics import Floats
from mcmc.fonts import with_fonts
from mcmc.plots import plain
from pointproc.plots.patterns import Style, axes_for, coloured, colours_for, with_unit

Numbers = NDArray[np.intp]

_COLUMNS = 3


class Dots(NamedTuple):
    """One panel. A dot's area shows its weight, which is at most 1."""

    title: str
    values: Floats
    weights: Floats
    means: Floats  # of each group


def _look(number: int, names: Sequence[Any], style: Style = None) -> dict[str, Any]:
    colours = colours_for(len(names))
    label = names[number] if names else None
    return coloured({"color": colours[number % len(colours)]}, style, number, label)


def _draw(
    ax: Axes, names: Sequence[Any], groups: Numbers, subjects: Numbers, dots: Dots, style: Style
) -> None:
    x, known = groups.astype(float), np.isfinite(dots.values)
    for number, mean in enumerate(dots.means):
        own = (groups == number) & known
        x[own] += np.linspace(-0.2, 0.2, own.sum() + 2)[1:-1]
        sizes, own_look = 6 + 34 * dots.weights[own], _look(number, names, style)
        ax.scatter(x[own], dots.values[own], sizes, **{"linewidth": 0, "zorder": 3, **own_look})
        ax.hlines(mean, number - 0.3, number + 0.3, color="0.2")
    for subject in np.flatnonzero(np.bincount(subjects) > 1):
        own = np.flatnonzero((subjects == subject) & known)
        own = own[np.argsort(x[own])]
        ax.plot(x[own], dots.values[own], color="0.8", lw=0.8)
    slanted = sum(len(str(name)) for name in names) > 24
    look: dict[str, Any] = {"rotation": 20, "ha": "right"} if slanted else {}
    ax.set_xticks(range(len(names)), [plain(str(name)[:24]) for name in names], **look)
    ax.set_xlim(-0.6, len(names) - 0.4)
    ax.set_title(plain(dots.title), fontsize="medium")


@with_fonts
def plot_subjects(
    ax: Axes | None,
    names: Sequence[Any],
    groups: Numbers,
    subjects: Numbers,
    panels: Sequence[Dots],
    label: str,
    chance: float | None,
    style: Style,
) -> Any:
    """Draw each unit in its group, joining those of one subject. Given axes hold one panel."""
    axes: Any = [ax]
    if ax is None:
        rows, columns = math.ceil(len(panels) / _COLUMNS), min(len(panels), _COLUMNS)
        size = 0.6 + max(2.8, 0.5 * len(names)) * columns, 0.6 + 2.9 * rows
        figure = plt.figure(figsize=size, layout="constrained")
        axes = [figure.add_subplot(rows, columns, k + 1) for k in range(len(panels))]
    for k, (own, dots) in enumerate(zip(axes, panels, strict=False)):
        _draw(own, names, groups, subjects, dots, style)
        own.set_ylabel(f"{label} of each subject" * (k % _COLUMNS == 0))
        if chance is not None:
            own.axhline(chance, color="0.5", ls="--", lw=1)
    return axes[0].figure


@with_fonts
def plot_curves(
    ax: Axes | None,
    names: Sequence[Any],
    groups: Numbers,
    r: Floats,
    curves: Floats,
    unit: str | None,
    style: Style,
) -> Any:
    """Draw the L function of each unit, and the mean of each group."""
    ax, order = axes_for(ax), np.argsort(r)
    r, curves = r[order], curves[:, order] - r[order]
    for number, name in enumerate(names):
        own = curves[(groups == number) & ~np.isnan(curves).all(axis=1)]
        look = {"linewidth": 2, "label": f" {plain(name)}", **_look(number, names, style)}
        ax.plot(r, own.T, color=look["color"], lw=0.5, alpha=0.3)
        ax.plot(r, own.mean(axis=0), **{"zorder": 3, **look})
    ax.axhline(0, color="0.5", ls="--", lw=1)
    ax.set(xlabel=with_unit("r", unit), ylabel=with_unit("L(r) − r", unit))
    ax.legend(frameon=False, fontsize="small", title="means of the subjects")
    return ax.figure


@with_fonts
def plot_ratios(
    titles: Sequence[str], ratios: Floats, weights: Floats, names: Sequence[Any], groups: Numbers
) -> Any:
    """Draw the (subject, pair) ratios of observed to expected, a row for each pair."""
    ax = axes_for(None, (8, 1.3 + 0.3 * len(titles)))
    least = min(ratios[ratios > 0].min(initial=1.0), 0.5) / 2
    offsets = np.zeros(len(groups))
    offsets[np.argsort(groups, kind="stable")] = np.linspace(-0.25, 0.25, len(groups))
    for number, name in enumerate(names or [""]):
        own = groups == number
        x, y = np.maximum(ratios[own], least), offsets[own, None] + np.arange(len(titles))
        look = {**_look(number, names), "lw": 0, "label": f" {plain(name)}"}
        ax.scatter(x, y, 5 + 22 * np.nan_to_num(weights[own]), alpha=0.85, **look)
    for row in range(0, len(titles), 2):
        ax.axhspan(row - 0.5, row + 0.5, color="0.95", zorder=0)
    ax.axvline(1, color="0.3", ls="--", lw=1)
    ax.set_xscale("log")
    low, high = ax.get_xlim()
    ticks = [
        t for t in np.outer(10.0 ** np.arange(-6, 7), [1, 3]).ravel() if 1.5 * least < t < high
    ]
    zero = [least] * bool((ratios == 0).any())
    ax.set_xticks([*zero, *ticks], ["0"] * len(zero) + [f"{tick:g}" for tick in ticks])
    ax.minorticks_off()
    ax.set_yticks(range(len(titles)), map(plain, titles))
    ax.set(xlim=(low, high), ylim=(len(titles) - 0.5, -0.5))
    ax.set_xlabel("observed / expected close pairs; 1 is chance")
    if names:
        ax.figure.legend(loc="outside upper right", ncols=min(len(names), 4), frameon=False)
    return ax.figure
