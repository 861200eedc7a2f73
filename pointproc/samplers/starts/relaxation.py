"""Pushing overlapping points apart, by FIRE minimisation (Bitzek et al. 2006) of soft discs."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcmc.jit import inline, kernel
from mcmc.workers import check_stop
from pointproc.geometry.arithmetic.vector import Point, nearest_image, replaced, row_of, wrapped
from pointproc.geometry.counting.pairs import all_pairs
from pointproc.geometry.window import Floats, Window, covers
from pointproc.models.interaction import Types

_SKIN = 0.6  # pairs are listed up to this many diameters beyond contact
_LONGEST_STEP = 0.5  # of time; the springs have unit stiffness


@inline
def _repel(
    points: Floats,
    pairs: Any,
    diameters: Floats,
    swell: float,
    like: Point,
    period: Point,
    force: Floats,
) -> int:
    """Fill `force` for springs a little longer than the diameters. Count the true overlaps."""
    force.fill(0.0)
    overlaps = 0
    for k in range(len(diameters)):
        i, j, square = pairs[0][k], pairs[1][k], 0.0
        for axis in range(len(like)):
            like = replaced(
                like, axis, nearest_image(points[i, axis] - points[j, axis], period, axis)
            )
            square += like[axis] ** 2
        if 0 < square < (swell * diameters[k]) ** 2:
            push = swell * diameters[k] / math.sqrt(square) - 1
            for axis in range(len(like)):
                force[i, axis] += push * like[axis]
                force[j, axis] -= push * like[axis]
        overlaps += square < diameters[k] ** 2 * (1 + 1e-9)
    return overlaps


@inline
def _steer(velocity: Floats, force: Floats, pace: Floats) -> None:
    """Turn the velocity towards the force and speed up while going downhill; else stop."""
    power = speed = strength = 0.0
    for k in range(velocity.size):
        power += velocity.flat[k] * force.flat[k]
        speed += velocity.flat[k] ** 2
        strength += force.flat[k] ** 2
    keep = 0.9 if power >= 0 else 0.0
    turn = 0.1 * math.sqrt(speed / strength) if power > 0 else 0.0
    pace[0] = min(1.1 * pace[0], _LONGEST_STEP) if power >= 0 else max(pace[0] / 2, 0.02)
    for k in range(velocity.size):
        velocity.flat[k] = keep * velocity.flat[k] + (turn + pace[0]) * force.flat[k]


@kernel
def _descend(
    region: Any,
    sides: Point,
    period: Point,
    points: Floats,
    velocity: Floats,
    force: Floats,
    pace: Floats,
    pairs: tuple[NDArray[np.int32], NDArray[np.int32]],
    diameters: Floats,
    swell: float,
    leeway: float,
    steps: int,
) -> int:
    """Step until nothing overlaps or a point may have moved `leeway`. Return the steps made."""
    travelled = 0.0
    for step in range(steps):
        if not _repel(points, pairs, diameters, swell, sides, period, force):
            return step
        _steer(velocity, force, pace)
        farthest = 0.0
        for i in range(len(points)):
            point = row_of(points, i, sides)
            for axis in range(len(point)):
                move = min(max(pace[0] * velocity[i, axis], -leeway / 2), leeway / 2)
                value = point[axis] + move
                if not len(period):
                    value = min(max(value, 0.0), sides[axis])
                point = replaced(point, axis, value)
                farthest = max(farthest, abs(move))
            point = wrapped(point, period)
            inside = covers(region, point)
            for axis in range(len(point)):
                if inside:
                    points[i, axis] = point[axis]
                if not inside or point[axis] == 0 or point[axis] == sides[axis]:
                    velocity[i, axis] = 0.0
        travelled += farthest
        if travelled > leeway:
            return step + 1
    return steps


def push_apart(
    points: Floats, types: Types, cores: Floats, window: Window, local: Window, steps: int
) -> bool:
    """Move points until none overlap, in at most so many steps, and tell whether that worked.

    `local` is the window's bounding box, moved to the origin.
    """
    velocity, force, pace = np.zeros_like(points), np.zeros_like(points), np.array([0.1])
    widest, period = float(cores.max()), window.lengths if window.periodic else ()
    leeway = min(_SKIN * widest / 2, min(window.lengths))
    done = 0
    while done < steps:
        check_stop()
        first, second, _ = all_pairs(points, local, ((1 + _SKIN) * widest) ** 2)
        diameters = cores[types[first], types[second]]
        # Swollen discs clear their overlaps sooner, but jam sooner too.
        swell = 1 + 0.02 * 0.01 ** (done / steps) ** 0.5
        batch = max(min(200, 10**7 // len(points)), 1)
        made = _descend(
            window._region(), window.lengths, period, points, velocity, force, pace,
            (first, second), diameters, swell, leeway, batch,
        )  # fmt: skip
        if not made:  # with a fresh list of pairs
            return True
        done += made
    return False
