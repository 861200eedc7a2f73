"""The figure of a fit, and the simulations that go into it."""

import math
import warnings
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcmc.diagnostics import mean_error
from mcmc.errors import ConvergenceWarning
from mcmc.plots import draw_trace
from mcmc.runner import Runner, RunOptions
from pointproc.fit.objectives.likelihood.chains import LARGE, chains_for
from pointproc.fit.results import report, wording
from pointproc.fit.results.curves import interaction_curves
from pointproc.fit.results.estimates import Estimates
from pointproc.geometry.window import ball_volume
from pointproc.models.cox.model import NeymanScott
from pointproc.models.links import Power
from pointproc.plots.fits import draw_correlation, draw_equation, draw_interaction, plot_estimates
from pointproc.plots.summaries import plot_summary
from pointproc.samplers import collapse
from pointproc.summaries.envelopes import envelope
from pointproc.summaries.nulls import null_for, replica_for


def _shown_term(fit: Estimates) -> int:
    """Return the first estimated interaction term, or else the last estimated term, or n."""
    terms, unknown = fit._data.terms, fit._data.unknown
    return int([*terms.unknown(terms.interaction), *unknown[::-1], -1][0])


def _draw_equation(ax: Axes, fit: Estimates, j: int) -> None:
    """Draw the mean of a statistic against its parameter, with the others at their estimates."""
    data, theta = fit._simulable[0], fit._simulable[1][0].copy()
    process, term, name = data.observations[0].process, data.terms[j], data.terms.name(j)
    estimate = float(term.link.value(theta[j]))
    low, high = fit.interval(name) if name in fit.estimate else (math.nan, math.nan)
    interval = None if math.isnan(low + high) else (low, min(high, 10 * (estimate or 1)))
    if not math.isfinite(high - low):
        low, high = sorted((0.7 * estimate, 1.1 * estimate or 1.0))
    start, stop = low - (high - low) / 2, high + (high - low) / 2
    if term.is_factor and process.limited[j] and high < 1:
        start, stop = 0.0, 1.0
    if term.is_factor or isinstance(term.link, Power):
        start = max(start, stop / 50)
    if isinstance(term.link, Power) and process.at(theta).attracts:
        start = max(start, 0.7 * estimate)  # with less repulsion, the pattern would condense
    start, stop = np.clip([start, stop], *term.link.value(data.bounds(np.array([j]))[:, 0]))
    means = []
    with Runner(fit._stream, RunOptions()) as runner:
        chains = chains_for(runner, data, fit._stream.child(2))[0]
        for value in np.linspace(start, stop, 9 if fit.n <= LARGE else 4):
            theta[j] = term.link.natural(value)
            if value > estimate and collapse.may_collapse(process.at(theta)):
                break
            chains.move_to(theta, effort=0.05)
            draws = chains.comparable(chains.draw_to_ess(400 if fit.n <= LARGE else 20))[:, :, j]
            means.append((value, draws.mean(), mean_error(draws)))
    rows = np.reshape(means, (-1, 3))
    draw_equation(ax, name, term.name, rows, data.observed[j], estimate, interval)


def draw_fitted_interaction(ax: Axes, fit: Estimates) -> None:
    """Draw the factor of a neighbour at each distance, or a cluster process's pair correlation."""
    model, window = fit.model, fit._data.window
    if not fit._two_step:
        draw_interaction(ax, *interaction_curves(fit), model.curve_label, window.unit)
        return
    r = np.linspace(0, min(5 * model.scale, 2 * fit._two_step.settings["r_max"]), 201)[1:]
    curve = model.correlation(r, getattr(model, model.strength), model.scale, window.dimension)
    draw_correlation(ax, r, curve, window.unit)


def _draw_patterns(axes: dict[str, Axes], fit: Estimates, statistic: str) -> None:
    """Draw the data, a simulation, and any envelope."""
    data, count = fit._data.first, 199 if fit.n <= LARGE else 19
    with Runner(fit._stream, RunOptions()) as runner:
        stream = fit._stream.child(3)
        replica, problems = replica_for(runner, data, null_for(data, fit), stream.child(0))
        simulated = replica(stream.child(1))
    radius = (
        getattr(fit.model, "R", None) if fit.t is not None and not fit.model.mark_name else None
    )
    for key, pattern, title in (
        ("data", data, "Data"),
        ("simulation", simulated, "Simulated from the fit"),
    ):
        pattern.plot(axes[key], radius if isinstance(radius, float) else None)
        mark = ", NOT CONVERGED" if pattern is simulated and problems else ""
        axes[key].set_title(f"{title}: {len(pattern):,} points{mark}", fontsize="medium")
    if "envelope" in axes:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the titles say so
            envelope(data, fit, statistic, count, fit._stream.child(4)).plot(axes["envelope"])


def _panels(layout: Any) -> tuple[Figure, dict[str, Axes]]:
    size = 4.17 * len(layout[0]), 7.5
    return plt.subplot_mosaic(layout, figsize=size, height_ratios=(5, 4), layout="constrained")


def _of_clusters(fit: Any, with_envelope: bool) -> Figure:
    """Minimum contrast matches L, so the envelope is that of G."""
    assert fit._two_step is not None
    fit._check_estimated()
    last = "envelope" if with_envelope and fit.converged else "L"
    if fit._trace:
        figure, axes = _panels(
            [["data", "simulation", "hidden"], ["L", "trace", "g" if last == "L" else last]]
        )
        hidden = (
            fit.parents() if isinstance(fit.model, NeymanScott) else fit.predict(given_data=True)
        )
        hidden.plot(axes["hidden"])
        name = "scale" if "scale" in fit.estimate else next(iter(fit.estimate))
        draw_trace(axes["trace"], name, fit._trace[1][:, :1000, list(fit.estimate).index(name)])
    else:
        figure, axes = _panels([["data", "simulation", "g"], ["L", "L", last]])
    _draw_patterns(axes, fit, "G")
    if "g" in axes:
        draw_fitted_interaction(axes["g"], fit)
    contrast, model, window = fit._two_step.contrast, fit.model, fit._data.window
    curves = {
        "data": fit._two_step(fit._data.first).k,
        "fit": contrast.k(getattr(model, model.strength), model.scale),
    }
    ball, root = ball_volume(1, window.dimension), 1 / window.dimension
    curves = {label: (k / ball) ** root - contrast.r for label, k in curves.items()}
    plot_summary(axes["L"], "L", window.unit, contrast.r, curves, less_r=True)
    return figure


def _of_gibbs(fit: Estimates, with_envelope: bool) -> Figure:
    data, mixing = fit._data, fit._pairs
    layout = [
        ["data", "simulation", "interaction" if data.interacts else "equation"],
        [
            "equation" if data.interacts else "trace",
            "trace",
            "envelope" if with_envelope else "trace",
        ],
    ]
    figure, axes = _panels([[*row, "mixing"] for row in layout] if mixing else layout)
    if mixing:
        mixing.plot(axes["mixing"], "mixing")
    _draw_patterns(axes, fit, "L")
    if data.interacts:
        draw_fitted_interaction(axes["interaction"], fit)
    if (j := _shown_term(fit)) >= 0:
        _draw_equation(axes["equation"], fit, j)
    else:
        axes["equation"].set_axis_off()
    draw_trace(axes["trace"], data.terms[j].name, fit._simulations[1][:, :1000, :-1][:, :, j])
    axes["trace"].axhline(fit._simulable[0].observed[j], color="black", ls="--", lw=1)
    axes["trace"].set_title("First draws, and the observed value", fontsize="medium")
    return figure


def figure_of(
    fit: Estimates, with_envelope: bool, ax: Axes | None, style: dict[str, Any]
) -> Figure:
    """Return the figure of a fit. Its simulations come from the fit's own seed."""
    data = fit._data
    if data.is_single and ax is None and not (data.fixed_locations or wording.has_many_types(fit)):
        if style:
            raise TypeError(f"{next(iter(style))} is for a figure of one panel: give ax= too")
        return (_of_clusters if fit._two_step else _of_gibbs)(fit, with_envelope)
    if fit._pairs is not None:
        return fit._pairs.plot(ax, "mixing", **style)
    names = list(fit.estimate)[len(report.own_betas(fit)) :] or list(fit.estimate)
    return plot_estimates(
        ax, {name: (fit.estimate[name], *fit.interval(name)) for name in names}, style
    )
