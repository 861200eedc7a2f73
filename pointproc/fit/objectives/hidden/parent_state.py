"""The parents of a cluster process as kernels hold them, and their density given the points.

The density is that of Møller and Waagepetersen (2004, chapter 10). Each point has a sum of the
heights of the parents' scatter at it, and each parent has a mass: the share of its offspring that
the window and the trend keep. Heights are multiples of 2⁻⁴⁰, so their sums are exact.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.jit import as_int, dispatched, inline
from pointproc.fit.objectives.hidden.space import LEVELS, SCALE
from pointproc.geometry.arithmetic.lanes import exponentiate
from pointproc.geometry.arithmetic.vector import LANES
from pointproc.geometry.window import Floats

Whole = NDArray[np.int64]

#: What a chain counts. The first three are of the present state, and the others add up.
TALLIES = "parents", "mass", "background", "work", "shifts", "scales", "trends", "accepted moves"
PARENTS, MASS, BACKGROUND, WORK, SHIFTS, SCALES, TRENDS, ACCEPTED = range(len(TALLIES))

_QUANTISER = 4096.0


@dispatched
def height(scatter: Any, square: float, blur: float) -> float:
    """Return the density of offspring at a squared distance, over its peak. See `NeymanScott`."""
    raise NotImplementedError


@dispatched
def volume(scatter: Any, blur: float) -> float:
    """Return the integral of that."""
    raise NotImplementedError


class Problem(NamedTuple):
    """The data and the settings. The arrays of all the patterns lie end to end."""

    scatter: Any
    is_normal: bool
    reach: float  # in scales: beyond it, the height is taken as 0
    margin: float  # in scales: how far outside the bounding box there are parents
    step: float  # of the rounding
    share: float  # of the points that belong to clusters; the others are independent
    points: Floats  # (axis, point), in the order of their cells
    starts: Whole  # of each cell's points
    layout: Whole  # (pattern, entry): see `place_of`
    sizes: Floats  # likewise
    weights: Floats
    covariates: Floats  # (coefficient, pixel)
    depth: Floats  # how far from each pixel the weights are all 1
    total: Floats  # the covariates, summed over the points
    within: Floats  # their covariance within pixels, times the number of points
    shift: Floats
    free: NDArray[np.bool_]
    ends: Floats
    tables: Floats
    chances: Floats  # of the kinds of update but the last, added up
    split_step: float  # in scales
    shift_step: float  # in scales
    scale_step: float
    trend_steps: Floats  # times a standard normal vector
    trend_updates: int


class Latent(NamedTuple):
    """The state of a chain."""

    theta: Floats
    counts: Whole  # of each pattern's parents
    parents: Floats  # rows of x, y and the mass
    sums: Floats
    weights: Floats  # at the present coefficients


class Workspace(NamedTuple):
    """Room for a proposal."""

    proposed: Latent
    touched: NDArray[np.uint64]  # the points whose sums have changed
    before: Floats
    row: Floats
    heads: Whole  # the first parent in each cell, or -1
    links: Whole  # the next parent in its cell
    moved: Floats  # rows of x, y and the mass, for the parents that come and then those that go
    tallies: Floats


class Place(NamedTuple):
    first: int  # point
    n: int
    cells: int
    columns: int
    rows: int
    pixels: int
    across: int
    up: int
    slot: int  # of the first parent
    room: int
    updates: int
    is_flat: bool
    width: float
    height: float
    per_length: float  # cells


class Scatter(NamedTuple):
    scale: float
    blur: float
    reach: float
    margin: float
    volume: float


@inline
def place_of(problem: Problem, g: int) -> Place:
    a, b = problem.layout[g], problem.sizes[g]
    return Place(
        a[0],
        a[1],
        a[2],
        a[3],
        a[4],
        a[5],
        a[6],
        a[7],
        a[8],
        a[9],
        a[10],
        a[11] > 0,
        b[0],
        b[1],
        b[2],
    )


@inline
def scatter_at(problem: Problem, theta: Floats) -> Scatter:
    scale = math.exp(theta[SCALE])
    blur = problem.step / scale
    reach, margin = problem.reach * scale + problem.step, problem.margin * scale + problem.step
    return Scatter(scale, blur, reach, margin, volume(problem.scatter, blur) * scale * scale)


@inline
def domain_area(plot: Place, margin: float) -> float:
    return (plot.width + 2 * margin) * (plot.height + 2 * margin)


@inline
def in_domain(plot: Place, margin: float, x: float, y: float) -> bool:
    return -margin <= x <= plot.width + margin and -margin <= y <= plot.height + margin


@inline
def log_prior(problem: Problem, j: int, value: float) -> float:
    steps = problem.tables.shape[1] - 1
    at = (value - problem.ends[j, 0]) / (problem.ends[j, 1] - problem.ends[j, 0]) * steps
    if not 0 <= at < steps:
        return -math.inf
    cell = as_int(at)
    return problem.tables[j, cell] + (at - cell) * (
        problem.tables[j, cell + 1] - problem.tables[j, cell]
    )


@inline
def mean_size(problem: Problem, theta: Floats, g: int) -> float:
    level = theta[LEVELS + g]
    for k in range(len(problem.total)):
        level += problem.shift[g, k] * theta[len(theta) - len(problem.total) + k]
    return problem.share * math.exp(level)


@inline
def clipped_index(at: float, count: int) -> int:
    return 0 if at < 0 else count - 1 if at >= count else as_int(at)


@inline
def touch(
    problem: Problem,
    plot: Place,
    scatter: Scatter,
    sums: Floats,
    space: Workspace,
    used: int,
    x: float,
    y: float,
    sign: float,
    floor: float,
) -> tuple[int, float, float]:
    """Add a parent's heights to the sums or take them off, and note the old sums from `used` on.

    Return how many are noted then, the change in the sum of their logs, and the sum of the heights.
    """
    reach, inverse, first = scatter.reach, 1 / scatter.scale**2, used
    low = clipped_index((y - reach) * plot.per_length, plot.rows)
    high = clipped_index((y + reach) * plot.per_length, plot.rows) + 1
    left = clipped_index((x - reach) * plot.per_length, plot.columns)
    factor = -math.pi / scatter.volume if problem.is_normal else inverse
    xs, ys, touched, values = problem.points[0], problem.points[1], space.touched, space.before
    for column in range(left, clipped_index((x + reach) * plot.per_length, plot.columns) + 1):
        cell = plot.cells + column * plot.rows
        for k in range(
            np.uint64(problem.starts[cell + low]), np.uint64(problem.starts[cell + high])
        ):
            square = (xs[k] - x) ** 2 + (ys[k] - y) ** 2
            touched[np.uint64(used)], values[np.uint64(used)] = k, square * factor
            used += square < reach * reach
    if problem.is_normal:
        for note in range(first, used, LANES):
            exponentiate(values, note)
    else:
        for note in range(np.uint64(first), np.uint64(used)):
            values[note] = height(problem.scatter, values[note], scatter.blur)
    product, logs, total = 1.0, 0.0, 0.0
    for note in range(np.uint64(first), np.uint64(used)):
        own, old = values[note] + _QUANTISER - _QUANTISER, sums[touched[note]]
        values[note], sums[touched[note]], total = old, old + sign * own, total + own
        product *= (floor + (old + sign * own)) / (floor + old)
        if not 1e-200 < product < 1e200:
            product, logs = 1.0, logs + math.log(product)
    space.tallies[WORK] += 12 + used - first
    return used, logs + math.log(product), total


@inline
def _beyond(distance: float) -> float:
    return 0.5 * math.erfc(distance * math.sqrt(0.5)) if distance < 5 else 0.0


@inline
def _normal_weights(offset: float, count: int, spread: float) -> tuple[float, float, float, float]:
    """Return a normal density at the first of some pixels, and how to step it to the next ones.

    Those are the first ratio, and the ratio of ratios. The last is the sum of all the densities.
    """
    own, ratio = math.exp(-(offset**2) / (2 * spread)), math.exp(-(offset + 0.5) / spread)
    change, total, value, next_ratio = math.exp(-1 / spread), 0.0, own, ratio
    for _ in range(count):
        total, value, next_ratio = total + value, value * next_ratio, next_ratio * change
    return own, ratio, change, total


@inline
def mass_of(
    problem: Problem,
    plot: Place,
    scatter: Scatter,
    weights: Floats,
    space: Workspace,
    x: float,
    y: float,
) -> float:
    """Return the integral of a parent's scatter times the weights."""
    scale = scatter.scale
    if plot.is_flat and problem.is_normal:
        along = 1 - _beyond(x / scale) - _beyond((plot.width - x) / scale)
        return along * (1 - _beyond(y / scale) - _beyond((plot.height - y) / scale))
    wide, tall = plot.width / plot.across, plot.height / plot.up
    x, y = x / wide, y / tall
    if (
        problem.depth[
            plot.pixels + clipped_index(x, plot.across) * plot.up + clipped_index(y, plot.up)
        ]
        > scatter.margin
    ):
        return 1.0
    left = math.floor(x - scatter.margin / wide - 0.5)
    right = math.floor(x + scatter.margin / wide + 0.5) + 1
    low = math.floor(y - scatter.margin / tall - 0.5)
    high = math.floor(y + scatter.margin / tall + 0.5) + 1
    bottom, top, found, total = max(low, 0), min(high, plot.up), 0.0, 0.0
    space.tallies[WORK] += 20 + (right - left) * (high - low) / (16 if problem.is_normal else 3)
    if not problem.is_normal:
        blur = max(math.sqrt(wide * tall) / scale, scatter.blur)
        for a in range(left, right):
            first = ((a + 0.5 - x) * wide / scale) ** 2
            for b in range(low, high):
                own = height(problem.scatter, first + ((b + 0.5 - y) * tall / scale) ** 2, blur)
                total += own
                if 0 <= a < plot.across and bottom <= b < top:
                    found += own * weights[plot.pixels + a * plot.up + b]
        return found / total
    # The normal density is a product over the axes. Its mean over a pixel has a larger variance.
    row = space.row[: max(top - bottom, 0)]
    for b in range(len(row)):
        row[b] = 0.0
    own, ratio, change, total = _normal_weights(
        left + 0.5 - x, right - left, (scale / wide) ** 2 + 1 / 12
    )
    for a in range(left, min(right, plot.across)):
        if a >= 0:
            column = weights[plot.pixels + a * plot.up + bottom :]
            for b in range(len(row)):
                row[b] += own * column[b]
        own, ratio = own * ratio, ratio * change
    own, ratio, change, other = _normal_weights(
        low + 0.5 - y, high - low, (scale / tall) ** 2 + 1 / 12
    )
    for b in range(low, top):
        found += own * row[b - bottom] if b >= 0 else 0.0
        own, ratio = own * ratio, ratio * change
    return found / (total * other)


@inline
def total_mass(state: Latent, plot: Place, g: int) -> float:
    total = 0.0
    for slot in range(plot.slot, plot.slot + state.counts[g]):
        total += state.parents[slot, 2]
    return total


@inline
def level_change(
    problem: Problem, theta: Floats, g: int, size: float, mass: float, other: float
) -> tuple[float, float, float]:
    """Let an unknown mean size make up for another total mass of the parents.

    Return its logarithm's step, its new value, and the change in the log density.
    """
    if not problem.free[LEVELS + g]:
        return 0.0, size, size * (mass - other)
    ratio, j = (mass + 1) / (other + 1), LEVELS + g
    step = math.log(ratio)
    prior = log_prior(problem, j, theta[j] + step) - log_prior(problem, j, theta[j])
    return step, size * ratio, prior + problem.layout[g, 1] * step + size * (mass - ratio * other)


@inline
def copy_into(source: Floats, target: Floats) -> None:
    for k in range(len(source)):
        target[k] = source[k]
