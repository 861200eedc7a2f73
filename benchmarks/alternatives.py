"""Other ways to draw exact Strauss samples, as prototypes that count their work.

Work is counted in neighbour searches, which is what a tuned version of each would spend its time
on. The coupling methods are charged for the one pass that succeeds, from the least depth among
the powers of two. The prototypes scan all points, and are for counting only.
"""

import math
from typing import Any

import numba
import numpy as np

import pointproc as pp
from benchmarks import pages
from mcmc.rng import Stream
from pointproc.samplers.exact import ExactSampler
from pointproc.samplers.sample import checked_process

_BUDGET = 2_000_000  # searches for one sample
_SAMPLES = 30
_ABSENT, _MAYBE, _SURE = range(3)


@numba.njit
def _bounded(x: Any, births: Any, deaths: Any, seeds: Any, R: float, c: float, swap: float) -> int:
    """Run a bounding chain through the events; return the points still undecided at time 0.

    A new point is blocked by each close point with probability 1 - c. In Huber's (2012) chain, a
    point that has exactly one blocker may take its place.
    """
    state, alive, size = np.zeros(len(x), np.int8), np.empty(len(x), np.int64), 0
    for v in np.argsort(births):
        kept = 0
        for w in alive[:size]:
            alive[kept] = w
            kept += deaths[w] > births[v] and state[w] != _ABSENT
        size, state[v] = kept, _MAYBE
        if births[v] > -np.inf:
            sure = maybe = last_sure = last_maybe = 0
            for w in alive[:size]:
                close = (x[v, 0] - x[w, 0]) ** 2 + (x[v, 1] - x[w, 1]) ** 2 < R * R
                if close and (seeds[v] * 7919.0 + seeds[v] * seeds[w] * 104729.0) % 1 > c:
                    if state[w] == _SURE:
                        sure, last_sure = sure + 1, w
                    else:
                        maybe, last_maybe = maybe + 1, w
            if seeds[v] >= swap:
                state[v] = _ABSENT if sure else _MAYBE if maybe else _SURE
            elif sure + maybe <= 1:
                state[v] = _SURE
                if sure + maybe:
                    state[last_sure if sure else last_maybe] = _ABSENT
            elif sure > 1:
                state[v] = _ABSENT
            elif sure:
                state[last_sure] = _MAYBE
        alive[size], size = v, size + 1
    return int(np.sum((state == _MAYBE) & (deaths > 0)))


def _birth_death(model: pp.Strauss, window: pp.Box, swap: float, rng: Any) -> float:
    """Return the births in the pass that couples, with exponential lifetimes."""
    rate, depth = model.beta * window.area, 1
    lives = rng.exponential(size=rng.poisson(rate))
    births, deaths, marks = -lives, np.full(len(lives), np.inf), rng.random((len(lives), 3))
    while 2 * rate * depth < _BUDGET:
        earlier = -rng.uniform(depth // 2, depth, rng.poisson(rate * (depth - depth // 2)))
        deaths = np.append(deaths, earlier)
        births = np.append(births, earlier - rng.exponential(size=len(earlier)))
        marks = np.vstack([marks, rng.random((len(earlier), 3))])
        begun = np.where(births < -depth, -np.inf, births)
        if not _bounded(
            marks[:, :2] * window.lengths, begun, deaths, marks[:, 2].copy(), model.R, model.c, swap
        ):
            return rate * depth
        depth *= 2
    return math.inf


def _partial_rejection(model: pp.Strauss, window: pp.Box, rng: Any) -> float:
    """Return the points drawn by partial rejection (Guo and Jerrum 2021; Moka and Kroese 2020).

    Each round redraws everything within R of a point of a pair that failed. Only pairs with a new
    point are tested, which favours the method.
    """
    from scipy.spatial import cKDTree

    def poisson() -> Any:
        return rng.random((rng.poisson(model.beta * window.area), 2)) * window.lengths

    kept, new, work = np.empty((0, 2)), poisson(), 0
    while (work := work + len(new)) < _BUDGET / 10:
        x = np.vstack([kept, new])
        pairs = cKDTree(x).query_pairs(model.R, output_type="ndarray")
        failed = pairs[(pairs[:, 1] >= len(kept)) & (rng.random(len(pairs)) > model.c)]
        if not len(failed):
            return work
        bad, fresh = cKDTree(x[failed.ravel()]), poisson()
        kept, new = x[bad.query(x)[0] >= model.R], fresh[bad.query(fresh)[0] < model.R]
    return math.inf


def _sweeps(model: pp.Strauss, window: pp.Box, seed: int) -> float:
    sampler = ExactSampler(checked_process(model, window, None), _BUDGET)
    sampler.first_depth = 1
    try:
        return sampler.draw(Stream(seed).state())[2] * sampler.rate
    except pp.SamplingError:
        return math.inf


def _mean(work: Any) -> str:
    found = []
    for seed in range(_SAMPLES):
        found.append(work(seed))
        if found[-1] == math.inf:
            return "gave up"
    return f"{np.mean(found):,.0f} ± {np.std(found, ddof=1) / math.sqrt(_SAMPLES):,.0f}"


def _row(title: str, model: pp.Strauss, window: pp.Box) -> list[str]:
    rng = np.random.default_rng(1)
    chains = [
        _mean(lambda _, p=swap: _birth_death(model, window, p, rng)) for swap in (0.0, 0.25, 1.0)
    ]
    return [
        title,
        _mean(lambda seed: _sweeps(model, window, seed)),
        *chains,
        _mean(lambda _: _partial_rejection(model, window, rng)),
    ]


def compared() -> str:
    """Return the table of points proposed for one sample."""
    square, plot = pp.Box((0, 1), (0, 1)), pp.Box((0, 9.6), (0, 10))
    cases = [
        ("beta = 100, c = 0.5, R = 0.05, unit square", pp.Strauss(R=0.05, c=0.5, beta=100), square)
    ]
    cases += [
        (f"pines' plot, beta = {beta}, c = {c}", pp.Strauss(R=0.7, c=c, beta=beta), plot)
        for beta, c in ((1, 0.15), (2, 0.15), (2.4, 0.15), (3.4, 0.12))
    ]
    header = ("Case", "Sweeps (used)", "Birth–death", "Swap ¼", "Swap always", "Partial rejection")
    return pages.table(header, (_row(*case) for case in cases))
