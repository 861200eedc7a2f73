"""The pseudolikelihood of many types, whose information is never assembled.

With k types that matrix has about k⁴ / 4 entries. A point has neighbours of only a few types, so
the matrix times a vector costs a few k for each point, and conjugate gradients solve with it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mcmc.workers import check_stop
from pointproc.fit.maximise import Derivatives
from pointproc.fit.objectives.pseudo.given_locations import GivenLocations
from pointproc.fit.objectives.pseudo.neighbour_counts import CountBlock
from pointproc.fit.objectives.summed import LEAST_INFORMATION, Layout, Penalty
from pointproc.geometry.window import Floats

_TOLERANCE = 0.05  # of a solution's residual, relative to the first
_LEAST_CHANCE = 1e-30  # smaller numbers are slow in single precision
_MOST_PRODUCTS = 1000


class PatternSums(NamedTuple):
    """One pattern's log pseudolikelihood and score, and what its information is made of."""

    value: float
    score: Floats
    chances: list[tuple[CountBlock, Any]]  # (point, type), in single precision
    squares: Floats  # by term: the diagonal of the information
    centred: Floats  # the same, with each type's beta at its best
    means: Floats  # (neighbour's type, type): the weighted mean count


def _padded(table: Floats, dtype: Any = float) -> Any:
    """Add columns of zeros, so that a loop along a row ends with a whole vector."""
    found = np.zeros((len(table), -(-table.shape[1] // 16) * 16), dtype)
    found[:, : table.shape[1]] = table
    return found


def sums_of(design: GivenLocations, theta: Floats) -> PatternSums:
    """Evaluate one pattern, whose design is made of counts."""
    types = len(design.start)
    value, kept, moments = 0.0, [], np.zeros((3, types + 1, types))
    for at, block, chances, own in design.chances(theta):
        assert isinstance(block, CountBlock)
        block.add_moments(chances, design.types[at], moments)
        kept.append((block, _padded(chances + _LEAST_CHANCE, np.float32)))
        value += own
    (score, first, second), places = moments, kept[0][0].places
    means = first[:-1] / np.maximum(first[-1], 1e-300)
    centred = np.vstack([np.maximum(second[:-1] - first[:-1] * means, 0.0), first[-1]])
    by_term = (np.bincount(places.ravel(), table.ravel()) for table in (score, second, centred))
    score, squares, centred = (np.asarray(one, float) for one in by_term)
    return PatternSums(value, score, kept, squares, centred, means)


class Information:
    """That of all the free parameters: the shared ones, and then each pattern's own."""

    def __init__(self, patterns: Sequence[PatternSums], layout: Layout, ridge: Floats) -> None:
        self.patterns, self._layout, self._ridge = patterns, layout, ridge
        self._places = next(one.chances[0][0].places for one in patterns if one.chances)
        self._zeros = np.zeros((len(patterns), len(patterns[0].score)))
        self._centred = layout.total([one.centred for one in patterns])

    def of_patterns(self, kept: Iterable[bool]) -> "Information":
        """Return that of some patterns alone."""
        patterns = [
            one if keep else one._replace(chances=[], centred=0 * one.centred, means=0 * one.means)
            for one, keep in zip(self.patterns, kept, strict=True)
        ]
        return Information(patterns, self._layout, self._ridge)

    def diagonal_given_betas(self) -> Floats:
        """Return the information in each parameter if only the betas are fitted beside it."""
        return np.maximum(self._centred + self._ridge, 1e-100)

    def refit_betas(self, theta: Floats, step: Floats) -> None:
        """Let each pattern's betas follow a step in each type's factor with itself."""
        moved, betas = np.zeros(theta.shape[1]), self._places[-1]
        moved[self._layout.shared] = step
        own = moved[self._places.diagonal()] - moved[self._places[0, 1]]
        for g, (row, one) in enumerate(zip(theta, self.patterns, strict=True)):
            steps, free = own * one.means.diagonal(), np.isin(betas, self._layout.terms(g))
            row[betas[free]] -= steps[free] - steps[~free & (row[betas] == 0)].sum()

    def times(self, vector: Floats) -> Floats:
        """Multiply a vector."""
        check_stop()
        rows = self._layout.filled(self._zeros, vector)
        for one, row in zip(self.patterns, rows, strict=True):
            out = np.zeros_like(table := _padded(row[self._places]))
            for block, chances in one.chances:
                block.add_information_times(chances, table, out)
            row[:] = np.bincount(self._places.ravel(), out[:, : len(out) - 1].ravel())
        return self._layout.total(rows) + self._ridge * vector

    def _roughly_solved(self, score: Floats) -> Floats:
        """Solve as if the centred counts were uncorrelated."""
        layout, pairs, betas = self._layout, self._places[:-1], self._places[-1]
        rows = layout.filled(self._zeros, score)
        for one, row in zip(self.patterns, rows, strict=True):
            row[:] = np.bincount(pairs.ravel(), (one.means * row[betas]).ravel())
        step = (score - layout.total(rows)) / self.diagonal_given_betas()
        rows = layout.filled(self._zeros, step)
        for one, row in zip(self.patterns, rows, strict=True):
            row[:], row[betas] = 0.0, (one.means * row[pairs]).sum(axis=0)
        return step - layout.total(rows)

    def solved(self, score: Floats, tolerance: float = _TOLERANCE) -> Floats:
        """Return the inverse times a vector, by preconditioned conjugate gradients."""
        found, left = np.zeros(len(score)), score.copy()
        direction = self._roughly_solved(left)
        size = first = float(left @ direction)
        for _ in range(_MOST_PRODUCTS):
            if size <= tolerance**2 * first:
                break
            change = self.times(direction)
            length = size / float(direction @ change)
            found += length * direction
            left -= length * change
            rough, last = self._roughly_solved(left), size
            size = float(left @ rough)
            direction = rough + size / last * direction
        return found


@dataclass(frozen=True)
class Unassembled:
    """The objective of a vector of free parameters, with the other terms as in `theta`."""

    designs: Sequence[GivenLocations]
    theta: Floats
    layout: Layout
    penalty: Penalty

    def __call__(self, vector: Floats) -> Derivatives:
        rows = self.layout.filled(self.theta, vector)
        each = [sums_of(design, row) for design, row in zip(self.designs, rows, strict=True)]
        size = len(self.layout.shared)
        ridge, pull = np.full(len(vector), LEAST_INFORMATION), np.zeros(len(vector))
        ridge[:size], pull[:size] = self.penalty.ridge, vector[:size] - self.penalty.start
        value = sum(one.value for one in each) - float(ridge @ pull**2) / 2
        score = self.layout.total([one.score for one in each]) - ridge * pull
        # The score on the diagonal shortens steps far from the top, and vanishes there.
        information: Any = Information(each, self.layout, ridge + np.abs(score) / 2)
        return Derivatives(value, score, information)
