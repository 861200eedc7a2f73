"""Chains of the field of a log-Gaussian Cox process, by Hamiltonian Monte Carlo.

The scaled coefficients are nearly standard normal, so that part of their motion is solved exactly
(Shahbaba, Lan, Johnson and Neal 2014), and the steps need not shrink as the grid grows.
"""

import copy
import functools
import math
from collections.abc import Callable
from statistics import NormalDist
from typing import Any, Self

import numpy as np

from mcmc.checkpoint import Arrays
from mcmc.rng import Stream
from pointproc.fit.objectives.hidden.cosines import Grid, Singles
from pointproc.fit.objectives.hidden.field import Evaluated, Field
from pointproc.fit.objectives.hidden.field_kernels import kick_and_turn
from pointproc.fit.objectives.hidden.plots import Plot
from pointproc.fit.objectives.hidden.sampler import HiddenChain, Sampler
from pointproc.fit.objectives.hidden.space import LEVELS, STRENGTH, Space
from pointproc.geometry.window import Floats
from pointproc.models.cox.log_gaussian import LogGaussianCox

_FINENESS = 1.0
_FEWEST_CELLS, _MOST_CELLS = 24**2, 2**20
_PADDING = 3.0  # scales. The cosines mirror the field beyond it
_ACCEPTANCE = 0.85
_MOST_STEPS = 128
_SECONDS, _SECONDS_A_CELL = 5e-5, 1.4e-8  # of a step
_ANGLE = 1.2
_DIVERGED = 30.0
_SHORTEST, _LONGEST = 1.6, 6.0  # times of a trajectory


def _grid_for(plot: Plot, model: LogGaussianCox, theta: Floats, old: Grid | None) -> Grid:
    """Return cells that resolve the frequencies of which the points tell anything.

    An estimate depends a little on where the cells' edges cut the clumps. To keep the seed out
    of that, grids come in a few sizes, and an `old` one is kept while it will do.
    """
    variance, scale = np.exp(theta[:LEVELS]).tolist()
    n, smoothness = len(plot.points), model.smoothness
    busy = n / plot.window.volume * math.exp(min(variance, 3) / 2)
    signal = busy * variance * float(model.spectrum(np.zeros(1), scale)[0])
    highest = math.sqrt(2 * smoothness * max(signal ** (1 / (smoothness + 1)) - 1, 1e-9)) / scale
    side = min(scale / 2.5, math.pi / (2.5 * highest)) / _FINENESS
    most = min(max(2**14, 8 * n) * _FINENESS**2, _MOST_CELLS)
    limits, lengths = (round(_FEWEST_CELLS * _FINENESS**2), round(most)), plot.window.lengths
    if old and 0.7 < max(old.shape) / max(plot.shape_for(side, *limits)) < 1.8:
        shape = old.shape
    else:
        halvings = round(2 * math.log2(max(lengths) / side)) / 2
        shape = plot.shape_for(max(lengths) / 2**halvings, *limits)
    reach = min(_PADDING * scale, 0.6 * max(lengths))
    left, right = (math.ceil(reach * m / length) for m, length in zip(shape, lengths, strict=True))
    if old and old.shape == shape and 0.7 < (max(old.padding) + 2) / (max(left, right) + 2) < 1.6:
        return old
    return Grid(shape, (left, right))


class FieldSampler(Sampler):
    """The field and the parameters move together."""

    method, first_round = "Hamiltonian Monte Carlo", 12
    monitored = ("slope",)
    tallies = "slope", "acceptance", "steps", "accepted moves"

    def __init__(self, space: Space, centre: Floats) -> None:
        self.space, self.centre, self.share = space, centre, 1.0
        self.fields: list[Field] = []
        self.step, self.time = 0.25, 2.0
        self._arrange(True)

    @property
    def reference(self) -> Floats:
        """The centre, with the variance of the present place on the path."""
        return self.centre + 2 * math.log(self.share) * (np.arange(len(self.centre)) == STRENGTH)

    def _arrange(self, regrid: bool) -> None:
        space, fields = self.space, []
        assert isinstance(space.model, LogGaussianCox)
        for g, plot in enumerate(space.plots):
            old = self.fields[g].grid if self.fields else None
            grid = old if old and not regrid else _grid_for(plot, space.model, self.centre, old)
            pixels = self.fields[g].pixels if old == grid else plot.pixels(grid.shape)
            fields.append(Field(space, g, grid, pixels, self.reference))
        self.fields, free = fields, np.ix_(space.free, space.free)
        nudges = 0.02 * np.ptp(space.ends, axis=1) * np.array([[-1], [1]])
        slopes = [space.prior_slopes(space.ends.mean(axis=1) + nudge) for nudge in nudges]
        prior = (
            np.maximum((slopes[0] - slopes[1]) / (2 * nudges[1]), 0)
            + 4 / np.ptp(space.ends, axis=1) ** 2
        )
        self.mass = (sum(field.information for field in fields) + np.diag(prior + 0.5))[free]
        #: Times a standard normal momentum, the velocity of the parameters.
        self.velocity = np.zeros((len(space.free), len(self.mass)))
        self.velocity[space.free] = np.linalg.inv(np.linalg.cholesky(self.mass)).T

    def describe(self) -> dict[str, Any]:
        grids = [field.grid for field in self.fields]
        return {"centre": self.reference.tolist(), "steps": [self.step, self.time], "grids": grids}

    def chain(self, theta: Floats, stream: Stream) -> "FieldChain":
        return FieldChain(self, theta, stream)

    def tuned(self, draws: Floats, thin: int) -> Self:
        other, free = copy.copy(self), self.space.free
        rate = np.clip(self.per_sweep(draws, thin, "acceptance"), 0.02, 0.98)
        errors = [NormalDist().inv_cdf(1 - one / 2) for one in (_ACCEPTANCE, rate)]
        other.step = min(
            self.step * float(np.clip(math.sqrt(errors[0] / errors[1]), 0.3, 1.6)), 0.9
        )
        if free.any():
            later = draws[:, draws.shape[1] // 2 :, : len(free)].reshape(-1, len(free))
            other.centre = np.median(later, axis=0)
            other._arrange(True)
            # A path should take the slowest parameter about a quarter of the way round its orbit.
            jumps = (np.diff(draws[:, :, : len(free)][:, :, free], axis=1) ** 2).mean(axis=(0, 1))
            spread = draws[:, :, : len(free)][:, :, free].var(axis=(0, 1))
            angle = math.sqrt(np.min(jumps / (spread + 1e-12)) / rate / thin) + 1e-6
            other.time = float(np.clip(self.time * min(_ANGLE / angle, 2), _SHORTEST, _LONGEST))
        return other

    def along(self, share: float) -> Self:
        other = copy.copy(self)
        other.share, other.time = share, _SHORTEST
        other._arrange(False)
        return other

    def path(self) -> list[tuple[float, float]]:
        nodes, weights = np.polynomial.legendre.leggauss(8 + 4 * (self.space.counts[0] > 1000))
        return list(zip((1 - nodes) / 2, weights / 2, strict=True))

    def settings(self) -> dict[str, Any]:
        return {"cells": [list(field.grid.shape) for field in self.fields]}

    def acceptance_rate(self, draws: Floats, thin: int) -> float:
        return self.per_sweep(draws, thin, "accepted moves")

    def slopes(self, draws: Floats) -> Floats:
        """On the path, the field's standard deviation shrinks."""
        return self.tally(draws, "slope") * 2 / self.share

    def seconds(self, draws: Floats, thin: int) -> float:
        step = sum(_SECONDS + _SECONDS_A_CELL * one.work for one in self.fields)
        return step * (1 + self.per_sweep(draws, thin, "steps"))

    def intensity_at(self, local: Floats) -> Callable[[Floats], Floats]:
        at = local.T / self.fields[0].pixels.sides[:, None] - 0.5
        return functools.partial(_intensity, at, self.space.plots[0].factor(local))


def _intensity(at: Floats, factors: Floats, logs: Floats) -> Floats:
    from scipy.ndimage import map_coordinates

    return factors * map_coordinates(np.exp(logs), at, order=1, mode="nearest")


def _squared(arrays: list[Singles]) -> float:
    return sum(float(np.square(array).sum(dtype=float)) for array in arrays)


class FieldChain(HiddenChain):
    """It starts with a field that follows the counts."""

    sampler: FieldSampler
    compiled = False

    def __init__(self, sampler: FieldSampler, theta: Floats, stream: Stream) -> None:
        self.sampler, self.columns = sampler, len(theta) + len(sampler.tallies)
        self._stream = stream
        self._theta = theta.copy()
        self._tallies = np.zeros(len(sampler.tallies))
        self._sweeps, self._present = 0, list[Evaluated]()
        self._scaled = list(map(self._start, sampler.fields))

    def _start(self, field: Field) -> Singles:
        scaled = field.scaled(field.mode, self._theta)
        generator = self._stream.child(self._sweeps, 1).generator()
        return scaled + 0.7 * generator.standard_normal(scaled.shape, np.float32)

    def retarget(self, sampler: FieldSampler) -> None:
        old, self._theta = self._theta, np.where(sampler.space.free, self._theta, sampler.reference)
        ratio = sampler.share / self.sampler.share
        for g, (before, field) in enumerate(zip(self.sampler.fields, sampler.fields, strict=True)):
            if before.grid == field.grid:
                self._scaled[g] = field.scaled(
                    ratio * before.unscaled(self._scaled[g], old), self._theta
                )
            else:
                self._scaled[g] = self._start(field)
        self.sampler, self._present = sampler, []

    def _evaluated(self, scaled: list[Singles], theta: Floats, with_value: bool) -> list[Evaluated]:
        each = zip(self.sampler.fields, scaled, strict=True)
        return [field(own, theta, with_value) for field, own in each]

    def _trajectory(
        self, step: float, count: int, generator: np.random.Generator
    ) -> tuple[float, tuple[Floats, list[Singles], list[Evaluated]]]:
        """Return the change in the log density, with new momenta, and the state at the end."""
        space, velocity = self.sampler.space, self.sampler.velocity
        reference = self.sampler.reference.tolist()
        theta, scaled, found = self._theta, [own.copy() for own in self._scaled], self._present
        momenta = [generator.standard_normal(own.shape, np.float32) for own in scaled]
        momentum = generator.standard_normal(velocity.shape[1])

        def log_density() -> float:
            kinetic = (_squared(momenta) + momentum @ momentum) / 2
            return float(sum(one.value for one in found) + space.log_prior(theta) - kinetic)

        before = log_density()
        for k in range(count + 1):
            kick, angle = step if 0 < k < count else step / 2, step * (k < count)
            score = sum((one.score for one in found), space.prior_slopes(theta))
            momentum += kick * score.dot(velocity)
            for own, its_momenta, one in zip(scaled, momenta, found, strict=True):
                kick_and_turn(own, its_momenta, one.force, kick, angle)
            if k == count:
                break
            theta = theta + velocity.dot(step * momentum)
            if not math.dist(theta.tolist(), reference) < _DIVERGED:
                return -math.inf, (theta, scaled, found)
            found = self._evaluated(scaled, theta, k == count - 1)
        return log_density() - before, (theta, scaled, found)

    def _sweep(self) -> None:
        sampler, generator = self.sampler, self._stream.child(self._sweeps).generator()
        # Now and then a much shorter step frees a chain from where the density is steep.
        step = sampler.step * generator.uniform(0.7, 1.2)
        count = min(math.ceil(sampler.time * generator.uniform(0.5, 1.3) / step), _MOST_STEPS)
        step *= 0.3 if generator.random() < 0.1 else 1
        self._present = self._present or self._evaluated(self._scaled, self._theta, True)
        change, state = self._trajectory(step, count, generator)
        chance = math.exp(min(change, 0.0)) if change > -math.inf else 0.0
        if accepted := generator.random() < chance:
            self._theta, self._scaled, self._present = state
        self._tallies += 0, chance, count, accepted
        self._tallies[0], self._sweeps = self._present[0].score[STRENGTH], self._sweeps + 1

    def advance(self, out: Floats, thin: int, done: int, stop: int) -> int:
        for number in range(done, stop):
            with np.errstate(over="ignore", invalid="ignore"):
                self._sweep()
            if (number + 1) % thin == 0:
                out[number // thin] = np.append(self._theta, self._tallies)
        return stop

    def snapshot(self) -> Singles:
        return self.sampler.fields[0].log_intensity(self._scaled[0], self._theta)

    def save(self) -> Arrays:
        own = {
            "theta": self._theta,
            "tallies": self._tallies.copy(),
            "sweeps": np.array(self._sweeps),
        }
        return own | {f"field {g}": scaled for g, scaled in enumerate(self._scaled)}

    def load(self, saved: Arrays) -> None:
        self._theta, self._tallies = saved["theta"], saved["tallies"].copy()
        self._scaled = [saved[f"field {g}"] for g in range(len(self._scaled))]
        self._sweeps, self._present = int(saved["sweeps"]), []
