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
        self._covariates = covariates.reshape(len(covariates), counts.size).astype(np.float32)
        self._total = np.append(n, plot.total / space.units)
        self._within = n * pixels.within / np.outer(space.units, space.units)
        self._apart = _APART * math.sqrt(pixels.sides.prod())
        self._jacobian = np.eye(len(self._total), len(centre), space.slopes.start - 1)
        self._jacobian[0, space.slopes.start - 1], self._jacobian[0, LEVELS + g] = 0.0, 1.0
        self._jacobian[0, space.slopes] = space.shift[g]
        self._find_spectrum()
        self._choose_coordinates(covariates, self._rotate(self._find_mode()))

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
        self._reference = (1 / (1 + squares)).astype(np.float32)
        #: The prior standard deviations of the coefficients, at the centre.
        self.roots: Singles = np.sqrt(variance * total / sides.prod()).astype(np.float32)

    def _means(self, field: Singles, offsets: Singles) -> Singles:
        logs = field + self._log_areas + offsets[0]
        if len(self._covariates):
            logs += (offsets[1:] @ self._covariates).reshape(logs.shape)
        return np.exp(np.minimum(logs, 30, out=logs), out=logs)

    def _find_mode(self) -> Singles:
        """Return the expected counts under the likeliest field."""
        from scipy.optimize import minimize

        offsets = self._offsets(self._centre)[0].astype(np.float32)
        sds = (self.roots**-2 + float(self.counts.mean())) ** -0.5

        def objective(scaled: Floats) -> tuple[float, Floats]:
            coefficients = sds * scaled.reshape(sds.shape).astype(np.float32)
            means, white = (
                self._means(field := self.grid.field(coefficients), offsets),
                coefficients / self.roots,
            )
            gradient = self.grid.coefficients(means - self.counts) + white / self.roots
            value = (means - self.counts * field).sum(dtype=float) + np.square(white).sum(
                dtype=float
            ) / 2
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
        own[:] = (own.ravel() @ self._axes if back else self._axes @ own.ravel()).reshape(own.shape)
        return values

    def _choose_coordinates(self, covariates: Floats, signals: tuple[Floats, Floats]) -> None:
        from scipy import fft

        signal, densest = signals
        centred, follows = signal / (2 + signal), signal / (1 + signal)
        slopes = self._scale_slopes(self._squares)
        slopes[self._block] = (slopes[self._block].ravel() @ self._axes**2).reshape(
            slopes[self._block].shape
        )
        self._sds = ((1 + densest) ** -0.5).astype(np.float32)
        rows = np.array([np.ones(slopes.size), slopes.ravel()])
        self._powers = (rows * (1 - centred.ravel()) / 2).astype(np.float32)
        self._summed_powers = self._powers.sum(axis=1, dtype=float)
        clustering = (rows * (centred**2 / 2 + (1 - centred) ** 2 * signal / 4).ravel()) @ rows.T
        plain = np.concatenate([np.ones((1, *self.grid.shape)), covariates])
        padded = np.pad(plain, ((0, 0), *np.transpose([self.grid.padding] * 2)), "symmetric")
        linear = [self._turned(fft.dctn(one, norm="ortho") / self.roots, True) for one in padded]
        self._linear = np.reshape(
            [self._turned(one * follows) for one in linear], (len(linear), -1)
        ).astype(np.float32)
        rows, jacobian = np.reshape(linear, (len(linear), -1)), self._offsets(self._centre)[1]
        own = (rows * follows.ravel()) @ rows.T
        own[1:, 1:] += self._within
        self.information = jacobian.T @ own @ jacobian
        self.information[:LEVELS, :LEVELS] += clustering

    @property
    def work(self) -> int:
        """The cost of a gradient, in cells."""
        return self.roots.size + self._axes.size // 100

    def _scale_slopes(self, squares: Any) -> Any:
        """Return those of the coefficients' log variances in the log scale."""
        power = 2 * self._model.smoothness
        return (power + 2) / (1 + squares) - power

    def _offsets(self, theta: Floats) -> tuple[Floats, Floats]:
        """Return the constant and the slopes in the log intensity, and their Jacobian."""
        half, distance = math.exp(theta[STRENGTH]) / 2, self._apart / math.exp(theta[SCALE])
        # The variance between the cells is that part of the field's.
        kept = float(self._model.field_correlation(distance)) - self._space.is_median
        nearer = float(self._model.field_correlation(distance * (1 - 1e-5))) - self._space.is_median
        jacobian = self._jacobian.copy()
        offsets = jacobian @ theta
        offsets[0] -= self._log_density + half * kept
        jacobian[0, :LEVELS] = -half * kept, -half * (nearer - kept) / 1e-5
        return offsets, jacobian

    def _parts(self, theta: Floats, offsets: Floats) -> tuple[Singles, Singles]:
        """Return what multiplies the scaled coordinates, and what is then taken off."""
        logs = (theta[:LEVELS] - self._centre[:LEVELS]).astype(np.float32) @ self._powers
        shape = self.roots.shape
        return self._sds * np.exp(logs).reshape(shape), (
            offsets.astype(np.float32) @ self._linear
        ).reshape(shape)

    def unscaled(self, scaled: Singles, theta: Floats) -> Singles:
        """Return the coefficients of the cosines."""
        factors, shifts = self._parts(theta, self._offsets(theta)[0])
        return self.roots * (self._turned(factors * scaled) - shifts)

    def scaled(self, coefficients: Singles, theta: Floats) -> Singles:
        """Undo that."""
        factors, shifts = self._parts(theta, self._offsets(theta)[0])
        return self._turned(coefficients / self.roots + shifts, True) / factors

    def log_intensity(self, scaled: Singles, theta: Floats) -> Singles:
        """Return that in each cell, but for the trend."""
        constant = float(self._offsets(theta)[0][0]) + self._log_density
        return self.grid.field(self.unscaled(scaled, theta)) + constant

    def __call__(self, scaled: Singles, theta: Floats, with_value: bool) -> Evaluated:
        offsets, jacobian = self._offsets(theta)
        factors, shifts = self._parts(theta, offsets)
        variance, scale = (steps := theta[:LEVELS] - self._centre[:LEVELS]).tolist()
        squares = self._squares * math.exp(2 * scale)
        ratios = (
            variance
            + 2 * scale
            - (self._model.smoothness + 1) * np.log((1 + squares) * self._reference)
        )
        white = self._turned(factors * scaled) - shifts
        field, pull = self.grid.field(self.roots * white), white * np.exp(-ratios)
        means = self._means(field, offsets.astype(np.float32))
        gradient = self.roots * self.grid.coefficients(self.counts - means) - pull
        squared = pull * white
        expected = float(means.sum(dtype=float if with_value else None))
        linear = self._total - self._linear @ gradient.ravel()
        linear[0] -= expected
        if len(self._covariates):
            linear[1:] -= self._covariates @ means.ravel() + self._within @ offsets[1:]
        gradient = factors * self._turned(gradient, True)
        excess = squared - 1
        score = linear @ jacobian
        score[:LEVELS] += self._powers @ (gradient * scaled).ravel() + self._summed_powers
        score[:LEVELS] += excess.sum() / 2, np.vdot(excess, self._scale_slopes(squares)) / 2
        value = math.nan
        if with_value:
            value = float((self.counts * field).sum(dtype=float) + self._total @ offsets) - expected
            value += float(self._summed_powers @ steps - (squared + ratios).sum(dtype=float) / 2)
            value -= float(offsets[1:] @ self._within @ offsets[1:]) / 2
        return Evaluated(value, gradient + scaled, score)
