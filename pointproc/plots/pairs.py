"""A heat map of the pairs of types."""

import math
from collections.abc import Mapping, Sequence
from typing import Any
from unicodedata import east_asian_width

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from mcmc.diagnostics import Floats
from mcmc.fonts import with_fonts
from mcmc.plots import plain
from pointproc.plots.patterns import Style


def _square(size: int, upper: Floats) -> Floats:
    found = np.full((size, size), np.nan)
    found[np.triu_indices(size, int(len(upper) == math.comb(size, 2)))] = upper
    return np.fmax(found, found.T)


def _draw(
    ax: Axes, names: list[str], values: Floats, marked: Any, rate: float, label: str, style: Style
) -> None:
    size = len(names)
    matrix, found = _square(size, values), _square(size, marked) > 0
    # A few noisy entries must not pale the rest.
    known = np.abs(values[np.isfinite(values)])
    clear = np.abs(matrix[found & np.isfinite(matrix)])
    most = max(np.quantile([*clear, 0.0], 0.95), np.quantile([*known, 0.0], 0.8)) or 1.0
    look = {"cmap": "RdBu_r", "vmin": -most, "vmax": most, **(style or {})}
    look["cmap"] = plt.get_cmap(look["cmap"]).with_extremes(bad="0.8")
    image = ax.imshow(matrix.clip(look["vmin"], look["vmax"]), **look)
    marker = float(np.clip(110 / size, 2, 7))
    row, column = np.nonzero(found)
    ax.plot(column, row, "o", ms=marker, mfc="black", mec="white", mew=0.6)
    row, column = np.nonzero(_square(size, np.isnan(values).astype(float)) > 0)
    ax.plot(column, row, "x", ms=marker, color="0.35", mew=0.8)
    font = "medium" if size <= 12 else "small" if size <= 40 else "x-small"
    widest = max(sum(1 + (east_asian_width(c) in "WF") for c in name) for name in names)
    ax.set_xticks(range(size), names, rotation=90 * (size * widest > 36), fontsize=font)
    ax.set_yticks(range(size), names, fontsize=font)
    ax.tick_params(length=0)
    key = f"●  false discovery rate below {rate:.0%}" + "\n×  could not be tested" * bool(len(row))
    ax.set_title(key, fontsize="small", loc="left")
    extend = "both" if (np.abs(values) > most).any() else "neither"
    ax.figure.colorbar(image, ax=ax, shrink=0.8, label=plain(label), extend=extend)


@with_fonts
def plot_pairs(
    ax: Axes | None,
    labels: Sequence[Any],
    maps: Mapping[str, tuple[Floats, Any]],
    rate: float,
    style: Style,
) -> Any:
    """Draw heat maps by name, from a value for each pair a < b or a <= b, and the discoveries.

    Given axes hold the first.
    """
    names, columns = [plain(str(name)[:30]) for name in labels], min(len(maps), 2)
    side = float(np.clip(2.6 + 0.2 * len(names), 4.6, 13)) + 0.05 * max(map(len, names))
    axes: Any = [ax]
    if ax is None:
        rows = math.ceil(len(maps) / columns)
        figure = plt.figure(figsize=((side + 1.1) * columns, side * rows), layout="constrained")
        axes = [figure.add_subplot(rows, columns, k + 1) for k in range(len(maps))]
    for own, (label, (values, marked)) in zip(axes, maps.items(), strict=False):
        _draw(own, names, values, marked, rate, label, style)
    return axes[0].figure
