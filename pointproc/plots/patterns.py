"""Patterns in their windows."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from mcmc import checks
from mcmc.plots import COLOURS, plain
from pointproc.geometry import ties
from pointproc.geometry.pairs import all_pairs, count_pairs
from pointproc.geometry.pattern import Pattern

_MARKERS = "o^sDvP*X"
_MOST_LINES = 20_000
_MOST_TYPES = 24


def axes_for(ax: Axes | None, size: tuple[float, float] = (6, 4)) -> Axes:
    """Return the given axes, or those of a new figure."""
    return ax if ax is not None else plt.subplots(figsize=size, layout="constrained")[1]


def with_unit(label: str, unit: str | None) -> str:
    """Return an axis label."""
    return plain(f"{label} ({unit})" if unit else label)


def _join_pairs(ax: Axes, pattern: Pattern, radius: float) -> None:
    r2 = ties.threshold(checks.real("R", radius, 0.0), pattern._largest(), "exclude")
    if count_pairs(pattern.points, pattern.window, r2) <= _MOST_LINES:
        first, second, _ = all_pairs(pattern.points, pattern.window, r2)
        ends = np.stack([pattern.points[first], pattern.points[second]], axis=1)
        direct = (
            np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1) <= 1.001 * radius
        )  # not round a torus
        colour = COLOURS[1] if pattern.types is None else "0.4"
        ax.add_collection(
            LineCollection(list(ends[direct, :, :2]), colors=colour, lw=1.3, zorder=2)
        )


def plot_pattern(pattern: Pattern, ax: Axes | None, radius: float | None) -> Any:
    """Draw a pattern, seen from above if it is 3-D, and return the figure."""
    ax, window = axes_for(ax, (5, 5)), pattern.window
    outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in window._rings()))
    style = "--" if window.periodic else "-"
    ax.add_patch(PathPatch(outline, facecolor="0.96", edgecolor="0.2", lw=1, ls=style))
    if radius is not None:
        _join_pairs(ax, pattern, radius)
    labels = [] if pattern.types is None else np.unique(pattern.types).tolist()
    groups = [pattern.types == label for label in labels] if 0 < len(labels) <= _MOST_TYPES else []
    size, crowd = float(np.clip(40 / max(len(pattern), 1) ** 0.5, 0.3, 4)), len(pattern) > 5000
    handles = []
    for k, chosen in enumerate(groups or [slice(None)]):
        x, y = pattern.points[chosen, :2].T
        look = {"color": COLOURS[k % len(COLOURS)], "marker": _MARKERS[k % len(_MARKERS)]}
        handles += ax.plot(x, y, ls="", ms=size, mew=0, zorder=3, rasterized=crowd, **look)  # type: ignore[arg-type]
    if groups:
        names = [plain(label) for label in labels]
        ax.legend(
            handles,
            names,
            loc="upper left",
            bbox_to_anchor=(1, 1),
            frameon=False,
            markerscale=5 / size,
            handletextpad=0.1,
            borderaxespad=0,
        )
    ax.set(xlabel=with_unit("x", window.unit), ylabel=with_unit("y", window.unit), aspect="equal")
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.locator_params(axis="x", nbins=3 if np.abs(window.bounds[0]).max() > 9999 else 6)
    ax.margins(0.02)
    if window.dimension == 3:
        ax.set_title("seen along z")
    return ax.figure
