"""The sum of an objective over patterns that share some parameters, beside their own betas."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pointproc.fit.maximise import Derivatives, Objective, Part, inverse, plus_diagonal
from pointproc.fit.terms import Positions
from pointproc.geometry.window import Floats

LEAST_INFORMATION = 1e-7  # in a pattern's own beta, whose step would otherwise have no bound


class Layout(NamedTuple):
    """Which terms are free.

    A vector of free parameters holds the shared ones, and then each pattern's own. The betas of a
    single pattern count as shared.
    """

    shared: Positions
    own: list[Positions]  # for each pattern
    held: Positions  # the terms that are given no effect, as only ratios to them can be known

    def terms(self, g: int) -> Positions:
        """Return the free terms of one pattern."""
        return np.concatenate([self.shared, self.own[g]])

    def vector(self, theta: Floats) -> Floats:
        """Return the free ones of some (pattern, term) parameters."""
        own = (row[terms] for row, terms in zip(theta, self.own, strict=True))
        return np.concatenate([theta[0, self.shared], *own])

    def split(self, vector: Floats) -> list[Floats]:
        """Return each pattern's part of a vector, in the order of its `terms`."""
        start, found = len(self.shared), []
        for terms in self.own:
            own = vector[start : (start := start + len(terms))]
            found.append(np.concatenate([vector[: len(self.shared)], own]))
        return found

    def total(self, rows: Iterable[Floats]) -> Floats:
        """Return a vector from a score for each pattern: those of the shared terms are added."""
        rows = list(rows)
        own = (row[terms] for row, terms in zip(rows, self.own, strict=True))
        return np.concatenate([np.sum(rows, axis=0)[self.shared], *own])

    def filled(self, theta: Floats, vector: Floats) -> Floats:
        """Return (pattern, term) parameters with the free ones taken from a vector."""
        theta = theta.copy()
        for g, values in enumerate(self.split(vector)):
            theta[g, self.terms(g)] = values
        return theta


class Penalty(NamedTuple):
    """A normal prior on the shared terms, and a slight pull towards where they started."""

    precision: Floats | None  # (shared, shared), around 0
    ridge: Floats
    start: Floats

    def added_to(self, local: Derivatives, shared: Floats) -> Derivatives:
        """Return an objective's derivatives with those of the penalty."""
        pull, information = shared - self.start, plus_diagonal(local.information, self.ridge)
        prior = np.zeros(len(shared))
        if self.precision is not None:
            prior = self.precision @ shared
            information += self.precision
        return local._replace(
            value=local.value - float(self.ridge @ pull**2 + shared @ prior) / 2,
            score=local.score - self.ridge * pull - prior,
            information=information,
        )


def _profiled(local: Derivatives, size: int) -> Part:
    """Return a pattern's objective in the first `size` terms, with the others at their best."""
    score, information = local.score, local.information
    own = information[size:, size:] + LEAST_INFORMATION * np.eye(len(score) - size)
    own_inverse, between = inverse(own), information[size:, :size]
    slopes, step = own_inverse @ between, own_inverse @ score[size:]
    rest = information[:size, :size] - between.T @ slopes
    gain = float(score[size:] @ step)
    return Part(score[:size] - between.T @ step, rest, step, gain, own_inverse, slopes)


@dataclass(frozen=True)
class Summed:
    """An objective of a vector of free parameters. `parts` has one for each pattern's `terms`."""

    parts: Sequence[Objective]
    layout: Layout
    penalty: Penalty | None = None

    def __call__(self, vector: Floats) -> Derivatives | None:
        if len(self.parts) == 1:
            return self.combined(vector, [self.parts[0](vector)])
        each = zip(self.parts, self.layout.split(vector), strict=True)
        return self.combined(vector, (part(values) for part, values in each))

    def combined(self, vector: Floats, found: Iterable[Derivatives | None]) -> Derivatives | None:
        """Add up the derivatives of the patterns, unless one has none."""
        size, value, parts = len(self.layout.shared), 0.0, []
        for local in found:
            if local is None:
                return None
            value, total = value + local.value, local
            if len(self.parts) > 1:
                parts.append(_profiled(local, size))
        if parts:
            score, information = (sum(part[k] for part in parts) for k in (0, 1))
            total = Derivatives(value, np.asarray(score), np.asarray(information), parts)
        return self.penalty.added_to(total, vector[:size]) if self.penalty else total
