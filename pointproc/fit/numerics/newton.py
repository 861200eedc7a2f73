"""Concave log likelihoods of a few natural parameters: their maxima and their profiles."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pointproc.geometry.window import Floats


class Derivatives(NamedTuple):
    """A log likelihood at one point."""

    value: float
    score: Floats
    information: Floats


#: Gives None where it cannot be trusted.
Surface = Callable[[Floats], Derivatives | None]


@dataclass(frozen=True)
class Quadratic:
    """The second-order expansion of a log likelihood around a point."""

    centre: Floats
    local: Derivatives

    def __call__(self, theta: Floats) -> Derivatives:
        step, (value, score, information) = theta - self.centre, self.local
        slope = score - information @ step
        return Derivatives(value + float(step @ (score + slope)) / 2, slope, information)


def _scaled(information: Floats) -> tuple[Floats, Floats]:
    """Return a covariance matrix as correlations that are not quite singular, and its scales."""
    scale = np.sqrt(np.maximum(information.diagonal(), 1e-100))
    matrix = information / (scale * scale[:, None])
    matrix.flat[:: len(scale) + 1] += 1e-14
    return matrix, scale


def inverse(information: Floats) -> Floats:
    """Invert a covariance matrix of any scales. If it is singular, the result is huge."""
    matrix, scale = _scaled(information)
    return (1 / matrix if len(scale) < 2 else np.linalg.inv(matrix)) / (scale * scale[:, None])


def solved(information: Floats, score: Floats) -> Floats:
    """Return that inverse times a vector."""
    if len(score) == 1:
        return score / max(float(information[0, 0]), 1e-114)
    matrix, scale = _scaled(information)
    return np.linalg.solve(matrix, score / scale) / scale


def inside(theta: Floats, bounds: Floats) -> NDArray[np.bool_]:
    """Tell which parameters lie strictly between their (lower, upper) bounds."""
    return (bounds[0] < theta) & (theta < bounds[1])


def newton_step(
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
    if inside(theta + 1.001 * step, bounds).all():
        yield theta + step
        length = 0.5
    moving, ahead = step != 0, np.where(step > 0, bounds[1], bounds[0])
    length = float(np.min((ahead - theta)[moving] / step[moving], initial=length))
    for halvings in range(60):
        end = theta + length / 2**halvings * step
        yield np.where((ahead - end) * np.where(step > 0, 1, -1) < 1e-14, ahead, end)


def maximise(
    surface: Surface, theta: Floats, bounds: Floats, hold: int | None = None
) -> Maximum | None:
    """Climb by Newton's method, within `bounds`. Return None if the start is not trusted."""
    local, held = surface(theta), np.arange(len(theta)) == hold
    if local is None:
        return None
    refusals = 0
    for _ in range(200):
        step = newton_step(theta, local, bounds, held)
        if step @ local.score < 1e-12:
            return Maximum(theta, local, True)
        for candidate in _shortened(theta, step, bounds):
            found = surface(candidate)
            if found is not None and found.value >= local.value - 1e-10 * (1 + abs(local.value)):
                break
            refusals += found is None
        if found is None or refusals > 64:
            break
        theta, local = candidate, found
    return Maximum(theta, local, False)


def profile_end(
    surface: Surface, start: Floats, bounds: Floats, j: int, side: int, height: float, stride: float
) -> Maximum | None:
    """Find where the profile of parameter j falls to `height`, below (-1) or above (1) its peak.

    `stride` is about one standard error. The result is not `reached` if the bound on j came
    first, and is None if the surface cannot be trusted that far.
    """
    theta, last = start.copy(), None
    for _ in range(200):
        found = maximise(surface, theta, bounds, hold=j)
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
