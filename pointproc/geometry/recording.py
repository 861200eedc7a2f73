"""How a pattern's positions were recorded, so that simulations can be recorded alike."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pointproc.geometry.box import Box
from pointproc.geometry.counting.pairs import count_pairs
from pointproc.geometry.inputs.duplicates import repeats
from pointproc.geometry.window import Floats, Window, ball_volume, covered

_FEW_STEPS = 4
_FINEST = 1e-4  # of the points' spacing; a finer step changes nothing


@dataclass(frozen=True)
class Recording:
    """The grid to which coordinates were rounded, and the duplicates that it does not explain.

    Attributes
    ----------
    step : float
        0 if they were not rounded.
    node, cut : array
        A node, from the window's low corner, and for each axis the part of a step below a node that
        goes to it: a half if rounding is to the nearest, and 0 if digits were cut off.
    duplicates : int
        The points that repeat an earlier one.
    expected : float
        About how many would, by rounding alone.
    """

    step: float
    node: Floats
    cut: Floats
    duplicates: int
    expected: float

    def excess(self, deviations: float) -> float:
        """Return the duplicates beyond so many standard deviations above those of rounding."""
        return self.duplicates - self.expected - deviations * math.sqrt(self.expected)

    def pair_ratio(self, radius: float) -> float:
        """Return the factor by which rounding changes the pairs of uniform points within a radius.

        It is taken as 1 beyond a few steps.
        """
        if not radius < _FEW_STEPS * self.step:
            return 1.0
        d, reach = len(self.node), radius / self.step
        squares = ((np.indices([2 * _FEW_STEPS + 1] * d) - _FEW_STEPS) ** 2).sum(axis=0)
        nodes = np.sum(squares < reach**2 * (1 - 1e-9)) - (not self.duplicates)
        return float(nodes / ball_volume(reach, d))

    def rounded(self, local: Floats, window: Window) -> Floats:
        """Round points, measured from the low corner. One that would leave the window stays."""
        if not self.step:
            return local
        moved = self.node + np.floor((local - self.node) / self.step + self.cut) * self.step
        nudged = moved * (1 - 1e-12) + 1e-13 * np.array(window.lengths)
        if isinstance(window, Box):
            inside: NDArray[np.bool_] = (nudged >= 0) & (nudged <= window.lengths)
        else:
            inside = covered(window._region(), nudged)[:, None]
        return np.clip(np.where(inside, moved, local), 0, window.lengths)


def _step(points: Floats, spacing: float) -> float:
    """Return the spacing of the coarsest grid that holds the points, or 0."""
    offsets = points[:: len(points) // 10**4 + 1] - points[0]
    gaps, widest = np.diff(np.sort(offsets, axis=0), axis=0), np.ptp(offsets, axis=0).max()
    least = gaps[gaps > _FINEST * spacing / 10].min(initial=math.inf)
    for step in least / np.arange(1, 11):
        if _FINEST * spacing < step < math.inf:
            step = widest / round(widest / step)
            if (np.abs(offsets / step - np.round(offsets / step)) < 0.01).all():
                return float(f"{step:.12g}")
    return 0.0


def _is_planted(n: int, duplicates: int, nodes: float) -> bool:
    """Tell whether a coarse grid has too few duplicates, or too few empty nodes, for rounding."""
    empty = nodes * math.exp(-n / nodes)
    usual, still_empty = n - (nodes - empty), nodes - (n - duplicates)
    return duplicates < usual / 4 or (empty > 8 and still_empty < empty / 4)


def _cut(local: Floats, window: Window, step: float) -> Floats:
    """Tell from the nodes on opposite sides of a box whether digits were cut off."""
    low, high = ((np.abs(local - side) < step / 100).sum(axis=0) for side in (0, window.lengths))
    whole = np.abs((np.divide(window.lengths, step) + 0.5) % 1 - 0.5) < 0.01
    return 0.5 + whole * (((high > 4) & (low == 0)) * 0.4999 - ((low > 4) & (high == 0)) * 0.5)


def recording_of(points: Floats, window: Window, dropped: int = 0) -> Recording:
    """Find out how some points were recorded, from which `dropped` duplicates were taken."""
    n, d, duplicates = len(points), window.dimension, int(repeats(points).sum())
    spacing = (window.volume / max(n, 1)) ** (1 / d)
    step = _step(points, spacing) if n - duplicates >= 5 else 0.0
    if step >= spacing / 2 and _is_planted(
        n + dropped, duplicates + dropped, window.volume / step**d
    ):
        step = 0.0
    if not step:
        return Recording(0.0, np.zeros(d), np.zeros(d), duplicates, 0.0)
    local, expected = window._to_local(points), 0.0
    if duplicates:  # a node's own pairs are half as many as those with each of its neighbours
        same, near = (count_pairs(points, window, (k * step) ** 2) for k in (0.5, 1.2))
        uniform = n * (n - 1) / 2 * step**d / window.volume
        expected = max((near - same) / (2 * d), uniform) * duplicates / same
    return Recording(step, local[0] % step, _cut(local, window, step), duplicates, expected)
