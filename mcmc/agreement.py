"""Comparing a compiled log density with the Python function that it came from.

Numba's rules are not quite Python's: with integers, ``2**-2`` is 0 and ``2**70`` overflows. Such
an error can vanish at the start, or hide a region from the chains. So the two are compared at
points that the chains visit, and along rays from there until both are negligible.
"""

import itertools
import math
import time
from collections.abc import Iterator

import numpy as np

from mcmc import adaptation, targets
from mcmc.density import Density
from mcmc.diagnostics import Floats

_NEGLIGIBLE = 50  # a fall in the log density; each coordinate adds one, as typical sets lie lower
_LENGTHS = 0.371 * 2.3 ** np.arange(20)  # along a ray, in steps; not round, to miss special points
_MOST_AXES, _DRAWS = 16, 32
# Python can be a thousand times slower, so a costly density is compared at fewer points.
_ENOUGH = ((6, 0.5), (2, 5.0))  # points, once so many seconds have passed

_Compared = Iterator[tuple[Floats, float, float]]  # a point, Python's value, and Numba's


def _values(density: Density, x: Floats) -> tuple[float, float]:
    try:
        written = density.as_written(x)
    except Exception:  # such as math.log(0), for which Numba rightly gives -inf
        written = math.nan
    return written, density.value_or_nothing(x)


def _ray(density: Density, origin: Floats, step: Floats) -> _Compared:
    floor = density.value_or_nothing(origin) - _NEGLIGIBLE - len(origin)
    for length in _LENGTHS:
        x = origin + length * step
        written, compiled = _values(density, x)
        if not (written > floor or compiled > floor):
            return
        yield x, written, compiled


def _around(density: Density, points: Floats, scales: Floats) -> _Compared:
    """Take turns between the points and the rays, so that a short comparison has some of each."""
    d, generator = len(scales), np.random.default_rng(0)
    steps = list(generator.normal(size=(4 if d > 1 else 0, d)) / math.sqrt(d))
    steps += [np.eye(1, d, axis)[0] for axis in generator.permutation(d)[:_MOST_AXES]]
    rays = [
        _ray(density, origin, sign * step * scales)
        for step, origin in zip(steps, itertools.cycle(points), strict=False)
        for sign in (1, -1)
    ]
    visited = ((x, *_values(density, x)) for x in points)
    for _ in range(max(len(points), len(_LENGTHS))):
        for source in (visited, *rays):
            yield from itertools.islice(source, 1)


def _difference(density: Density, compared: _Compared) -> str | None:
    began = time.perf_counter()
    for count, (x, written, compiled) in enumerate(compared, 1):
        if written < math.inf and not density.same(written, compiled):
            found = f"{compiled:.10g}" if compiled > -math.inf else "no finite value"
            return (
                f"at x = {density.shown(x)} Python gives {written:.10g} and Numba's compiled form "
                f"gives {found}. The usual cause is integers, as 2**-2 is 0 and 2**70 overflows "
                f"in Numba: write such numbers as floats"
            )
        spent = time.perf_counter() - began
        if any(count >= points and spent > seconds for points, seconds in _ENOUGH):
            break
    return None


def _is_translated(density: Density) -> bool:
    return density.compiled is not None and density.function is not targets.cauchy


def at_starts(density: Density, starts: Floats) -> str | None:
    """Describe a difference at or around the starts, if there is one."""
    if not _is_translated(density):
        return None
    if any(density.value_or_nothing(x) == -math.inf for x in starts):  # so no scale can be found
        return _difference(density, ((x, *_values(density, x)) for x in starts))
    scales = adaptation.probe_scales(density, starts[0])
    return _difference(density, _around(density, starts, scales))


def at_draws(density: Density, draws: Floats, scales: Floats) -> str | None:
    """Describe a difference at or around (chain, draw, coordinate) draws, if there is one."""
    if not _is_translated(density):
        return None
    chains, length, _ = draws.shape
    spaced = np.linspace(length - 1, 0, min(_DRAWS, length), dtype=int)
    points = list(draws[np.arange(len(spaced)) % chains, spaced])
    for axis in range(min(len(scales), _MOST_AXES)):  # errors tend to grow towards the extremes
        for extreme in (draws[:, :, axis].argmin(), draws[:, :, axis].argmax()):
            points.insert(1, draws[divmod(extreme, length)])
    return _difference(density, _around(density, np.array(points), scales))
