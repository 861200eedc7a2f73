"""Control variates: functions of a pattern with mean 0, that move with its statistics T.

They come from the Georgii-Nguyen-Zessin identity. Write D(u) for what a point at u adds to T, and
lambda(u) for the conditional intensity. With a random number of points, the sum of D over the
points has the same mean as the integral of D lambda.

With a fixed number, moving a point from x to u at the rate lambda(u) is reversible. So the sum over
x of the integral of (D(x) - D(u)) lambda(u) has mean 0. Only x and u in strips that do not touch
are paired, as then neither changes the other's D. With several types, each integral is summed over
them, and a point that moves keeps its type.

Either identity still holds with each term multiplied by a power of T of the other points. Those
controls move with the squares and cubes of T. The integrals are sums over a randomly shifted
lattice, which adds no bias.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.jit import as_int, either, inline, kernel
from pointproc.geometry.arithmetic.lanes import exponentiate
from pointproc.geometry.arithmetic.vector import LANES, Point, replaced, row_of
from pointproc.geometry.neighbourhood.grid import Grid, hide, point_at, release, restore
from pointproc.geometry.window import STEPS, Floats, covers
from pointproc.models.compiled.target import Target, store_changes, term_count
from pointproc.models.links import FORBIDDEN
from pointproc.models.process import Process
from pointproc.samplers.state import Snapshots, configuration, place, snapshots, type_at

_MOST_TERMS = 10
_MOST_SQUARED = 5  # unknown terms
_FEWEST_STRIPS, _MOST_STRIPS = 4, 64
_NODES_PER_POINT = 4.5
_LEAST_FILLED = 0.1  # of the box in which the lattice lies
_STEEPEST = 30  # the factor for one pair
_KEPT_AT_ONCE = 2**15  # points
_BLOCK = 128  # nodes that go through each stage together, so that their searches overlap

# Sums, each with a value for every term: the points' terms, alone and times the square of their
# own D; those times each of their D; and then for each type its integral, whole and in each strip.
_SINGLE, _CUBED, _PRODUCTS = range(3)

# The rows of a block of nodes: lambda, the strips before each, and the coordinates.
# After them comes D for one node after another.
_STRIP, _AXES = 1, 2


class Plan(NamedTuple):
    """Which controls to compute, and on what lattice."""

    terms: NDArray[np.int64]  # each has a control
    products: NDArray[np.int64]  # (control, 2): the pairs of terms that have one
    cubes: NDArray[np.int64]
    low: Point  # of the box in which the lattice lies
    sides: Point
    fills_box: bool
    steps: Point  # from one node to the next, as shares of the sides
    nodes: int
    volume: float  # that a node stands for
    across: Point  # strips per unit of length along each axis; all but one are 0
    strips: int  # 1 if the number of points is random
    types: int

    @property
    def size(self) -> int:
        """The number of controls."""
        return len(self.terms) + len(self.products) + len(self.cubes)

    @property
    def factors(self) -> list[list[int]]:
        """For each control, the terms with whose product it moves."""
        linear, cubed = [[j] for j in self.terms.tolist()], [[j] * 3 for j in self.cubes.tolist()]
        return linear + self.products.tolist() + cubed

    def names(self, process: Process) -> list[str]:
        """Return a name for each control."""
        terms = process.terms
        return [f"control of {' * '.join(terms[j].name for j in row)}" for row in self.factors]


def _lattice(about: float, dimension: int) -> tuple[int, Point]:
    """Return a number of nodes and their steps. In the plane, Fibonacci's close up on a torus."""
    before, nodes = 21, 34
    while nodes * 1.27 < about:
        before, nodes = nodes, before + nodes
    return nodes, (1 / nodes, *(STEPS[dimension] if dimension > 2 else [before / nodes]))


def _attracts_steeply(process: Process) -> bool:
    """Tell whether some pair attracts so strongly that the controls would mislead.

    Their integrals are then huge in the rare patterns in which such a pair is broken. A run with
    none of those has controls whose mean is not 0, and no sign of it.
    """
    if not process.attracts:
        return False
    pairs = itertools.combinations_with_replacement(np.eye(process.type_count), 2)
    steps = (process.given.pair_factors(process.own_theta, (a + b) / 2) for a, b in pairs)
    return any(factor > _STEEPEST for _, factor in itertools.chain(*steps))


def plan_for(process: Process, unknown: NDArray[np.int64]) -> Plan | None:
    """Plan the controls for estimating some terms of a process, or return None if it has none."""
    (low, sides), fixed = process.extent, process.counts is not None
    terms = [j for j, term in enumerate(process.terms) if term.natural != FORBIDDEN]
    terms = terms[fixed * process.type_count :]
    longest, filled = sides.index(max(sides)), process.volume / math.prod(sides)
    strips = min(int(sides[longest] / (process.halo or 1e-100)), _MOST_STRIPS) if fixed else 1
    if not 0 < len(terms) <= _MOST_TERMS or process.locations is not None:
        return None
    if filled < _LEAST_FILLED or (fixed and (strips < _FEWEST_STRIPS or process.retype)):
        return None
    if process.marks is not None or _attracts_steeply(process):
        return None
    squared = unknown.tolist() * (len(unknown) <= _MOST_SQUARED)
    products = np.array([*itertools.combinations_with_replacement(squared, 2)], np.int64)
    each = process.expected / process.type_count
    nodes, steps = _lattice(_NODES_PER_POINT * each / filled, len(sides))
    across = [0.0] * len(sides)
    across[longest] = fixed * strips / sides[longest] * (1 - 1e-9)
    return Plan(
        terms=np.array(terms, np.int64),
        products=products.reshape(-1, 2),
        cubes=np.array(squared, np.int64),
        low=low,
        sides=sides,
        fills_box=filled >= 1,
        steps=steps,
        nodes=nodes,
        volume=math.prod(sides) / nodes,
        across=tuple(across),
        strips=strips,
        types=process.type_count,
    )


@inline
def _strips_before(low: Point, across: Point, point: Point) -> float:
    along = 0.0
    for axis in range(len(point)):
        along += (point[axis] - low[axis]) * across[axis]
    return along


@inline
def _integrate(
    target: Target,
    grid: Grid,
    plan: Plan,
    share: Point,
    type_: int,
    work: Floats,
    sums: Floats,
) -> None:
    """Add the integral of D lambda for one type to its sums. The lattice is shifted by `share`."""
    p, low, sides, steps, u = term_count(target), plan.low, plan.sides, plan.steps, np.uint64
    whole, changes = _integrals(target, plan, type_), (_AXES + len(low)) * _BLOCK
    point = share = replaced(share, 0, share[0] * steps[0])
    for start in range(0, plan.nodes, _BLOCK):
        count, used = _BLOCK if start + _BLOCK < plan.nodes else plan.nodes - start, 0
        for axis in range(len(low)):
            offset, step, corner, side = share[axis], steps[axis], low[axis], sides[axis]
            for i in range(count):
                turns = offset + (start + i) * step
                work[u((_AXES + axis) * _BLOCK + i)] = corner + (turns - np.floor(turns)) * side
        for i in range(count):
            for axis in range(len(low)):
                point = replaced(point, axis, work[u((_AXES + axis) * _BLOCK + i)])
            if plan.fills_box or covers(target.region, point):
                work[u(_STRIP * _BLOCK + used)] = _strips_before(low, plan.across, point)
                work[u(used)] = store_changes(target, grid, point, type_, work, changes + used * p)
                used += 1
        for i in range(0, used, LANES):
            exponentiate(work, i)
        for i in range(used):
            at = whole + p + p * as_int(work[u(_STRIP * _BLOCK + i)])
            mass = work[u(i)] * plan.volume
            for a in range(p):
                sums[u(at + a)] += mass * work[u(changes + i * p + a)]
    for i in range(p * plan.strips):
        sums[u(whole + i % p)] += sums[u(whole + p + i)]


@inline
def _integrals(target: Target, plan: Plan, type_: int) -> int:
    """Return where a type's integrals begin among the sums."""
    return (_PRODUCTS + term_count(target) + type_ * (1 + plan.strips)) * term_count(target)


@inline
def _add_terms(
    target: Target, grid: Grid, plan: Plan, slots: NDArray[np.int32], work: Floats, sums: Floats
) -> None:
    """Add the terms of a block of points."""
    p, u = term_count(target), np.uint64
    for i in range(len(slots)):
        point, type_ = point_at(grid, slots[i] + 0), type_at(target, grid, slots[i] + 0)
        hide(grid, slots[i] + 0)
        store_changes(target, grid, point, type_, work, _BLOCK + i * p)
        restore(grid, slots[i] + 0, point)
        work[i] = _strips_before(plan.low, plan.across, point)
    for i in range(len(slots)):
        own, type_ = _BLOCK + i * p, type_at(target, grid, slots[i] + 0)
        whole = _integrals(target, plan, type_)
        first, last = whole + p, whole + p * plan.strips
        at = first + p * as_int(work[i])
        before, after = either(at > first, at - p, last), either(at < last, at + p, first)
        near = sums[u(before + type_)] + sums[u(at + type_)] + sums[u(after + type_)]
        mass = sums[u(whole + type_)] - near
        for a in range(p):
            near = sums[u(before + a)] + sums[u(at + a)] + sums[u(after + a)]
            far, change = sums[u(whole + a)] - near, work[u(own + a)]
            term = mass * change - far if last > first else change
            sums[u(_SINGLE * p + a)] += term
            sums[u(_CUBED * p + a)] += term * change * change
            for b in range(p):
                sums[u((_PRODUCTS + a) * p + b)] += term * work[u(own + b)]


@kernel
def _sum(
    target: Target,
    grid: Grid,
    plan: Plan,
    kept: Snapshots,
    slots: NDArray[np.int32],
    work: Floats,
    out: Floats,
) -> None:
    """Add each kept pattern's sums to its row of `out`.

    The grid has room for any pattern, and is left as it was found.
    """
    for k in range(len(out)):
        n, sums, first = kept.sizes[k], out[k], k * kept.room
        for i in range(n):
            point = row_of(kept.points, first + i, plan.low)
            slots[i] = place(target, grid, point, as_int(kept.types[np.uint64(first + i)]))
        for type_ in range(plan.types):
            _integrate(target, grid, plan, row_of(kept.shifts, k, plan.low), type_, work, sums)
        for start in range(0, n, _BLOCK):
            _add_terms(target, grid, plan, slots[start:n][:_BLOCK], work, sums)
        for i in range(n):
            point = point_at(grid, slots[i] + 0)
            hide(grid, slots[i] + 0)
            release(grid, slots[i] + 0, point)


class Controls:
    """The memory in which one chain's controls are computed, for up to `room` points."""

    def __init__(self, process: Process, room: int) -> None:
        self.kept = snapshots(max(_KEPT_AT_ONCE // room, 1), room, process.window.dimension)
        pool = (room + (len(process.held[0]) if process.held else 0)) // 4 + 1
        none = self.kept.points[:0], np.empty(0, np.int32)
        self._x = configuration(process, process.target, *none, room, pool)
        self._work = np.zeros(_BLOCK * (_AXES + process.window.dimension + len(process.terms)))
        self._terms = len(process.terms)

    def complete(self, target: Target, plan: Plan, rows: Floats) -> None:
        """Add the controls to the draws of the kept patterns. The accepted moves go last."""
        p, x = self._terms, self._x
        sums = np.zeros((len(rows), _PRODUCTS + p + plan.types * (1 + plan.strips), p))
        _sum(
            target,
            x.grid,
            plan,
            self.kept,
            x.slots,
            self._work,
            sums.reshape(-1, sums.shape[1] * p),
        )
        single = sums[:, _SINGLE]
        if plan.strips == 1:
            single = single - sums[:, _PRODUCTS + p :: 2].sum(axis=1)
        totals = rows[:, :p]
        products = sums[:, _PRODUCTS:][:, :p]
        (a, b) = plan.products.T
        c = plan.cubes
        both = single[:, :, None] * totals[:, None] - products
        cubes = (both - products).diagonal(0, 1, 2) * totals + sums[:, _CUBED]
        rows[:, -1] = rows[:, p]
        rows[:, p:-1] = np.hstack(
            [single[:, plan.terms], both[:, a, b] + both[:, b, a], cubes[:, c]]
        )
