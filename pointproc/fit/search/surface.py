"""The likelihoods of many radii from simulations at a few, where the statistic counts pairs.

With the number of points fixed, the data enter only through that count t. Its mean is a smooth
function of R and c, and so is the normalising constant, whose derivative in log c it is. So a
polynomial is fitted to log(E t / (c R^d)) along a few paths, and integrated for each candidate.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from mcmc.checkpoint import Arrays
from mcmc.diagnostics import mean_error
from mcmc.rng import Stream
from mcmc.runner import Runner
from pointproc.fit.data import Data
from pointproc.fit.objectives.likelihood.chains import LARGE, FitChains
from pointproc.fit.objectives.likelihood.path_sampling import gauss_legendre, rates_along
from pointproc.fit.observation import Observation
from pointproc.fit.search.screening import Screening
from pointproc.geometry.window import Floats, ball_volume

_PATHS, _NODES = 8, 5
_DRAWS = 192  # at each node, with control variates
_FEWEST_CANDIDATES = 2 * _PATHS
_FEWEST_PAIRS = 2.0, 0.4  # expected where a path begins, and anywhere on it
_DEGREES = range(2, 7)
_MISFIT = 3.0  # standard deviations of chi-square
_BEYOND = 0.08  # how far the square root of an estimate of c may lie beyond the paths


class Path(NamedTuple):
    """The values of c at which one candidate is simulated."""

    observation: Observation
    factors: Floats
    stream: Stream


def suits(screening: Screening, chosen: list[int]) -> bool:
    """Tell whether some candidates differ only in R, and have one factor for their close pairs."""
    data, many = screening.data, len(chosen) >= _FEWEST_CANDIDATES
    counted = len(data.terms) == 2 and data.terms[1].counts == 2
    factor = data.terms[-1].is_factor and data.terms[-1].is_unknown
    plain = data.is_single and data.fixed_n and data.correction == "none" and data.n <= LARGE
    return many and counted and factor and plain and list(screening.columns) == ["R"]


def _means(path: Path) -> Arrays:
    """Return the mean of t at each factor, with its error; NaN if the chains fail a check."""
    thetas = [np.array([0.0, math.log(c)]) for c in path.factors]
    with Runner(path.stream) as runner:
        chains, rates = FitChains(runner, path.observation, path.stream), None
        if not chains.move_to(thetas[0], effort=0.03).problem:
            steps = [(theta, np.array([0.0, 1.0]), _DRAWS) for theta in thetas]
            rates = rates_along(chains, steps)
    found = [(rate.mean(), mean_error(rate)) for rate in rates or ()]
    return {"means": np.array(found or np.full((len(thetas), 2), np.nan))}


class _Surface(NamedTuple):
    """The polynomial."""

    longest: float  # of the radii
    dimension: int
    degree: int
    coefficients: Floats = np.empty(0)
    root: Floats = np.empty(0)  # of their covariance

    def basis(self, radii: Floats, factors: Floats) -> Floats:
        """Return the value of each term along a further axis."""
        across = chebyshev.chebvander(2 * radii / self.longest - 1, self.degree)
        down = chebyshev.chebvander(2 * factors - 1, self.degree - 1)
        i, j = np.nonzero(np.add.outer(range(self.degree + 1), range(self.degree)) <= self.degree)
        return across[..., i] * down[..., j]

    def _per_factor(self, radii: Floats, factors: Floats) -> tuple[Floats, Floats]:
        """Return E t / c, and the basis there."""
        basis = self.basis(radii, factors)
        return radii**self.dimension * np.exp(basis @ self.coefficients), basis

    def log_ratios(self, radii: Floats, counts: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the greatest log ratio for c up to 1, its error, and the unbounded estimate."""
        grid = np.linspace(0, 1, 257) ** 2
        means = grid * self._per_factor(radii[:, None], grid)[0]
        rising = np.maximum.accumulate(means, axis=1)
        c = np.array(
            [np.interp(t, row, grid, right=2) for t, row in zip(counts, rising, strict=True)]
        )
        within, (nodes, weights) = np.minimum(c, 1)[:, None], gauss_legendre(10)
        slopes, basis = self._per_factor(radii[:, None], within + (1 - within) * (1 + nodes) / 2)
        parts = slopes * weights * (1 - within) / 2
        values = counts * np.log(np.maximum(within[:, 0], 1e-300)) + parts.sum(axis=1)
        return values, np.linalg.norm((parts[:, None] @ basis)[:, 0] @ self.root, axis=1), c


def _fitted(radii: Floats, factors: Floats, found: Floats, dimension: int) -> _Surface | None:
    """Return the polynomial of one degree more than the least that fits the means, if any does."""
    if not (found > 0).all():
        return None
    means, errors = found[:, :, 0], found[:, :, 1]
    # An error from so few draws is itself noisy, and one that is too small would count most.
    dispersions = errors**2 / means
    shares = np.sqrt((dispersions + dispersions.mean(axis=1, keepdims=True)) / 2 / means).ravel()
    values, fits = np.log(means / factors / radii[:, None] ** dimension).ravel() / shares, False
    for degree in _DEGREES:
        surface = _Surface(radii[-1], dimension, degree)
        design = surface.basis(radii[:, None], factors).reshape(len(values), -1) / shares[:, None]
        root = np.linalg.pinv(design)
        misfit, free = np.sum((values - design @ root @ values) ** 2), len(design) - len(root)
        if fits:
            inflation = math.sqrt(max(misfit / free, 1))
            return surface._replace(coefficients=root @ values, root=root * inflation)
        fits = misfit < free + _MISFIT * math.sqrt(2 * free)
    return None


def interpolated(
    runner: Runner, screening: Screening, candidates: dict[int, Data]
) -> dict[int, tuple[float, float]]:
    """Return the log ratio and its error for those candidates that the paths cover."""
    observations = {k: data.observations[0] for k, data in candidates.items()}
    order = sorted(observations, key=lambda k: screening.columns["R"][k])
    radii = screening.columns["R"][order]
    n = screening.data.n
    window = screening.data.window
    pairs = math.comb(n, 2) * ball_volume(1.0, window.dimension) * radii**window.dimension
    pairs /= window.volume
    first = np.searchsorted(pairs, _FEWEST_PAIRS[0])
    if len(order) - first < _FEWEST_CANDIDATES * 3 // 4:
        return {}
    wanted = np.linspace(radii[first], radii[-1], _PATHS)
    at = np.abs(radii[:, None] - wanted).argmin(axis=0)
    if len(set(radii[at])) < _PATHS:
        return {}
    roots = np.exp(screening.maxima.theta[order, 1] / 2)
    edges, lows = np.r_[at[0], at, at[-1]], np.empty(_PATHS)
    for j, k in enumerate(at):
        wanted_low = min(roots[edges[j] : edges[j + 2] + 1].min(), 0.8)
        lows[j] = max(wanted_low, math.sqrt(_FEWEST_PAIRS[1] / pairs[k]))
    factors = np.linspace(lows, 1, _NODES, axis=1) ** 2
    paths = [
        Path(observations[order[k]], row, runner.stream.child(3, j))
        for j, (k, row) in enumerate(zip(at, factors, strict=True))
    ]
    about = {"R": radii[at].tolist(), "c": factors.tolist()}
    found = np.array([one["means"] for one in runner.map(_means, paths, "profile", "paths", about)])
    if (surface := _fitted(radii[at], factors, found, window.dimension)) is None:
        return {}
    counts = np.array([observations[k].observed[1] for k in order])
    values, errors, c = surface.log_ratios(radii, counts)
    covered = (np.sqrt(c) >= np.interp(radii, radii[at], lows) - _BEYOND) | (counts <= 1)
    covered &= (c <= 1) | [candidates[k].stationary for k in order]
    return {k: (values[i], errors[i]) for i, k in enumerate(order) if covered[i]}
