"""A heat map of the pairs of types."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from mcmc.diagnostics import Floats
from mcmc.plots import plain
from pointproc.plots.patterns import axes_for


def _square(size: int, upper: Floats) -> Floats:
    found = np.full((size, size), np.nan)
    found[np.triu_indices(size, 1)] = upper
    return np.fmax(found, found.T)


def plot_pairs(
    ax: Axes | None, labels: Sequence[Any], values: Floats, marked: Any, rate: float, label: str
) -> Any:
    """Draw a value for each pair a < b, marking the discoveries and the gaps."""
    size, names = len(labels), [plain(str(name)[:30]) for name in labels]
    side = float(np.clip(2.6 + 0.2 * size, 4.6, 13)) + 0.05 * max(map(len, names))
    ax, matrix = axes_for(ax, (side + 1.1, side)), _square(size, values)
    found = _square(size, marked) > 0
    # A few noisy entries must not pale the rest.
    known = np.abs(values[np.isfinite(values)])
    most = max(np.abs(matrix[found]).max(initial=0.0), np.quantile([*known, 0.0], 0.8)) or 1.0
    colours = plt.get_cmap("RdBu_r").with_extremes(bad="0.8")
    image = ax.imshow(matrix, cmap=colours, vmin=-most, vmax=most)
    marker = float(np.clip(110 / size, 2, 7))
    row, column = np.nonzero(found)
    ax.plot(column, row, "o", ms=marker, mfc="black", mec="white", mew=0.6)
    row, column = np.nonzero(np.isnan(matrix) & ~np.eye(size, dtype=bool))
    ax.plot(column, row, "x", ms=marker, color="0.35", mew=0.8)
    font = "medium" if size <= 12 else "small" if size <= 40 else "x-small"
    ax.set_xticks(range(size), names, rotation=90 * (sum(map(len, names)) > 30), fontsize=font)
    ax.set_yticks(range(size), names, fontsize=font)
    ax.tick_params(length=0)
    key = f"●  false discovery rate below {rate:.0%}" + "\n×  cannot be estimated" * bool(len(row))
    ax.set_title(key, fontsize="small", loc="left")
    extend = "both" if known.max(initial=0.0) > most else "neither"
    ax.figure.colorbar(image, ax=ax, shrink=0.8, label=plain(label), extend=extend)
    return ax.figure
