"""Metropolis-Hastings moves of single points, valid for attraction as well as repulsion."""

import math
from typing import Any, NamedTuple

from mcmc.jit import inline
from mcmc.xoshiro import State, below, exponential, uniform
from pointproc.geometry.arithmetic.vector import Point, replaced, wrapped
from pointproc.geometry.neighbourhood.grid import count_close, point_at, restore
from pointproc.geometry.window import ball_volume, covers, draw
from pointproc.models import crowding
from pointproc.models.compiled.target import Target, draw_type, effect, log_intensity
from pointproc.models.process import Process
from pointproc.samplers.state import Configuration, lift, relocate, restarted, update


class Metropolis(NamedTuple):
    """Shift a random point a little, or let it jump: anywhere, or next to another point."""

    retype: bool
    shift_share: float  # of all moves
    longest_shift: float
    halvings: int  # a shift is the longest, halved up to this many times
    near_share: float  # of the jumps
    near_radius: float
    near_odds: float  # the density of a near jump over that of a uniform one, for one neighbour

    def update(self, target: Target, x: Configuration, rng: State) -> bool:
        n = x.size[0]
        if not n:
            return True
        index = below(rng, n)
        old = lift(target, x, index)
        type_, log_odds = old.type_, 0.0
        if uniform(rng) < self.shift_share:
            step = self.longest_shift / (1 << below(rng, self.halvings + 1))
            point = wrapped(_moved(old.point, _in_cube(old.point, rng), step), x.grid.period)
            inside = covers(target.region, point)
        else:
            type_ = draw_type(target, rng) if self.retype else type_
            point, inside = _jump(self, target, x, index, rng)
            if inside and self.near_share > 0 and n > 1:
                log_odds = math.log(_density(self, x, old.point) / _density(self, x, point))
        if inside:
            delta = effect(target, x.grid, point, type_)
            gain = log_intensity(target, delta) - log_intensity(target, old.delta)
            if gain + log_odds >= -exponential(rng):
                relocate(target, x, index, old, point, type_, delta)
                return True
        restore(x.grid, old.slot, old.point)
        return False

    def restarted(self, volume: float, afresh: bool) -> "Metropolis":
        return self


@inline
def _in_cube(like: Point, rng: State) -> Point:
    for axis in range(len(like)):
        like = replaced(like, axis, 2 * uniform(rng) - 1)
    return like


@inline
def _moved(point: Point, direction: Point, length: float) -> Point:
    for axis in range(len(point)):
        point = replaced(point, axis, point[axis] + length * direction[axis])
    return point


@inline
def _in_ball(like: Point, rng: State) -> Point:
    while True:
        point, square = _in_cube(like, rng), 0.0
        for axis in range(len(point)):
            square += point[axis] ** 2
        if square < 1:
            return point


@inline
def _jump(
    move: Metropolis, target: Target, x: Configuration, index: int, rng: State
) -> tuple[Point, bool]:
    if x.size[0] > 1 and uniform(rng) < move.near_share:
        other = below(rng, x.size[0] - 1)
        centre = point_at(x.grid, x.slots[other + (other >= index)] + 0)
        point = wrapped(_moved(centre, _in_ball(centre, rng), move.near_radius), x.grid.period)
        return point, covers(target.region, point)
    return draw(target.region, rng), True


@inline
def _density(move: Metropolis, x: Configuration, point: Point) -> float:
    """Return the density of a jump to a location, times the window's volume."""
    neighbours = count_close(x.grid, point, move.near_radius**2)
    return 1 - move.near_share + move.near_share * move.near_odds * neighbours / (x.size[0] - 1)


class Mixture(NamedTuple):
    """One of two moves, each half of the time."""

    first: Any
    second: Any

    def update(self, target: Target, x: Configuration, rng: State) -> bool:
        if uniform(rng) < 0.5:
            return update(self.first, target, x, rng)
        return update(self.second, target, x, rng)

    def restarted(self, volume: float, afresh: bool) -> "Mixture":
        first = restarted(self.first, volume, afresh)
        return Mixture(first, restarted(self.second, volume, afresh))


def free_path(process: Process) -> float:
    """Return about how far a point can move before it meets the repulsion of another."""
    window, steps = process.window, process.steps
    d, density = window.dimension, max(process.expected, 1) / process.volume
    spacing = (1.1547 / density) ** 0.5 if d == 2 else (1.4142 / density) ** (1 / 3)
    diameter = (crowding.excluded_volume(steps, window) / ball_volume(1.0, d)) ** (1 / d)
    return max(spacing - diameter, spacing / 200)


def metropolis_move(process: Process) -> Metropolis:
    """Choose the moves from the parameters alone, so that the chain never adapts."""
    window, reach = process.window, min(process.search_radius, process.practical_range)
    half = min(window.lengths) / 2
    cost = crowding.insertion_cost(process.expected / process.volume, process.steps, window)
    gap = free_path(process)
    longest = min(reach / 2 if process.attracts else 2 * gap, half) or half
    shortest = min(longest / 4, gap / 2) if process.attracts or cost > 3 else longest / 2
    radius = min(process.steps[-1][0], reach, half) if process.attracts else 0.0
    return Metropolis(
        retype=process.retype,
        shift_share=0.9 if cost > 3 else 0.4,
        longest_shift=longest,
        halvings=round(math.log2(longest / shortest)),
        near_share=0.5 if radius else 0.0,
        near_radius=radius,
        near_odds=window.volume / ball_volume(radius, window.dimension) if radius else 0.0,
    )
