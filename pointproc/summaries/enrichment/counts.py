"""The observed and the expected close pairs of each two types, summed over some images."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mcmc import memory
from pointproc.geometry import ties as tie_rule
from pointproc.geometry.close_pairs import check_radius
from pointproc.geometry.compartments import compartments_of
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns
from pointproc.geometry.window import Floats
from pointproc.summaries.enrichment.moments import RandomLabelling
from pointproc.summaries.enrichment.neighbours import count_neighbours, tiles_of

MOST_TYPES = 500


class TypeCountError(ValueError):
    """There are too few types, or too many."""


class Counts(NamedTuple):
    """Each has an entry for every pair of types a <= b. The moments are under random labelling."""

    observed: Floats
    expected: Floats
    variance: Floats
    third_cumulant: Floats


class Counter:
    """Counts the pairs closer than a radius in any of the images of a study."""

    def __init__(self, images: Patterns, radius: float, within: str | None, ties: str) -> None:
        if not images._typed:
            raise ValueError("enrichment needs points with types: give types= (--types)")
        self.labels = images._labels()
        if not 2 <= len(self.labels) <= MOST_TYPES:
            raise TypeCountError(
                f"enrichment takes 2 to {MOST_TYPES} types, and the data have "
                f"{len(self.labels):,}, such as {self.labels[:5]}: check the column of types"
            )
        self._images, self._radius, self._within, self._ties = images, radius, within, ties
        self._numbers = {str(label): k for k, label in enumerate(self.labels)}
        self.first, self.second = np.triu_indices(len(self.labels))
        for name, image in images.items():
            with images._naming(name):
                check_radius(image, radius)
                count = len(compartments_of(image, within)[1])
                memory.require(32.0 * count * len(self.labels) ** 2, "enrichment", "merge types")

    def _by_pair(self, image: Pattern, ordered: Floats, power: int = 1) -> Floats:
        """Turn a moment of ordered pairs, among an image's own types, into that of each pair."""
        own = np.array([self._numbers[str(label)] for label in image._coded_types[0]])
        found = np.zeros((*ordered.shape[:-2], len(self.labels), len(self.labels)))
        found[..., own[:, None], own] = (ordered + ordered.mT) / 2
        return found[..., self.first, self.second] / (1 + (self.first == self.second)) ** power

    def _of_image(self, image: Pattern, tile_count: int) -> tuple[Floats, Floats]:
        r2 = tie_rule.threshold(self._radius, image._largest(), self._ties)
        compartments = compartments_of(image, self._within)[0]
        tiles = tiles_of(image.points, tile_count)
        neighbours = count_neighbours(image, r2, compartments, *tiles)
        chance = RandomLabelling(neighbours, image._coded_types[1], compartments)
        variance = chance.variance()
        moments = [
            self._by_pair(image, neighbours.pairs.sum(axis=0)),
            self._by_pair(image, chance.mean()),
            self._by_pair(image, variance, 2),
            self._by_pair(image, variance * chance.skew(), 3),
        ]
        if tile_count == 1:
            return np.array(moments), np.array(moments[:2])[:, None]
        parts = [
            self._by_pair(image, one) for one in (neighbours.pairs, chance.mean_by_tile(*tiles))
        ]
        return np.array(moments), np.array(parts)

    def in_tiles(self, names: Sequence[Any], tile_count: int) -> tuple[Counts, Floats]:
        """Return the counts in some images, and the first two of them in about so many tiles."""
        images = [self._images[name] for name in names if len(self._images[name]) > 1]
        total, parts = np.zeros((4, len(self.first))), [np.zeros((2, 0, len(self.first)))]
        for image in images:
            moments, by_tile = self._of_image(image, math.ceil(tile_count / len(images)))
            total += moments
            parts.append(by_tile)
        return Counts(*total), np.concatenate(parts, axis=1)

    def by_subject(self, subjects: Iterable[Sequence[Any]]) -> Counts:
        """Return (subject, pair) counts, given the names of each subject's images."""
        each = Counts(*np.stack([self.in_tiles(names, 1)[0] for names in subjects], axis=1))
        self.check_any_close(each)
        return each

    def check_any_close(self, counts: Counts) -> None:
        """Refuse a radius within which no two points lie."""
        if not counts.observed.any():
            window = next(iter(self._images.values())).window
            raise ValueError(
                f"no two points are within R = {self._radius:g}: choose a larger R, and check its "
                f"unit of length against {window}"
            )
