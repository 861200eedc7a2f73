"""Chains of the parents of a cluster process."""

import copy
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from mcmc import memory
from mcmc.checkpoint import Arrays
from mcmc.rng import Stream
from pointproc.fit.objectives.hidden.parent_state import TALLIES, Latent, Problem, Workspace
from pointproc.fit.objectives.hidden.parent_sweeps import count_up, sweeps
from pointproc.fit.objectives.hidden.plots import Pixels, Plot
from pointproc.fit.objectives.hidden.sampler import HiddenChain, Sampler
from pointproc.fit.objectives.hidden.space import LEVELS, SCALE, STRENGTH, Space
from pointproc.geometry.arithmetic.vector import LANES
from pointproc.geometry.window import Floats
from pointproc.models.cox.model import NeymanScott

_MARGIN = 4.0  # standard deviations of the scatter
_PIXELS = 2.5  # in one of those
_CHANCES = 0.2, 0.2  # of a birth and of a split; a death and a merger are as likely
_CHANCES_IF_SHARP = 0.15, 0.05
_SPLIT = 0.7  # standard deviations of the scatter
_LAST_ODDS, _ODDS_STEP = 6.0, 0.7
_SECONDS = 7e-9  # for a unit of work
_LEAST_REACH, _MOST_REACH = 4.2, 7.0


def _in_cells(points: Floats, lengths: Sequence[float], side: float) -> tuple[Any, Any, Any, float]:
    """Return the order of some points by cell, where each cell starts, the shape, and the side."""
    side = max(side, math.sqrt(math.prod(lengths) / len(points)), max(lengths) / len(points))
    shape = np.ceil(np.divide(lengths, side)).astype(int)
    cells = np.ravel_multi_index(tuple((points * (1 / side)).astype(int).T), shape, mode="clip")
    starts = np.cumsum(np.bincount(cells + 1, minlength=shape.prod() + 1))
    return np.argsort(cells, kind="stable"), starts, shape, side


def _depth(plot: Plot, pixels: Pixels, has_trend: bool) -> Floats:
    from scipy.ndimage import distance_transform_edt

    if has_trend or pixels.weights.size == 1:
        return np.zeros(pixels.weights.shape)
    full = np.pad(pixels.weights >= pixels.weights.max() * (1 - 1e-9), 1)
    return distance_transform_edt(full, pixels.sides)[1:-1, 1:-1] - 1.5 * pixels.sides.max()


def _adapted(step: float, rate: float, goal: float) -> float:
    return step * float(np.clip((rate + 0.02) / (goal + 0.02), 0.25, 2.0))


class ParentSampler(Sampler):
    """Births, deaths and shifts of the parents, and Metropolis updates of the parameters."""

    method, tallies, first_round = "births and deaths of the parents", TALLIES, 32
    monitored = "parents", "mass"

    def __init__(self, space: Space, centre: Floats) -> None:
        assert isinstance(space.model, NeymanScott)
        self.space, self.centre, self.share, self._model = space, centre, 1.0, space.model
        self._steps = np.array([1.7, 1.2, 2.0])  # of shifts, the scale and the trend
        self._scale = 0.0  # for which the grids were made
        self._arrange()

    def _grids(self, scale: float) -> dict[str, Any]:
        """Sort the points into cells, and lay the trend on pixels."""
        space, model, parts = self.space, self._model, dict[str, list[Any]]()
        first = cells = pixel = 0
        within = np.zeros((len(space.units),) * 2)
        for plot in space.plots:
            side, n = 2.5 * model.deviation * scale, len(plot.points)
            order, starts, shape, side = _in_cells(plot.points, plot.window.lengths, side)
            most = 1 if plot.is_flat and model.is_normal else min(max(2**14, 32 * n), 2**22)
            pixels = plot.pixels(plot.shape_for(model.deviation * scale / _PIXELS, 1, most))
            covariates = pixels.covariates.reshape(len(space.units), pixels.weights.size)
            own = {
                "points": plot.points[order],
                "starts": first + starts,
                "layout": [
                    [first, n, cells, *shape, pixel, *pixels.weights.shape, 0, 0, 0, plot.is_flat]
                ],
                "sizes": [[*plot.window.lengths, 1 / side]],
                "weights": pixels.weights.ravel(),
                "covariates": covariates.T / space.units,
                "depth": _depth(plot, pixels, model.trend is not None).ravel(),
            }
            for key, part in own.items():
                parts.setdefault(key, []).append(part)
            first, cells, pixel = first + n, cells + len(starts), pixel + pixels.weights.size
            within += n * pixels.within / np.outer(space.units, space.units)
        found = {key: np.concatenate(part) for key, part in parts.items()}
        found.update({key: np.ascontiguousarray(found[key].T) for key in ("points", "covariates")})
        return {**found, "within": within}

    def _arrange(self) -> None:
        space, model, n = self.space, self._model, int(self.space.counts.sum())
        rate, scale = np.exp(self.centre[:LEVELS]).tolist()
        size = math.exp(self.centre[space.levels].max())
        if not 0.75 < self._scale / scale < 1.33:
            self._arrays, self._scale = self._grids(scale), scale
        margin = min(_MARGIN * model.deviation, model.reach)
        layout, lengths = self._arrays["layout"].copy(), self._arrays["sizes"][:, :2]
        expected = rate * (lengths + 2 * margin * scale).prod(axis=1)
        memory.require(400 * expected.sum(), "the parents", "check the unit of the parameters")
        room = (
            np.minimum(30 * space.counts, 8 * expected + 2 * space.counts + 5000)
            + 2 * expected
            + 300
        )
        layout[:, 9], layout[:, 10] = room, (2 if model.is_normal else 1) * expected + 20
        layout[:, 8] = np.cumsum(layout[:, 9]) - layout[:, 9]
        # A point far from every parent must cost more than a parent of its own would.
        reach = float(np.clip(math.sqrt(2 * size + 4), _LEAST_REACH, _MOST_REACH))
        each = zip(space.counts, space.plots, strict=True)
        information = sum(count * plot.covariance for count, plot in each) / np.outer(
            *[space.units] * 2
        )
        count = len(space.units)
        steps = np.linalg.cholesky(np.linalg.inv(information + 1e-3 * np.eye(count)))
        self.problem = Problem(
            scatter=model.replaced(scale=1.0).compiled(),
            is_normal=model.is_normal,
            reach=min(reach, model.reach),
            margin=margin,
            step=float(space.step),
            share=self.share,
            **{**self._arrays, "layout": layout},
            total=np.sum([plot.total for plot in space.plots], axis=0) / space.units,
            shift=space.shift,
            free=space.free,
            ends=space.ends,
            tables=space.tables,
            chances=np.cumsum(np.repeat(_CHANCES if model.is_normal else _CHANCES_IF_SHARP, 2)),
            split_step=_SPLIT * model.deviation,
            shift_step=self._steps[0] * model.deviation / math.sqrt(1 + size * self.share),
            scale_step=self._steps[1] / math.sqrt(n),
            trend_steps=steps * self._steps[2] / math.sqrt(count or 1),
            trend_updates=(count + 1) // 2,
        )

    def describe(self) -> dict[str, Any]:
        return {"centre": self.centre.tolist(), "steps": self._steps.tolist(), "share": self.share}

    def chain(self, theta: Floats, stream: Stream) -> "ParentChain":
        return ParentChain(self, theta, stream)

    def tuned(self, draws: Floats, thin: int) -> Self:
        other, problem = copy.copy(self), self.problem
        other.centre = np.median(draws[:, draws.shape[1] // 2 :, : len(self.centre)], axis=(0, 1))
        tries = (
            (1 - problem.chances[-1]) * problem.layout[:, 10].sum(),
            int(self.space.free[SCALE]),
            problem.trend_updates,
        )
        each = zip(self._steps, ("shifts", "scales", "trends"), tries, strict=True)
        other._steps = np.array(
            [
                min(_adapted(step, self.per_sweep(draws, thin, name) / count, 0.35), 4.0)
                if count
                else step
                for step, name, count in each
            ]
        )
        other._arrange()
        return other

    def along(self, share: float) -> Self:
        other = copy.copy(self)
        other.share = share
        other._arrange()
        return other

    def path(self) -> list[tuple[float, float]]:
        """The places are even in the log odds of the share; the ends stand for the tails."""
        rate, scale = np.exp(self.centre[:LEVELS])
        contrast = 1 / (rate * math.tau * (self._model.deviation * scale) ** 2)
        odds = np.arange(_LAST_ODDS, -math.log1p(contrast) - 3, -_ODDS_STEP)
        shares = 1 / (1 + np.exp(-odds))
        weights = _ODDS_STEP * shares * (1 - shares)
        weights[[0, -1]] += (1 - weights.sum()) * weights[[0, -1]] / weights[[0, -1]].sum()
        return list(zip(shares.tolist(), weights.tolist(), strict=True))

    def acceptance_rate(self, draws: Floats, thin: int) -> float:
        return self.per_sweep(draws, thin, "accepted moves") / float(
            self.problem.layout[:, 10].sum()
        )

    def slopes(self, draws: Floats) -> Floats:
        """On the path, the clusters shrink, and independent points make up for that."""
        rate, size = np.exp(self.centre[[STRENGTH, LEVELS]])
        background, share = self.tally(draws, "background"), self.share
        points = (self.space.counts[0] - background) / share - background / (1 - share)
        return points - size * (self.tally(draws, "mass") - rate * self.space.areas[0])

    def seconds(self, draws: Floats, thin: int) -> float:
        return _SECONDS * self.per_sweep(draws, thin, "work")

    def intensity_at(self, local: Floats) -> Callable[[Floats], Floats]:
        plot, scale = self.space.plots[0], math.exp(self.centre[SCALE])
        order, starts, shape, side = _in_cells(local, plot.window.lengths, scale)
        layout, sizes = self.problem.layout.copy(), self.problem.sizes.copy()
        layout[0, 1], layout[0, 3:5], sizes[0, 2] = len(local), shape, 1 / side
        points = np.ascontiguousarray(local[order].T)
        problem = self.problem._replace(points=points, starts=starts, layout=layout, sizes=sizes)
        volume = problem.scatter.volume(problem.step / scale) * scale**2
        factors = plot.factor(local) * math.exp(self.centre[LEVELS]) / volume
        return functools.partial(_intensity, problem, self.centre, np.argsort(order), factors)


def _state(problem: Problem, theta: Floats, counts: Any, parents: Floats) -> Latent:
    """Return a state with some parents, in the order of their patterns, and nothing counted."""
    layout = problem.layout
    rows, counts = np.zeros((layout[:, 9].sum(), 3)), np.array(counts, np.int64)
    for g, own in enumerate(np.split(parents, np.cumsum(counts)[:-1])):
        counts[g] = min(len(own), layout[g, 9])
        rows[layout[g, 8] :][: counts[g], :2] = own[: counts[g]]
    sums = np.zeros(problem.points.shape[1])
    return Latent(theta.copy(), counts, rows, sums, problem.weights.copy())


def _workspace(problem: Problem, state: Latent) -> Workspace:
    size, row = 3 * len(state.sums) + 2 * LANES, np.empty(problem.layout[:, 7].max())
    proposed = copy.deepcopy(state)
    tallies = np.zeros(len(TALLIES))
    heads, links = (np.empty(len(one), np.int64) for one in (problem.starts, state.parents))
    notes = np.empty(size, np.uint64), np.zeros(size)
    return Workspace(proposed, *notes, row, heads, links, np.zeros((3, 3)), tallies)


def _intensity(
    problem: Problem, theta: Floats, order: Any, factors: Floats, parents: Floats
) -> Floats:
    state = _state(problem, theta, [len(parents)], parents)
    count_up(problem, state, _workspace(problem, state))
    return state.sums[order] * factors


class ParentChain(HiddenChain):
    """It starts with parents at some of the points."""

    sampler: ParentSampler

    def __init__(self, sampler: ParentSampler, theta: Floats, stream: Stream) -> None:
        self.sampler, self.columns = sampler, len(theta) + len(TALLIES)
        self._rng, generator = stream.state(), stream.generator()
        chances = np.minimum(np.exp(-theta[sampler.space.levels]), 1)
        each = zip(sampler.space.plots, chances, strict=True)
        parents = [one.points[generator.random(len(one.points)) < p] for one, p in each]
        self._place(theta, parents, np.zeros(len(TALLIES)))

    def _place(self, theta: Floats, parents: list[Floats], tallies: Floats) -> None:
        """Take up a state. Points that no parent reaches get parents, a few at a time."""
        problem = self.sampler.problem
        while True:
            self._state = _state(problem, theta, list(map(len, parents)), np.vstack(parents))
            self._space = _workspace(problem, self._state)
            count_up(problem, self._state, self._space)
            self._space.tallies[:] = tallies
            if problem.share < 1 or self._state.sums.all():
                return
            for g, (first, n) in enumerate(problem.layout[:, :2]):
                alone = first + np.flatnonzero(self._state.sums[first : first + n] == 0)
                room = problem.layout[g, 9] - len(added := problem.points.T[alone[::8]])
                parents[g] = np.vstack([added, parents[g][:room]])

    def _parents(self) -> list[Floats]:
        each = zip(self.sampler.problem.layout[:, 8], self._state.counts, strict=True)
        return [self._state.parents[slot : slot + count, :2].copy() for slot, count in each]

    def retarget(self, sampler: ParentSampler) -> None:
        parents, self.sampler = self._parents(), sampler
        self._place(self._state.theta, parents, self._space.tallies)

    def advance(self, out: Floats, thin: int, done: int, stop: int) -> int:
        sweeps(self.sampler.problem, self._state, self._space, self._rng, out, thin, done, stop)
        return stop

    def snapshot(self) -> Floats:
        return self._parents()[0]

    def save(self) -> Arrays:
        own = {"theta": self._state.theta, "counts": self._state.counts, "rng": self._rng}
        own.update(parents=np.vstack(self._parents()), tallies=self._space.tallies)
        return {key: array.copy() for key, array in own.items()}

    def load(self, saved: Arrays) -> None:
        self._rng = saved["rng"].copy()
        parents = np.split(saved["parents"], np.cumsum(saved["counts"])[:-1])
        self._place(saved["theta"], parents, saved["tallies"])
