"""The Monte Carlo errors of a simulated likelihood's estimates and standard errors."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from pointproc.fit.data import Data
from pointproc.fit.estimators.solution import errors_of
from pointproc.fit.maximise import Derivatives, inside, inverse
from pointproc.fit.objectives.likelihood.chains import FitChains
from pointproc.fit.objectives.likelihood.solver import MonteCarloMaximum
from pointproc.fit.objectives.summed import Layout, Summed
from pointproc.geometry.window import Floats

_BATCHES = 8


def _without_each_batch(
    chains: list[FitChains], layout: Layout, maximum: MonteCarloMaximum
) -> Iterator[Derivatives | None]:
    """Yield the derivatives at the maximum, with one stretch of every chain left out in turn."""
    for k in range(_BATCHES):
        parts = []
        for g, (own, draws) in enumerate(zip(chains, maximum.draws, strict=True)):
            kept = np.arange(draws.shape[1]) * _BATCHES // draws.shape[1] != k
            part = own.likelihood(draws[:, kept], layout.terms(g))
            parts.append(dataclasses.replace(part, trust=0.0))
        yield Summed(parts, layout)(maximum.best.theta)


def _between_subjects(
    data: Data, chains: list[FitChains], layout: Layout, maximum: MonteCarloMaximum
) -> tuple[Floats, Floats]:
    """Return jackknife errors of the step to the subjects' mean, and of their spread over itself.

    Both rest on each subject's own simulated score and information, and can be far noisier than
    the maximum. The spread is the standard error or the width of the interval, whichever is worse.
    """
    rows, logged = np.eye(len(layout.shared)), data.terms.is_factor[layout.shared]
    figures, moved = [], False
    for local in filter(None, _without_each_batch(chains, layout, maximum)):
        errors = errors_of(data, layout, local)
        spread = errors.of(rows, logged)
        logs = np.log(np.maximum([spread.se, spread.half_width(0.95)], 1e-300))
        figures.append([errors.step, *logs])
        moved |= errors.to_mean is not None
    if len(figures) < 2:
        return np.zeros(len(rows)), np.full(len(rows), np.nan)
    steps, ses, widths = np.std(figures, axis=0) * math.sqrt(_BATCHES - 1)
    return steps * moved, np.maximum(ses, widths)


def noise_of(
    data: Data, chains: list[FitChains], layout: Layout, maximum: MonteCarloMaximum
) -> tuple[Floats, Floats]:
    """Return the errors of the shared terms, and those of their standard errors over those."""
    errors, best = maximum.errors, maximum.best
    covariance, logs = inverse(best.local.information), data.terms.is_factor[layout.shared]
    ses = np.sqrt(covariance.diagonal())
    if data.is_single:
        return errors, maximum.parts[0].se_errors(best.theta, covariance, logs) / ses
    shares = errors / ses / math.sqrt(2)  # as for independent normal draws
    if len(set(data.subjects)) > 1 and not maximum.problems:
        steps, spreads = _between_subjects(data, chains, layout, maximum)
        moving = inside(best.theta[: len(errors)], data.bounds(layout.shared))
        errors, shares = np.maximum(errors, steps * moving), np.maximum(shares, spreads)
    return errors, np.hypot(shares, errors * logs)
