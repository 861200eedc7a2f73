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
from pointproc.fit.monte_carlo.chains import LARGE, chains_for
from pointproc.fit.results.curves import interaction_curves
from pointproc.fit.results.estimate import Estimate
from pointproc.models.links import Power
from pointproc.plots.fits import draw_equation, draw_interaction
from pointproc.samplers import collapse
from pointproc.summaries.envelopes import envelope
from pointproc.summaries.nulls import null_for, replica_for


def _shown_term(fit: Estimate) -> int:
    """Return the first estimated interaction term, or else the last estimated term, or n."""
    observation = fit._observation
    factors = observation.unknown[observation.unknown >= observation.process.first_interaction]
    return int(
        factors[0] if len(factors) else observation.unknown[-1] if len(observation.unknown) else -1
    )


def _draw_equation(ax: Axes, fit: Estimate, j: int) -> None:
    """Draw the mean of a statistic against its parameter, with the others at their estimates."""
    observation, theta = fit._simulable()
    process, term = observation.process, observation.process.terms[j]
    estimate, (low, high) = float(term.link.value(theta[j])), fit._estimates.intervals[j](0.95)[:2]
    if not math.isfinite(high - low):
        low, high = sorted((0.7 * estimate, 1.1 * estimate or 1.0))
    start, stop = low - (high - low) / 2, high + (high - low) / 2
    if term.is_factor and process.limited[j] and high < 1:
        start, stop = 0.0, 1.0
    if term.is_factor or isinstance(term.link, Power):
        start = max(start, stop / 50)
    if isinstance(term.link, Power) and process.at(theta).attracts:
        start = max(start, 0.7 * estimate)  # with less repulsion, the pattern would condense
    start, stop = np.clip([start, stop], *term.link.value(observation.bounds(np.array([j]))[:, 0]))
    means = []
    with Runner(fit._stream, RunOptions()) as runner:
        chains = chains_for(runner, observation, fit._stream.child(2))
        for value in np.linspace(start, stop, 9 if fit.n <= LARGE else 4):
            theta[j] = term.link.natural(value)
            if value > estimate and collapse.may_collapse(process.at(theta)):
                break
            chains.move_to(theta, effort=0.05)
            draws = chains.comparable(chains.worth(400 if fit.n <= LARGE else 20))[:, :, j]
            means.append((value, draws.mean(), mean_error(draws)))
    rows, observed = np.reshape(means, (-1, 3)), observation.observed[j]
    interval = (low, high) if fit._estimates.mixed else None
    draw_equation(ax, observation.name(j), term.name, rows, observed, estimate, interval)


def fit_figure(fit: Estimate, with_envelope: bool) -> Figure:
    """Return the figure of a fit. Its simulations come from the fit's own seed."""
    interacting = fit._observation.process.range > 0
    layout: Any = [
        ["data", "simulation", "interaction" if interacting else "equation"],
        ["equation" if interacting else "trace", "trace", "envelope" if with_envelope else "trace"],
    ]
    layout = [[*row, "mixing"] for row in layout] if fit._mixing else layout
    figure, axes = plt.subplot_mosaic(
        layout, figsize=(4.17 * len(layout[0]), 7.5), height_ratios=(5, 4), layout="constrained"
    )
    if fit._mixing:
        fit._mixing.plot(axes["mixing"], "mixing")
    with Runner(fit._stream, RunOptions()) as runner:
        stream, null = fit._stream.child(3), null_for(fit.pattern, fit)
        replica, problems = replica_for(runner, fit.pattern, null, stream.child(0))
        simulated = replica(stream.child(1))
    radius = getattr(fit.model, "R", None) if fit.t is not None else None
    radius = radius if isinstance(radius, float) else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the titles say so
        if with_envelope:
            count = 199 if fit.n <= LARGE else 19
            envelope(fit.pattern, fit, simulations=count, rng=fit._stream.child(4)).plot(
                axes["envelope"]
            )
    for key, pattern, title in (
        ("data", fit.pattern, "Data"),
        ("simulation", simulated, "Simulated from the fit"),
    ):
        pattern.plot(axes[key], radius)
        mark = ", NOT CONVERGED" * (pattern is simulated and bool(problems))
        axes[key].set_title(f"{title}: {len(pattern):,} points{mark}", fontsize="medium")
    if interacting:
        label, unit = fit.model.curve_label, fit.pattern.window.unit
        draw_interaction(axes["interaction"], *interaction_curves(fit), label, unit)
    j = _shown_term(fit)
    if j >= 0:
        _draw_equation(axes["equation"], fit, j)
    else:
        axes["equation"].set_axis_off()
    traced, draws = fit._simulations
    draw_trace(axes["trace"], traced.terms[j].name, draws[:, :1000, :-1][:, :, j])
    axes["trace"].axhline(fit._observation.observed[j], color="black", ls="--", lw=1)
    axes["trace"].set_title("First draws, and the observed value", fontsize="medium")
    return figure
