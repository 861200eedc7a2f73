"""The intensity that a fit predicts."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mcmc import checks
from mcmc.errors import ConvergenceWarning, warn
from mcmc.runner import Runner
from pointproc.errors import ModelWarning
from pointproc.fit.maximise import maximise
from pointproc.fit.objectives.pseudo.changes import Changes
from pointproc.fit.objectives.pseudo.residual_measure import Measure, type_number
from pointproc.fit.objectives.regression import LogLinear
from pointproc.fit.observation import Observation
from pointproc.fit.results import hidden
from pointproc.fit.results.estimates import Estimates
from pointproc.geometry.box import Box
from pointproc.geometry.rasters.raster import Raster
from pointproc.geometry.window import Floats, Window
from pointproc.models.compiled import covariates
from pointproc.models.process import Process
from pointproc.samplers import methods
from pointproc.samplers.replicates import Pilot
from pointproc.summaries.nulls import counts_for

#: From locations that are measured from the window's low corner, to (location, type) values.
Intensities = Callable[[Floats], Floats]

_PIXELS, _MOST_PIXELS = 2**16, 2**24
_NODES = 2**14
_SIMULATED_POINTS = 300_000
_FEWEST_PATTERNS, _MOST_PATTERNS = 20, 4000
_MISCOUNT = 0.1
_MARKS = 16
_DEGREE = 3  # of the log intensity, as a polynomial in the log activity


def _log_trend(observation: Observation, theta: Floats, local: Floats) -> Floats:
    process = observation.process
    if not process.given.trend:
        return np.zeros((len(local), process.type_count))
    slopes = np.append(theta, 0.0)[process.trend_places]
    return covariates.values_at(process.trend, local) @ slopes.T


def _regressed(
    trend: Intensities, window: Window, points: Floats, count: int
) -> Callable[[Floats], Floats]:
    """Fit the intensity of the points of `count` patterns as a smooth function of the trends."""
    nodes = trend(window._lattice(_NODES))
    low, high = nodes.min(axis=0), nodes.max(axis=0)

    def powers(logs: Floats) -> Floats:
        scaled = (2 * np.clip(logs, low, high) - low - high) / np.where(high > low, high - low, 1)
        return np.hstack([np.ones((len(logs), 1)), *(scaled**k for k in range(1, _DEGREE + 1))])

    _, sizes, axes = np.linalg.svd(powers(nodes), full_matrices=False)
    turn = (axes.T / np.maximum(sizes, 1e-300))[:, sizes > 1e-3 * sizes[0]]
    rows, level = powers(nodes) @ turn, max(len(points), 1e-300) / count / window.volume
    weights = np.full(_NODES, max(len(points), 1e-300) / _NODES)
    objective = LogLinear((powers(trend(points)) @ turn).sum(axis=0), rows, weights)
    bounds = np.tile([[-np.inf], [np.inf]], turn.shape[1])
    best = maximise(objective, np.zeros(turn.shape[1]), bounds)
    assert best is not None
    return lambda local: level * np.exp(powers(trend(local)) @ turn @ best.theta)


def _simulated(fit: Estimates, g: int, trend: Intensities) -> tuple[Intensities, list[str]]:
    """Return the intensity of a Gibbs process from its simulations, and a note on their error."""
    name, observation = list(fit._data.patterns)[g], fit._data.observations[g]
    window, size = observation.process.window, observation.process.type_count
    process = fit._process_in(
        window, counts_for(observation.pattern, fit.model), name, observation.pattern
    )
    assert isinstance(process, Process)
    if process.counts is not None and not process.given.trend:
        densities = process.count_types(observation.types) / window.volume
        return lambda local: np.tile(densities, (len(local), 1)), []
    wanted = _SIMULATED_POINTS / len(fit._data.patterns) / max(len(observation.points), 1)
    count, stream = int(np.clip(wanted, _FEWEST_PATTERNS, _MOST_PATTERNS)), fit._stream.child(5, g)
    with Runner(stream) as runner:
        pilot = Pilot(runner, process, methods.choose(process, "auto"), stream)
        found = pilot.several(runner, count)
    if pilot.problem:
        warn(f"the prediction has not converged: {pilot.problem}", ConvergenceWarning)
    points, types = map(np.concatenate, zip(*found, strict=True))
    points += process.window.low
    inside = window.contains(points)
    local, types = window._to_local(points[inside]), process.types_from(types[inside])
    mean, n = len(local) / count, len(observation.points)
    if abs(mean - n) > max(_MISCOUNT * n, 2 * math.sqrt(n)):
        words = f"the fitted model has {mean:,.0f} points on average, and the data {n:,}"
        warn(f"{words}, so it is a poor guide to their intensity", ModelWarning)
    parts = [_regressed(trend, window, local[types == k], count) for k in range(size)]
    terms = 1 + _DEGREE * bool(process.given.trend)
    error = math.sqrt(terms * size / max(len(local), 1))  # that of independent points is the most
    note = f"from {count:,} simulated patterns, with a Monte Carlo error of about {error:.1%}"
    notes = [note, *([f"NOT CONVERGED: {pilot.problem}"] if pilot.problem else [])]
    return lambda local: np.column_stack([part(local) for part in parts]), notes


def _conditional(fit: Estimates, g: int) -> Intensities:
    """Return the conditional intensity. At one of the data's points, that point is left out."""
    observation = fit._data.observations[g]
    theta = Measure(observation, fit._theta[g], fit._conditional_border(g), 4 * _NODES).theta
    changes, marks = Changes(observation), observation.process.marks
    codes = np.arange(observation.process.type_count)
    if marks is not None:  # the mean over those
        codes = (2 * np.arange(_MARKS) + 1) * len(marks) // (2 * _MARKS)
    rows = {tuple(x): k for k, x in enumerate(observation.points.tolist())}

    def intensities(local: Floats) -> Floats:
        own = np.array([rows.get(point, -1) for point in map(tuple, local.tolist())], np.int64)
        logs = np.empty((len(local), len(codes)))
        for k, code in enumerate(codes):
            types = np.full(len(local), code, np.int32)
            logs[own < 0, k] = changes.times(theta, local[own < 0], types[own < 0])
            logs[own >= 0, k] = changes.times(
                theta, local[own >= 0], types[own >= 0], own[own >= 0]
            )
        return np.exp(logs) if marks is None else np.exp(logs).mean(axis=1, keepdims=True)

    return intensities


def _intensities(fit: Estimates, g: int, given_data: bool) -> tuple[Intensities, list[str]]:
    observation, theta = fit._data.observations[g], fit._theta[g]

    def trend(local: Floats) -> Floats:
        return _log_trend(observation, theta, local)

    if not fit._data.interacts:
        return lambda local: np.exp(trend(local) + theta[fit._data.terms.betas]), []
    return (_conditional(fit, g), []) if given_data else _simulated(fit, g, trend)


def grid_for(window: Window, trend: Any) -> tuple[Box, Floats]:
    """Return a map's extent and (..., y, x, axis) centres. They follow the finest covariate."""
    rasters = [
        z._for(window)
        for z in (trend.covariates.values() if trend else ())
        if isinstance(z, Raster)
    ]
    low, lengths = np.array(window.low), np.array(window.lengths)
    sides = lengths / np.ceil(lengths / (lengths.prod() / _PIXELS) ** (1 / window.dimension))
    if grids := [(z._placed(window), z.values.shape[::-1]) for z in rasters]:
        extent, shape = min(grids, key=lambda grid: grid[0].volume / math.prod(grid[1]))
        own = np.divide(extent.lengths, shape)
        # Large pixels are split, or the window's outline would be coarse.
        own /= max(math.floor(((own / sides).prod() / 16) ** (1 / window.dimension)), 1)
        if (lengths / own).prod() <= _MOST_PIXELS:
            sides, start = own, extent.low + np.floor((low - extent.low) / own + 1e-9) * own
            low, lengths = start, low + lengths - start
    counts = np.ceil(lengths / sides - 1e-9).astype(int)
    axes = [a + (np.arange(m) + 0.5) * side for a, m, side in zip(low, counts, sides, strict=True)]
    centres = np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1)
    return Box(*zip(low, low + counts * sides, strict=True), unit=window.unit), centres


def _locations(at: Any, window: Window) -> Any:
    if isinstance(at, Raster):
        raise TypeError("at takes locations, and not a raster: leave it out, for a map")
    if hasattr(at, "columns"):
        axes, names = list("xyz"[: window.dimension]), [str(name).lower() for name in at.columns]
        if not {*axes} <= {*names}:
            raise ValueError(
                f"at takes locations, so a table needs the columns {' and '.join(axes)}. For "
                f"values of the covariates, use effect(name, at, held=...)"
            )
        return at.iloc[:, list(map(names.index, axes))].to_numpy()
    return getattr(at, "points", at)


def mapped(
    window: Window,
    trend: Any,
    at: Any,
    function: Callable[[Floats], Floats],
    notes: list[str],
    label: str,
) -> Any:
    """Return a function of local coordinates as a raster, or `at` some locations; NaN outside."""
    extent, centres = grid_for(window, trend) if at is None else (None, _locations(at, window))
    points = window._locations(np.reshape(centres, (-1, window.dimension)) if extent else centres)
    inside, values = window.contains(points), np.full(len(points), np.nan)
    values[inside] = function(window._to_local(points[inside]))
    if extent is None:
        return values
    return Raster._trusted(
        values.reshape(centres.shape[:-1]), extent, None, window.crs, notes, label
    )


def _chances(fit: Estimates, g: int, at: Any, given_data: bool, chosen: int | None) -> Any:
    import pandas as pd

    if at is not None or not given_data:
        raise ValueError(
            "a fit with fixed locations models no intensity, only the types of its own points: "
            "predict(given_data=True) gives their chances"
        )
    observation, labels = fit._data.observations[g], list(fit._data.model.labels or ())
    chances = Measure(observation, fit._theta[g], 0.0, 0).masses().reshape(-1, len(labels))
    return pd.DataFrame(chances, columns=labels) if chosen is None else chances[:, chosen]


def predicted(
    fit: Estimates, at: Any, given_data: bool, types: Any, name: Any, sd: bool, exceeds: Any
) -> Any:
    """Return the result of `Fit.predict`."""
    data, chosen, found = fit._data, type_number(fit._data.model.labels, types), {}
    fit._check_estimated()
    if (sd or exceeds is not None) and not (
        fit._two_step and given_data and not (sd and exceeds is not None)
    ):
        raise ValueError(
            "sd and exceeds are of the hidden intensity of a cluster or Cox process: give one of "
            "them, with given_data=True"
        )
    label = "conditional intensity" if given_data and data.interacts else "intensity"
    for g in fit._chosen(name):
        key, window = list(data.patterns)[g], data.observations[g].process.window
        if data.fixed_locations:
            found[key] = _chances(fit, g, at, given_data, chosen)
            continue
        if given_data and fit._two_step:
            level = None if exceeds is None else checks.positive("exceeds", exceeds)
            label = "sd of the hidden intensity" if sd else "hidden intensity"
            label = f"probability that the intensity exceeds {level:.3g}" if level else label
            found[key] = mapped(
                window, data.model.trend, at, *hidden.intensity(fit, g, sd, level), label
            )
            continue
        each, notes = _intensities(fit, g, given_data)

        def intensity(local: Floats, each: Intensities = each) -> Floats:
            return each(local).sum(axis=1) if chosen is None else each(local)[:, chosen]

        found[key] = mapped(window, data.model.trend, at, intensity, notes, label)
    return found.popitem()[1] if len(found) == 1 else found
