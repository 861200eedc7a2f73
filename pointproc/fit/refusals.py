"""Data that a model cannot be fitted to, and the errors that say why."""

import math
from collections.abc import Sequence

import numpy as np

from pointproc.fit.observation import Observation
from pointproc.fit.terms import Terms
from pointproc.geometry.inputs.duplicates import duplicates_message, repeats
from pointproc.geometry.nearest import nearest_distances
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Floats, ball_volume
from pointproc.models.links import FORBIDDEN
from pointproc.models.model import Model
from pointproc.printing import option

#: The most types for which a fit holds its information as a matrix, of about k⁴ / 4 entries.
MOST_ASSEMBLED = 64

_MOST_DISTORTION = 0.15  # of the number of close pairs, by rounding


SUBJECTS_DIFFER = (
    "the subjects differ, and a posterior that gives them all the same parameters would be far too "
    "narrow: use mle(), whose errors allow for that, or draw for each subject"
)


class NothingToFit(ValueError):
    """The data hold too few points, or too few that are close."""


class Impossible(ValueError):
    """The model gives the data no probability."""


class NoClustering(NothingToFit):
    """A cluster or Cox process cannot be fitted, for some reason."""

    INDEPENDENT = (
        "independent points match the data as well as any such clusters; if the points keep apart, "
        "try a model such as Strauss"
    )
    FEW = "the points form only one or two clusters"
    WIDE = "the clusters are too wide to be told from uneven density: give the model a trend"

    def __str__(self) -> str:
        return f"the clustering cannot be estimated, as {self.args[0]}"


def too_few_points(border: float) -> NothingToFit:
    """Return the error for data in which no pattern has two points that can be used."""
    if not border:
        return NothingToFit("a fit needs a pattern with at least two points")
    return NothingToFit(
        f"too few points lie {border:g} or more inside the window, which the border correction "
        f"needs: use {option('correction', 'none')}, or a smaller R"
    )


def refuse_many_types(count: int) -> None:
    """Refuse what needs the information as a matrix, if that would be too large."""
    if count > MOST_ASSEMBLED:
        raise ValueError(
            f"the call takes at most {MOST_ASSEMBLED} types, and there are {count}: merge some, or "
            f"use enrichment. With more, a fit needs pseudolikelihood, fixed locations, and "
            f"MultiStrauss with one given R and no trend. It then has no shrinkage, search, AIC, "
            f"trace or anova, and groups cannot be compared by their mixing"
        )


def check_model_suits(model: Model, fixed_locations: bool) -> None:
    """Refuse a model that no fit of this kind can take."""
    if fixed_locations and model.labels is None:
        raise ValueError(
            f"with fixed locations only the types are modelled, and {model} has none: use "
            f"MultiStrauss or MultiGeyer"
        )
    if len(cores := model.missing_cores()) > 1:
        raise ValueError(f"only one hard core can be estimated, not {' and '.join(cores)}")


def smallest_distance(nearest: Floats) -> float:
    """Return the estimate of a hard core, from nearest-neighbour distances."""
    if not nearest.all():
        raise ValueError(
            f"{np.sum(nearest == 0)} points share their location with another, which no hard core "
            f"allows: drop the duplicates, or choose a model without a core"
        )
    return float(nearest.min())


def check_duplicates(pattern: Pattern) -> None:
    """Refuse so many duplicates, beyond those of rounding, that they would pass for attraction."""
    least = 0.1 * math.sqrt(len(pattern))  # a tenth of the noise in a count of pairs
    if (repeated := repeats(pattern.points)).sum() > least and pattern._recording.excess(4) > least:
        first = ", ".join(f"{value:.9g}" for value in pattern.points[np.argmax(repeated)])
        raise ValueError(
            f"{duplicates_message(repeated)}, the first at ({first}), and would be taken for "
            f"attraction. Keep one point at each position, with {option('drop_duplicates', True)} "
            f"in reading; or fit Poisson, which counts them all"
        )


def check_rounding(patterns: Sequence[Pattern], reach: float) -> None:
    """Refuse a range at which rounding alone would change the number of close pairs much."""
    if not 0 < reach < math.inf:
        return
    ball = ball_volume(reach, patterns[0].window.dimension)
    pairs = np.array([len(one) ** 2 / 2 * ball / one.window.volume for one in patterns]) + 1e-300
    ratio = np.average([one._recording.pair_ratio(reach) for one in patterns], weights=pairs)
    if abs(ratio - 1) > max(_MOST_DISTORTION, 2 / math.sqrt(pairs.sum())):
        step = max(one._recording.step for one in patterns)
        raise ValueError(
            f"the coordinates are rounded to {step:g}, which by itself multiplies the pairs within "
            f"{reach:g} by {ratio:.2g}. Choose a range of at least {4 * step:g}, or test with "
            f"envelope(), which rounds its simulations alike"
        )


def check_possible(observation: Observation) -> None:
    """Refuse a pattern that the model's given parameters rule out, or that repeats its points."""
    process, totals = observation.process, observation.totals
    for j in np.flatnonzero((process.theta == FORBIDDEN) & (totals != 0)):
        term, smallest = process.terms[j], nearest_distances(observation.pattern).min()
        if not process.cores.max() > smallest:
            raise Impossible(
                f"the data are impossible under {process.model}: {term.parameter} = 0 needs "
                f"{term.name} = 0, but it is {totals[j]:g}"
            )
        cause = f"the smallest distance is {smallest:g}" if smallest else "there are duplicates"
        raise Impossible(
            f"the data are impossible under {process.model}: {totals[j]:.0f} pairs are closer than "
            f"its hard core, and {cause}. Use a smaller core, or leave it out to have it estimated"
        )
    if process.range and process.locations is None:
        check_duplicates(observation.pattern)


def _is_every_pair_close(observations: Sequence[Observation], terms: Terms, totals: Floats) -> bool:
    unknown, first = terms.unknown(terms.interaction), observations[0]
    counted = [j for j in terms.interaction if terms[j].in_t]
    windows = [one.process.window for one in observations]
    farthest = max(math.hypot(*window.lengths) / (1 + window.periodic) for window in windows)
    counts_groups = counted or all(terms[j].counts for j in unknown)
    if counts_groups and first.process.given.search_radius >= farthest:
        return True

    def groups(size: int) -> int:
        return sum(math.comb(len(one.points), size) for one in observations)

    full = any(terms[j].counts and totals[j] == groups(terms[j].counts) for j in unknown)
    return first.fixed_n and (full or totals[counted].sum() == groups(2))


def check_finite(observations: Sequence[Observation], terms: Terms, totals: Floats) -> None:
    """Refuse data whose statistics are so extreme that an estimate would be infinite."""
    process, n = observations[0].process, sum(len(one.points) for one in observations)
    if not len(unknown := terms.unknown(terms.interaction)):
        return
    if not process.search_radius:
        raise ValueError("with R = 0 no pair is ever close, so c cannot be estimated")
    model = process.model
    reason = model.why_no_estimate(totals[-len(process.own_theta) :], n)
    if reason or _is_every_pair_close(observations, terms, totals):
        raise ValueError(
            f"{reason or 'every pair of points is close'} under {model}, so "
            f"{terms.name(unknown[0])} has no finite estimate: choose a smaller R, and check its "
            f"unit against the window {process.window}"
        )
    for j in terms.unseen(totals)[1]:
        raise ValueError(
            f"no pair of points interacts under {model}, so {terms.name(j)} has no finite "
            f"estimate: choose a larger R, or fit HardCore"
        )
