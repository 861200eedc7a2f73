"""Traces. Importing this loads matplotlib."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from mcmc.fonts import with_fonts

#: Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


def plain(text: object) -> str:
    """Keep a user's text from being read as mathtext."""
    return str(text).replace("$", r"\$")


def draw_trace(ax: Axes, name: str, draws: NDArray[Any], most: int = 5000) -> None:
    """Draw one line for each chain, through at most `most` of its draws."""
    index = np.arange(0, draws.shape[1], max(-(-draws.shape[1] // most), 1))
    for number, chain in enumerate(draws):
        ax.plot(index, chain[index], color=COLOURS[number % len(COLOURS)], lw=0.6, alpha=0.7)
    ax.set(xlabel="draw", ylabel=plain(name))


def _bins(values: NDArray[Any]) -> Any:
    if values.dtype.kind == "i" and values.size:  # bins that split integers look ragged
        step = int(np.ptp(values)) // 50 + 1
        return np.arange(values.min() - 0.5, values.max() + step, step)
    return 50


@with_fonts
def trace_figure(series: Mapping[str, NDArray[Any]], title: str) -> Figure:
    """Return a figure with a trace and a histogram for each quantity."""
    figure, axes = plt.subplots(
        len(series),
        2,
        figsize=(9, 0.5 + 2 * len(series)),
        width_ratios=(4, 1),
        sharey="row",
        squeeze=False,
        layout="constrained",
    )
    for (trace, histogram), (name, draws) in zip(axes, series.items(), strict=True):
        draw_trace(trace, name, draws)
        histogram.hist(draws.ravel(), _bins(draws), orientation="horizontal", color="0.5")
        histogram.set(xlabel="count")
    if title:
        figure.suptitle(title)
    return figure
