"""Telling when a fit has found attraction that its model describes badly."""

import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist

import numpy as np

from pointproc.fit.quadrature.surface import Quadrature
from pointproc.fit.results.estimate import Estimate
from pointproc.fit.results.wording import subject

_FALSE_ALARMS = 0.025  # for independent points, shared among the factors; one tail of 95%


def _deviate(log_c: float, pairs: float) -> float:
    """Return by how many standard deviations a Poisson count exceeds its mean, pairs / c.

    This is the root of the deviance. Unlike log(c) over its standard error, it stays fair when a
    type has only a few close pairs.
    """
    return math.sqrt(2 * pairs * (log_c + math.expm1(-log_c))) if log_c > 0 else 0.0


def _excesses(fit: Estimate, terms: Mapping[str, int]) -> dict[str, float]:
    """Return by how many standard deviations some factors exceed 1."""
    observation, theta = fit._observation, fit._theta
    pairs = observation.observed.copy()
    if fit.method == "pseudolikelihood":  # whose standard errors can be huge for clustered data
        pairs *= fit.settings["points_used"] / fit.n
    elif fit.converged and all(fit.se[name] > 0 for name in terms):
        for name, j in terms.items():
            pairs[j] = (fit.estimate[name] / fit.se[name]) ** 2
    else:  # the estimate stopped at the edge of its range, or is unreliable
        theta = Quadrature(observation, 0.0, rough=True).solve().theta
    return {name: _deviate(theta[j], pairs[j]) for name, j in terms.items()}


def _caution(fit: Estimate, names: Sequence[str]) -> str:
    if fit.estimate[names[0]] == 1:
        return (
            f"{subject(names)} 1, which is only the edge of the valid range, and does not mean "
            f"that the points are independent: they have more close pairs than this model can "
            f"give, so they may be clustered. Fit the Geyer model"
        )
    count = (
        "holds only for exactly this many points in this window"
        if fit.fixed_n
        else "is no valid model for a random number of points"
    )
    return (
        f"{subject(names)} above 1, so the points attract. Such a fit {count}, and "
        f"describes no stationary process. For clustered data, fit the Geyer model"
    )


def _remark(fit: Estimate, names: Sequence[str]) -> str:
    if fit.estimate[names[0]] == 1:
        return (
            f"{subject(names)} 1, the edge of the valid range, where there is no standard error; "
            f"the excess of close pairs is no more than chance explains"
        )
    return (
        f"{subject(names)} above 1, but by no more than chance explains. A factor above 1 is valid "
        f"only for a fixed number of points"
    )


def findings(fit: Estimate) -> tuple[list[str], list[str]]:
    """Return at most one caution about factors beyond the noise, and remarks on the others."""
    observation = fit._observation
    process = observation.process
    if np.diag(process.at(fit._theta).cores).all():  # an estimated factor of 0 is a hard core
        return [], []
    tested = {
        observation.name(j): j
        for j in observation.unknown
        if process.limited[j] and process.terms[j].is_factor
    }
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
    if lucky:
        remarks.append(
            f"{subject(lucky)} above 1, with the whole 95% interval. Among {len(tested)} factors, "
            f"some interval often misses its true value, so that alone does not show attraction"
        )
    return [_caution(fit, clear)] if clear else [], remarks
