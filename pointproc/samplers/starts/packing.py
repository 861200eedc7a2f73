"""Placing a fixed number of points with hard cores, or saying why they do not fit."""

import itertools
import math

import numpy as np

from mcmc.errors import SamplingError
from mcmc.rng import Stream
from pointproc.geometry.box import Box
from pointproc.geometry.counting.pairs import count_pairs
from pointproc.geometry.polygon import Polygon
from pointproc.geometry.window import Floats, Window, ball_volume
from pointproc.models.interaction import Types
from pointproc.models.process import Process
from pointproc.samplers.starts.relaxation import push_apart

_DENSEST = {2: math.pi / math.sqrt(12), 3: math.pi / math.sqrt(18)}
_RELAXATION_STEPS = 5000
_RELAXATION_WORK = 3 * 10**8  # steps times points


def capacity(window: Window, diameter: float) -> float:
    """Return a proven upper bound on the number of points at least `diameter` apart."""
    d, lengths = window.dimension, window.lengths
    if diameter > 1.000001 * math.hypot(*lengths) / (2 if window.periodic else 1):
        return 1
    # Repeating the box fills space, with a gap between copies if they could clash.
    sides = [max(side, diameter) if window.periodic else side + diameter for side in lengths]
    bound = _DENSEST[d] * math.prod(sides) / ball_volume(diameter / 2, d)
    if d == 2:
        area, perimeter = window.volume, 2 * sum(lengths)
        if isinstance(window, Polygon):
            # The discs lie within half a diameter of the polygon.
            bound = min(bound, window._grown(0.51 * diameter).volume / ball_volume(diameter / 2, 2))
            area, perimeter = window.geometry.convex_hull.area, window.geometry.convex_hull.length
        # Oler's (1961) inequality for a convex region.
        bound = min(bound, area / (math.sqrt(0.75) * diameter**2) + perimeter / (2 * diameter) + 1)
    return math.floor(bound * (1 + 1e-9))


def _describe(n: int, diameter: float, window: Window) -> str:
    fraction = n * ball_volume(diameter / 2, window.dimension) / window.volume
    return f"{n:,} points at least {diameter:g} apart (packing fraction {fraction:.3g})"


def check_fit(process: Process) -> None:
    """Raise ValueError if the fixed number of points provably does not fit."""
    if process.counts is None:
        return
    cores = process.cores
    groups = [(sum(process.counts), float(cores.min()))]
    if len(process.counts) > 1:
        groups += zip(process.counts, np.diag(cores).tolist(), strict=True)
    for n, diameter in groups:
        if diameter and n > 1 and n > (most := capacity(process.window, diameter)):
            raise ValueError(
                f"{_describe(n, diameter, process.window)} cannot fit in {process.window}: there "
                f"is room for at most {most:,}. Use fewer points, a smaller distance or a larger "
                "window"
            )


def _lattices(window: Window, diameter: float) -> list[Floats]:
    """Return square, hexagonal and cubic lattices, stretched to the box, that may suit."""
    d, found = window.dimension, []
    staggered = [(0.5, math.sqrt(0.75)), (math.sqrt(0.75), 0.5)] if d == 2 else [(0.5**0.5,) * 3]
    for steps, chequered in [((1.0,) * d, False), *((steps, True) for steps in staggered)]:
        axes = []
        for side, step in zip(window.lengths, steps, strict=True):
            gaps = int(side / (step * diameter) * (1 + 1e-12))
            if window.periodic:
                gaps = max(gaps - gaps % 2 * chequered, 1)
            axes.append(np.linspace(0, side, gaps + (not window.periodic), not window.periodic))
        if math.prod(map(len, axes)) < 10**8:
            index = np.indices([len(axis) for axis in axes]).reshape(d, -1)
            index = index[:, index.sum(axis=0) % 2 == 0] if chequered else index
            sites = np.column_stack([axis[i] for axis, i in zip(axes, index, strict=True)])
            found.append(sites[window.contains(sites + window.low)])
    return found


def local_box(window: Window) -> Box:
    """Return the bounding box, moved to the origin as in kernels."""
    return Box(*zip(itertools.repeat(0.0), window.lengths), periodic=window.periodic)


def on_lattice(process: Process, n: int, stream: Stream) -> Floats | None:
    """Return n sites of the roomiest lattice that has enough, or None."""
    window, diameter = process.window, float(process.cores.max())
    roomiest = (window.volume / n * math.sqrt(2)) ** (1 / window.dimension)
    for spacing in np.geomspace(max(roomiest, diameter), diameter, 24):
        for sites in _lattices(window, spacing):
            if len(sites) >= n:
                chosen = sites[stream.generator().permutation(len(sites))[:n]]
                if not count_pairs(chosen, local_box(window), (diameter * (1 - 1e-15)) ** 2):
                    return chosen
    return None


def packed(process: Process, types: Types, stream: Stream) -> Floats:
    """Return points of these types that do not overlap: disordered if possible."""
    window, n, cores = process.window, len(types), process.cores
    steps = max(min(_RELAXATION_STEPS, _RELAXATION_WORK // max(n, 1)), 200)
    attempts = max(min(10, 1000 // max(n, 1)), 1)  # few points jam in many ways
    for attempt in range(attempts):
        points = window._uniform(n, stream.child(attempt).state())
        if n < 2 or push_apart(points, types, cores, window, local_box(window), steps):
            return points
    if (sites := on_lattice(process, n, stream)) is not None:
        return sites
    raise SamplingError(
        f"found no way to fit {_describe(n, float(cores.max()), window)} in {window}, within the "
        f"budget of {attempts} × {steps:,} relaxation steps and the regular lattices. They may "
        f"not fit: use fewer points or a smaller distance, or pass sample() a start"
    )
