"""The bias that comes from fitting a beta to each of many small patterns.

A point has one fewer of its own type among the others than the pattern's total. So a type's log c
with itself comes out too low by about 1 / its number of points. More patterns shrink the standard
error, but not that.
"""

import numpy as np

from pointproc.fit.joint.climb import Terms
from pointproc.fit.joint.solution import Solution
from pointproc.fit.results.mixing import contrasts
from pointproc.geometry.window import Floats

_MATTERS = 0.2  # standard errors


def _shift(solution: Solution, counts: list[Floats], own: Terms) -> Floats:
    """Return what the shared terms lack. `own` holds the term of each type with itself."""
    study, shared = solution.study, solution.layout.shared
    pull = np.zeros(len(shared))
    for n, part in zip(counts, solution.local.parts, strict=True):
        lacking = np.zeros(len(study.terms))
        lacking[own] = (n > 0) / np.maximum(n, 1)
        for j in np.intersect1d(solution.held, own):  # the others are relative to that one
            lacking[study.places] -= lacking[j]
        pull += part.information @ lacking[shared]
    return solution.errors.bread @ pull


def allow_for_bias(solution: Solution, counts: list[Floats], always: bool) -> None:
    """Correct the mixing where that matters, or `always`; or else warn, if it cannot be done."""
    study, shared = solution.study, solution.layout.shared
    if study.betas_given or (len(counts) == 1 and not always):
        return
    if study.places is None:
        pairs = [j for j in study.shared if study.terms[j].counts == 2]
        if study.size > 1 or not pairs:
            return
        own, rows = np.array(pairs[-1:]), np.eye(len(study.terms))[pairs[-1:]]
    else:
        own, rows = np.diag(study.places), contrasts(study.places, len(study.terms))
    shift = _shift(solution, counts, own)
    share = np.nanmax(
        np.abs(rows[:, shared] @ shift) / np.maximum(solution.spread(rows)[0].se, 1e-300),
        initial=0.0,
    )
    if study.places is None or study.terms[own[0]].counts != 2:
        if share > 2.5 * _MATTERS:
            solution.cautions.append(
                "the patterns are so small and many that a beta for each biases the interaction "
                "towards avoidance. Maximum likelihood has no such bias"
            )
    elif always or share > _MATTERS:
        solution.theta[:, shared] += shift
        for row, terms, part in zip(
            solution.theta, solution.layout.own, solution.local.parts, strict=True
        ):
            row[terms] -= part.slopes @ shift
        solution.notes.append(
            f"each type's c with itself is corrected for the bias of small patterns, which moves "
            f"the mixing by up to {share:.1f} standard errors"
        )
