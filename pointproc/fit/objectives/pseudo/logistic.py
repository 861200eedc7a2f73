"""The logistic form of the pseudolikelihood (Baddeley, Coeurjolly, Rubak and Waagepetersen 2014).

The integral over the window and all types gives way to dummy points, each of one type, which a
logistic regression tells from the data. The cost then does not grow with the number of types.
"""

import math

import numpy as np

from mcmc import memory
from pointproc.fit.maximise import Derivatives
from pointproc.fit.objectives.pseudo.design import ScoreVariance
from pointproc.fit.objectives.pseudo.sparse import SparseChanges, symmetric
from pointproc.fit.objectives.pseudo.tiles import Numbers, Tiles
from pointproc.fit.observation import Observation
from pointproc.fit.terms import Positions
from pointproc.geometry.window import Floats, kronecker
from pointproc.models.links import FORBIDDEN

_LEAST, _MOST, _ALL = 4, 256, 2**19  # dummy points for each point, and in all if that is between
_BLOCK = 2**17


def _dummies(
    observation: Observation, counts: Numbers, border: float, share: float
) -> tuple[list[Floats], Floats]:
    """Return a lattice for each type, each shifted its own way, and their intensities."""
    window, n = observation.process.window, len(observation.points)
    total = min(max(_ALL * share, _LEAST * n), _MOST * n)
    memory.require(
        150.0 * total, "the pseudolikelihood", "use fixed_locations=True, or fewer points"
    )
    sizes = np.ceil(total * (counts / counts.sum() + (counts > 0) / (counts > 0).sum()) / 2)
    lattices = []
    for type_, size in enumerate(sizes.astype(int).tolist()):
        cube = kronecker(window.dimension, size or 1)[:size]
        cube[:, 1:] = (cube[:, 1:] + type_ * math.sqrt(2)) % 1
        nodes = window._spread(cube)
        lattices.append(nodes[window._is_deep(nodes + window.low, border)] if border else nodes)
    return lattices, np.maximum(sizes, 1) / window.volume


class Logistic:
    """The data's points and the dummy points, at least `border` inside the window."""

    def __init__(self, observation: Observation, border: float, rough: bool, share: float) -> None:
        """One of several patterns takes a `share` of the dummy points, and a `rough` one fewest."""
        process, changes = observation.process, SparseChanges(observation)
        border, inner = observation.inner(border)
        counts = np.bincount(observation.types[inner], minlength=process.type_count)
        lattices, intensities = _dummies(observation, counts, border, share * (not rough))
        sizes = np.array(list(map(len, lattices)))
        points = np.concatenate([observation.points[inner], *lattices])
        types = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
        types = np.append(observation.types[inner], types)
        without = np.append(inner, np.full(sizes.sum(), -1))
        self._offsets, self._is_data = -np.log(intensities)[types], without >= 0
        self._tiles, self._size = Tiles(points, process.practical_range), len(process.terms)
        parts = [slice(start, start + _BLOCK) for start in range(0, len(points), _BLOCK)]
        self._blocks = [(at, changes.at(points[at], types[at], without[at])) for at in parts]
        odds = counts / np.maximum(sizes, 1)
        self.start = np.where(counts, np.log(np.maximum(odds, 1e-300) * intensities), FORBIDDEN)
        tallies = np.zeros((2, self._size))
        for at, rows in self._blocks:
            weights = np.where(self._is_data[at], 1.0, odds[types[at]])
            rows.indicators().add(weights, self._is_data[at].astype(np.int64), tallies)
        self.expected, self.seen = tallies

    def _log_odds(self, at: slice, logs: Floats) -> Floats:
        return np.clip(logs + self._offsets[at], -700, 700)

    def __call__(self, theta: Floats, rough: bool = False) -> Derivatives:
        value, score, upper = 0.0, np.zeros((1, self._size)), np.zeros((self._size,) * 2)
        for at, rows in self._blocks:
            logs, is_data = self._log_odds(at, rows.times(theta)), self._is_data[at]
            odds = np.exp(logs)
            chance = odds / (1 + odds)
            value += float(logs[is_data].sum() - np.log1p(odds).sum())
            rows.add(is_data - chance, np.zeros(len(logs), np.int64), score)
            rows.add_squares(chance / (1 + odds), upper)
        return Derivatives(value, score[0], symmetric(upper))

    def score_variance(self, theta: Floats, free: Positions) -> ScoreVariance:
        scores = np.zeros((self._tiles.count, self._size))
        for at, rows in self._blocks:
            chance = 1 / (1 + np.exp(-self._log_odds(at, rows.times(theta))))
            rows.add(self._is_data[at] - chance, self._tiles.of_points[at], scores)
        return self._tiles.variance(scores[:, free])
