"""Where the search for the maximum of a likelihood starts, and which terms it moves."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pointproc.fit.data import Data
from pointproc.fit.objectives.likelihood.path_sampling import ABSENT
from pointproc.fit.objectives.pseudo.objective import Pseudolikelihood
from pointproc.fit.objectives.regression import LARGEST_LOG_BETA
from pointproc.fit.objectives.summed import Layout
from pointproc.fit.terms import Positions
from pointproc.geometry.window import Floats
from pointproc.models.links import FORBIDDEN

# Of a log factor. Attraction is approached from below, where chains mix.
_MILD, _MILD_GIVEN_LOCATIONS = (-12.0, 0.5), (-4.0, 4.0)


class Start(NamedTuple):
    """Parameters are (pattern, term)."""

    theta: Floats
    layout: Layout
    zeros: Positions  # the factors that are estimated as 0
    scarce: NDArray[np.bool_]  # by term: too few pairs for a normal interval
    rough: Floats  # the maximum of a rough pseudolikelihood, with its betas


def _clipped(data: Data, theta: Floats, zeros: Positions) -> Floats:
    """Keep parameters away from values that are hard to simulate."""
    terms, theta, betas = data.terms, theta.copy(), data.terms.betas
    least, most = _MILD_GIVEN_LOCATIONS if data.fixed_locations else _MILD
    for j in terms.unknown(terms.interaction):
        low, high = data.observations[0].process.normalisable[:, j]
        if terms.is_factor[j]:
            low, high = max(low, least), min(high, most)
        if theta[0, j] > high and not data.fixed_locations:  # beta was fitted to suit that
            shares = [[one.observed[j] / len(one.points)] for one in data.observations]
            theta[:, terms.unknown(betas)] += (theta[0, j] - high) * np.array(shares)
        theta[:, j] = np.clip(theta[0, j], low, high)
    lowest = np.where(data.present, theta[:, betas], np.inf).min(axis=1, keepdims=True)
    absent = np.maximum(lowest + ABSENT, -LARGEST_LOG_BETA)
    theta[:, betas] = np.where(data.present, theta[:, betas], absent)
    theta[:, zeros], theta[:, ~terms.is_unknown] = FORBIDDEN, terms.theta[~terms.is_unknown]
    theta[:, betas] *= not data.fixed_n
    return theta


def start_for(data: Data) -> Start:
    """Start at the maximum of a rough pseudolikelihood."""
    objective, terms = Pseudolikelihood(data, rough=True), data.terms
    scarce, fixed = objective.scarce(), objective.unmet()
    if data.fixed_locations:  # left free, the factor of a rare pair could hold its points fast
        fixed = np.union1d(fixed, np.flatnonzero(scarce))
    zeros = np.setdiff1d(terms.unseen(data.observed)[0], fixed)
    if data.fixed_locations and terms.places is not None:
        across = terms.places[np.triu_indices(len(terms.betas), 1)]
        if np.isin(across, [*zeros, *fixed]).all():
            raise ValueError(
                "points of different types are never or too seldom close, so no mixing can be "
                "estimated: choose a larger R"
            )
    peak = objective.maximum(fixed=fixed)
    rough = peak.theta if peak.best.reached else objective.start()
    layout = objective.layout(np.append(zeros, fixed), with_betas=not data.fixed_n)
    return Start(_clipped(data, rough, zeros), layout, zeros, scarce, rough)


def clip_start(data: Data, theta: Floats) -> Start:
    """Start near the parameters of one pattern with its locations, or else as usual."""
    if data.fixed_locations or not data.is_single or not data.present.all():
        return start_for(data)
    zeros, none = data.terms.unseen(data.observed)[0], data.unknown[:0]
    layout = Layout(np.setdiff1d(data.unknown, zeros), [none], none)
    scarce = np.zeros(len(data.terms), bool)
    return Start(_clipped(data, theta[None], zeros), layout, zeros, scarce, theta[None])
