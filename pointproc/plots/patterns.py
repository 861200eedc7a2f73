"""Patterns in their windows."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from numpy.typing import NDArray

from mcmc.diagnostics import Floats
from mcmc.plots import COLOURS, plain

_MARKERS = "o^sDvP*X"
_MOST_TYPES = 24


def axes_for(ax: Axes | None, size: tuple[float, float] = (6, 4)) -> Axes:
    """Return the given axes, or those of a new figure."""
    return ax if ax is not None else plt.subplots(figsize=size, layout="constrained")[1]


def with_unit(label: str, unit: str | None) -> str:
    """Return an axis label."""
    return plain(f"{label} ({unit})" if unit else label)


def plot_pattern(
    ax: Axes | None,
    points: Floats,
    types: NDArray[Any] | None,
    lines: Floats | None,
    rings: list[Floats],
    periodic: bool,
    unit: str | None,
) -> Any:
    """Draw points within the rings of their window, from above if 3-D, and return the figure."""
    ax = axes_for(ax, (5, 5))
    outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
    style = "--" if periodic else "-"
    ax.add_patch(PathPatch(outline, facecolor="0.96", edgecolor="0.2", lw=1, ls=style))
    if lines is not None:
        colour = COLOURS[1] if types is None else "0.4"
        ax.add_collection(LineCollection(list(lines[:, :, :2]), colors=colour, lw=1.3, zorder=2))
    labels = [] if types is None else np.unique(types).tolist()
    groups = [types == label for label in labels] if 0 < len(labels) <= _MOST_TYPES else []
    size, crowd = float(np.clip(40 / max(len(points), 1) ** 0.5, 0.3, 4)), len(points) > 5000
    handles = []
    for k, chosen in enumerate(groups or [slice(None)]):
        x, y = points[chosen, :2].T
        look = {"color": COLOURS[k % len(COLOURS)], "marker": _MARKERS[k % len(_MARKERS)]}
        handles += ax.plot(x, y, ls="", ms=size, mew=0, zorder=3, rasterized=crowd, **look)  # type: ignore[arg-type]
    if groups:
        legend = ax.legend(
            handles,
            ["type"] * len(handles),  # some releases of matplotlib drop a label that starts with _
            loc="upper left",
            bbox_to_anchor=(1, 1),
            frameon=False,
            markerscale=5 / size,
            handletextpad=0.1,
            borderaxespad=0,
        )
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(plain(label))
    ax.set(xlabel=with_unit("x", unit), ylabel=with_unit("y", unit), aspect="equal")
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.locator_params(axis="x", nbins=3 if np.abs(np.concatenate(rings)[:, 0]).max() > 9999 else 6)
    ax.margins(0.02)
    if points.shape[1] == 3:
        ax.set_title("seen along z")
    return ax.figure
