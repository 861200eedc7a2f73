"""Rough theory of how crowded a model is. It chooses samplers and sizes, never a result."""

import math

from pointproc.geometry.window import Window, ball_volume

Steps = list[tuple[float, float]]


def _shells(steps: Steps, window: Window) -> list[tuple[float, float]]:
    """Return the volume of each shell with its factor; attraction counts as no interaction."""
    longest = math.hypot(*window.lengths)
    volumes = [min(ball_volume(min(r, longest), window.dimension), window.volume) for r, _ in steps]
    inner = [0.0, *volumes]
    return [(v - u, min(c, 1.0)) for u, v, (_, c) in zip(inner, volumes, steps, strict=False)]


def excluded_volume(steps: Steps, window: Window) -> float:
    """Return the integral of one minus the pair factor."""
    return sum(volume * (1 - c) for volume, c in _shells(steps, window))


def _rates(steps: Steps, window: Window) -> tuple[float, float]:
    """Return the packing fraction, and the mean energy of a point, at a density of 1."""
    energy = sum(-volume * math.log(max(c, 1e-300)) for volume, c in _shells(steps, window))
    return excluded_volume(steps, window) / 2**window.dimension, energy


def _cost(density: float, packing: float, energy: float, dimension: int) -> float:
    eta, hard = density * packing, math.inf
    if eta < 1:
        y = eta / (1 - eta)
        work = 3 * y + y * y if dimension == 2 else 7 * y + 7.5 * y * y + 3 * y**3
        hard = work - math.log1p(-eta)
    return min(hard, density * energy)


def insertion_cost(density: float, steps: Steps, window: Window) -> float:
    """Return about minus the log of the chance that a uniform location is kept.

    That is the smaller of two estimates: scaled-particle theory for hard particles with the
    same excluded volume, and the mean energy of a point among uniform ones.
    """
    return _cost(density, *_rates(steps, window), window.dimension)


def intensity(activity: float, steps: Steps, window: Window) -> float:
    """Return about the number of points per unit volume at some activity."""
    if not activity:
        return 0.0
    top, (packing, energy), dimension = math.log(activity), _rates(steps, window), window.dimension
    low, high = top - 700, top
    for _ in range(24):
        middle = (low + high) / 2
        if middle + _cost(math.exp(middle), packing, energy, dimension) > top:
            high = middle
        else:
            low = middle
    return math.exp(high)
