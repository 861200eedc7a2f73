"""Newton's method for a concave objective, such as a log likelihood: its maximum and profiles."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pointproc.geometry.window import Floats

_LONGEST = 1e15  # of a step where the objective has no curvature; halving can still shorten it
_FAR = 10.0  # the squared length of a step, in standard errors, for each parameter


class Part(NamedTuple):
    """One pattern's share of an objective of the shared terms, with its own terms at their best."""

    score: Floats
    information: Floats
    own_step: Floats  # if the shared terms stay as they are
    own_gain: float  # twice what that step adds
    own_inverse: Floats
    slopes: Floats  # (own, shared): how much its own terms fall as the shared ones rise


class Derivatives(NamedTuple):
    """An objective at one point.

    That of several patterns has `parts`. Its score and information are then of the shared terms
    alone, which come first among the parameters and are the only ones with bounds.

    An information that is too large to assemble is an object whose method ``solved`` gives a step.
    It can only be climbed without bounds.
    """

    value: float
    score: Floats
    information: Floats
    parts: Sequence[Part] = ()


#: Gives None where it cannot be trusted.
Objective = Callable[[Floats], Derivatives | None]


@dataclass(frozen=True)
class Quadratic:
    """The second-order expansion of one pattern's objective around a point."""

    centre: Floats
    local: Derivatives

    def __call__(self, theta: Floats) -> Derivatives:
        step, (value, score, information, _) = theta - self.centre, self.local
        slope = score - information @ step
        return Derivatives(value + float(step @ (score + slope)) / 2, slope, information)


def _scaled(information: Floats) -> tuple[Floats, Floats]:
    """Return a covariance matrix as correlations that are not quite singular, and its scales."""
    scale = np.sqrt(np.maximum(information.diagonal(), 1e-100))
    matrix = information / scale
    matrix /= scale[:, None]
    matrix.flat[:: len(scale) + 1] += 1e-14
    return matrix, scale


def inverse(information: Floats) -> Floats:
    """Invert a covariance matrix of any scales. If it is singular, the result is huge."""
    matrix, scale = _scaled(information)
    return (1 / matrix if len(scale) < 2 else np.linalg.inv(matrix)) / (scale * scale[:, None])


def solved(information: Floats, score: Floats) -> Floats:
    """Return that inverse times a vector."""
    if not isinstance(information, np.ndarray):
        return information.solved(score)
    if len(score) == 1:
        return score / max(float(information[0, 0]), 1e-114)
    if len(score) == 2 and information[0, 0] > 1e-100 < information[1, 1]:  # the usual case
        (a, b), (_, d) = information.tolist()
        first, second = score.tolist()
        left = max(d - b * (b / a), 1e-14 * d)
        last = (second - b / a * first) / left
        return np.array([(first - b * last) / a, last])
    matrix, scale = _scaled(information)
    return np.linalg.solve(matrix, score / scale) / scale


def plus_diagonal(information: Floats, diagonal: Floats) -> Floats:
    """Return a copy with more on its diagonal."""
    found = information.copy()
    found.flat[:: len(found) + 1] += diagonal
    return found


def inside(theta: Floats, bounds: Floats) -> NDArray[np.bool_]:
    """Tell which parameters lie strictly between their (lower, upper) bounds."""
    return (bounds[0] < theta) & (theta < bounds[1])


def _newton_step(
    theta: Floats, local: Derivatives, bounds: Floats, held: NDArray[np.bool_]
) -> Floats:
    """Return the step to the quadratic's maximum, holding those that would leave their bound."""
    if not held.any() and inside(theta, bounds).all():
        return solved(local.information, local.score)
    outward = (theta >= bounds[1]).astype(int) - (theta <= bounds[0])
    while True:
        step, free = np.zeros(len(theta)), ~held
        step[free] = solved(local.information[free][:, free], local.score[free])
        leaving = outward * step > 0
        if not leaving.any():
            return step
        pressed = leaving & (outward * local.score > 0)
        held = held | (pressed if pressed.any() else leaving)


class Maximum(NamedTuple):
    """Where a climb ended."""

    theta: Floats
    local: Derivatives
    reached: bool  # False if the climb was stopped by the edge of the trusted region


def _shortened(theta: Floats, step: Floats, bounds: Floats) -> Iterator[Floats]:
    """Yield the ends of ever shorter steps. One that all but reaches a bound ends on it."""
    length = 1.0
    if (longest := max(map(abs, step.tolist()))) > _LONGEST:
        step = step * (_LONGEST / longest)
    if inside(theta + 1.001 * step, bounds).all():
        yield theta + step
        length = 0.5
    moving, ahead = step != 0, np.where(step > 0, bounds[1], bounds[0])
    length = float(np.min((ahead - theta)[moving] / step[moving], initial=length))
    for halvings in range(60):
        end = theta + length / 2**halvings * step
        yield np.where((ahead - end) * np.where(step > 0, 1, -1) < 1e-14, ahead, end)


def maximise(
    objective: Objective,
    theta: Floats,
    bounds: Floats,
    hold: int | None = None,
    damped: NDArray[np.bool_] | None = None,
    least_gain: float = 1e-12,
) -> Maximum | None:
    """Climb within `bounds`, with any one parameter on `hold`. Return None if the start is bad.

    Far from the top, the `damped` parameters move by no more than about 2 at a step. The climb
    ends when the squared length of a step, in standard errors, is below `least_gain`.
    """
    if (local := objective(theta)) is None:
        return None
    size, refusals = len(local.score), 0
    held, padding = np.arange(size) == hold, len(theta) - size
    limits = np.hstack([bounds, np.tile([[-np.inf], [np.inf]], padding)]) if padding else bounds
    for _ in range(200):
        step = _newton_step(theta[:size], local, bounds, held)
        gain = step @ local.score + sum(part.own_gain for part in local.parts)
        if gain < least_gain + 1e-13 * abs(local.value):
            return Maximum(theta, local, True)
        if damped is not None and gain > _FAR * size:
            stiffer = plus_diagonal(local.information, np.abs(local.score) * damped / 2)
            step = _newton_step(theta[:size], local._replace(information=stiffer), bounds, held)
        if padding:
            step = np.concatenate([step, *(p.own_step - p.slopes @ step for p in local.parts)])
        for candidate in _shortened(theta, step, limits):
            found = objective(candidate)
            if found is not None and found.value >= local.value - 1e-10 * (1 + abs(local.value)):
                break
            refusals += found is None
        if found is None or refusals > 64:
            break
        theta, local = candidate, found
    return Maximum(theta, local, False)


def profile_end(
    objective: Objective,
    start: Floats,
    bounds: Floats,
    j: int,
    side: int,
    height: float,
    stride: float,
) -> Maximum | None:
    """Find where the profile of parameter j falls to `height`, below (-1) or above (1) its peak.

    `stride` is about one standard error. The result is not `reached` if the bound on j came
    first, and is None if the objective cannot be trusted that far.
    """
    theta, last = start.copy(), None
    for _ in range(200):
        found = maximise(objective, theta, bounds, hold=j)
        if found is None or not found.reached:
            if last is None or abs(theta[j] - last[j]) < 1e-3 * stride:
                return None
            theta = (theta + last) / 2
            continue
        excess, slope = found.local.value - height, found.local.score[j]
        if abs(excess) < 1e-7:
            return found
        if excess > 0 and side * theta[j] >= side * bounds[int(side > 0), j]:
            return found._replace(reached=False)
        move = -excess / slope if slope * side < 0 else side * stride
        end = np.clip(theta[j] + math.copysign(min(abs(move), stride), move), *bounds[:, j])
        covariance = inverse(found.local.information)  # the others follow along their regression
        last = found.theta
        theta = np.clip(last + (end - last[j]) * covariance[j] / covariance[j, j], *bounds)
        theta[j] = end
    return None
