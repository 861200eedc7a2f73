"""Standard errors for many types, from how far each block of the data moves the estimates.

That takes one solution by conjugate gradients for each block, where the inverse of the information
would take one for each pair of types.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pointproc.fit.data import Data
from pointproc.fit.objectives.pseudo.design import PAIR_ENDS
from pointproc.fit.objectives.pseudo.many_types import Information
from pointproc.fit.objectives.pseudo.objective import Peak
from pointproc.fit.objectives.pseudo.tiles import Numbers
from pointproc.fit.uncertainty.errors import with_subjects
from pointproc.fit.uncertainty.record import Covariance
from pointproc.fit.uncertainty.rows import Rows
from pointproc.fit.uncertainty.spread import Spread
from pointproc.geometry.window import Floats
from pointproc.summaries.jackknife import freedom_of

_BLOCKS = 36
_POINTS_PER_NEIGHBOUR = 30  # in a block, at least; it is then about ten radii wide
_TOLERANCE = 0.02


def _cut(points: Floats, count: int) -> Numbers:
    """Number about `count` compact blocks that hold equally many points."""
    sides = np.ptp(points, axis=0)
    short, long = np.argsort(sides)[-2:]
    rows = max(round(math.sqrt(count * sides[short] / (sides[long] or 1))), 1)
    columns, blocks = count // rows, np.empty(len(points), np.int64)
    for k, strip in enumerate(np.array_split(np.argsort(points[:, long]), columns)):
        order = strip[np.argsort(points[strip, short])]
        blocks[order] = k * rows + np.arange(len(order)) * rows // max(len(order), 1)
    return blocks


def _blocks(data: Data, least: float) -> tuple[list[Numbers], Numbers]:
    """Return the block of each point in each pattern, and the subject of each block.

    Small patterns of one subject share a block. Very many subjects are taken in groups.
    """
    size = max(sum(map(len, data.patterns.values())) / _BLOCKS, least)
    subjects = {name: k % _BLOCKS for k, name in enumerate(dict.fromkeys(data.subjects))}
    numbers, found, filled = dict[Any, int](), [], np.zeros(_BLOCKS)
    for g, (pattern, name) in enumerate(zip(data.patterns.values(), data.subjects, strict=True)):
        subject, count = subjects[name], round(len(pattern) / size)
        own = _cut(pattern.points, count) if count > 1 else np.zeros(len(pattern), np.int64)
        keys: list[Any] = [(subject, g, k) for k in range(own.max(initial=0) + 1)]
        if count < 2:
            keys = [(subject, (filled[subject] + len(pattern) / 2) // size)]
            filled[subject] += len(pattern)
        found.append(np.array([numbers.setdefault(key, len(numbers)) for key in keys])[own])
    return found, np.array([key[0] for key in numbers])


class BlockErrors:
    """It answers as `Errors` does.

    Attributes
    ----------
    freedom : float
        One less than the number of blocks.
    given_betas : array
        The information in each shared term, if only the betas are fitted beside it.
    """

    to_mean = None

    def __init__(self, data: Data, peak: Peak, designs: Sequence[Any], close: float) -> None:
        """`close` is the mean number of a point's neighbours."""
        layout, information = peak.objective.layout, peak.best.local.information
        assert isinstance(information, Information)
        blocks, subjects = _blocks(data, _POINTS_PER_NEIGHBOUR * close)
        size, count = len(layout.shared), len(subjects)
        scores, held = np.zeros((count, len(peak.best.theta))), np.zeros((count, size))
        at = size
        for design, theta, own, block in zip(designs, peak.theta, layout.own, blocks, strict=True):
            met, block = np.unique(block, return_inverse=True)
            score, weight = design.by_block(theta, block, len(met))
            scores[met, :size] += score[:, layout.shared]
            scores[met, at : (at := at + len(own))] = score[:, own]
            held[met] += weight[:, layout.shared]
        self._shifts = np.array([information.solved(s, _TOLERANCE)[:size] for s in scores]).T
        self.given_betas, self.freedom = information.diagonal_given_betas()[:size], count - 1.0
        # Each block's part in the variance of each term.
        self._parts = (held / np.maximum(held.sum(axis=0), 1e-300) / self.given_betas).T
        self._of_subjects = np.equal.outer(subjects, np.unique(subjects)) * 1.0
        self._factor, of_patterns = 1.0, np.array([subjects[block[0]] for block in blocks])
        # How far a Newton step would move the estimates, if each subject were left out in turn.
        self._left_out = np.zeros((size, self._of_subjects.shape[1]))
        for k, subject in enumerate(np.unique(subjects) if len(set(subjects)) > 1 else ()):
            score = np.pad(scores[subjects == subject, :size].sum(axis=0), (0, at - size))
            rest = information.of_patterns(of_patterns != subject)
            self._left_out[:, k] = rest.solved(score, _TOLERANCE)[:size]

    def inflate(self, factor: float) -> None:
        """Multiply the variances within patterns."""
        self._factor *= factor

    def of(self, rows: Rows, logged: NDArray[np.bool_]) -> Spread:
        """Return the errors of rows times the shared terms."""
        shifts, parts = rows @ self._shifts, (rows * rows) @ self._parts + 1e-300
        least = PAIR_ENDS * parts.sum(axis=1)  # if the counts of pairs were independent
        shares = parts / parts.sum(axis=1, keepdims=True)
        # The fit takes up a block's own share of its variation.
        estimated = (shifts**2 / np.maximum(1 - shares, 1e-3)).sum(axis=1)
        variance = self._factor * np.maximum(estimated, least)
        freedom = 1 / (1 / freedom_of(shares.T) + logged * least / 2)
        if (count := self._of_subjects.shape[1]) < 2:
            return Spread(np.sqrt(variance), np.sqrt(variance), np.maximum(freedom, 1.0))
        between = (rows @ self._left_out).var(axis=1) * (count - 1)
        return with_subjects(
            variance, np.maximum(freedom, 1.0), between, (shares @ self._of_subjects).T
        )

    def covariance(self, rows: Rows) -> Covariance:
        """Return that of rows times the shared terms. Its rank is below the number of blocks."""
        count = self._shifts.shape[1]
        freedom = np.full(count, self.freedom)
        return Covariance(np.full(count, -1), np.eye(count), freedom, rows @ self._shifts)
