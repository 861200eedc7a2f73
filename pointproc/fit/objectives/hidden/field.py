"""The density of a log-Gaussian field on a grid, given the points, and its gradient.

The field is a sum of cosines, whose coefficients are independent a priori. A cell holds the field's
mean over it. Chains move in other coordinates, in which the posterior is nearly standard normal:

- The slowest cosines are rotated, so that each direction lies where the points are dense, or where
  they are sparse, and not in both.
- Where the data decide a direction, it stays as it is when the parameters change, and makes up for
  changes in the level and the trend. Where they do not, it scales with its prior standard
  deviation. Either choice alone would tie the parameters to the field (Papaspiliopoulos, Roberts
  and Sköld 2007).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pointproc.fit.objectives.hidden.cosines import Grid, Singles
from pointproc.fit.objectives.hidden.field_kernels import Coordinates, add_prior, shift, to_force
from pointproc.fit.objectives.hidden.plots import Pixels
from pointproc.fit.objectives.hidden.space import LEVELS, SCALE, STRENGTH, Space
from pointproc.geometry.window import Floats
from pointproc.models.cox.log_gaussian import LogGaussianCox

_APART = 0.52  # the mean distance of two points in a cell, over its side
_ALIASES = 2
_MOST_ROTATED = 500, 1000  # cosines: for few points, and for many
_WORTH_ROTATING = 1.5  # the signal over the noise, in the densest cells


class Evaluated(NamedTuple):
    """The log density, up to a constant, and its gradient."""

    value: float
    force: Singles  # in the scaled coordinates, less that of a standard normal density
    score: Floats  # in the parameters


class Field:
    """One pattern's field, in coordinates that suit the parameters `centre`.

    Attributes
    ----------
    mode : array
        The likeliest coefficients at those.
    information : array
        About how sharply the scaled coordinates decide the parameters.
    """

    def __init__(self, space: Space, g: int, grid: Grid, pixels: Pixels, centre: Floats) -> None:
        assert isinstance(space.model, LogGaussianCox)
        plot, self._model, self._space = space.plots[g], space.model, space
        self.grid, self.pixels, self._centre, n = grid, pixels, centre, len(plot.points)
        cells = np.ravel_multi_index(pixels.of(plot.points), grid.shape)
        counts = np.bincount(cells, minlength=pixels.weights.size).reshape(grid.shape)
        self.counts, self._log_density = counts.astype(np.float32), math.log(n / plot.window.volume)
        areas = np.maximum(pixels.weights, 0.02 * (counts > 0) * (pixels.weights == 0))
        areas = np.maximum(areas, 1e-25) * pixels.sides.prod()
        self._log_areas = (np.log(areas) + self._log_density).astype(np.float32)
        covariates = pixels.covariates / space.units[:, None, None]
        design = np.concatenate([np.ones((1, *grid.shape)), covariates])
        self._design = design.reshape(len(design), -1).astype(np.float32)
        self._total = np.append(n, plot.total / space.units)
        self._within = np.pad(n * pixels.within / np.outer(space.units, space.units), (1, 0))
        self._apart = _APART * math.sqrt(pixels.sides.prod())
        self._jacobian = np.eye(len(self._total), len(centre), space.slopes.start - 1)
        self._jacobian[0, space.slopes.start - 1], self._jacobian[0, LEVELS + g] = 0.0, 1.0
        self._jacobian[0, space.slopes] = space.shift[g]
        self._find_spectrum()
        self._choose_coordinates(design, self._rotate(self._find_mode()))

    def _find_spectrum(self) -> None:
        sides, (variance, scale) = self.pixels.sides, np.exp(self._centre[:LEVELS])
        turns = [np.arange(m) / (2 * m) for m in self.grid.whole]  # in a cell
        total = np.zeros(self.grid.whole)
        for a, b in np.ndindex(2 * _ALIASES + 1, 2 * _ALIASES + 1):
            x, y = turns[0][:, None] + a - _ALIASES, turns[1] + b - _ALIASES
            squares = math.tau**2 * ((x / sides[0]) ** 2 + (y / sides[1]) ** 2)
            total += self._model.spectrum(squares, scale) * (np.sinc(x) * np.sinc(y)) ** 2
        squares = (turns[0][:, None] / sides[0]) ** 2 + (turns[1] / sides[1]) ** 2
        squares *= (math.tau * scale) ** 2 / (2 * self._model.smoothness)
        self._squares = squares.astype(np.float32)
        #: The prior standard deviations of the coefficients, at the centre.
        self.roots: Singles = np.sqrt(variance * total / sides.prod()).astype(np.float32)

    def _means(self, field: Singles, offsets: Floats) -> Singles:
        logs = field + self._log_areas
        logs += offsets.astype(np.float32).dot(self._design).reshape(logs.shape)
        return np.exp(np.minimum(logs, 30, out=logs), out=logs)

    def _find_mode(self) -> Singles:
        """Return the expected counts under the likeliest field."""
        from scipy.optimize import minimize

        offsets = self._offsets(self._centre)[0]
        sds = (self.roots**-2 + float(self.counts.mean())) ** -0.5

        def objective(scaled: Floats) -> tuple[float, Floats]:
            coefficients = sds * scaled.reshape(sds.shape).astype(np.float32)
            field, white = self.grid.field(coefficients), coefficients / self.roots
            means = self._means(field, offsets)
            gradient = self.grid.coefficients(means - self.counts) + white / self.roots
            value = (means - self.counts * field).sum(dtype=float) + (white**2).sum(dtype=float) / 2
            return float(value), (sds * gradient).ravel().astype(float)

        how = {"maxiter": 30, "maxcor": 4, "ftol": 1e-5}
        found = minimize(objective, np.zeros(sds.size), jac=True, method="L-BFGS-B", options=how).x
        self.mode = sds * found.reshape(sds.shape).astype(np.float32)
        return self._means(self.grid.field(self.mode), offsets)

    def _rotate(self, means: Singles) -> tuple[Floats, Floats]:
        """Return each direction's signal over its noise, and the same where points are dense."""
        variances, dense = self.roots.astype(float) ** 2, float((means * means).sum() / means.sum())
        most = _MOST_ROTATED[int(self._total[0] > 1000)] / len(self._space.plots) ** 0.5
        size = min(np.count_nonzero(variances * dense > _WORTH_ROTATING) + 1, most)
        block = np.minimum(
            np.ceil(np.sqrt(size / variances.size) * np.array(variances.shape)), variances.shape
        )
        self._block, roots = np.s_[: int(block[0]), : int(block[1])], self.roots
        roots = roots[self._block]
        products = self.grid.products(means, (roots.shape[0], roots.shape[1])) * np.outer(
            roots, roots
        )
        values, axes = np.linalg.eigh(products)
        self._axes = axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(len(axes))])
        signal = variances * float(means.sum()) / variances.size
        densest = variances * math.sqrt(dense * float(means.mean()))
        signal[self._block] = densest[self._block] = np.maximum(values, 0).reshape(roots.shape)
        return signal, densest

    def _turned(self, values: Any, back: bool = False) -> Any:
        """Turn from the directions to the cosines, or `back`, in place."""
        own = values[self._block]
        own[:] = (own.ravel().dot(self._axes) if back else self._axes.dot(own.ravel())).reshape(
            own.shape
        )
        return values

    def _choose_coordinates(self, design: Floats, signals: tuple[Floats, Floats]) -> None:
        from scipy import fft

        signal, densest = signals
        centred, follows = signal / (2 + signal), signal / (1 + signal)
        power = 2 * self._model.smoothness
        slopes = (power + 2) / (1 + self._squares) - power  # of the log variances in the log scale
        slopes[self._block] = (slopes[self._block].ravel() @ self._axes**2).reshape(
            slopes[self._block].shape
        )
        self._sds = ((1 + densest) ** -0.5).astype(np.float32)
        rows = np.array([np.ones(slopes.size), slopes.ravel()])
        powers = (rows.reshape(LEVELS, *slopes.shape) * (1 - centred) / 2).astype(np.float32)
        self._summed_powers = powers.sum(axis=(1, 2), dtype=float)
        clustering = (rows * (centred**2 / 2 + (1 - centred) ** 2 * signal / 4).ravel()) @ rows.T
        padded = np.pad(design, ((0, 0), *np.transpose([self.grid.padding] * 2)), "symmetric")
        linear = [self._turned(fft.dctn(one, norm="ortho") / self.roots, True) for one in padded]
        shifts = np.array([self._turned(one * follows) for one in linear], np.float32)
        self._coordinates = Coordinates(self.roots, self._squares, powers, shifts, power / 2)
        rows, jacobian = np.reshape(linear, (len(linear), -1)), self._offsets(self._centre)[1]
        own = (rows * follows.ravel()) @ rows.T + self._within
        self.information = jacobian.T @ own @ jacobian
        self.information[:LEVELS, :LEVELS] += clustering

    @property
    def work(self) -> int:
        """The cost of a gradient, in cells."""
        return self.roots.size + self._axes.size // 100

    def _offsets(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return the constant and the slopes in the log intensity, and their Jacobian."""
        half, distance = math.exp(theta[STRENGTH]) / 2, self._apart / math.exp(theta[SCALE])
        # The variance between the cells is that part of the field's.
        kept = float(self._model.field_correlation(distance)) - self._space.is_median
        nearer = float(self._model.field_correlation(distance * (1 - 1e-5))) - self._space.is_median
        jacobian = self._jacobian.copy()
        offsets = jacobian.dot(theta)
        offsets[0] -= self._log_density + half * kept
        jacobian[0, :LEVELS] = -half * kept, -half * (nearer - kept) / 1e-5
        return offsets, jacobian

    def _factors(self, theta: Floats) -> Singles:
        """Return what multiplies the scaled coordinates."""
        variance, scale = (theta - self._centre)[:LEVELS].tolist()
        powers = self._coordinates.powers
        return self._sds * np.exp(variance * powers[STRENGTH] + scale * powers[SCALE])

    def _white(self, directions: Singles, offsets: Floats) -> tuple[Singles, Singles]:
        """Return the coefficients over their `roots`, and the coefficients."""
        white, coefficients = self._turned(directions), np.empty_like(directions)
        shift(self._coordinates, offsets, white, coefficients)
        return white, coefficients

    def unscaled(self, scaled: Singles, theta: Floats) -> Singles:
        """Return the coefficients of the cosines."""
        return self._white(self._factors(theta) * scaled, self._offsets(theta)[0])[1]

    def scaled(self, coefficients: Singles, theta: Floats) -> Singles:
        """Undo that."""
        white = (coefficients - self.unscaled(0 * coefficients, theta)) / self.roots
        return self._turned(white, True) / self._factors(theta)

    def log_intensity(self, scaled: Singles, theta: Floats) -> Singles:
        """Return that in each cell, but for the trend."""
        constant = float(self._offsets(theta)[0][0]) + self._log_density
        return self.grid.field(self.unscaled(scaled, theta)) + constant

    def _log_determinant(self, steps: Floats) -> float:
        """Return how the log density's constant has changed, some steps from the centre."""
        variance, scale = steps[:LEVELS].tolist()
        logs = np.log((1 + self._squares * math.exp(2 * scale)) / (1 + self._squares))
        prior = logs.size * (variance + 2 * scale)
        prior -= (self._model.smoothness + 1) * logs.sum(dtype=float)
        return float(self._summed_powers @ steps[:LEVELS] - prior / 2)

    def __call__(self, scaled: Singles, theta: Floats, with_value: bool) -> Evaluated:
        offsets, jacobian = self._offsets(theta)
        factors, steps = self._factors(theta), theta - self._centre
        white, coefficients = self._white(factors * scaled, offsets)
        means = self._means(field := self.grid.field(coefficients), offsets)
        force = self.grid.coefficients(self.counts - means)
        # The score in the variance and the scale, and then in the offsets.
        score = np.concatenate([self._summed_powers, self._total - self._design.dot(means.ravel())])
        sums = np.zeros((len(score), scaled.shape[1]), np.float32)
        add_prior(self._coordinates, steps, white, force, sums)
        to_force(self._coordinates.powers, factors, scaled, self._turned(force, True), sums, score)
        within = self._within.dot(offsets)
        found = (score[LEVELS:] - within).dot(jacobian)
        found[:LEVELS] += score[:LEVELS]
        value = math.nan
        if with_value:
            value = (self.counts * field).sum(dtype=float) - means.sum(dtype=float)
            value += (self._total - within / 2) @ offsets
            value += self._log_determinant(steps) - white.sum(dtype=float) / 2
        return Evaluated(value, force, found)
