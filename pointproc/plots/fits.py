"""Fits and profiles."""

import math
import warnings
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcmc.diagnostics import mean_error
from mcmc.errors import ConvergenceWarning
from mcmc.plots import COLOURS, draw_trace, plain
from mcmc.runner import Runner
from pointproc.fit import report
from pointproc.fit.profiling import Profile
from pointproc.fit.result import Fit
from pointproc.fit.simulator import LARGE, Simulator
from pointproc.plots.patterns import axes_for, with_unit
from pointproc.samplers import collapse
from pointproc.samplers.simulation import simulate
from pointproc.summaries.envelopes import envelope
from pointproc.summaries.nulls import null_for


def _shown_term(fit: Fit) -> int:
    """Return the first estimated interaction term, or else the last estimated term, or n."""
    problem = fit._problem
    factors = problem.unknown[problem.unknown >= problem.system.first_interaction]
    return int(factors[0] if len(factors) else problem.unknown[-1] if len(problem.unknown) else -1)


def _draw_equation(ax: Axes, fit: Fit, j: int) -> None:
    """Draw the mean of a statistic against its parameter, with the others at their estimates."""
    problem, theta = fit._simulable()
    term, name = problem.system.terms[j], problem.name(j)
    estimate, (low, high) = fit.estimate[name], fit.interval(name)
    if not math.isfinite(high - low):
        low, high = 0.7 * estimate, 1.1 * estimate or 1.0
    start, stop = low - (high - low) / 2, high + (high - low) / 2
    if term.limited and high < 1:
        start, stop = 0.0, 1.0
    if term.logged:
        start, stop = max(start, stop / 50), min(stop, math.exp(problem.upper(np.array([j]))[0]))
    points = []
    with Runner(fit._stream, None, None) as runner:
        simulator = Simulator(runner, problem, fit._stream.child(2))
        for value in np.linspace(start, stop, 9 if fit.n <= LARGE else 4):
            theta[j] = math.log(value) if term.logged else value
            if value > estimate and collapse.may_collapse(problem.system.at(theta)):
                break
            simulator.move_to(theta, effort=0.05)
            draws = simulator.worth(400 if fit.n <= LARGE else 20)[:, :, j]
            points.append((value, draws.mean(), 2 * mean_error(draws)))
    x, y, error = np.reshape(points, (-1, 3)).T
    ax.errorbar(
        x, y, error, color=COLOURS[0], marker=".", label="simulated mean ± 2 Monte Carlo errors"
    )
    ax.axhline(
        problem.observed[j], color=COLOURS[1], ls="--", label=plain(f"observed {term.statistic}")
    )
    ax.axvspan(low, high, color="0.88", zorder=0, label="95% interval")
    ax.axvline(estimate, color="0.2", lw=1)
    ax.set(xlabel=plain(name), ylabel=plain(f"mean of {term.statistic}"))
    ax.set_title(plain(f"{name} = {estimate:.3g}"), fontsize="medium")
    ax.legend(fontsize="small", framealpha=0.8, edgecolor="none")


def plot_fit(fit: Fit, with_envelope: bool) -> Figure:
    """Return the figure of a fit. Its simulations come from the fit's own seed."""
    layout: Any = [
        ["data", "simulation", "equation"],
        ["trace", "trace", "envelope" if with_envelope else "trace"],
    ]
    figure, axes = plt.subplot_mosaic(
        layout, figsize=(12.5, 7.5), height_ratios=(5, 4), layout="constrained"
    )
    system = null_for(fit.pattern, fit).system
    assert system is not None
    counts: Any = system.counts and (system.counts if system.labels else system.counts[0])
    radius = fit.model.R if isinstance(getattr(fit.model, "R", None), float) else None  # type: ignore[attr-defined]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the titles say so
        simulated = simulate(fit.model, fit.pattern.window, counts, rng=fit._stream.child(3))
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
        mark = ", NOT CONVERGED" * (pattern is simulated and not simulated.converged)
        axes[key].set_title(f"{title}: {len(pattern):,} points{mark}", fontsize="medium")
    j = _shown_term(fit)
    if j >= 0:
        _draw_equation(axes["equation"], fit, j)
    else:
        axes["equation"].set_axis_off()
    traced, draws = fit._simulations
    draw_trace(axes["trace"], traced.terms[j].statistic, draws[:, :1000, :-1][:, :, j])
    axes["trace"].axhline(fit._problem.observed[j], color="black", ls="--", lw=1)
    axes["trace"].set_title("The chains' first draws, and the observed value", fontsize="medium")
    if not fit.converged:
        figure.suptitle("NOT CONVERGED", color=COLOURS[1])
    return figure


def plot_profile(profile: Profile, ax: Axes | None) -> Any:
    """Draw the profile likelihood of R."""
    ax, order = axes_for(ax), np.argsort(profile.R)
    radii, values = profile.R[order], profile.log_likelihood[order]
    simulated = profile.best.method != "pseudolikelihood"
    label = "± 2 Monte Carlo errors" if simulated else None
    ax.errorbar(
        radii, values, 2 * profile.mc_error[order], color=COLOURS[0], marker=".", label=label
    )
    if (failed := ~profile.settled[order]).any():
        ax.plot(radii[failed], values[failed], "x", ms=8, color="black", label="not converged")
    best = profile.best.model._reach
    ax.axvline(
        best, color=COLOURS[1], ls="--", label=f"best R = {report.radius(profile.best, best)}"
    )
    ylabel = f"log {'likelihood' if simulated else 'pseudolikelihood'} over uniform points"
    ax.set(xlabel=with_unit("R", profile.best.pattern.window.unit), ylabel=ylabel)
    ax.legend(frameon=False, fontsize="small")
    return ax.figure
