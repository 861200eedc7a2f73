"""What a mask costs, beside a box and beside a smaller mask."""

import functools
from collections.abc import Iterator

import numpy as np

import pointproc as pp
from benchmarks.timing import Row, best

_POINTS = 630


def _speckled(side: int) -> None:
    """Trace a mask with a tenth of its pixels missing, simulate in it, and estimate L."""
    window = pp.Mask(np.random.default_rng(1).random((side, side)) > 0.1, 1)
    pp.l_function(pp.simulate(pp.Poisson(), window, _POINTS, rng=1))


def compared() -> Iterator[Row]:
    """Yield the comparisons."""
    y, x = (axis.astype(np.float32) for axis in np.ogrid[-1:1:10_500j, -1:1:10_500j])
    window = pp.Mask(np.hypot(x, y) < 0.85 + 0.1 * np.sin(3 * np.arctan2(y, x)), 1)
    inside = pp.simulate(pp.Poisson(), window, _POINTS, rng=1)
    ours, theirs = (
        best(functools.partial(pp.envelope, pattern, simulations=199, rng=1, workers=1))
        for pattern in (inside, pp.Pattern(inside.points, pp.Box(*window.bounds)))
    )
    work = f"L envelope, {_POINTS} points in a mask of {len(window._edges):,} vertices"
    yield Row(work, ours, "The same in a box", theirs, "0.05× (0.33×)")
    ours, theirs = (best(functools.partial(_speckled, side)) for side in (700, 316))
    work = "A speckled mask of 700² pixels: trace, simulate, and L"
    yield Row(work, ours, "316² pixels", theirs, "0.17× (0.2×)")
