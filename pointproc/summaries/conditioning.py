"""Allowing for the fitting in the test of a fit, with no second stage of simulations.

The data agree with their fit in the statistics that chose it, and simulations from the fit do not.
So their curves spread more widely, and the test would seldom reject. Regression moves each
simulation's curve to where it would be with the data's statistics.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns
from pointproc.geometry.window import Floats
from pointproc.models.labelling import codes_of
from pointproc.models.process import Process
from pointproc.samplers.state import configuration
from pointproc.summaries.ranks import midranks

#: What a fit matches, as a function of a pattern or of several.
Matched = Callable[[Any], Floats]

MOST_STATISTICS = 40

_MOST_SQUARED = 4  # statistics whose squares and products are regressed on too
_FOR_A_TERM = 15  # simulations
_TIED = 0.5  # of the simulations; a curve is left alone where so many have one value


class Totals:
    """Some terms' sufficient statistics, added up over patterns that each have their process."""

    def __init__(self, processes: Sequence[Process], terms: Any) -> None:
        self._processes, self._terms = [process.portable() for process in processes], terms

    def __call__(self, data: Pattern | Patterns) -> Floats:
        total = np.zeros(len(self._terms))
        patterns = data.values() if isinstance(data, Patterns) else [data]
        for process, pattern in zip(self._processes, patterns, strict=True):
            interaction = process.interaction_for("exclude")
            target = process.target_with(process.window._region(), process.trend, interaction)
            start = pattern.window._to_local(pattern.points), codes_of(pattern, process.given)
            total += configuration(process, target, *start).totals[self._terms]
        return total


def least_simulations(statistics: int) -> int:
    """Return how many simulations the regression needs."""
    squares = statistics * (statistics + 1) // 2 * (statistics <= _MOST_SQUARED)
    return _FOR_A_TERM * (1 + statistics + squares)


def _scores(statistics: Floats) -> Floats:
    """Return normal scores of the statistics that vary, so that no outlier carries a regression."""
    from scipy.special import ndtri

    varying = statistics[:, np.ptp(statistics[1:], axis=0) > 1e-9 * np.abs(statistics).max(axis=0)]
    return ndtri(midranks(varying) / (len(statistics) + 1))


def conditioned(curves: Floats, statistics: Floats) -> Floats:
    """Return the curves as they would be with the statistics of the data, which are in row 0."""
    known: Any = np.isfinite(statistics).all(axis=1)
    if not known[0] or known.mean() < 0.5:
        return curves
    others = statistics[1:][known[1:]]
    margin = others.std(axis=0) + 1e-9 * np.abs(statistics[0])
    nearest = np.clip(statistics[0], others.min(axis=0), others.max(axis=0))
    if (np.abs(statistics[0] - nearest) > margin).any():
        return curves  # the fit does not even match these, which the test should show
    statistics = np.where(known[:, None], statistics, np.median(statistics[known], axis=0))
    scores = _scores(statistics)
    columns = [np.ones(len(scores)), *scores.T]
    if scores.shape[1] <= _MOST_SQUARED:
        columns += [a * b for a, b in itertools.combinations_with_replacement(scores.T, 2)]
    design = np.column_stack(columns)
    usual = np.median(curves[1:], axis=0)
    tied = np.isclose(curves[1:], usual, rtol=1e-9, atol=0).mean(axis=0) >= _TIED
    used = np.isfinite(curves).all(axis=0) & ~tied
    # The data take no part, lest a bad fit should pull the regression towards itself.
    inverse = np.linalg.pinv(design[1:])
    slopes, leverage = inverse @ curves[1:, used], (design[1:] * inverse.T).sum(axis=1)
    # A residual is narrower than the error that it estimates; a prediction's error is wider.
    widening = (1 + np.sum((design[0] @ inverse) ** 2)) / np.maximum(1 - leverage, 0.1)
    residuals = (curves[1:, used] - design[1:] @ slopes) * np.sqrt(widening)[:, None]
    found = curves.copy()
    found[1:, used] = design[0] @ slopes + residuals
    return found
