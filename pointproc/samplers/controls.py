"""Control variates: functions of a pattern with mean 0, that move with its statistics T.

They come from the Georgii-Nguyen-Zessin identity. Write D(u) for what a point at u adds to T, and
lambda(u) for the conditional intensity. With a random number of points, the sum of D over the
points has the same mean as the integral of D lambda.

With a fixed number, moving a point from x to u at the rate lambda(u) is reversible. So the sum over
x of the integral of (D(x) - D(u)) lambda(u) has mean 0. Only x and u in strips that do not touch
are paired, as then neither changes the other's D.

Either identity still holds with each term multiplied by a power of T of the other points. Those
controls move with the squares and cubes of T. The integrals are sums over a randomly shifted
lattice, which adds no bias.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.jit import either, inline, kernel
from pointproc.geometry.arithmetic.lanes import exponentiate
from pointproc.geometry.arithmetic.vector import LANES, Point, replaced, row_of
from pointproc.geometry.neighbourhood.grid import Grid, hide, insert, point_at, release, restore
from pointproc.geometry.window import STEPS, Floats, covers
from pointproc.models.compiled.target import Target, effect, log_intensity
from pointproc.models.links import FORBIDDEN
from pointproc.models.process import Process
from pointproc.samplers.state import Snapshots, configuration, snapshots

_MOST_TERMS, _MOST_SQUARED = 10, 3
_FEWEST_STRIPS, _MOST_STRIPS = 4, 64
_NODES_PER_POINT = 4.5
_LEAST_FILLED = 0.1  # of the box in which the lattice lies
_KEPT_AT_ONCE = 2**15  # points
_BLOCK = 128  # nodes that go through each stage together, so that their searches overlap

# Sums, each with a value for every term: the integral; the points' terms, alone and times the
# square of their own D; those times each of their D; and then the integral in each strip.
_WHOLE, _SINGLE, _CUBED, _PRODUCTS = range(4)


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

    @property
    def size(self) -> int:
        """The number of controls."""
        return len(self.terms) + len(self.products) + len(self.cubes)

    def names(self, process: Process) -> list[str]:
        """Return a name for each control."""
        factors = [*self.terms[:, None], *self.products, *self.cubes[:, None].repeat(3, axis=1)]
        return [f"control of {' * '.join(process.terms[j].name for j in row)}" for row in factors]


def _lattice(about: float, dimension: int) -> tuple[int, Point]:
    """Return a number of nodes and their steps. In the plane, Fibonacci's close up on a torus."""
    before, nodes = 21, 34
    while nodes * 1.27 < about:
        before, nodes = nodes, before + nodes
    return nodes, (1 / nodes, *(STEPS[dimension] if dimension > 2 else [before / nodes]))


def plan_for(process: Process, unknown: NDArray[np.int64]) -> Plan | None:
    """Plan the controls for estimating some terms of a process, or return None if it has none."""
    (low, sides), fixed = process.extent, process.counts is not None
    terms = [j for j, term in enumerate(process.terms) if term.natural != FORBIDDEN][fixed:]
    longest, filled = sides.index(max(sides)), process.volume / math.prod(sides)
    strips = min(int(sides[longest] / (process.halo or 1e-100)), _MOST_STRIPS) if fixed else 1
    each_is_seen = len(process.target.weights) == len(process.terms)
    if not (each_is_seen and 0 < len(terms) <= _MOST_TERMS) or process.locations is not None:
        return None
    if filled < _LEAST_FILLED or (fixed and strips < _FEWEST_STRIPS):
        return None
    squared = unknown.tolist() * (len(unknown) <= _MOST_SQUARED)
    products = np.array([*itertools.combinations_with_replacement(squared, 2)], np.int64)
    nodes, steps = _lattice(_NODES_PER_POINT * process.expected / filled, len(sides))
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
    )


@inline
def _strip(low: Point, across: Point, point: Point) -> int:
    place = 0.0
    for axis in range(len(point)):
        place += (point[axis] - low[axis]) * across[axis]
    return int(place)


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
    p, low, sides, steps, u = len(target.weights), plan.low, plan.sides, plan.steps, np.uint64
    first, last = (_PRODUCTS + p) * p, out.shape[1] - p  # where the strips' sums begin
    for k in range(len(out)):
        n, sums, share = kept.sizes[k], out[k], row_of(kept.shifts, k, low)
        point = share = replaced(share, 0, share[0] * steps[0])
        for i in range(n):
            slots[i] = insert(grid, row_of(kept.points, k * kept.room + i, low))
        for start in range(0, plan.nodes, _BLOCK):  # the integral of D lambda, in stages
            used = 0
            for _ in range(min(_BLOCK, plan.nodes - start)):
                for axis in range(len(low)):
                    point = replaced(point, axis, low[axis] + share[axis] * sides[axis])
                    ahead = share[axis] + steps[axis]
                    share = replaced(share, axis, either(ahead < 1, ahead, ahead - 1))
                    work[u((p + 1 + axis) * _BLOCK + used)] = point[axis]
                work[u(p * _BLOCK + used)] = first + p * _strip(low, plan.across, point)
                used += plan.fills_box or covers(target.region, point)
            for i in range(used):
                for axis in range(len(low)):
                    point = replaced(point, axis, work[u((p + 1 + axis) * _BLOCK + i)])
                delta = effect(target, grid, point, 0)
                delta = replaced(delta, 0, log_intensity(target, delta))  # which was 1
                for a in range(p):
                    work[u(a * _BLOCK + i)] = delta[a]
            for i in range(0, used, LANES):
                exponentiate(work, i)
            for i in range(used):
                at, mass = int(work[u(p * _BLOCK + i)]), work[u(i)] * plan.volume
                for a in range(p):
                    sums[u(at + a)] += mass * either(a > 0, work[u(a * _BLOCK + i)], 1.0)
        for i in range(first, last + p):
            sums[u(_WHOLE * p + i % p)] += sums[u(i)]
        for i in range(2 * n):  # each point's term; then each point goes
            slot = slots[u(i - n * (i >= n))] + 0
            point = point_at(grid, slot)
            hide(grid, slot)
            if i >= n:
                release(grid, slot, point)
                continue
            own = term = effect(target, grid, point, 0)
            restore(grid, slot, point)
            at, mass = first + p * _strip(low, plan.across, point), 0.0
            before, after = either(at > first, at - p, last), either(at < last, at + p, first)
            for a in range(p):
                near = sums[u(before + a)] + sums[u(at + a)] + sums[u(after + a)]
                far = sums[u(_WHOLE * p + a)] - near
                mass = mass if a else far
                term = replaced(term, a, mass * own[a] - far if last > first else own[a])
            for a in range(p):
                sums[u(_SINGLE * p + a)] += term[a]
                sums[u(_CUBED * p + a)] += term[a] * own[a] * own[a]
                for b in range(p):
                    sums[u((_PRODUCTS + a) * p + b)] += term[a] * own[b]


class Controls:
    """The memory in which one chain's controls are computed, for up to `room` points."""

    def __init__(self, process: Process, room: int) -> None:
        self.kept = snapshots(max(_KEPT_AT_ONCE // room, 1), room, process.window.dimension)
        pool = (room + (len(process.held[0]) if process.held else 0)) // 4 + 1
        none = self.kept.points[:0], np.empty(0, np.uint8)
        self._x = configuration(process, process.target, *none, room, pool)
        self._work = np.zeros(_BLOCK * (len(process.terms) + 1 + process.window.dimension))

    def complete(self, target: Target, plan: Plan, rows: Floats) -> None:
        """Add the controls to the draws of the kept patterns. The accepted moves go last."""
        p, x = len(target.weights), self._x
        sums = np.zeros((len(rows), _PRODUCTS + p + plan.strips, p))
        _sum(
            target,
            x.grid,
            plan,
            self.kept,
            x.slots,
            self._work,
            sums.reshape(-1, sums.shape[1] * p),
        )
        single = sums[:, _SINGLE] - sums[:, _WHOLE] if plan.strips == 1 else sums[:, _SINGLE]
        totals, products, (a, b), c = (
            rows[:, :p],
            sums[:, _PRODUCTS:][:, :p],
            plan.products.T,
            plan.cubes,
        )
        both = single[:, :, None] * totals[:, None] - products
        cubes = (both - products).diagonal(0, 1, 2) * totals + sums[:, _CUBED]
        rows[:, -1] = rows[:, p]
        rows[:, p:-1] = np.hstack(
            [single[:, plan.terms], both[:, a, b] + both[:, b, a], cubes[:, c]]
        )
