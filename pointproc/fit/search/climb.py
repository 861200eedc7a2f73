"""Newton's method for many small pseudolikelihoods at once."""

import numpy as np

from pointproc.geometry.window import Floats

_STEPS = 60
_FLAT = 1e-4  # twice what one more step would gain


def climb(
    totals: Floats, rows: Floats, weights: Floats, start: Floats, bounds: Floats
) -> tuple[Floats, Floats, Floats]:
    """Maximise ``totals . theta - sum(weights * exp(rows . theta))`` within bounds.

    The first axis of all but `bounds` runs over patterns. Return the greatest values, where they
    lie, and the diagonals of the inverse information there.
    """

    def evaluate(theta: Floats) -> tuple[Floats, Floats]:
        mass = weights * np.exp(np.minimum((rows @ theta[:, :, None])[:, :, 0], 300))
        return (totals * theta).sum(axis=1) - mass.sum(axis=1), mass

    def inverse(information: Floats) -> Floats:
        scale = np.sqrt(np.maximum(np.diagonal(information, 0, 1, 2), 1e-12))
        outer = scale[:, :, None] * scale[:, None]
        return np.linalg.inv(information / outer + 1e-12 * unit) / outer

    theta, length = np.clip(start, *bounds), np.ones((len(totals), 1))
    (value, mass), unit = evaluate(theta), np.eye(totals.shape[1])
    for _ in range(_STEPS):
        score = totals - (mass[:, None] @ rows)[:, 0]
        information = (rows.transpose(0, 2, 1) * mass[:, None]) @ rows
        moving = np.where(score > 0, theta < bounds[1], theta > bounds[0])
        within = np.where(moving[:, :, None] & moving[:, None], information, unit)
        step = (inverse(within) @ (score * moving)[:, :, None])[:, :, 0]
        step *= ((step * score).sum(axis=1) > _FLAT)[:, None] & (length > 1e-9)
        if not step.any():
            break
        trial = np.clip(theta + length * step, *bounds)
        new_value, new_mass = evaluate(trial)
        better = (new_value > value)[:, None]
        theta, mass = np.where(better, trial, theta), np.where(better, new_mass, mass)
        value = np.where(better[:, 0], new_value, value)
        length = np.where(better, np.minimum(4 * length, 1), length / 4)
    return value, theta, np.diagonal(inverse(information), 0, 1, 2)
