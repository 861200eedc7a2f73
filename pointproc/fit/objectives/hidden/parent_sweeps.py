"""Updates of a cluster process's parameters, and the kernel that joins them to the parents'."""

import math
from typing import Any

from mcmc.jit import inline, kernel
from mcmc.xoshiro import State, borrow, exponential, give_back, normal, uniform
from pointproc.fit.objectives.hidden.parent_moves import move_parents
from pointproc.fit.objectives.hidden.parent_state import (
    BACKGROUND,
    MASS,
    PARENTS,
    SCALES,
    TRENDS,
    WORK,
    Latent,
    Place,
    Problem,
    Scatter,
    Workspace,
    copy_into,
    domain_area,
    height,
    in_domain,
    level_change,
    log_prior,
    mass_of,
    mean_size,
    place_of,
    scatter_at,
    total_mass,
    touch,
)
from pointproc.fit.objectives.hidden.space import LEVELS, SCALE, STRENGTH
from pointproc.geometry.arithmetic.lanes import exponentiate
from pointproc.geometry.arithmetic.vector import LANES
from pointproc.geometry.window import Floats

_SLACK = 1 + 1e-12  # for rounding error


@inline
def _copy_parents(source: Latent, target: Latent, plot: Place, g: int) -> None:
    target.counts[g] = source.counts[g]
    for slot in range(plot.slot, plot.slot + source.counts[g]):
        copy_into(source.parents[slot], target.parents[slot])


@inline
def _weigh(problem: Problem, state: Latent) -> None:
    slopes, weights = state.theta[len(state.theta) - len(problem.total) :], state.weights
    pixels = len(weights)
    for pixel in range(pixels):
        weights[pixel] = 0.0
    for k in range(len(slopes)):
        slope = slopes[k]
        for pixel in range(pixels):
            weights[pixel] += slope * problem.covariates[k, pixel]
    for pixel in range(0, pixels - LANES + 1, LANES):
        exponentiate(weights, pixel)
    for pixel in range(pixels - pixels % LANES, pixels):
        weights[pixel] = math.exp(weights[pixel])
    for pixel in range(pixels):
        weights[pixel] *= problem.weights[pixel]


@inline
def _count_up(
    problem: Problem, state: Latent, weights: Floats, space: Workspace, g: int, with_sums: bool
) -> None:
    """Find the masses of one pattern's parents, and perhaps its sums."""
    plot, scatter = place_of(problem, g), scatter_at(problem, state.theta)
    for k in range(plot.first, plot.first + plot.n * with_sums):
        state.sums[k] = 0.0
    for slot in range(plot.slot, plot.slot + state.counts[g]):
        x, y = state.parents[slot, 0], state.parents[slot, 1]
        state.parents[slot, 2] = mass_of(problem, plot, scatter, weights, space, x, y)
        if with_sums:
            touch(problem, plot, scatter, state.sums, space, 0, x, y, 1.0, 1.0)


@inline
def _change_domain(
    plot: Place, new: Latent, g: int, margin: float, wider: float, rate: float, rng: State
) -> bool:
    """Drop the parents beyond another margin, or add Poisson ones out to it, if there is room."""
    end = plot.slot
    for slot in range(plot.slot, plot.slot + new.counts[g]):
        if in_domain(plot, wider, new.parents[slot, 0], new.parents[slot, 1]):
            copy_into(new.parents[slot], new.parents[end])
            end += 1
    expected = rate * domain_area(plot, wider) * (wider > margin) - exponential(rng)
    while expected > 0:
        expected -= exponential(rng)
        x = (plot.width + 2 * wider) * uniform(rng) - wider
        y = (plot.height + 2 * wider) * uniform(rng) - wider
        if not in_domain(plot, margin, x, y):
            if end == plot.slot + plot.room:
                return False
            new.parents[end, 0], new.parents[end, 1] = x, y
            end += 1
    new.counts[g] = end - plot.slot
    return True


@inline
def _enclosing(xs: Floats, ys: Floats, members: Any) -> tuple[float, float]:
    """Return the centre of the smallest circle around some points (Welzl 1991)."""
    x, y, square = 0.0, 0.0, -1.0
    for i in range(len(members)):
        x0, y0 = xs[members[i]], ys[members[i]]
        if (x0 - x) ** 2 + (y0 - y) ** 2 <= square:
            continue
        x, y, square = x0, y0, 0.0
        for j in range(i):
            a, b = xs[members[j]] - x0, ys[members[j]] - y0
            if (x0 + a - x) ** 2 + (y0 + b - y) ** 2 <= square:
                continue
            x, y, square = x0 + a / 2, y0 + b / 2, (a * a + b * b) / 4 * _SLACK
            for k in range(j):
                c, d = xs[members[k]] - x0, ys[members[k]] - y0
                if (x0 + c - x) ** 2 + (y0 + d - y) ** 2 > square and a * d != b * c:
                    turn = ((c - a) * c + (d - b) * d) / (2 * (a * d - b * c))
                    x, y = x0 + a / 2 - turn * b, y0 + b / 2 + turn * a
                    square = ((x - x0) ** 2 + (y - y0) ** 2) * _SLACK
    return x, y


@inline
def _stretched(
    problem: Problem, members: Any, parent: Floats, before: Scatter, after: Scatter
) -> float:
    """Move a parent so that it still reaches its offspring, and return the log of the ratio.

    It keeps its direction from their centre, and its share of the way that it could go.
    """
    xs, ys = problem.points[0], problem.points[1]
    x, y = _enclosing(xs, ys, members)
    a, b, old, new = parent[0] - x, parent[1] - y, math.inf, math.inf
    square = a * a + b * b
    for k in members:
        along, own = (xs[k] - x) * a + (ys[k] - y) * b, (xs[k] - x) ** 2 + (ys[k] - y) ** 2
        first = (before.scale + problem.step / 2) ** 2 - own
        second = (after.scale + problem.step / 2) ** 2 - own
        if min(first, second) <= 0:
            return -math.inf
        old = min(old, along + math.sqrt(along * along + square * first))
        new = min(new, along + math.sqrt(along * along + square * second))
    factor = new / old if square > 0 else 1.0
    x, y, product = x + factor * a, y + factor * b, factor * factor
    for k in members:
        first = ((xs[k] - parent[0]) ** 2 + (ys[k] - parent[1]) ** 2) / before.scale**2
        second = ((xs[k] - x) ** 2 + (ys[k] - y) ** 2) / after.scale**2
        product *= height(problem.scatter, second, after.blur)
        product /= height(problem.scatter, first, before.blur)
    parent[0], parent[1] = x, y
    return math.log(product)


@inline
def _stretch(
    problem: Problem, state: Latent, space: Workspace, g: int, after: Scatter, rng: State
) -> float:
    """Draw each point's parent, and move the proposed parents to suit another scale.

    Without this, the radius of a disc could not shrink past the farthest offspring of any parent.
    """
    plot, before, new = place_of(problem, g), scatter_at(problem, state.theta), space.proposed
    gain = plot.n * math.log(before.volume / after.volume)
    for k in range(plot.first, plot.first + plot.n):
        new.sums[k] = state.sums[k] * (1 - uniform(rng))
    for slot in range(plot.slot, plot.slot + new.counts[g]):
        x, y, count = new.parents[slot, 0], new.parents[slot, 1], 0
        for note in range(touch(problem, plot, before, new.sums, space, 0, x, y, -1.0, 1e9)[0]):
            space.touched[count] = k = space.touched[note]
            count += space.before[note] > 0 >= new.sums[k]
        if count and gain > -math.inf:
            gain += _stretched(problem, space.touched[:count], new.parents[slot], before, after)
    return gain


@inline
def _trend_terms(problem: Problem, theta: Floats) -> float:
    first, found = len(theta) - len(problem.total), 0.0
    for k in range(len(problem.total)):
        found += theta[first + k] * problem.total[k] + log_prior(
            problem, first + k, theta[first + k]
        )
        for other in range(len(problem.total)):
            found -= theta[first + k] * problem.within[k, other] * theta[first + other] / 2
    return found


@inline
def _move_all(
    problem: Problem, state: Latent, space: Workspace, of_scale: bool, rng: State
) -> None:
    """Propose another scale, or other coefficients. Either changes the mass of every parent."""
    new, first = space.proposed, len(state.theta) - len(problem.total)
    copy_into(state.theta, new.theta)
    if of_scale:
        new.theta[SCALE] += problem.scale_step * normal(rng)
        gain = log_prior(problem, SCALE, new.theta[SCALE]) - log_prior(
            problem, SCALE, state.theta[SCALE]
        )
    else:
        for column in range(len(problem.total)):
            step = normal(rng)
            for k in range(len(problem.total)):
                new.theta[first + k] += step * problem.trend_steps[k, column]
        gain = _trend_terms(problem, new.theta) - _trend_terms(problem, state.theta)
        _weigh(problem, new)
        space.tallies[WORK] += len(new.weights) / 3
    if not gain > -math.inf:
        return
    before, after = scatter_at(problem, state.theta), scatter_at(problem, new.theta)
    for g in range(len(state.counts)):
        plot = place_of(problem, g)
        _copy_parents(state, new, plot, g)
        rate = math.exp(state.theta[STRENGTH])
        if stretches := of_scale and not problem.is_normal:
            gain += _stretch(problem, state, space, g, after, rng)
        if not gain > -math.inf:
            return
        if of_scale and not _change_domain(plot, new, g, before.margin, after.margin, rate, rng):
            return
        _count_up(problem, new, state.weights if of_scale else new.weights, space, g, of_scale)
        product, ratio = 1.0, before.volume / after.volume
        for k in range(plot.first, plot.first + plot.n * (of_scale and not stretches)):
            product *= ratio * new.sums[k] / state.sums[k]
            if not 1e-200 < product < 1e200:
                product, gain = 1.0, gain + math.log(product)
        size, other = mean_size(problem, state.theta, g), mean_size(problem, new.theta, g)
        masses = total_mass(state, plot, g), total_mass(new, plot, g) * other / size
        step, _, change = level_change(problem, state.theta, g, size, masses[0], masses[1])
        new.theta[LEVELS + g] += step
        gain += change + math.log(product) + plot.n * math.log(other / size)
    if gain > -exponential(rng):
        copy_into(new.theta, state.theta)
        copy_into(new.sums if of_scale else new.weights, state.sums if of_scale else state.weights)
        for g in range(len(state.counts)):
            _copy_parents(new, state, place_of(problem, g), g)
        space.tallies[SCALES if of_scale else TRENDS] += 1


@inline
def _move_rate(
    problem: Problem, theta: Floats, j: int, count: float, mean: float, rng: State
) -> None:
    """Update the logarithm of a factor in the `mean` of a Poisson count."""
    for _ in range(4 * problem.free[j]):
        step = 2.4 / math.sqrt(count + 1) * normal(rng)
        prior = log_prior(problem, j, theta[j] + step) - log_prior(problem, j, theta[j])
        if prior + count * step - mean * math.expm1(step) > -exponential(rng):
            theta[j], mean = theta[j] + step, mean * math.exp(step)


@kernel
def count_up(problem: Problem, state: Latent, space: Workspace) -> None:
    """Work out the weights, the masses and the sums, from the parameters and the parents."""
    _weigh(problem, state)
    for g in range(len(state.counts)):
        _count_up(problem, state, state.weights, space, g, True)


@kernel
def sweeps(
    problem: Problem,
    state: Latent,
    space: Workspace,
    seed: State,
    out: Floats,
    thin: int,
    done: int,
    stop: int,
) -> None:
    """Make sweeps number `done` up to `stop`. A draw holds the parameters and the tallies."""
    rng, theta, tallies = borrow(seed), state.theta, space.tallies
    for number in range(done, stop):
        for g in range(len(state.counts)):
            move_parents(problem, state, space, g, rng)
        for move in range(1 - problem.free[SCALE], 1 + problem.trend_updates):
            _move_all(problem, state, space, move == 0, rng)
        scatter, rate, domain = scatter_at(problem, theta), math.exp(theta[STRENGTH]), 0.0
        tallies[PARENTS] = tallies[MASS] = tallies[BACKGROUND] = 0.0
        floor = (1 / problem.share - 1) * rate * scatter.volume
        for g in range(len(state.counts)):
            plot = place_of(problem, g)
            mass, domain = total_mass(state, plot, g), domain + domain_area(plot, scatter.margin)
            _move_rate(
                problem, theta, LEVELS + g, 1.0 * plot.n, mass * mean_size(problem, theta, g), rng
            )
            tallies[PARENTS] += state.counts[g]
            tallies[MASS] += mass
        for k in range(len(state.sums) * (floor > 0)):
            tallies[BACKGROUND] += floor / (floor + state.sums[k])
        _move_rate(problem, theta, STRENGTH, tallies[PARENTS], rate * domain, rng)
        if (number + 1) % thin == 0:
            copy_into(theta, out[number // thin])
            copy_into(tallies, out[number // thin, len(theta) :])
    give_back(rng, seed)
