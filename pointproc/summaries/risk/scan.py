"""The evidence for a raised risk around each node of a grid, at one bandwidth.

It is the binomial deviance of the smoothed share of cases, among as many points as the kernel's
weights are worth. A standard score would let one isolated case outweigh a real cluster.
"""

import math

import numpy as np
from numpy.typing import NDArray

from mcmc.jit import kernel
from pointproc.geometry.window import Floats, Window, covered

Singles = NDArray[np.float32]

MOST_NODES = 1024  # along an axis

_NODES = 2  # in a bandwidth
_NEAR = 0.05  # of the kernel's peak: with less of all the points, a node takes no part


@kernel
def _deviances(
    sums: Singles, totals: Singles, worth: Singles, share: float, each: bool, out: Floats
) -> float:
    """Return the largest. Unless `each` is wanted, a bound spares most of the logarithms."""
    most = 0.0
    for k in range(len(sums)):
        own = min(sums[k] / totals[k], 1 - 1e-7)
        excess = max(own - share, 0.0)
        if worth[k] * excess * excess > (0.0 if each else most * share * (1 - share) / 2):
            found = own * math.log(own / share) + (1 - own) * math.log((1 - own) / (1 - share))
            most = max(most, 2 * worth[k] * found)
            if each:
                out[k] = 2 * worth[k] * found
    return most


class Scan:
    """Points count at the centres of their cells. Arrays have x on the first axis."""

    def __init__(self, window: Window, local: Floats, bandwidth: float) -> None:
        self.bandwidth, lengths = bandwidth, np.array(window.lengths)
        self.shape = tuple(np.maximum(np.ceil(lengths * _NODES / bandwidth), 24).astype(int))
        sides = lengths / self.shape
        self._cells = np.ravel_multi_index(tuple((local / sides).astype(int).T), self.shape, "clip")
        self._kernels = []
        for count, side in zip(self.shape, sides, strict=True):
            apart = np.abs(np.subtract.outer(*[np.arange(count)] * 2))
            steps = (
                (np.minimum(apart, count - apart) if window.periodic else apart) * side / bandwidth
            )
            self._kernels.append((np.exp(-(steps**2) / 2) * (steps < 5)).astype(np.float32))
        counts, (first, second) = self._counts(slice(None)), self._kernels
        totals, squares = first @ counts @ second, first**2 @ counts @ second**2
        centres = (np.indices(self.shape).reshape(2, -1).T + 0.5) * sides
        self.inside = covered(window._region(), centres).reshape(self.shape) | (counts > 0)
        used = self.inside & (totals > _NEAR)
        self._totals = np.where(used, totals, np.float32(1)).ravel()
        self._worth = np.where(used, totals**2 / np.maximum(squares, 1e-20), np.float32(0)).ravel()

    def _counts(self, rows: NDArray[np.intp] | slice) -> Singles:
        found = np.bincount(self._cells[rows], minlength=math.prod(self.shape))
        return found.astype(np.float32).reshape(self.shape)

    def largest(self, cases: NDArray[np.intp], out: Floats | None = None) -> float:
        """Return the largest deviance, if some rows are the cases; and put each in any `out`."""
        sums = (self._kernels[0] @ self._counts(cases) @ self._kernels[1]).ravel()
        share, each = len(cases) / len(self._cells), out is not None
        return _deviances(
            sums, self._totals, self._worth, share, each, np.empty(0) if out is None else out
        )
