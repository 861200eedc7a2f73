"""What is measured on each subject, for a comparison of groups."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mcmc.blas import one_thread
from mcmc.checkpoint import Arrays
from mcmc.runner import Runner, RunOptions
from pointproc.fit.data import Data
from pointproc.fit.estimators import pseudo
from pointproc.fit.estimators.parameters import fit_of
from pointproc.fit.groups.design import Design
from pointproc.fit.objectives.pseudo.objective import Pseudolikelihood, too_few
from pointproc.fit.refusals import NothingToFit, refuse_many_types
from pointproc.geometry.compartments import split
from pointproc.geometry.identity import pattern_identity
from pointproc.geometry.pattern import Pattern, check_observed
from pointproc.geometry.patterns import Patterns
from pointproc.geometry.window import Floats
from pointproc.models.model import Model
from pointproc.summaries.enrichment.counts import Counter
from pointproc.summaries.enrichment.inference import ratios, sampling_variances, weights_of
from pointproc.tables.names import listed

_FEWEST_PAIRS = 2  # that chance would give a subject; with fewer, its estimate says nothing


@dataclass
class Measured:
    """Some quantities of each unit. NaN leaves a unit out, and an infinity stops the test."""

    measure: str
    method: str  # in words
    values: Floats  # (unit, quantity)
    names: Sequence[str] = ()  # of the quantities, unless they are pairs of types
    pairs: Sequence[tuple[Any, Any]] = ()
    weights: Any = 1.0
    sampling: Any = 0.0  # the variance of each value, if subjects did not differ
    lacking: str = "an estimate"  # what the units that are left out lack
    settings: dict[str, Any] = field(default_factory=dict)
    problems: Sequence[str] = ()
    notes: Sequence[str] = ()


def enrichment(
    images: Patterns, design: Design, radius: float, within: str | None, ties: str
) -> Measured:
    """Return the ratio of observed to expected close pairs, whose mean thinning does not change."""
    counter = Counter(images, radius, within, ties)
    each = counter.by_subject(design.images)
    # A subject has one weight in all its groups, or the pairing would be lost.
    weights = np.ones_like(each.expected)
    np.fmin.at(weights, design.subject_numbers, weights_of(each))
    return Measured(
        "enrichment",
        f"observed / expected pairs within {radius:g}"
        + f", with the types shuffled within {within!r}" * bool(within),
        ratios(each),
        pairs=list(itertools.combinations_with_replacement(counter.labels, 2)),
        weights=weights[design.subject_numbers],
        sampling=sampling_variances(each),
        lacking="both types",
        settings={"method": "enrichment", "R": radius, "ties": ties},
    )


def density(images: Patterns, design: Design) -> Measured:
    """Return the number of points for each unit of area."""
    for name, image in images.items():
        with images._naming(name):
            check_observed(image)
    sums = [
        np.sum([(len(images[name]), images[name].window.volume) for name in names], axis=0)
        for names in design.images
    ]
    values = np.array([[count / area] for count, area in sums])
    estimated = any(image.info.get("window_estimated") for image in images.values())
    note = "the windows are estimated from the points, and so are the areas: give the true ones"
    how = {"names": ["density"], "settings": {"method": "density"}, "notes": [note] * estimated}
    return Measured("density", "the points for each unit of area", values, **how)  # type: ignore[arg-type]


def _fit_subject(
    model: Model,
    how: tuple[str, bool, str, int],
    names: list[str],
    size: int,
    images: dict[Any, Pattern],
) -> Arrays:
    """Return one subject's estimates: the mixing, or else the parameters in `names`.

    Whether a subject has a mixing depends on the pairs that chance would give it, and not on those
    that it has. If it should have one and has not, that is an infinity.
    """
    ties, fixed_locations, correction, among = how
    refuse_many_types(len(model.labels or ()))
    correction = "none" if fixed_locations and correction == "border" else correction
    try:
        data = Data(
            images, model, ties=ties, fixed_locations=fixed_locations, correction=correction
        )
        objective = Pseudolikelihood(data, among=among)
    except NothingToFit:
        return {"values": np.full(size, np.nan), "converged": np.array([True])}
    solution, terms = pseudo.solve(objective, averaged=among > 1), data.terms
    if names:
        estimate = fit_of(solution).estimate
        values = np.array([estimate[name] for name in names])
        if objective.expected[terms.unknown(terms.interaction)].max() < 2 * _FEWEST_PAIRS:
            values[:] = np.nan
    else:
        mixing = solution.mixing()
        assert mixing is not None
        rare = too_few(np.zeros(1), objective.expected / 2)[terms.places]
        rare = (rare | np.diag(rare) | np.diag(rare)[:, None])[np.triu_indices(len(rare), 1)]
        values = np.where(rare, np.nan, np.nan_to_num(mixing.values, nan=-np.inf))
    return {
        "values": np.where(solution.mixed, values, np.nan),
        "converged": np.array([solution.mixed]),
    }


def _parameters(data: Data) -> list[str]:
    """Return the names of the parameters of the interaction that are left out."""
    own = data.terms.unknown(data.terms.interaction)
    names = list(data.model.reported({data.terms.name(j): 1.0 for j in own}))
    if not names:
        raise ValueError(f"{data.unfitted} has no interaction to estimate, and so none to compare")
    return names


def fitted(
    data: Data,
    design: Design,
    within: str | None,
    correction: str,
    options: RunOptions,
) -> Measured:
    """Return the pseudolikelihood estimates of each unit: the mixing, or else the parameters."""
    images, fixed_locations = data.source, data.fixed_locations
    names = [] if data.terms.places is not None else _parameters(data)
    parts = split(images, within) if within else {name: {name: images[name]} for name in images}
    tasks = [{k: one for name in own for k, one in parts[name].items()} for own in design.images]
    how = {"ties": data.ties, "fixed_locations": fixed_locations, "correction": correction}
    size = len(names) or math.comb(len(data.terms.betas), 2)
    given = data.ties, fixed_locations, correction, len(tasks)

    def identity() -> dict[str, Any]:
        each = [list(map(pattern_identity, task.values())) for task in tasks]
        return {"call": "compare_groups", "model": repr(data.model), "data": each, **how}

    with one_thread(), Runner(0, options, identity) as runner:
        task = functools.partial(_fit_subject, data.model, given, names, size)
        found = runner.map(task, tasks, "fitting", "subjects")
    values = np.array([one["values"] for one in found])
    if np.isnan(values).all():
        raise ValueError(
            f"nothing can be estimated for any subject, as too few or too many points are close "
            f"under {data.unfitted._brief()}: check R against the unit of length"
        )
    failed = [str(s) for s, one in zip(design.subjects, found, strict=True) if not one["converged"]]
    edges = (
        "for the types given the locations" if fixed_locations else f"edge correction {correction}"
    )
    how.update(method="pseudolikelihood", correction="none" if fixed_locations else correction)
    note = (
        "mixing changes with the density of the points, so groups that differ only in density may "
        "differ in it. Enrichment does not"
    )
    return Measured(
        "c" if names else "mixing",
        f"{'' if names else 'the mixing in '}{data.unfitted._brief()}, by pseudolikelihood, "
        f"{edges}",
        values,
        names=names,
        pairs=[] if names else list(itertools.combinations(data.model.labels or (), 2)),
        lacking="enough points for an estimate" if names else "enough points of both types",
        settings={**how, "model": data.unfitted._brief()},
        problems=[f"the fits of {listed(failed)} found no maximum, and are left out"]
        * bool(failed),
        notes=[note] * (not names),
    )
