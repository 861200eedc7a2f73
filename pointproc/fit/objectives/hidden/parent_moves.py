"""Births, deaths, splits, mergers and shifts of the parents of a cluster process."""

import math

from mcmc.jit import inline
from mcmc.xoshiro import State, below, exponential, normal, uniform
from pointproc.fit.objectives.hidden.parent_state import (
    ACCEPTED,
    SHIFTS,
    Latent,
    Place,
    Problem,
    Scatter,
    Workspace,
    clipped_index,
    copy_into,
    domain_area,
    height,
    in_domain,
    level_change,
    mass_of,
    mean_size,
    place_of,
    scatter_at,
    total_mass,
    touch,
)
from pointproc.fit.objectives.hidden.space import LEVELS, STRENGTH

_BIRTH, _DEATH, _SPLIT, _MERGE, _SHIFT = range(5)
_COMING, _GOING = (1, 0, 2, 1, 1), (0, 1, 1, 2, 1)  # parents, in each of those
_FARTHEST = 6.0  # apart that two parents merge, in standard deviations of a split
_UNIFORM = 0.3  # the share of the births that are not near a point


@inline
def _offset(problem: Problem, scatter: Scatter, rng: State) -> tuple[float, float]:
    """Draw from the scatter, but for its being cut off."""
    if problem.is_normal:
        sd = math.sqrt(scatter.volume / (2 * math.pi))
        return sd * normal(rng), sd * normal(rng)
    while True:
        x, y = scatter.reach * (2 * uniform(rng) - 1), scatter.reach * (2 * uniform(rng) - 1)
        if uniform(rng) < height(problem.scatter, (x * x + y * y) / scatter.scale**2, scatter.blur):
            return x, y


@inline
def _cell(plot: Place, x: float, y: float) -> int:
    column = clipped_index(x * plot.per_length, plot.columns)
    row = clipped_index(y * plot.per_length, plot.rows)
    return plot.cells + column * plot.rows + row


@inline
def _link(plot: Place, state: Latent, space: Workspace, slot: int) -> None:
    cell = _cell(plot, state.parents[slot, 0], state.parents[slot, 1])
    space.links[slot], space.heads[cell] = space.heads[cell], slot


@inline
def _unlink(plot: Place, state: Latent, space: Workspace, slot: int) -> None:
    links, at = space.heads, _cell(plot, state.parents[slot, 0], state.parents[slot, 1])
    while links[at] != slot:
        links, at = space.links, links[at]
    links[at] = space.links[slot]


@inline
def _nearest(
    plot: Place, state: Latent, space: Workspace, x: float, y: float, but: int, within: float
) -> int:
    """Return the nearest parent `but` one, or -1 if there is none `within` some distance."""
    found, least = -1, within * within
    low, high = _cell(plot, x - within, y - within), _cell(plot, x - within, y + within)
    for column in range(low, _cell(plot, x + within, y - within) + 1, plot.rows):
        for cell in range(column, column + high - low + 1):
            slot = space.heads[cell]
            while slot >= 0:
                square = (state.parents[slot, 0] - x) ** 2 + (state.parents[slot, 1] - y) ** 2
                if square < least and slot != but:
                    found, least = slot, square
                slot = space.links[slot]
    return found


@inline
def _proposed(
    problem: Problem,
    plot: Place,
    scatter: Scatter,
    state: Latent,
    space: Workspace,
    kind: int,
    slot: int,
    rng: State,
) -> tuple[bool, int, float]:
    """Say where the new parents of an update would lie.

    Return whether it can be made, the second parent of a merger, and the log density of a split.
    A parent splits into two on opposite sides of it, and merges with its nearest neighbour.
    """
    moved, x, y, other, logs = space.moved, state.parents[slot, 0], state.parents[slot, 1], -1, 0.0
    sd, margin, possible = problem.split_step * scatter.scale, scatter.margin, True
    if kind == _BIRTH and uniform(rng) < _UNIFORM:
        x = (plot.width + 2 * margin) * uniform(rng) - margin
        y = (plot.height + 2 * margin) * uniform(rng) - margin
    elif kind == _BIRTH:
        k = plot.first + below(rng, plot.n)
        x, y = _offset(problem, scatter, rng)
        possible = x * x + y * y < scatter.reach**2
        x, y = x + problem.points[0, k], y + problem.points[1, k]
    elif kind == _SHIFT:
        # A parent with few offspring can go much farther than the others.
        step = scatter.scale * (problem.shift_step if uniform(rng) < 0.8 else 1.0)
        x, y = x + step * normal(rng), y + step * normal(rng)
    elif kind != _DEATH:
        a = b = 0.0
        within = _FARTHEST * sd
        if kind == _SPLIT:
            a, b = sd * normal(rng), sd * normal(rng)
            moved[1, 0], moved[1, 1], x, y = x - a, y - b, x + a, y + b
            apart = 2 * math.sqrt(a * a + b * b)
            possible = apart < within and in_domain(plot, margin, x - 2 * a, y - 2 * b)
            within = apart
        other = _nearest(plot, state, space, x, y, slot, within)
        possible &= (other < 0) == (kind == _SPLIT)
        if possible and kind == _MERGE:
            a, b = (x - state.parents[other, 0]) / 2, (y - state.parents[other, 1]) / 2
            x, y = x - a, y - b
        logs = -(a * a + b * b) / (2 * sd * sd)
    moved[0, 0], moved[0, 1] = x, y
    return possible and in_domain(plot, margin, x, y), other, logs


@inline
def move_parents(problem: Problem, state: Latent, space: Workspace, g: int, rng: State) -> None:
    """Make a sweep of births, deaths, splits, mergers and shifts in one pattern."""
    plot, scatter, theta = place_of(problem, g), scatter_at(problem, state.theta), state.theta
    rate = math.exp(theta[STRENGTH])
    size = mean_size(problem, theta, g)
    mass = total_mass(state, plot, g)
    floor, moved = (1 / problem.share - 1) * rate * scatter.volume, space.moved
    for cell in range(plot.cells, plot.cells + plot.columns * plot.rows):
        space.heads[cell] = -1
    for slot in range(plot.slot, plot.slot + state.counts[g]):
        _link(plot, state, space, slot)
    for _ in range(plot.updates):
        choice, count, kind = uniform(rng), state.counts[g], 0
        for chance in problem.chances:
            kind += choice >= chance
        coming, going, slot = _COMING[kind], _GOING[kind], plot.slot + below(rng, count)
        if count < going or count + coming - going > plot.room:
            continue
        possible, other, gain = _proposed(problem, plot, scatter, state, space, kind, slot, rng)
        if not possible:
            continue
        used, heights, logs, after = 0, 0.0, 0.0, mass
        for part in range(coming + going):
            if part >= coming:
                copy_into(state.parents[slot if part == coming else other], moved[part])
                after -= moved[part, 2]
            sign = 1.0 if part < coming else -1.0
            used, own, heights = touch(
                problem,
                plot,
                scatter,
                state.sums,
                space,
                used,
                moved[part, 0],
                moved[part, 1],
                sign,
                floor,
            )
            logs += own
        for part in range(coming * (logs > -math.inf)):
            moved[part, 2] = mass_of(
                problem, plot, scatter, state.weights, space, moved[part, 0], moved[part, 1]
            )
            after += moved[part, 2]
        if kind != _SHIFT:  # the densities of the proposal that adds a parent, and of its reverse
            more = count + (coming > going)
            density = (1 - _UNIFORM) * heights / (plot.n * scatter.volume) + _UNIFORM / domain_area(
                plot, scatter.margin
            )
            if kind >= _SPLIT:
                density = 1 / (8 * math.pi * (problem.split_step * scatter.scale) ** 2 * (more - 1))
            logs += (coming - going) * (math.log(rate / (density * more)) - gain)
        step, resized, change = level_change(problem, theta, g, size, mass, after)
        if not logs + change > -exponential(rng):
            for note in range(used - 1, -1, -1):
                state.sums[space.touched[note]] = space.before[note]
            continue
        theta[LEVELS + g] += step
        size, mass, end = resized, after, plot.slot + count
        for part in range(going):  # the later slot first, as the last parent moves into it
            gone, end = max(slot, other) if part == 0 else min(slot, other), end - 1
            _unlink(plot, state, space, gone)
            if gone < end:
                _unlink(plot, state, space, end)
                copy_into(state.parents[end], state.parents[gone])
                _link(plot, state, space, gone)
        for part in range(coming):
            copy_into(moved[part], state.parents[end + part])
            _link(plot, state, space, end + part)
        state.counts[g] += coming - going
        space.tallies[ACCEPTED] += 1
        space.tallies[SHIFTS] += kind == _SHIFT
