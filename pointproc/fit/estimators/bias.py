"""The bias of the pseudolikelihood in a type's c with itself, which comes out too low.

A point has one fewer of its own type among the others than the pattern's total. So fitting a beta
to each pattern lowers log c by about 1 / the type's number of points in one. More patterns shrink
the standard error, but not that.

Each point is also among the covariates of its neighbours, as in an autoregression. With k types
that mix at random, that lowers log c by about 0.7 (k + 1) / the type's number of points in all
the patterns. The factor is from simulations with 2 to 80 types. It is less where a type clumps.

That bias grows with the triangles of neighbours, and the information only with the pairs. So where
the density is uneven, both parts are multiplied by E d (d - 1) / (E d)², for d neighbours.
"""

from typing import Any

import numpy as np

from pointproc.fit.estimators.solution import Solution
from pointproc.fit.maximise import inverse
from pointproc.fit.results.mixing import contrasts
from pointproc.fit.terms import Positions
from pointproc.fit.uncertainty.blocks import BlockErrors
from pointproc.fit.uncertainty.rows import uses
from pointproc.geometry.close_pairs import close_pairs
from pointproc.geometry.counting.by_type import neighbours_by_type
from pointproc.geometry.window import Floats

_MATTERS = 0.25  # standard errors
_PER_TYPE = 0.7
_FEW_TYPES = 4


def _neighbours(solution: Solution, counts: list[Floats]) -> tuple[Floats, Floats]:
    """Return each pattern's sums of d and of d (d - 1), over the points that are used.

    If the locations are modelled, the second is taken as for an even density.
    """
    data, radius, sums = solution.data, solution.data.model.search_radius, []
    for one, used in zip(data.patterns.values(), np.sum(counts, axis=1), strict=True):
        if data.fixed_locations:
            alike = np.zeros(len(one), np.int32)
            d = neighbours_by_type(one.points, alike, 1, one.window, radius**2)[:, 0].astype(float)
            sums.append((d.sum(), d @ (d - 1)))
        else:
            mean = 2 * close_pairs(one, radius) / len(one)
            sums.append((used * mean, used * mean**2))
    first, second = np.transpose(sums)
    return first, second


def _given_betas(solution: Solution) -> Floats:
    """Return the information in each shared term, if only the betas are fitted beside it."""
    if isinstance(solution.errors, BlockErrors):
        return solution.errors.given_betas
    information = solution.local.information
    betas = ~np.isin(solution.layout.shared, solution.data.terms.interaction)
    between = information[betas]
    explained = (inverse(information[np.ix_(betas, betas)]) @ between * between).sum(axis=0)
    return np.diag(information) - explained


def _damping(
    solution: Solution, counts: list[Floats], own: Positions, first: Floats, second: Floats
) -> Floats:
    """Return the share of the second bias that each type has. One that clumps has less."""
    data, shared, sizes = solution.data, solution.layout.shared, np.sum(counts, axis=1)
    shares = counts / sizes[:, None]
    # The information in each of those terms, if the types mixed at random; and the real one.
    weights = shares * (1 - shares * data.fixed_locations)
    at_random = first @ weights**2 + np.maximum(second - first**2 / sizes, 0) @ (
        weights * shares**2
    )
    found = np.full(len(data.terms), np.nan)
    found[shared] = np.maximum(_given_betas(solution), 1e-300)
    damping = np.minimum(1.25 * at_random / found[own], 1.0) ** 2
    # A term that is held at 1 has no information, and is taken to be like the others.
    damping[np.isnan(damping)] = np.nanmedian(damping) if np.isfinite(damping).any() else 0.0
    return damping


def _shift(solution: Solution, counts: list[Floats], own: Positions, common: Any) -> Floats:
    """Return what the shared terms lack. `own` holds the term of each type with itself."""
    data, shared = solution.data, solution.layout.shared

    def lacking(n: Floats) -> Floats:
        found = np.zeros(len(data.terms))
        found[own] = (n > 0) / np.maximum(n, 1) + common
        for j in np.intersect1d(solution.layout.held, own):  # the others are relative to that one
            found[data.terms.places] -= found[j]
        return found[shared]

    if isinstance(solution.errors, BlockErrors):  # each pattern weighs as its points of the type
        return lacking(np.sum(counts, axis=0) / np.maximum(np.count_nonzero(counts, axis=0), 1))
    pull, prior = np.zeros(len(shared)), solution.penalty and solution.penalty.precision
    parts: Any = solution.local.parts or [solution.local]
    for n, part in zip(counts, parts, strict=True):
        information = part.information
        if data.is_single and prior is not None:
            information = information - prior
        pull += information @ lacking(n)
    return solution.errors.bread @ pull


def allow_for_bias(solution: Solution, counts: list[Floats], always: bool) -> None:
    """Correct the mixing where that matters, or `always`; or else warn, if it cannot be done."""
    data, shared = solution.data, solution.layout.shared
    typed_pairs = data.terms.places is not None and data.terms[data.terms.places[0, 0]].counts == 2
    if not data.terms.is_unknown[data.terms.betas].all() or not (
        len(counts) > 1 or always or typed_pairs
    ):
        return
    if data.terms.places is None:
        pairs = [j for j in data.terms.unknown(data.terms.interaction) if data.terms[j].counts == 2]
        if len(data.terms.betas) > 1 or not pairs:
            return
        own, rows = np.array(pairs[-1:]), np.eye(len(data.terms))[pairs[-1:]]
    else:
        own, rows = np.diag(data.terms.places), contrasts(data.terms.places, len(data.terms))
    common: Any = 0.0
    if typed_pairs:
        (first, second), total = _neighbours(solution, counts), np.sum(counts, axis=0)
        types, n = np.count_nonzero(total), total.sum()
        uneven = max(n * second.sum() / first.sum() ** 2, 1.0) if data.fixed_locations else 1.0
        common = _damping(solution, counts, own, first, second) / np.where(total, total, np.inf)
        common *= uneven * (_PER_TYPE * (types + 1) + 1) - 1
        # Fitting takes up this share of the variation that the standard errors rest on.
        taken = _PER_TYPE * types * uneven**2 * first.sum() / n**2
        solution.errors.inflate(1 + taken)
    shift = _shift(solution, counts, own, common)
    few_tests = len(data.terms.betas) <= _FEW_TYPES and len(counts) == 1
    share = np.nanmax(
        np.abs(rows[:, shared] @ shift)
        / np.maximum(
            solution.spread(rows[:, shared]).without(uses(rows, solution.vague)).se, 1e-300
        ),
        initial=0.0,
    )
    if not typed_pairs:
        if share > 2 * _MATTERS:
            solution.cautions.append(
                "the patterns are so small and many that a beta for each biases the interaction "
                "towards avoidance. Maximum likelihood has no such bias"
            )
    elif always or share > _MATTERS * (2 if few_tests else 1):
        solution.move(shift)
        solution.notes.append(
            f"each type's c with itself is corrected for the bias of the pseudolikelihood, which "
            f"moves the mixing by up to {share:.1f} standard errors"
        )
