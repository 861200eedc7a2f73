"""The birth-death Metropolis-Hastings sampler for a random number of points.

Geyer and Moller (1994), Simulation procedures and likelihood inference for spatial point
processes.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from mcmc.xoshiro import State, below, bits, exponential
from pointproc.geometry.neighbourhood.grid import restore
from pointproc.geometry.window import Floats, draw
from pointproc.models.compiled.target import Target, draw_type, effect, log_intensity
from pointproc.samplers.state import Configuration, append, delete, lift


class BirthDeath(NamedTuple):
    """Propose a uniform birth or the death of a random point, each half of the time."""

    log_volume: float  # of the window, times the number of types
    log_count: Floats  # log(i + 1) at index i, for at least as many as there are slots

    def update(self, target: Target, x: Configuration, rng: State) -> bool:
        n = x.size[0]
        allowance = exponential(rng)
        if bits(rng) >> np.uint64(63):
            point, type_ = draw(target.region, rng), draw_type(target, rng)
            delta = effect(target, x.grid, point, type_)
            if log_intensity(target, delta) > self.log_count[n] - self.log_volume - allowance:
                append(target, x, point, type_, delta)
                return True
        elif n:
            index = below(rng, n)
            old = lift(target, x, index)
            if (
                log_intensity(target, old.delta)
                < self.log_count[n - 1] - self.log_volume + allowance
            ):
                delete(target, x, index, old)
                return True
            restore(x.grid, old.slot, old.point)
        return False

    def restarted(self, volume: float, afresh: bool) -> "BirthDeath":
        return BirthDeath(math.log(volume), self.log_count)


@functools.lru_cache(maxsize=4)
def _log_counts(bits: int) -> Floats:
    return np.log(np.arange(1.0, 2**bits + 1))


def birth_death_move(volume: float, capacity: int) -> BirthDeath:
    """Return the move for up to so many points; `volume` counts each type's copy of the window."""
    return BirthDeath(math.log(volume), _log_counts(capacity.bit_length()))
