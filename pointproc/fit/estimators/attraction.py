"""Telling when a fit has found attraction that its model describes badly."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist

import numpy as np

from pointproc import printing
from pointproc.fit.objectives.pseudo.objective import Pseudolikelihood
from pointproc.fit.results.fit import Fit
from pointproc.fit.results.wording import subject, try_geyer

_FALSE_ALARMS = 0.025  # for independent points, shared among the factors; one tail of 95%


def _deviate(log_c: float, pairs: float) -> float:
    """Return by how many standard deviations a Poisson count exceeds its mean, pairs / c.

    This is the root of the deviance. Unlike log(c) over its standard error, it stays fair when a
    type has only a few close pairs.
    """
    return math.sqrt(2 * pairs * (log_c + math.expm1(-log_c))) if log_c > 0 else 0.0


def _excesses(fit: Fit, terms: Mapping[str, int]) -> dict[str, float]:
    """Return by how many standard deviations some factors exceed 1."""
    data, theta = fit._data, fit._theta[0]
    pairs = data.totals if fit.method == "pseudolikelihood" else data.observed
    if fit.method == "pseudolikelihood":  # whose standard errors can be huge for clustered data
        pairs *= fit.settings["points_used"] / fit.n
    elif fit.converged and all(fit.se[name] > 0 for name in terms):
        for name, j in terms.items():
            pairs[j] = (fit.estimate[name] / fit.se[name]) ** 2
    else:  # the estimate stopped at the edge of its range, or is unreliable
        theta = Pseudolikelihood(data, rough=True).maximum().theta[0]
    return {name: _deviate(theta[j], pairs[j]) for name, j in terms.items()}


def _caution(fit: Fit, names: Sequence[str]) -> str:
    if fit.estimate[names[0]] == 1:
        return (
            f"{subject(names)} 1, which is only the edge of the valid range, and does not mean "
            f"that the points are independent: they have more close pairs than this model can "
            f"give, so they may be clustered. {try_geyer()}"
        )
    count = (
        "holds only for exactly this many points in this window"
        if fit.fixed_n
        else "is no valid model for a random number of points"
    )
    return (
        f"{subject(names)} above 1, so the points attract. Such a fit {count}, and "
        f"describes no stationary process. {try_geyer()} if the points cluster"
    )


def _remark(fit: Fit, names: Sequence[str]) -> str:
    if fit.estimate[names[0]] == 1:
        return (
            f"{subject(names)} 1, the edge of the valid range, where there is no standard error; "
            f"the excess of close pairs is no more than chance explains"
        )
    return (
        f"{subject(names)} above 1, but by no more than chance explains. A factor above 1 is valid "
        f"only for a fixed number of points"
    )


def _findings(fit: Fit) -> tuple[list[str], list[str]]:
    """Return at most one caution about factors beyond the noise, and remarks on the others."""
    terms, process = fit._data.terms, fit._data.observations[0].process
    if fit.converged and (fit._theta[0, terms.interaction] < 0).all():
        return [], []
    if np.diag(process.at(fit._theta[0]).cores).all():  # an estimated factor of 0 is a hard core
        return [], []
    limited = np.flatnonzero(process.limited & terms.is_factor & terms.is_unknown).tolist()
    tested = {terms.name(j): j for j in limited if not math.isnan(fit.estimate[terms.name(j)])}
    high = {name: j for name, j in tested.items() if not fit.converged or fit.estimate[name] >= 1}
    if not high:
        return [], []
    bar = -NormalDist().inv_cdf(_FALSE_ALARMS / len(tested))
    # Where an interval is printed, the words follow it.
    shown = [name for name in high if fit.converged and fit.se[name] > 0]
    above = [name for name in shown if fit.interval(name)[0] > 1]
    level = 1 - 2 * _FALSE_ALARMS / len(tested)
    excesses = _excesses(fit, high)
    clear = [
        name
        for name in high
        if (
            name in above
            and fit.interval(name, level)[0] > 1
            and (len(tested) == 1 or excesses[name] > bar)
        )
        or (name not in shown and excesses[name] > bar)
    ]
    unclear = [name for name in high if name not in clear and fit.converged]
    lucky = [name for name in unclear if name in above]
    rest = [name for name in unclear if name not in above]
    remarks = [_remark(fit, rest)] if rest else []
    above_one = any(fit.estimate[name] > 1 for name in high)
    if above_one and fit.fixed_n and not (fit.converged or clear):
        random_n = printing.for_reader("fixed_n=False", "--random-n")
        remarks.append(f"a factor above 1 may be due to chance: {random_n} keeps each at most 1")
    if lucky:
        remarks.append(
            f"{subject(lucky)} above 1, with the whole 95% interval. Among {len(tested)} factors, "
            f"some interval often misses its true value, so that alone does not show attraction"
        )
    return [_caution(fit, clear)] if clear else [], remarks


def with_findings(fit: Fit) -> Fit:
    """Return a fit with what is to be said of any attraction. Types alone may attract freely."""
    cautions, remarks = ([], []) if fit._data.fixed_locations else _findings(fit)
    if not (cautions or remarks):
        return fit
    cautions, remarks = [*fit._cautions, *cautions], [*fit._notes, *remarks]
    return dataclasses.replace(fit, _cautions=tuple(cautions), _notes=tuple(remarks))
