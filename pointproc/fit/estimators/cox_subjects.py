"""How much subjects differ in the clustering and the trend that a fit gives them all."""

import math
from typing import NamedTuple

import numpy as np

from mcmc.rng import Stream
from mcmc.runner import Runner
from pointproc.fit.data import Data
from pointproc.fit.maximise import Derivatives, Part, inverse
from pointproc.fit.objectives.hidden.peak import Peak
from pointproc.fit.objectives.hidden.running import HiddenChains
from pointproc.fit.objectives.hidden.space import LEVELS, Space
from pointproc.fit.terms import Positions
from pointproc.fit.uncertainty.errors import Errors, Variances
from pointproc.fit.uncertainty.spread import Spread
from pointproc.geometry.window import Floats

_WIDER = 1.5  # the prior of a subject, over the spread that its own likelihood would have
_BUDGET = 60.0  # seconds for a subject


class Subjects(NamedTuple):
    """Each has an entry for every shared parameter."""

    shared: Positions  # their places in the vector
    shift: Floats  # to the mean of the subjects
    spread: Spread  # as multiples of the standard errors that take the subjects as alike


def _part(draws: Floats, centre: Floats, sds: Floats) -> Part:
    """Return a subject's score and information, from its draws under a normal prior."""
    scaled = (draws - centre) / sds
    values, axes = np.linalg.eigh(np.atleast_2d(np.cov(scaled.T)))
    precisions = np.maximum(1 / values, 1.02)
    score = (axes * precisions) @ axes.T @ scaled.mean(axis=0) / sds
    information = (axes * (precisions - 1)) @ axes.T / np.outer(sds, sds)
    return Part(score, information, np.empty(0), 0.0, np.eye(0), np.empty((0, len(sds))))


def between_subjects(
    runner: Runner, data: Data, space: Space, peak: Peak, stream: Stream
) -> tuple[Subjects | None, list[str]]:
    """Run chains for each subject near the joint maximum. Also return any problems."""
    shared = np.flatnonzero(space.free)
    shared = shared[(shared < LEVELS) | (shared >= space.slopes.start)]
    names, parts = list(dict.fromkeys(data.subjects)), []
    sds, centre = peak.spread * _WIDER * math.sqrt(len(names)), peak.theta[shared]
    for k, name in enumerate(names if len(shared) else ()):
        own, places = space.part(
            [g for g, one in enumerate(data.subjects) if one == name], peak.theta, sds
        )
        chains = HiddenChains(
            runner, own, [own.inside(peak.theta[places])] * 4, stream.child(k), _BUDGET
        )
        draws = chains.burn_in()[:, :, np.searchsorted(places, shared)]
        if chains.problem:
            return None, [f"in {str(name)!r} alone, {chains.problem}"]
        parts.append(_part(draws.reshape(-1, len(shared)), centre, sds[shared]))
    if not parts:
        return None, []
    information = np.sum([part.information for part in parts], axis=0)
    step = inverse(information) @ np.sum([part.score for part in parts], axis=0)
    parts = [part._replace(score=part.score - part.information @ step) for part in parts]
    local, rows = Derivatives(0.0, 0 * centre, information, parts), np.eye(len(shared))
    errors = Errors(
        local, Variances(information, information, np.inf), names, np.diag(1.0 * (shared < LEVELS))
    )
    (se, scale, freedom), plain = errors.of(rows, shared < 0), np.sqrt(errors.bread.diagonal())
    shift = 0 * centre if errors.to_mean is None else errors.to_mean
    return Subjects(shared, shift, Spread(se / plain, scale / plain, freedom)), []
