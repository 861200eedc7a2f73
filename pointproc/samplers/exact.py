"""Exact samples of repulsive models, by dominated coupling from the past.

The dominating process (Kendall and Moller 2000) is here a sequence of independent Poisson
layers. A sweep passes along the window once: it deletes the points of the last layer as it
meets them, and proposes those of the next, keeping each with probability lambda(u | x) / beta.
That is a systematic-scan Gibbs sampler on infinitesimal slabs, so it keeps the distribution. An
upper and a lower pattern enclose every possible state. If they agree when time 0 is reached,
that state is an exact draw; if not, the run starts twice as far back, with the same layers.

Layers are made anew from their seeds, so memory does not grow with the depth, and a sweep
touches memory in order.
"""

import math
import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.errors import SamplingError
from mcmc.jit import inline, kernel
from mcmc.workers import check_stop
from mcmc.xoshiro import State, borrow, branch, exponential
from pointproc.geometry.neighbourhood.grid import Grid, enlarged, has_room, hide, point_at, release
from pointproc.geometry.window import Floats, locate
from pointproc.models import crowding
from pointproc.models.compiled.target import Target, draw_type, effect, log_intensity
from pointproc.models.interaction import Types
from pointproc.models.process import Process
from pointproc.samplers.chain import check_size
from pointproc.samplers.state import place, points_in

_PROPOSALS_AT_ONCE = 500_000
_CRITICAL_LOAD = 2.9  # measured; above it the two patterns never meet in a large window
_OLDEST, _NEXT, _UNDECIDED = range(3)


class Sandwich(NamedTuple):
    """The upper and lower patterns, with the upper one's points in a ring, oldest first."""

    upper: Grid
    lower: Grid
    upper_slot: NDArray[np.int32]
    lower_slot: NDArray[np.int32]  # -1 for a point that is not in the lower grid
    share: Floats  # how far along the sweep the point lies
    marks: NDArray[np.int64]  # the ends of the ring, and how many points are in upper alone


@inline
def _remove(grid: Grid, slot: int) -> None:
    point = point_at(grid, slot)
    hide(grid, slot)
    release(grid, slot, point)


@inline
def _delete_until(x: Sandwich, end: int, share: float) -> None:
    """Delete the points before `end` in the ring that the sweep has passed."""
    while x.marks[_OLDEST] < end:
        at = np.uint64(x.marks[_OLDEST] & (len(x.share) - 1))
        if x.share[at] > share:
            return
        _remove(x.upper, x.upper_slot[at] + 0)
        if x.lower_slot[at] >= 0:
            _remove(x.lower, x.lower_slot[at] + 0)
        elif x.marks[_UNDECIDED]:
            x.marks[_UNDECIDED] -= 1
        x.marks[_OLDEST] += 1


@inline
def _sweep(target: Target, x: Sandwich, rate: float, rng: State, first: bool) -> bool:
    """Replace one layer by the next. Tell whether there was memory enough."""
    end, share = x.marks[_NEXT], 0.0
    while True:
        share += exponential(rng) * (1 / rate)
        _delete_until(x, end, share)
        if share >= 1:
            return True
        if not (has_room(x.upper) and has_room(x.lower)):
            return False
        point, type_ = locate(target.region, share, rng), draw_type(target, rng)
        threshold = target.log_bound - exponential(rng)
        # With nothing undecided the patterns have met for good, and one grid will do.
        apart = first or x.marks[_UNDECIDED] > 0
        surely = False
        if not first:
            if apart and log_intensity(target, effect(target, x.lower, point, type_)) < threshold:
                continue
            surely = log_intensity(target, effect(target, x.upper, point, type_)) >= threshold
        if surely or apart:
            if x.marks[_NEXT] - x.marks[_OLDEST] == len(x.share):
                return False
            at = np.uint64(x.marks[_NEXT] & (len(x.share) - 1))
            x.upper_slot[at], x.share[at] = place(target, x.upper, point, type_), share
            x.lower_slot[at] = place(target, x.lower, point, type_) if surely and apart else -1
            x.marks[_UNDECIDED] += not surely
            x.marks[_NEXT] += 1


@kernel
def _couple(
    target: Target, x: Sandwich, rate: float, key: State, depth: int, layer: int, stop: int
) -> bool:
    """Run the layers from `layer` down to `stop`, of a pass that began at `depth`."""
    rng = borrow(key)
    if layer == depth:
        _delete_until(x, x.marks[_NEXT], math.inf)
        x.marks[_OLDEST] = x.marks[_NEXT] = x.marks[_UNDECIDED] = 0
    for number in range(layer, stop, -1):
        branch(key, number, rng)
        if not _sweep(target, x, rate, rng, number == depth):
            return False
    return True


def load(process: Process) -> float:
    """Return the activity times the excluded volume, which decides whether coupling is quick."""
    return process.peak_activity * crowding.excluded_volume(process.steps, process.window)


def likely_depth(process: Process, rate: float) -> float:
    """Return about how many sweeps coupling takes, from a fit to measured depths."""
    slack = 1 - load(process) / _CRITICAL_LOAD
    return 2 + 0.8 * math.log(1 + rate) * load(process) ** 0.5 / slack if slack > 0 else math.inf


def proposal_rate(process: Process) -> float:
    """Return the mean number of points in a layer."""
    return (
        math.exp(min(process.peak_log_activity, 300)) * process.type_count * process.window.volume
    )


class ExactSampler:
    """Draws exact samples of one process, within a budget of proposed points for each."""

    def __init__(self, process: Process, budget: int | None) -> None:
        self.process, self.rate = process.portable(), proposal_rate(process)
        check_size(2 * self.rate)
        self.budget = budget or int(max(2e8, 1000 * self.rate))
        self.first_depth = math.ceil(min(likely_depth(process, self.rate), 32))
        self._local = threading.local()

    def __reduce__(self) -> tuple[object, ...]:
        return ExactSampler, (self.process, self.budget)

    def _sandwich(self, size: int) -> Sandwich:
        process = self.process
        upper, lower = (process.grid(process.window, self.rate) for _ in range(2))
        slots = np.empty((2, size), np.int32)
        return Sandwich(upper, lower, slots[0], slots[1], np.empty(size), np.zeros(3, np.int64))

    def _with_more_room(self, x: Sandwich) -> Sandwich:
        if has_room(x.upper) and has_room(x.lower):
            return self._sandwich(2 * len(x.share))
        upper, lower = (grid if has_room(grid) else enlarged(grid) for grid in (x.upper, x.lower))
        return x._replace(upper=upper, lower=lower)

    def draw(self, key: State) -> tuple[Floats, Types, int]:
        """Return points from the window's low corner, their types, and the depth it took."""
        x = self._local.__dict__.pop("sandwich", None) or self._sandwich(
            1 << int(self.rate + 8 * math.sqrt(self.rate) + 16).bit_length()
        )
        depth, spent, target = self.first_depth, 0.0, self.process.target
        at_once = max(int(_PROPOSALS_AT_ONCE / (self.rate + 1)), 1)
        while True:
            spent += depth * (self.rate + 1)
            if spent > self.budget:
                raise SamplingError(
                    f"exact simulation of {self.process.model} did not finish within its budget of "
                    f"{self.budget:,} proposed points: the model is too crowded for it. Use "
                    f'method="birth-death" (--method birth-death) or "auto", which run a chain '
                    f"until it passes its checks"
                )
            layer = depth
            while layer:
                check_stop()
                stop = max(layer - at_once, 0)
                if _couple(target, x, self.rate, key, depth, layer, stop):
                    layer = stop
                else:  # the same pass again, with the same layers
                    x, layer = self._with_more_room(x), depth
            oldest, end, undecided = x.marks.tolist()
            if not undecided:
                break
            depth *= 2
        points, types = points_in(x.upper, x.upper_slot.take(np.arange(oldest, end), mode="wrap"))
        if self.rate < 10**5:  # worth keeping for the next draw, and small enough
            self._local.sandwich = x
        return points, types, depth
