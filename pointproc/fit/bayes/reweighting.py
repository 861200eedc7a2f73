"""The posterior from a likelihood that is simulated once, at a few values of the parameters.

With that likelihood at hand, the draws come from an independence sampler (Tierney 1994).
"""

import math

import numpy as np

from mcmc import diagnostics, memory
from mcmc.burn_in import FEW_DRAWS, Schedule
from mcmc.rng import Stream
from pointproc.fit.bayes.draws import Drawn, Guess
from pointproc.fit.bayes.priors import Priors
from pointproc.fit.bayes.space import Space
from pointproc.fit.objectives.likelihood.chains import FEWEST_DRAWS, GAIN, FitChains
from pointproc.fit.objectives.likelihood.pooling import PooledLikelihood
from pointproc.fit.objectives.likelihood.reweighting import Reweighted
from pointproc.fit.terms import Positions
from pointproc.geometry.window import Floats

#: The values at which to simulate multiply with each further parameter.
MOST_PARAMETERS = 3

_SPOKES = 1.5, 3.0, -1.5, -3.0  # standard deviations of the posterior, along each axis
_EFFECTIVE = (
    6,
    4_000,
    60_000,
)  # independent patterns: for each draw asked for, at least, and at most
_FEW_EFFECTIVE = 40  # draws, at a value where the likelihood is not to be trusted
_UNTRUSTED = 0.001  # the share of the posterior that may lie at such values
_ROUNDS = 4
_TRIAL_PROPOSALS = 2000
_FREEDOM = 5  # of the proposal's t distribution
_BURN_IN, _THIN = 50, 3


def _proposals(guess: Guess, count: int, generator: np.random.Generator) -> tuple[Floats, Floats]:
    """Return draws from a multivariate t distribution, and their log densities."""
    size = len(guess.centre)
    spread = np.sqrt(_FREEDOM / generator.chisquare(_FREEDOM, (count, 1)))
    steps = generator.normal(size=(count, size)) * spread
    logs = -(_FREEDOM + size) / 2 * np.log1p((steps**2).sum(axis=1) / _FREEDOM)
    return guess.centre + steps @ guess.factor.T, logs


def _weighed(
    pooled: PooledLikelihood,
    priors: Priors,
    proposal: Guess,
    count: int,
    generator: np.random.Generator,
) -> tuple[Floats, Floats, Floats]:
    """Return proposals, their log importance weights, and the effective draws at each."""
    thetas, densities = _proposals(proposal, count, generator)
    with np.errstate(over="ignore", invalid="ignore"):
        logs = sum(priors.log_density(k, column) for k, column in enumerate(thetas.T)) - densities
    possible, effective = logs > -math.inf, np.full(count, math.inf)
    values, effective[possible] = pooled(thetas[possible])
    logs[possible] += values
    return thetas, logs, effective


def _simulated(
    chains: FitChains, theta: Floats, free: Positions, effective_draws: float
) -> Reweighted | None:
    """Return one pattern's likelihood near some parameters, unless its chains fail there."""
    if chains.move_near(theta, short=not chains.process.attracts).problem:
        return None
    if (draws := chains.controlled_until_mixed(max(effective_draws / GAIN, FEWEST_DRAWS))) is None:
        draws = chains.until_mixed(max(effective_draws, FEWEST_DRAWS))
    return None if chains.problems(draws) else chains.likelihood(draws, free)


def _spokes(priors: Priors, proposal: Guess) -> list[tuple[Floats, float]]:
    """Return the first values at which to simulate, each with its share of the work."""
    found = [(proposal.centre, 1.0)]
    for axis in proposal.factor.T:
        for length in _SPOKES:
            ends = (proposal.centre + length * 0.8**k * axis for k in range(6))
            end = next((end for end in ends if priors(end) > -math.inf), None)
            found += [] if end is None else [(end, math.exp(-(length**2) / 4))]
    return [(values, share / sum(share for _, share in found)) for values, share in found]


def _likelihood(
    chains: list[FitChains],
    space: Space,
    priors: Priors,
    proposal: Guess,
    effective_draws: float,
    generator: np.random.Generator,
) -> tuple[PooledLikelihood, Guess, int] | None:
    """Simulate until the posterior is covered. Also return a proposal that suits it."""
    wanted, parts = _spokes(priors, proposal), []
    for _ in range(_ROUNDS):
        for values, share in wanted:
            parts.append(row := list[Reweighted]())
            for g, (own, theta) in enumerate(zip(chains, space.theta(values), strict=True)):
                if not (
                    part := _simulated(own, theta, space.layout.terms(g), share * effective_draws)
                ):
                    return None
                row.append(part)
        if not (pooled := PooledLikelihood(parts, space.positions())).overlap:
            return None
        thetas, logs, effective = _weighed(pooled, priors, proposal, _TRIAL_PROPOSALS, generator)
        weights = np.exp(logs - logs.max())
        weights /= weights.sum()
        centred = thetas - weights @ thetas
        spread = (centred.T * weights) @ centred + proposal.factor @ proposal.factor.T / 20
        proposal = Guess(weights @ thetas, np.linalg.cholesky(spread))
        untrusted = weights * (effective < _FEW_EFFECTIVE)
        if untrusted.sum() <= _UNTRUSTED:
            return pooled, proposal, len(parts)
        more = generator.choice(len(thetas), 3 * thetas.shape[1], p=untrusted / untrusted.sum())
        wanted = [(values, 0.05) for values in thetas[np.unique(more)]]
    return None


def _states(logs: Floats, allowances: Floats) -> list[int]:
    """Return the proposal at which an independence sampler stands after each one."""
    states, state, height = [], 0, -math.inf
    for k, (log, allowance) in enumerate(zip(logs.tolist(), allowances.tolist(), strict=True)):
        if log > height - allowance:
            state, height = k, log
        states.append(state)
    return states


def by_reweighting(
    chains: list[FitChains],
    space: Space,
    priors: Priors,
    guess: Guess,
    schedule: Schedule,
    stream: Stream,
) -> Drawn | None:
    """Draw from the posterior, or return None if simulations cannot cover it."""
    burn_in = _BURN_IN if schedule.burn_in is None else schedule.burn_in
    thin = schedule.thin or _THIN
    steps, generator = burn_in + schedule.draws * thin, stream.generator()
    memory.require(200.0 * steps * schedule.chains, "the draws", "keep fewer")
    effective_draws = np.clip(_EFFECTIVE[0] * schedule.draws * schedule.chains, *_EFFECTIVE[1:])
    if (found := _likelihood(chains, space, priors, guess, effective_draws, generator)) is None:
        return None
    pooled, proposal, count = found
    rows, moves = [], 0
    for _ in range(schedule.chains):
        thetas, logs, _ = _weighed(pooled, priors, proposal, steps + 1, generator)
        if logs[0] == -math.inf:  # a start must be possible
            thetas[0], logs[0] = guess.centre, -1e300
        states = np.array(_states(logs, generator.exponential(size=len(logs))))[burn_in:]
        rows.append(thetas[states[thin::thin]])
        moves += int(np.count_nonzero(np.diff(states)))
    every, named = np.vstack(rows), priors.named(np.array(rows))
    errors = pooled.errors(every, np.column_stack([one.ravel() for one in named.values()]))
    rate = moves / len(every) / thin
    approximation = (
        f"the likelihood was simulated at {count} values of the parameters and reweighted to the "
        f"others; the Monte Carlo errors include its own"
    )
    few_but_independent = schedule.draws < FEW_DRAWS and (1 - rate) ** thin < 0.2
    problems = [] if few_but_independent else diagnostics.problems(named)
    return Drawn(
        "reweighting", np.array(rows), burn_in, thin, rate, problems, approximation, errors
    )
