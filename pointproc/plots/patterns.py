"""Patterns in their windows."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.collections import LineCollection
from matplotlib.colors import is_color_like, to_hex
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from numpy.typing import NDArray

from mcmc.diagnostics import Floats
from mcmc.fonts import with_fonts
from mcmc.plots import COLOURS, plain

#: The user's keywords for matplotlib.
Style = Mapping[str, Any] | None

_MARKERS = "o^sDvP*X"
_MOST_TYPES = 64
_MOST_PANELS = 36
_LARGEST = 5.0  # the marker of the largest mark, in usual markers


def axes_for(ax: Axes | None, size: tuple[float, float] = (6, 4)) -> Axes:
    """Return the given axes, or those of a new figure."""
    return ax if ax is not None else plt.subplots(figsize=size, layout="constrained")[1]


def styled(look: Mapping[str, Any], style: Style, kind: type = Line2D) -> dict[str, Any]:
    """Return our keywords for an artist, with the user's in their place."""
    return {**normalize_kwargs(dict(look), kind), **normalize_kwargs(dict(style or {}), kind)}


def coloured(look: Mapping[str, Any], style: Style, k: int, label: Any) -> dict[str, Any]:
    """Do the same for one of several kinds. The user's colour may be a list, or a dict by label."""
    found = styled(look, style)
    if isinstance(colour := found["color"], Mapping):
        found["color"] = {str(key): one for key, one in colour.items()}.get(
            str(label), look["color"]
        )
    elif not is_color_like(colour) and not isinstance(colour, str):
        found["color"] = colour[k % len(colour)]
    return found


def with_unit(label: str, unit: str | None) -> str:
    """Return an axis label."""
    return plain(f"{label} ({unit})" if unit else label)


def colours_for(count: int) -> list[Any]:
    """Return colours for so many kinds of thing. Many kinds have to share them."""
    more = [] if count <= len(COLOURS) else plt.get_cmap("tab20b").colors[::2]  # type: ignore[attr-defined]
    return [*COLOURS, *map(to_hex, more)]


def label_axes(ax: Axes, unit: str | None, largest: float) -> None:
    """Label the equal axes of a map, whose x reaches some size."""
    ax.set(xlabel=with_unit("x", unit), ylabel=with_unit("y", unit), aspect="equal")
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.locator_params(axis="x", nbins=3 if largest > 9999 else 6)


def _look(k: int, count: int) -> dict[str, Any]:
    """Return the colour and the marker of type number k. No two of 64 have both alike."""
    colours = colours_for(count)
    marker = _MARKERS[(k + k // len(colours)) % len(_MARKERS)]
    return {"color": colours[k % len(colours)], "marker": marker, "ls": "", "mew": 0}


def _draw_points(
    ax: Axes,
    points: Floats,
    types: NDArray[Any] | None,
    labels: Sequence[Any],
    scale: float = 1.0,
    style: Style = None,
    sizes: Any = None,
) -> None:
    groups = [types == label for label in labels] if len(labels) <= _MOST_TYPES else []
    size = float(
        np.clip(
            40 * scale / max(len(points), 1) ** 0.5 * (1 + bool(groups) * (len(points) > 500)),
            0.3,
            4,
        )
    )
    for k, chosen in enumerate(groups or [slice(None)]):
        x, y = points[chosen, :2].T
        look = {"ms": size, "zorder": 3, "rasterized": len(points) > 5000, **_look(k, len(groups))}
        look = coloured(look, style, k, labels[k] if groups else None)
        if sizes is None:
            ax.plot(x, y, **look)
            continue
        own = {
            key: look[key]
            for key in ("color", "marker", "zorder", "rasterized", "label")
            if key in look
        }
        widths = _LARGEST * look["markersize"] * sizes[chosen] / (sizes.max() or 1)
        ax.scatter(x, y, np.maximum(widths, 0.5) ** 2, lw=0, alpha=look.get("alpha", 0.75), **own)


def _draw_legend(owner: Any, labels: Sequence[Any], style: Style = None, **placing: Any) -> None:
    if 0 < len(labels) <= _MOST_TYPES:
        legend = owner.legend(
            [
                Line2D(
                    [], [], **{**coloured(_look(k, len(labels)), style, k, label), "markersize": 5}
                )
                for k, label in enumerate(labels)
            ],
            ["type"] * len(labels),  # some releases of matplotlib drop a label that starts with _
            ncols=math.ceil(len(labels) / 20),
            frameon=False,
            handletextpad=0.1,
            **placing,
        )
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(plain(label))


def draw_window(ax: Axes, rings: list[Floats], style: str = "-", fill: str = "0.96") -> None:
    """Draw the outline of a window."""
    outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
    ax.add_patch(PathPatch(outline, facecolor=fill, edgecolor="0.2", lw=1, ls=style))


@with_fonts
def plot_patterns(
    panels: Sequence[tuple[Any, Floats, NDArray[Any] | None, list[Floats]]], labels: Sequence[Any]
) -> Any:
    """Draw patterns from their names, points, types and rings, and return the figure."""
    shown = panels[:_MOST_PANELS]
    columns = math.ceil(math.sqrt(len(shown)))
    rows, side = math.ceil(len(shown) / columns), max(2.0, 6 / columns)
    size = side * columns + 1.5 * math.ceil(len(labels) / 20), max(side * rows, 4.6)
    figure = plt.figure(figsize=size, layout="constrained")
    for number, (name, points, types, rings) in enumerate(shown, 1):
        ax = figure.add_subplot(rows, columns, number, aspect="equal")
        draw_window(ax, rings)
        _draw_points(ax, points, types, labels, side / 4)
        ax.set_title(plain(f"{str(name)[-24:]}: {len(points):,}"), fontsize="small")
        ax.tick_params(labelsize="x-small")
        ax.locator_params(nbins=3)
    _draw_legend(figure, labels, loc="outside right upper")
    if len(shown) < len(panels):
        figure.suptitle(f"The first {len(shown)} of {len(panels):,} patterns")
    return figure


@with_fonts
def plot_pattern(
    ax: Axes | None,
    points: Floats,
    types: NDArray[Any] | None,
    sizes: tuple[str, Floats] | None,
    lines: Floats | None,
    rings: list[Floats],
    periodic: bool,
    unit: str | None,
    style: Style,
) -> Any:
    """Draw points within the rings of their window, from above if 3-D, and return the figure."""
    labels = [] if types is None else np.unique(types).tolist()
    ax = axes_for(ax, (5 + 1.5 * min(len(labels) // 10, 3), 5))
    draw_window(ax, rings, "--" if periodic else "-")
    if lines is not None:
        colour = COLOURS[1] if types is None else "0.4"
        ax.add_collection(LineCollection(list(lines[:, :, :2]), colors=colour, lw=1.3, zorder=2))
    _draw_points(ax, points, types, labels, 1.0, style, sizes[1] if sizes and len(points) else None)
    if sizes and len(points):
        words = f"widths show {sizes[0]}, from {sizes[1].min():.3g} to {sizes[1].max():.3g}"
        ax.set_title(plain(words), fontsize="small", loc="right")
    _draw_legend(ax, labels, style, loc="upper left", bbox_to_anchor=(1, 1), borderaxespad=0)
    label_axes(ax, unit, np.abs(np.concatenate(rings)[:, 0]).max())
    ax.margins(0.02)
    if points.shape[1] == 3:
        ax.set_title("seen along z")
    return ax.figure
