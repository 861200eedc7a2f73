"""Learning a proposal during the burn-in. It is fixed before any draw is kept."""

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from mcmc.density import Density
from mcmc.diagnostics import Floats
from mcmc.runner import Runner
from mcmc.walker import Proposal, Walker

_MOST_STAGES = 40
_LARGEST_DENSE = 200  # above this many coordinates only their scales are learnt
_NORMAL = NormalDist()


def probe_scales(density: Density, start: Floats) -> Floats:
    """Find for each coordinate a step that changes the log density by about one."""
    here, scales = density(start), np.ones(len(start))

    def is_small(axis: int, step: float) -> bool:
        offset = np.zeros(len(start))
        offset[axis] = step
        sides = [density.value_or_nothing(start + sign * offset) - here for sign in (-1, 1)]
        if math.isfinite(sum(sides)):
            return abs(sum(sides)) < 2  # the curvature, as the start may be far up a slope
        return abs(max(sides)) < 1

    for axis in range(len(start)):
        factor = 2.0 if is_small(axis, 1.0) else 0.5
        for _ in range(80):
            if is_small(axis, scales[axis] * factor) != (factor > 1):
                break
            scales[axis] *= factor
        else:
            scales[axis] = 1.0
    return scales


def first_proposal(start: Floats, scales: Floats) -> Proposal:
    """Return the best random walk for independent normals (Roberts, Gelman and Gilks 1997)."""
    return Proposal(start.copy(), scales[None].copy(), 2.38 / math.sqrt(len(start)), 0.0)


def _dense(factor: Floats) -> Floats:
    return np.diag(factor[0]) if len(factor) == 1 else factor


def _shape(x: Floats, moves: float, old: Proposal) -> tuple[Floats, Floats]:
    """Estimate a centre and a factor from (chain, draw, d) points, robustly."""
    d = x.shape[2]
    # Deviations from each chain's own middle: chains that have not met are no guide to a step.
    deviations = (x - np.median(x, axis=1, keepdims=True)).reshape(-1, d)
    limit = 3 * np.quantile(np.abs(deviations), 0.9, axis=0)
    deviations = np.clip(deviations, -limit, limit)
    deviations -= deviations.mean(axis=0)
    centre = np.median(x, axis=(0, 1))
    keep = d / (d + moves) * 1e-2  # enough of the old shape to stay positive definite
    if d > _LARGEST_DENSE:
        return centre, np.sqrt(deviations.var(axis=0) + keep * old.factor**2)
    stacked = np.vstack([deviations / math.sqrt(len(deviations)), _dense(old.factor) * keep**0.5])
    factor = np.linalg.qr(stacked, mode="r")
    return centre, np.ascontiguousarray(factor * np.sign(np.diag(factor))[:, None])


def _scale_ratios(new: Floats, old: Floats) -> Floats:
    """Return by how much the new shape is wider than the old, along its principal axes."""
    if len(new) == 1:
        return (new / old)[0]
    return np.linalg.svdvals(np.linalg.solve(_dense(old).T, new.T)).astype(float)


def adapt(
    runner: Runner, chains: Sequence[Walker], proposal: Proposal, budget: int, use_all: bool
) -> tuple[Proposal, int, Floats]:
    """Tune in stages, until the shape stops changing or the budget of updates is spent.

    Returns the proposal, the updates made, and each chain's count of accepted moves.
    """
    d = len(proposal.centre)
    rows, thin, spent = max(64, min(16 * d, 1024)), max(d // 2, 1), 0
    goal = 0.234 + 0.206 / d
    counts = np.zeros((len(chains), 2))
    for stage in range(_MOST_STAGES):
        length = min(rows * thin, budget - spent)
        if length < 32:
            break
        thin = max(length // rows, 1)
        draws = runner.advance(chains, length // thin, thin, "adapting").draws
        spent += length // thin * thin
        jumps, moves = (draws[:, -1, d:] - counts).sum(axis=0)
        counts = draws[:, -1, d:]
        tried = len(chains) * length
        rate = (moves - jumps + 0.5) / (tried * (1 - proposal.jump_share) + 1)
        # For a normal target the acceptance rate is 2 Phi(-k step), for some k.
        correction = _NORMAL.inv_cdf(goal / 2) / _NORMAL.inv_cdf(min(rate, 0.98) / 2)
        step = proposal.step * (correction if rate > 0.01 else 0.1)
        steady = False
        if moves > 5 * d + 10:
            centre, factor = _shape(draws[:, draws.shape[1] // 4 :, :d], moves, proposal)
            drawn = _scale_ratios(factor, proposal.factor)
            steady = drawn.min() > 0.8 and drawn.max() < 1.25 and 0.7 < correction < 1.4
            jump_rate = jumps / (tried * proposal.jump_share) if proposal.jump_share else 0.0
            # A jump is worth about d steps. Keep trying a few, as they pay once the shape is right.
            share = 0.5 if jump_rate * d > 0.3 else 0.05
            if jump_rate > 0.4 and d > 2:  # near normal, where a step is worth little beside a jump
                share = 0.9
            step /= math.sqrt(np.mean(drawn**2))
            proposal = Proposal(centre, factor, step, share)
            if drawn.max() < 2 or stage % 3 == 2:  # while it grows fast, short stages do
                thin *= 2
        else:
            proposal = proposal._replace(step=step)
        for chain in chains:
            chain.use(proposal)
        if steady and not use_all:
            break
    return proposal, spent, counts[:, 1]
