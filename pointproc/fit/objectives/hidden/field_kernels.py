"""The loops over a field's coefficients, between the matrix products of its gradient.

Arrays are (row, column) and in single precision. A sum is kept for each column, so that the loop
along a row can be vectorised without changing the order of any additions.
"""

import math
from typing import NamedTuple

import numpy as np

from mcmc.jit import kernel
from pointproc.fit.objectives.hidden.cosines import Singles
from pointproc.fit.objectives.hidden.space import LEVELS, SCALE, STRENGTH
from pointproc.geometry.window import Floats

_ONE, _HALF = np.float32(1), np.float32(0.5)


class Coordinates(NamedTuple):
    """How the coefficients depend on the parameters, around their centre."""

    roots: Singles  # the prior standard deviations, at the centre
    squares: Singles  # the squared frequencies times the squared scale, over twice the smoothness
    powers: Singles  # (parameter, row, column): of the variance and the scale, in each factor
    linear: Singles  # (offset, row, column): what the coefficients lose as an offset grows
    smoothness: float


@kernel
def shift(coordinates: Coordinates, offsets: Floats, white: Singles, out: Singles) -> None:
    """Let `white` make up for the offsets, and write the coefficients that it stands for."""
    for i in range(len(white)):
        for k in range(len(offsets)):
            offset = np.float32(offsets[k])
            for j in range(white.shape[1]):
                white[i, j] -= offset * coordinates.linear[k, i, j]
        for j in range(white.shape[1]):
            out[i, j] = coordinates.roots[i, j] * white[i, j]


@kernel
def add_prior(
    coordinates: Coordinates, steps: Floats, white: Singles, gradient: Singles, sums: Singles
) -> None:
    """Turn the likelihood's gradient in the coefficients into the posterior's in `white`.

    `steps` lead from the centre to the parameters. `sums` gains the score in the variance, in the
    scale and in each offset. `white` becomes the squared coefficients over their prior variances.
    """
    stretch = np.float32(math.exp(2 * steps[SCALE]))
    level = np.float32(math.exp(-steps[STRENGTH] - 2 * steps[SCALE]))
    smoothness = np.float32(coordinates.smoothness)  # 0.5, 1.5 or 2.5
    for i in range(len(white)):
        for j in range(white.shape[1]):
            square = coordinates.squares[i, j]
            ratio = (_ONE + stretch * square) / (_ONE + square)
            pull = white[i, j] * level * ratio * np.sqrt(ratio)
            pull *= (ratio if smoothness > 1 else _ONE) * (ratio if smoothness > 2 else _ONE)
            gradient[i, j] = coordinates.roots[i, j] * gradient[i, j] - pull
            white[i, j] *= pull
        for j in range(white.shape[1]):
            slope = (smoothness + _ONE) / (_ONE + stretch * coordinates.squares[i, j]) - smoothness
            sums[STRENGTH, j] += (white[i, j] - _ONE) * _HALF
            sums[SCALE, j] += (white[i, j] - _ONE) * slope
        for k in range(len(coordinates.linear)):
            for j in range(white.shape[1]):
                sums[LEVELS + k, j] -= coordinates.linear[k, i, j] * gradient[i, j]


@kernel
def to_force(
    powers: Singles,
    factors: Singles,
    scaled: Singles,
    gradient: Singles,
    sums: Singles,
    out: Floats,
) -> None:
    """Carry the gradient to the scaled coordinates, less that of a standard normal density.

    `sums` gains the score through the factors, and its columns are added to `out`.
    """
    for i in range(len(scaled)):
        for k in range(LEVELS):
            for j in range(scaled.shape[1]):
                sums[k, j] += powers[k, i, j] * factors[i, j] * gradient[i, j] * scaled[i, j]
        for j in range(scaled.shape[1]):
            gradient[i, j] = factors[i, j] * gradient[i, j] + scaled[i, j]
    for k in range(len(sums)):
        for j in range(sums.shape[1]):
            out[k] += sums[k, j]


@kernel
def kick_and_turn(
    scaled: Singles, momenta: Singles, force: Singles, kick: float, angle: float
) -> None:
    """Apply a force, and then follow the motion under a standard normal density."""
    push, cos, sin = np.float32(kick), np.float32(math.cos(angle)), np.float32(math.sin(angle))
    for i in range(len(scaled)):
        for j in range(scaled.shape[1]):
            place, momentum = scaled[i, j], momenta[i, j] + push * force[i, j]
            scaled[i, j], momenta[i, j] = cos * place + sin * momentum, cos * momentum - sin * place
