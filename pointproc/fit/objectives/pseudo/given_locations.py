"""The pseudolikelihood of the types, given where the points are.

Each point's type is a multinomial response to its neighbours (Besag 1974). Whatever affects all
types alike cancels, so no window is needed.
"""

import functools
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from mcmc import memory
from mcmc.workers import check_stop
from pointproc.fit.maximise import Derivatives
from pointproc.fit.objectives.pseudo.design import ScoreVariance
from pointproc.fit.objectives.pseudo.neighbour_counts import CountBlock
from pointproc.fit.objectives.pseudo.sparse import Rows, SparseChanges, symmetric
from pointproc.fit.objectives.pseudo.tiles import Numbers, Tiles
from pointproc.fit.observation import Observation
from pointproc.fit.refusals import refuse_many_types
from pointproc.fit.terms import Positions
from pointproc.geometry import ties as tie_rule
from pointproc.geometry.counting.by_type import neighbours_by_type
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Floats
from pointproc.models.interaction import Types
from pointproc.models.links import FORBIDDEN
from pointproc.models.model import Model

_BLOCK = 2**11  # points; their chances stay in the cache
_SAMPLED = 20_000  # points, above which a rough information comes from a sample
_SAMPLE_PER_TERM = 100


class Block(Protocol):
    """What some points would add to the statistics as each type. Weights are (point, type)."""

    def indicators(self) -> "Block":
        """Return the same with 1 for every change."""

    def times(self, theta: Floats) -> Floats:
        """Return the log conditional intensity of each point as each type."""

    def total(self, weights: Floats, size: int) -> Floats:
        """Return the weighted sum of the changes in `size` terms."""

    def add(self, weights: Floats, groups: Numbers, out: Floats) -> None:
        """Add that to a row of `out` for each group of points."""

    def workspace(self, size: int) -> Floats:
        """Return zeros for the next two."""

    def add_information(self, chances: Floats, weights: Floats, workspace: Floats) -> None:
        """Add the covariance of each point's changes, times the point's weight."""

    def information(self, workspace: Floats, size: int) -> Floats:
        """Return the sum of those."""


class RowBlock:
    """A block for any model, with a sparse row for each point and type."""

    def __init__(self, rows: Rows, types: int) -> None:
        self._rows, self._types = rows, types

    def indicators(self) -> "RowBlock":
        return RowBlock(self._rows.indicators(), self._types)

    def times(self, theta: Floats) -> Floats:
        return self._rows.times(theta).reshape(-1, self._types)

    def total(self, weights: Floats, size: int) -> Floats:
        out = np.zeros((1, size))
        self.add(weights, np.zeros(len(weights), np.int64), out)
        return out[0]

    def add(self, weights: Floats, groups: Numbers, out: Floats) -> None:
        self._rows.add(weights.ravel(), np.repeat(groups, self._types), out)

    def workspace(self, size: int) -> Floats:
        return np.zeros((size, size))

    def add_information(self, chances: Floats, weights: Floats, workspace: Floats) -> None:
        self._rows.add_squares((chances * weights[:, None]).ravel(), workspace)
        means = np.zeros((np.count_nonzero(weights), len(workspace)))
        groups = np.where(weights, np.cumsum(weights > 0) - 1, -1)
        self.add(chances * np.sqrt(weights)[:, None], groups, means)
        workspace -= means.T @ means

    def information(self, workspace: Floats, size: int) -> Floats:
        return symmetric(np.triu(workspace))


def _parts(n: int) -> list[slice]:
    return [slice(start, start + _BLOCK) for start in range(0, n, _BLOCK)]


class GivenLocations:
    """The points in blocks, in the order of their tiles."""

    def __init__(self, pattern: Pattern, model: Model, types: Types) -> None:
        self._points = pattern.points
        self._reach = model.practical_range
        self._order = np.arange(len(types))
        if len(types) > _BLOCK:
            self._order = np.argsort(self._tiles.of_points.astype(np.uint16), kind="stable")
        self.types, self._size = types[self._order], len(model.terms())
        counts = np.bincount(types, minlength=len(model.labels or ()))
        self._shares = counts / len(types)
        self.start = np.where(counts, np.log(np.maximum(counts, 1) / counts.max()), FORBIDDEN)

    @functools.cached_property
    def _tiles(self) -> Tiles:
        return Tiles(self._points, self._reach)

    @classmethod
    def from_counts(
        cls, pattern: Pattern, model: Model, types: Types, ties: str
    ) -> "GivenLocations":
        """Make the design of a model that has a `common_radius`, and no trend."""
        self, size = cls(pattern, model, types), len(model.labels or ())
        assert model.common_radius is not None
        assert model.pair_places is not None
        r2 = tie_rule.threshold(model.common_radius, pattern._largest(), ties)
        points = pattern.points.take(self._order, axis=0)
        counts = neighbours_by_type(points, self.types, size + 1, pattern.window, r2)
        counts[:, size] = 1
        places = np.vstack([model.pair_places + size, np.arange(size)])
        return self._holding([CountBlock(counts[at], places) for at in _parts(len(counts))])

    @classmethod
    def from_changes(cls, observation: Observation) -> "GivenLocations":
        """Make the design of any model."""
        self = cls(observation.pattern, observation.process.given, observation.types)
        changes, size = SparseChanges(observation), observation.process.type_count
        blocks: list[Block] = []
        for at in _parts(len(self._order)):
            own = np.repeat(self._order[at], size)
            types = np.resize(np.arange(size, dtype=np.int32), len(own))
            rows = changes.at(observation.points[own], types, own)
            if not blocks:
                needed = sum(array.nbytes for array in rows) * len(self._order) / _BLOCK
                memory.require(needed, "the fit", "use MultiStrauss with one R, or fewer types")
            blocks.append(RowBlock(rows, size))
        return self._holding(blocks)

    def _holding(self, blocks: list[Block]) -> "GivenLocations":
        self._blocks = list(zip(_parts(len(self.types)), blocks, strict=True))
        self.seen, self.expected = np.zeros((2, self._size))
        for at, block in self._blocks:
            changed, own = block.indicators(), np.eye(len(self._shares))[self.types[at]]
            self.seen += changed.total(own, self._size)
            self.expected += changed.total(np.tile(self._shares, (len(own), 1)), self._size)
        self.is_sampled = len(self.types) > _SAMPLED
        self._sample = self._sample_weights() if self.is_sampled else None
        return self

    def _own(self, at: slice) -> tuple[Numbers, Types]:
        return np.arange(len(self.types[at])), self.types[at]

    def _sample_weights(self) -> Floats:
        """Weight a systematic sample that favours points with rare neighbours; the rest get 0."""
        rarity = _SAMPLE_PER_TERM / np.maximum(self.seen, 1)
        found = [block.indicators().times(rarity)[self._own(at)] for at, block in self._blocks]
        chance = np.minimum(np.concatenate(found), 1.0)
        return np.diff(np.floor(np.cumsum(chance)), prepend=0.0) / chance

    def chances(self, theta: Floats) -> Iterator[tuple[slice, Block, Floats, float]]:
        """Yield each block with the chance of each type, and its log pseudolikelihood."""
        ones = np.ones(len(self._shares))
        for at, block in self._blocks:
            check_stop()
            odds = block.times(theta)
            odds -= odds[self._own(at)][:, None]
            np.exp(np.clip(odds, -300, 300, out=odds), out=odds)
            totals = odds @ ones
            odds *= (1 / totals)[:, None]
            yield at, block, odds, -float(np.log(totals).sum())

    def __call__(self, theta: Floats, rough: bool = False) -> Derivatives:
        refuse_many_types(len(self._shares))
        first, sample = self._blocks[0][1], self._sample if rough else None
        value, score, workspace = 0.0, np.zeros(self._size), first.workspace(self._size)
        for at, block, chances, own in self.chances(theta):
            weights = np.ones(len(chances)) if sample is None else sample[at]
            block.add_information(chances, weights, workspace)
            chances[self._own(at)] -= 1
            value, score = value + own, score - block.total(chances, self._size)
        return Derivatives(value, score, first.information(workspace, self._size))

    def _residuals(self, theta: Floats) -> Iterator[tuple[slice, Block, Floats]]:
        """Yield each block with the indicator of each point's type less its chance."""
        for at, block, chances, _ in self.chances(theta):
            chances[self._own(at)] -= 1
            yield at, block, np.negative(chances, out=chances)

    def by_block(self, theta: Floats, blocks: Numbers, count: int) -> Floats:
        """Return the (block, term) scores of blocks of the points, and about their information."""
        found = np.zeros((2, count, self._size))
        for at, block, residuals in self._residuals(theta):
            block.add(residuals, blocks[self._order[at]], found[0])
            block.add(abs(residuals) - residuals**2, blocks[self._order[at]], found[1])  # p (1 - p)
        return found

    def score_variance(self, theta: Floats, free: Positions) -> ScoreVariance:
        scores = np.zeros((self._tiles.count, self._size))
        for at, block, residuals in self._residuals(theta):
            block.add(residuals, self._tiles.of_points[self._order[at]], scores)
        return self._tiles.variance(scores.take(free, axis=1))
