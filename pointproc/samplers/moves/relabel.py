"""Moves that change the types of points, and leave them where they are."""

import math
from typing import NamedTuple

import numpy as np

from mcmc.jit import inline
from mcmc.xoshiro import State, below, exponential, uniform
from pointproc.geometry.neighbourhood.grid import hide, restore
from pointproc.models.compiled.sinks import Vector
from pointproc.models.compiled.target import Target, draw_type, effect, log_intensity, record
from pointproc.samplers.state import Configuration, Lifted, lift, type_at


@inline
def _gain(target: Target, old: Lifted, delta: Vector) -> float:
    return log_intensity(target, delta) - log_intensity(target, old.delta)


@inline
def _record(target: Target, x: Configuration, old: Lifted, type_: int, delta: Vector) -> None:
    record(target, x.grid, old.point, old.type_, old.delta, -1.0, x.totals)
    record(target, x.grid, old.point, type_, delta, 1.0, x.totals)


class Relabel(NamedTuple):
    """Propose for a random point either any type, or that of another random point."""

    types: int

    def update(self, target: Target, x: Configuration, rng: State) -> bool:
        others = x.size[0] - 1
        if others < 0:
            return True
        index = below(rng, others + 1)
        old, type_ = lift(target, x, index), draw_type(target, rng)
        if others and uniform(rng) < 0.5:
            other = below(rng, others)
            type_ = type_at(target, x.grid, x.slots[np.uint64(other + (other >= index))] + 0)
        accepted = type_ == old.type_
        if not accepted:
            evenly = max(others, 1) / self.types
            back, forth = x.totals[old.type_] - 1 + evenly, x.totals[type_] + evenly
            delta = effect(target, x.grid, old.point, type_)
            accepted = _gain(target, old, delta) + math.log(back / forth) >= -exponential(rng)
            if accepted:
                _record(target, x, old, type_, delta)
                x.grid.types[old.slot] = type_
        restore(x.grid, old.slot, old.point)
        return accepted


class Swap(NamedTuple):
    """Propose that two random points exchange their types, which keeps the number of each."""

    unused: int = 0

    def update(self, target: Target, x: Configuration, rng: State) -> bool:
        n, grid = x.size[0], x.grid
        if not n:
            return True
        i, j = below(rng, n), below(rng, n)
        a, b = type_at(target, grid, x.slots[i] + 0), type_at(target, grid, x.slots[j] + 0)
        if a == b:
            return x.totals[a] == n  # if there is no other state, the chain has mixed
        first = lift(target, x, i)
        as_b = effect(target, grid, first.point, b)
        grid.types[first.slot] = b
        restore(grid, first.slot, first.point)
        second = lift(target, x, j)
        as_a = effect(target, grid, second.point, a)
        accepted = _gain(target, first, as_b) + _gain(target, second, as_a) >= -exponential(rng)
        if accepted:
            _record(target, x, second, a, as_a)
        restore(grid, second.slot, second.point)
        if accepted:  # each change is recorded among the types with which it was found
            hide(grid, first.slot)
            _record(target, x, first, b, as_b)
            restore(grid, first.slot, first.point)
        grid.types[second.slot if accepted else first.slot] = a
        return accepted
