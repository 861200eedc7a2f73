"""The bias of the pseudolikelihood in a type's c with itself, which comes out too low.

A point has one fewer of its own type among the others than the pattern's total. So fitting a beta
to each pattern lowers log c by about 1 / the type's number of points in one. More patterns shrink
the standard error, but not that.

Each point is also among the covariates of its neighbours, as in an autoregression. With k types
that mix at random, that lowers log c by about 0.7 (k + 1) / the type's number of points in all
the patterns. The factor is from simulations with 2 to 20 types. It is less where a type clumps.
"""

from typing import Any

import numpy as np

from pointproc.fit.estimators.solution import Solution
from pointproc.fit.maximise import inverse
from pointproc.fit.results.mixing import contrasts
from pointproc.fit.terms import Positions
from pointproc.geometry.close_pairs import close_pairs
from pointproc.geometry.window import Floats

_MATTERS = 0.25  # standard errors
_PER_TYPE = 0.7
_FEW_TYPES = 4


def _pairs(solution: Solution, counts: list[Floats]) -> Floats:
    """Return about how many close pairs each pattern has, among the points that are used."""
    data = solution.data
    pairs = [
        close_pairs(one, data.model.search_radius) / len(one) for one in data.patterns.values()
    ]
    return np.array(pairs) * np.sum(counts, axis=1)


def _from_neighbours(
    solution: Solution, counts: list[Floats], own: Positions, pairs: Floats
) -> Floats:
    """Return what each type's log c with itself lacks, by the second cause."""
    data, shared, total = solution.data, solution.layout.shared, np.sum(counts, axis=0)
    shares = counts / np.sum(counts, axis=1, keepdims=True)
    # The information in each of those terms, if the types mixed at random; and the real one.
    at_random = 2 * pairs @ (shares * (1 - shares * data.fixed_locations)) ** 2
    information, betas = solution.local.information, ~np.isin(shared, data.terms.interaction)
    between = information[betas]
    explained = (inverse(information[np.ix_(betas, betas)]) @ between * between).sum(axis=0)
    found = np.full(len(data.terms), np.nan)
    found[shared] = np.maximum(np.diag(information) - explained, 1e-300)
    damping = np.minimum(1.25 * at_random / found[own], 1.0) ** 2
    # A term that is held at 1 has no information, and is taken to be like the others.
    damping[np.isnan(damping)] = np.nanmedian(damping) if np.isfinite(damping).any() else 0.0
    return damping * _PER_TYPE * (np.count_nonzero(total) + 1) / np.where(total, total, np.inf)


def _shift(solution: Solution, counts: list[Floats], own: Positions, common: Any) -> Floats:
    """Return what the shared terms lack. `own` holds the term of each type with itself."""
    data, shared = solution.data, solution.layout.shared
    pull = np.zeros(len(shared))
    parts: Any = solution.local.parts or [solution.local]
    for n, part in zip(counts, parts, strict=True):
        lacking = np.zeros(len(data.terms))
        lacking[own] = (n > 0) / np.maximum(n, 1) + common
        for j in np.intersect1d(solution.layout.held, own):  # the others are relative to that one
            lacking[data.terms.places] -= lacking[j]
        information = part.information
        if data.is_single and solution.penalty:
            information = information - solution.penalty.precision
        pull += information @ lacking[shared]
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
        close, total = _pairs(solution, counts), np.sum(counts, axis=0)
        common = _from_neighbours(solution, counts, own, close)
        # Fitting takes up this share of the variation that the standard errors rest on.
        taken = _PER_TYPE * np.count_nonzero(total) * 2 * close.sum() / total.sum() ** 2
        solution.errors.inflate(1 + taken)
    shift = _shift(solution, counts, own, common)
    few_tests = len(data.terms.betas) <= _FEW_TYPES and len(counts) == 1
    share = np.nanmax(
        np.abs(rows[:, shared] @ shift)
        / np.maximum(
            solution.spread(rows[:, shared]).without(rows[:, solution.vague].any(axis=1)).se, 1e-300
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
