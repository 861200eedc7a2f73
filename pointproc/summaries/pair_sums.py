"""Sums over the ordered pairs of a pattern, by distance and by the types of their two ends."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mcmc import checks, memory
from mcmc.jit import kernel
from pointproc.geometry.counting.cells import Indices
from pointproc.geometry.counting.pairs import Pairs, list_pairs
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Floats, Window
from pointproc.summaries.bins import Bins, Numbers
from pointproc.summaries.edges import Isotropic, Translation
from pointproc.summaries.summary import Roles, slack
from pointproc.summaries.uneven import weights

CORRECTIONS = ("isotropic", "translation", "border", "none")

Weigher = Callable[[Indices, Indices, Floats], Floats]


@kernel
def _tally(
    centres: Indices,
    counted: Indices,
    i: Indices,
    j: Indices,
    bins: Numbers,
    values: Floats,
    out: Floats,
) -> None:
    for k in range(len(i)):
        a, b = centres[np.uint64(i[k])], counted[np.uint64(j[k])]
        if a >= 0 and b >= 0:
            out[np.uint64(a), np.uint64(b), np.uint64(bins[k])] += values[k]


@kernel
def _times_masses(masses: Floats, i: Indices, j: Indices, values: Floats, out: Floats) -> None:
    for k in range(len(i)):
        out[k] = values[k] * masses[np.uint64(i[k])] * masses[np.uint64(j[k])]


def correction_for(window: Window, correction: str | None) -> str:
    """Return the edge correction that is asked for, or else the default."""
    if correction is None:
        correction = "isotropic" if window.dimension == 2 else "translation"
    checks.one_of(
        "correction", correction, (*CORRECTIONS, "periodic") if window.periodic else CORRECTIONS
    )
    if window.periodic:
        return "periodic"
    if correction == "isotropic" and window.dimension == 3:
        raise ValueError('the isotropic correction is for the plane: use "translation" or "border"')
    return correction


class PairSums:
    """Its results have an axis for the kinds of centre, and one for the kinds that are counted."""

    def __init__(
        self,
        pattern: Pattern,
        correction: str | None,
        roles: Roles,
        intensity: Any = None,
        renormalise: bool | None = None,
    ) -> None:
        self.correction = correction_for(pattern.window, correction)
        self.pattern, self.roles, self._typed = pattern, roles, bool(roles.suffix or roles.labels)
        centres, self._counted, selves = roles.counts()
        self.ordered = (centres[:, None] * self._counted - np.diag(selves))[:, :, None]
        # What a sum over pairs is divided by, and what one over the partners of a centre is.
        self._all, self._each = self.ordered, self._counted[:, None]
        self._masses: Floats | None = None
        if intensity is not None:
            self._weigh_points(intensity, not self._typed if renormalise is None else renormalise)

    def _weigh_points(self, intensity: Any, renormalise: bool) -> None:
        """Count each point by one over its intensity, as a share of the window."""
        pattern, size = self.pattern, len(self._counted)
        self._masses = 1 / (
            weights.at_points(pattern, intensity, self._typed) * pattern.window.volume
        )
        first, second = (
            np.bincount(codes + 1, self._masses, size + 1)[1:] for codes in self.roles[:2]
        )
        scale = np.sqrt(np.outer(first, second)) ** checks.flag("renormalise", renormalise)
        self._all = self._each = np.where(self.ordered, scale[:, :, None], np.nan)

    def _by_masses(self, i: Indices, j: Indices, found: Floats) -> Floats:
        if self._masses is None:
            return found
        _times_masses(self._masses, i, j, found, out := np.empty(len(found)))
        return out

    def _unordered(self, reach: float) -> Iterator[Pairs]:
        r2 = max(min(reach, 1e150) ** 2 * (1 + 1e-15), math.ulp(0.0))
        for pairs in list_pairs(self.pattern.points, self.pattern.window, r2):
            if self._typed and not self.roles.labels:
                used = np.maximum(self.roles.centres, self.roles.counted) >= 0
                keep = used[pairs.first] & used[pairs.second]
                pairs = Pairs(pairs.first[keep], pairs.second[keep], pairs.distance[keep])
            yield pairs

    def _table(self, bins: Bins, copies: int = 1) -> Floats:
        shape = (copies, *self.ordered.shape[:2], len(bins.edges) + 1)
        memory.require(32.0 * math.prod(shape), "the curves", "use fewer types or distances")
        return np.zeros(shape)

    def _add(self, i: Indices, j: Indices, bins: Numbers, values: Floats, out: Floats) -> None:
        _tally(self.roles.centres, self.roles.counted, i, j, bins, values, out)

    def _weigher(self, reach: float) -> Weigher:
        if self.correction == "isotropic":
            return Isotropic(self.pattern.window, self.pattern.points, reach)
        if self.correction == "translation":
            return Translation(self.pattern.window, self.pattern.points, reach)
        return lambda centres, partners, distance: np.ones(len(distance))

    def _border_k(self, bins: Bins) -> Floats:
        """Use a centre at the distances that are less than its own from the boundary."""
        leaves = bins(self.pattern.window.boundary_distance(self.pattern.points))
        total = self._table(bins)[0]
        for first, second, distance in self._unordered(float(bins.edges[-1])):
            enters, ones = bins(distance), self._by_masses(first, second, np.ones(len(distance)))
            for i, j in ((first, second), (second, first)):
                self._add(i, j, enters, ones, total)
                self._add(i, j, np.maximum(enters, leaves[i]), -ones, total)
        used = np.zeros((len(total), len(bins.edges) + 1))
        own = self.roles.centres >= 0
        masses = 1.0 if self._masses is None else self._masses[own]
        np.add.at(used, (self.roles.centres[own], leaves[own]), masses)
        used = np.cumsum(used[:, :0:-1], axis=1)[:, None, ::-1]
        return np.cumsum(total[:, :, :-1], axis=2) / np.where(used, used * self._each, np.nan)

    def weighted_pairs(self, reach: float) -> Iterator[tuple[Indices, Indices, Floats, Floats]]:
        """Yield batches of unordered pairs, with their distances and their two weights together."""
        weigh = self._weigher(reach)
        for i, j, distance in self._unordered(reach):
            forth = weigh(i, j, distance)
            yield (
                i,
                j,
                distance,
                forth + (weigh(j, i, distance) if self.correction == "isotropic" else forth),
            )

    def _weighted_k(self, bins: Bins) -> Floats:
        reach, total = float(bins.edges[-1]), self._table(bins)[0]
        if self._typed:
            weigh = self._weigher(reach)
            for first, second, distance in self._unordered(reach):
                found = bins(distance)
                for i, j in ((first, second), (second, first)):
                    self._add(i, j, found, self._by_masses(i, j, weigh(i, j, distance)), total)
        else:
            for i, j, distance, both in self.weighted_pairs(reach):
                total[0, 0, :-1] += bins.histogram(distance, self._by_masses(i, j, both))
        return np.cumsum(total[:, :, :-1], axis=2) / self._all

    def k(self, r: Floats) -> Floats:
        """Return K at distances in any order."""
        radii, where = np.unique(r, return_inverse=True)
        bins = Bins(radii + slack(self.pattern, radii))
        with np.errstate(divide="ignore", invalid="ignore"):
            found = self._border_k(bins) if self.correction == "border" else self._weighted_k(bins)
        return found[:, :, where] * self.pattern.window.volume

    def _hanisch(self) -> Weigher:
        """Weight a pair by one over the centres of its kind that lie far enough inside."""
        pattern, centres = self.pattern, self.roles.centres
        clearance = pattern.window.boundary_distance(pattern.points)
        depths = np.sort(clearance)
        # Ranks stand for depths, so that one sorted array serves every kind.
        keys = centres.astype(np.int64) * len(depths) + np.searchsorted(depths, clearance)
        masses = np.ones(len(keys)) if self._masses is None else self._masses
        before, keys = np.append(0, np.cumsum(masses[np.argsort(keys)])), np.sort(keys)

        def weigh(i: Indices, j: Indices, distance: Floats) -> Floats:
            tied = distance + slack(pattern, distance)
            kind = centres[i].astype(np.int64) * len(depths)
            least, end = kind + np.searchsorted(depths, tied, "right"), kind + len(depths)
            deeper = before[np.searchsorted(keys, end)] - before[np.searchsorted(keys, least)]
            return (clearance[i] > tied) / np.maximum(deeper, masses[i])

        return weigh

    def moments(self, bins: Bins, unit: float) -> Floats:
        """Return the increments of K times powers 0 to 2 of the distance, summed to each edge."""
        reach, total = float(bins.edges[-1]), self._table(bins, 3)
        border = self.correction == "border"
        weigh = self._hanisch() if border else self._weigher(reach)
        for first, second, distance in self._unordered(reach):
            found = bins(distance)
            for i, j in ((first, second), (second, first)):
                values = self._by_masses(i, j, weigh(i, j, distance))
                for power in range(3):
                    self._add(i, j, found, values * (distance / unit) ** power, total[power])
        eligible = np.where(self.ordered, self._each if border else self._all, np.nan)
        return np.cumsum(total[..., :-1], axis=3) * self.pattern.window.volume / eligible
