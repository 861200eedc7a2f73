"""Maps of what a cluster or Cox process hides, given the points."""

import math
from collections.abc import Callable

import numpy as np

from mcmc.blas import one_thread
from mcmc.errors import ConvergenceWarning, warn
from mcmc.runner import Runner, RunOptions
from mcmc.workers import check_stop
from pointproc.fit.objectives.hidden.given import Snapshots
from pointproc.fit.objectives.hidden.space import check_plane
from pointproc.fit.results.estimates import Estimates
from pointproc.geometry.rasters.raster import Raster
from pointproc.geometry.rasters.smoothing import Smoother
from pointproc.geometry.window import Floats
from pointproc.models.cox.model import NeymanScott

_BANDWIDTH = 0.3  # of the map of the parents, in standard deviations of a cluster


@one_thread()
def _snapshots(fit: Estimates, g: int) -> tuple[Snapshots, list[str]]:
    """Return draws at the estimates, from the fit's own seed, and notes on them."""
    check_plane(fit._data.patterns)
    if g not in fit._snapshots:
        with Runner(stream := fit._stream.child(6, g), RunOptions()) as runner:
            pattern = list(fit._data.patterns.values())[g]
            fit._snapshots[g] = Snapshots(runner, pattern, fit._cox_model(g), stream)
    found = fit._snapshots[g]
    for problem in found.problems:
        warn(f"the map has not converged: {problem}", ConvergenceWarning)
    error = (
        f"the mean has a Monte Carlo error of about {1 / math.sqrt(found.effective):.0%} of the sd"
    )
    note = f"from {len(found.states)} draws at the estimates; {error}"
    return found, [note, *(f"NOT CONVERGED: {problem}" for problem in found.problems)]


def intensity(
    fit: Estimates, g: int, sd: bool, exceeds: float | None
) -> tuple[Callable[[Floats], Floats], list[str]]:
    """Return the hidden intensity's mean, sd or chance that it `exceeds` a level, and notes."""
    snapshots, notes = _snapshots(fit, g)

    def summary(local: Floats) -> Floats:
        if not len(local):
            return np.empty(0)
        sums = np.zeros(len(local))
        squares = np.zeros(len(local))
        at = snapshots.intensity_at(local)
        for state in snapshots.states:
            check_stop()
            values = at(state) if exceeds is None else at(state) > exceeds
            sums += values
            squares += values**2 if sd else 0
        mean = sums / len(snapshots.states)
        return np.sqrt(np.maximum(squares / len(snapshots.states) - mean**2, 0)) if sd else mean

    return summary, notes


def parents(fit: Estimates, g: int) -> Raster:
    """Return the mean density of the parents in the window."""
    if not isinstance(model := fit.model, NeymanScott):
        raise ValueError("only a cluster process, such as Thomas, has parents")
    (snapshots, notes), window = _snapshots(fit, g), list(fit._data.patterns.values())[g].window
    points = np.vstack(snapshots.states)
    points = points[((points >= 0) & (points <= window.lengths)).all(axis=1)]
    smoother = Smoother(
        window, max(_BANDWIDTH * model.deviation * model.scale, max(window.lengths) / 400)
    )
    found = smoother.raster(smoother.field(points) / len(snapshots.states))
    return Raster._trusted(
        found.values, found.extent, None, found.crs, notes, "density of the parents"
    )
