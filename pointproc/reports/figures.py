"""The figures of a report, each as an image that can stand in its page."""

import base64
import functools
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from mcmc.fonts import add_fonts
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns
from pointproc.plots.summaries import plot_departure
from pointproc.reports.analysis import Analysis
from pointproc.reports.either_way import EitherWay
from pointproc.reports.spacing import SIZE, Spacing, sides
from pointproc.summaries import ranks
from pointproc.summaries.uneven.kernel import intensity

_WIDTH, _DPI = 4.8, 130


@dataclass(frozen=True)
class Picture:
    """A PNG image in base 64, with its caption."""

    data: str
    caption: str
    wide: bool = False


def _encoded(figure: Figure) -> str:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|.*does not support .* natively")
        add_fonts(figure).set_dpi(_DPI)
        # Unlike savefig, this lays the figure out and draws it in one pass.
        FigureCanvasAgg(figure).print_png(out := io.BytesIO(), metadata={"Software": None})
    return base64.b64encode(out.getvalue()).decode()


def _drawn(draw: Callable[[Axes], Any], caption: str, height: float = 3.6) -> Picture:
    figure = Figure((_WIDTH, height), layout="constrained")
    draw(figure.add_subplot())
    return Picture(_encoded(figure), caption)


def whole(draw: Callable[[], Figure], caption: str, wide: bool = False) -> Picture:
    """Take a figure that chooses its own size, without showing it."""
    with plt.ioff():
        figure = draw()
    try:
        return Picture(_encoded(figure), caption, wide or figure.get_figwidth() > 1.5 * _WIDTH)
    finally:
        plt.close(figure)


def _height(pattern: Pattern) -> float:
    width, height = pattern.window.lengths[:2]
    return float(np.clip(0.7 + 3.6 * height / width, 2.4, 5.2))


def _envelope(spacing: Spacing, nearest: bool, ax: Axes) -> None:
    found, statistics = spacing.compared, spacing.compared.statistics
    curves, r = (found.nearest, statistics.near) if nearest else (found.pairs, statistics.r)
    mean, band = curves[1:].mean(axis=0), ranks.band(curves, spacing.test.shares, SIZE)
    label = "share with a neighbour, G(r)" if nearest else "neighbours, L(r)"
    lower, upper, observed = (curve - mean for curve in (*band, curves[0]))
    outside = sides(curves, spacing.test) != 0
    plot_departure(ax, label, statistics.pattern.window.unit, r, (lower, upper, observed), outside)


def data(analysis: Analysis) -> list[Picture]:
    """Draw what was read."""
    if isinstance(analysis.data, Patterns):
        return [whole(analysis.data.plot, "The patterns, each in its window.")]
    caption = (
        "The points."
        if analysis.gap
        else "The points, in the window that is taken to have been searched."
    )
    pattern = analysis.pattern
    if pattern.types is not None:
        return [whole(pattern.plot, caption)]
    return [_drawn(pattern.plot, caption, _height(pattern))]


def structure(analysis: Analysis) -> list[Picture]:
    """Draw the density, and the test of the spacing."""
    pattern, spacing = analysis.pattern, analysis.structure.spacing
    smooth = intensity(pattern)
    return [
        _drawn(
            smooth.plot,
            f"The density, smoothed over {smooth.bandwidth:.2g}. Even uniform points show patches.",
            _height(pattern),
        ),
        _drawn(
            functools.partial(_envelope, spacing, False),
            "Neighbours within each distance. Independent points stay in the grey band; below it "
            "the points are regular, and above it clustered.",
        ),
    ]


def either_way(gap: EitherWay) -> list[Picture]:
    """Draw the two windows in which the points were examined."""
    found = []
    for structure, words in ((gap.with_gap, "was searched"), (gap.without, "lies outside")):
        if structure is not None:
            pattern = structure.uniform.compared.statistics.pattern
            found.append(
                _drawn(pattern.plot, f"The window, if every gap {words}.", _height(pattern))
            )
    return found


def _interaction(fit: Any) -> list[Picture]:
    from pointproc.fit.results.figure import draw_fitted_interaction

    caption = "Below 1 a neighbour at that distance repels, and above 1 it attracts."
    if fit._two_step:
        caption = "Above 1, pairs at that distance are commoner than by chance."
    elif not fit._data.interacts:
        return []
    elif fit.searched:
        caption += " The band is for the chosen radius."
    return [_drawn(lambda ax: draw_fitted_interaction(ax, fit), caption)]


def model(analysis: Analysis) -> list[Picture]:
    """Draw the best model: a simulation beside the data, its interaction, check and residuals."""
    best = analysis.best
    if best is None or best.check is None:
        return []
    checked, example = best.check.compared.statistics.pattern, best.check.compared.example
    height = _height(checked)
    kept = " Those near the edge are the data's own." * best.check.compared.bordered
    found = [
        _drawn(checked.plot, f"The data: {len(checked):,} points.", height),
        _drawn(example.plot, f"Simulated from the model: {len(example):,} points.{kept}", height),
    ]
    if best.check is not analysis.structure.spacing:
        words = "The check: if the model is right, the data stay in the grey band."
        found.append(_drawn(functools.partial(_envelope, best.check, False), words))
        words = "The same for the distance to the nearest neighbour."
        found.append(_drawn(functools.partial(_envelope, best.check, True), words))
    words = "Residuals. Red has more points than the model expects, and blue fewer."
    return [
        *found,
        *_interaction(best.fit),
        _drawn(best.fit.residuals().plot, words, _height(analysis.fitted)),
    ]
