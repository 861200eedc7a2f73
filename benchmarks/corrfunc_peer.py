"""Time Corrfunc's pair count of the points in an .npy file, in its own environment."""

import sys
import time

import numpy as np
from Corrfunc.theory import DD


def timed(axes: tuple[np.ndarray, ...], edges: np.ndarray) -> tuple[float, int]:
    """Return the time on one thread, and the pairs. Corrfunc counts each point with itself."""
    began = time.perf_counter()
    counts = DD(1, 1, edges, *axes, periodic=False)["npairs"]
    return time.perf_counter() - began, (int(counts.sum()) - len(axes[0])) // 2


if __name__ == "__main__":
    x, y = np.load(sys.argv[1]).T.copy()
    bins, flat = np.linspace(0, float(sys.argv[2]), int(sys.argv[3]) + 1), np.zeros(len(x))
    # It counts in three dimensions, and is quicker with some axes flat than with others.
    print(*min(timed(axes, bins) for axes in [(x, y, flat), (flat, x, y), (x, flat, y)] * 3))
