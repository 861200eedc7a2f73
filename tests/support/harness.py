"""The checks that every sampler must pass, written without the library's kernels."""

import contextlib
import math
from typing import NamedTuple
from unittest import mock

import numpy as np
from definitions import distances, log_density, upper

import pointproc as pp
from mcmc.diagnostics import mean_error
from pointproc.samplers.sample import checked_process
from pointproc.samplers.tiles import chain as tiled_chain
from pointproc.samplers.tiles import rounds


def brute_pairs(points, window, R):
    return int((distances(points, points, window)[upper(len(points))] < R).sum())


def assert_near(draws, value, error=0.0):
    """Hold the mean of (chain, draw) values to four Monte Carlo standard errors."""
    draws = np.asarray(draws, float)
    allowed = 4 * math.hypot(mean_error(draws), error)
    assert abs(draws.mean() - value) <= allowed, f"{draws.mean()} is not {value} ± {allowed}"


def _uniform(window, rng):
    while True:
        points = rng.uniform(*np.transpose(window.bounds), (256, window.dimension))
        yield from points[window.contains(points)]


def gnz_residuals(model, patterns, fixed, rng):
    """Return terms with mean zero under the model, by the Georgii-Nguyen-Zessin identity.

    With random n, E n = E integral of lambda(u | X). With n fixed, replacing a point by a uniform
    one and accepting with Barker's probability leaves the mean of any statistic unchanged.
    """
    residuals = np.empty((len(patterns), len(patterns[0])))
    labels = model.labels or getattr(model, "marks", [None])
    reach = (1.5 if isinstance(model, pp.HardCore) else 1) * min(model.practical_range, 1.0)
    locations = _uniform(patterns[0][0].window, rng)
    for at in np.ndindex(residuals.shape):
        pattern = patterns[at[0]][at[1]]
        x, window = pattern.points, pattern.window
        types = [None] * len(x) if pattern.types is None else pattern.types.tolist()
        types = pattern.marks[model.mark].tolist() if model.mark_name else types
        here, terms = log_density(model, x, types, window), []
        close = brute_pairs(x, window, reach)
        for i in rng.integers(max(len(x), 1), size=4):
            u = next(locations)
            if fixed:
                y = np.vstack([x[:i], u, x[i + 1 :]])
                gain = log_density(model, y, types, window) - here
                moved = brute_pairs(y, window, reach) - close
                terms.append((moved + y[i, 0] - x[i, 0]) / (1 + math.exp(min(-gain, 700))))
            else:
                label = labels[rng.integers(len(labels))]
                gain = log_density(model, np.vstack([x, u]), [*types, label], window) - here
                terms.append(math.exp(gain) * window.volume * len(model.labels or [0]) - len(x))
        residuals[at] = np.mean(terms)
    return residuals


@contextlib.contextmanager
def in_tiles(points_in_tile=10):
    """Make small patterns run as large ones do."""
    with (
        mock.patch.object(tiled_chain, "SMALLEST", 0),
        mock.patch.object(rounds, "POINTS_IN_TILE", points_in_tile),
    ):
        yield


class Draws(NamedTuple):
    t: np.ndarray | None
    n: np.ndarray
    patterns: list | None


class Sampler(NamedTuple):
    method: str
    fixed: bool
    tiled: bool = False

    def __str__(self):
        return f"{self.method}-{'fixed' if self.fixed else 'random'}{'-tiled' * self.tiled}"

    def draw(self, model, window, n=None, draws=2000, keep=False, seed=1):
        n = n if self.fixed else None
        if self.method == "exact":
            patterns = pp.simulate(model, window, size=draws, method="exact", rng=seed)
            radius = getattr(model, "R", 0.0)
            radius = radius if isinstance(radius, float) else 0.0
            counts = [[pp.close_pairs(p, radius) for p in patterns]]
            return Draws(np.array(counts), np.array([list(map(len, patterns))]), [patterns])
        with in_tiles() if self.tiled else contextlib.nullcontext():
            if self.tiled:
                process = checked_process(model, window, n)
                assert tiled_chain.suits(process, self.method), "the case is too small for tiles"
                draws //= 4
            run = pp.sample(
                model,
                window,
                n,
                self.method,
                draws,
                chains=2,
                keep_patterns=keep,
                rng=seed,
                workers=1,
            )
        t = run["t"] if "t" in run.names else None
        return Draws(t, run["n"], run.patterns if keep else None)


FIXED = [
    Sampler("gibbs", True),
    Sampler("metropolis", True),
    Sampler("gibbs-sweep", True),
    Sampler("gibbs-sweep", True, True),
    Sampler("gibbs", True, True),
    Sampler("metropolis", True, True),
]
RANDOM = [
    Sampler("birth-death", False),
    Sampler("metropolis", False),
    Sampler("exact", False),
    Sampler("birth-death", False, True),
]
