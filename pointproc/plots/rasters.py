"""Maps of rasters, and the residuals of a fit."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from mcmc.diagnostics import Floats
from mcmc.fonts import with_fonts
from mcmc.plots import COLOURS, plain
from pointproc.plots.patterns import Style, axes_for, colours_for, draw_window, label_axes, styled


def panels(titles: Sequence[str]) -> tuple[Any, list[Axes]]:
    """Return a figure with a titled panel for each of some maps."""
    import matplotlib.pyplot as plt

    columns = math.ceil(math.sqrt(len(titles)))
    rows = math.ceil(len(titles) / columns)
    figure = plt.figure(figsize=(5 * columns, 4 * rows), layout="constrained")
    each = enumerate(titles, 1)
    return figure, [figure.add_subplot(rows, columns, k, title=plain(title)) for k, title in each]


@with_fonts
def plot_raster(
    ax: Axes | None,
    values: Floats,
    bounds: Sequence[tuple[float, float]],
    unit: str | None,
    *,
    label: str = "",
    levels: Sequence[str] | None = None,
    signed: bool = False,
    rings: Sequence[Floats] = (),
    points: Floats | None = None,
    contour: Floats | None = None,
    style: Style = None,
) -> Any:
    """Draw values with row 0 lowest, averaged along z if 3-D, and return the figure.

    A line is drawn where other values, `contour`, are 0.
    """
    ax, look = axes_for(ax, (6, 4.8)), dict[str, Any](cmap="viridis")
    if values.ndim == 3:
        mean = np.ma.filled(np.ma.masked_invalid(values).mean(axis=0), np.nan)
        values = values[len(values) // 2] if levels else mean
        ax.set_title("the middle layer" if levels else "mean along z", fontsize="medium")
    if levels:
        colours = np.resize(np.array(colours_for(len(levels)), object), len(levels))
        look = {"cmap": ListedColormap(colours.tolist()), "vmin": -0.5, "vmax": len(levels) - 0.5}
    elif signed:
        most = float(np.abs(values[np.isfinite(values)]).max(initial=0.0)) or 1.0
        look = {"cmap": "RdBu_r", "vmin": -most, "vmax": most}
    extent = (*bounds[0], *bounds[1])
    image = ax.imshow(
        values,
        origin="lower",
        extent=extent,
        **{"interpolation": "nearest", **look, **(style or {})},
    )
    if contour is not None:
        ax.contour(contour, [0], colors="black", linewidths=1.5, origin="lower", extent=extent)
    if len(rings):
        draw_window(ax, list(rings), fill="none")
    if points is not None and len(points) <= 5000:
        size = float(np.clip(25 / max(len(points), 1) ** 0.5, 0.6, 2.5))
        ax.plot(*points[:, :2].T, "o", ms=size, mew=0, color="black" if signed else "white")
    label_axes(ax, unit, float(np.abs(bounds[0]).max()))
    wide = (extent[1] - extent[0]) / (extent[3] - extent[2])
    least, most = image.get_clim()
    below, above = (values < least).any(), (values > most).any()
    extend = ("neither", "min", "max", "both")[int(below) + 2 * int(above)]
    key = ax.figure.colorbar(
        image, ax=ax, extend=extend, shrink=float(np.clip(1 / wide, 0.45, 0.85))
    )
    key.set_label(plain(label))
    if levels:
        key.set_ticks(range(len(levels)), labels=list(map(plain, levels)))
    return ax.figure


@with_fonts
def plot_lurking(
    ax: Axes | None,
    name: str,
    values: Any,
    observed: Floats,
    lower: Floats,
    upper: Floats,
    title: str,
    style: Style,
) -> Any:
    """Draw residuals in their band: added up along numbers, or one for each of some labels."""
    ax, look = axes_for(ax), styled({"color": COLOURS[0], "label": "data"}, style)
    band: dict[str, Any] = {"color": look.pop("band", "0.85"), "label": "95% global envelope"}
    if labelled := values.dtype.kind == "U":
        ax.bar(range(len(values)), upper - lower, bottom=lower, **band)
        ax.plot(observed, "o", **look)
        ax.set_xticks(range(len(values)), list(map(plain, values)))
    else:
        ax.fill_between(values, lower, upper, **band)
        ax.plot(values, observed, **look)
    ax.axhline(0, color="0.3", ls="--", lw=1)
    ax.set(
        xlabel=plain(name), ylabel=f"points less those expected{'' if labelled else ', up to here'}"
    )
    ax.set_title(title, fontsize="medium")
    ax.legend(frameon=False, fontsize="small")
    return ax.figure
