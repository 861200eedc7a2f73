"""`pseudolikelihood`: the quick estimate that needs no simulation."""

import functools
import math
from typing import Any

import numpy as np

from mcmc import checks
from mcmc.blas import one_thread
from mcmc.rng import Stream
from mcmc.runner import Runner
from mcmc.version import versions
from pointproc.fit.data import Data
from pointproc.fit.estimators import shrinkage as shrinking
from pointproc.fit.estimators.bias import allow_for_bias
from pointproc.fit.estimators.parameters import fit_of
from pointproc.fit.estimators.solution import Solution, errors_of
from pointproc.fit.estimators.trends import prepared
from pointproc.fit.maximise import Derivatives, inverse, plus_diagonal
from pointproc.fit.objectives.pseudo.design import PAIR_ENDS, ScoreVariance
from pointproc.fit.objectives.pseudo.objective import Peak, Pseudolikelihood
from pointproc.fit.objectives.pseudo.quadrature import Quadrature
from pointproc.fit.results.fit import Fit
from pointproc.fit.terms import Positions
from pointproc.fit.uncertainty.blocks import BlockErrors
from pointproc.fit.uncertainty.errors import Errors, Variances, blended
from pointproc.fit.uncertainty.intervals import Interval, RareInterval
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns
from pointproc.geometry.window import Floats
from pointproc.models.model import Model

CORRECTIONS = ("border", "periodic", "none")
TOO_WIDE = (
    "the range of interaction spans so much of the data that they hold few independent regions, "
    "so the intervals and p-values cannot be trusted: choose a smaller R, and check its unit"
)
_FEW_REGIONS = 8  # degrees of freedom
_COMMON = 10  # points of a type, with which its rate of close pairs can be trusted
_RARELY = 1e-6  # a factor at which two such neighbours count for nothing


def zero_intervals(
    objective: Pseudolikelihood, theta: Floats, zeros: Positions
) -> dict[int, Interval]:
    """Bound the factors that are estimated as 0, by the close pairs expected at a tiny value."""
    terms, theta, found = objective.terms, theta.copy(), dict[int, Interval]()
    if not len(zeros):
        return found
    theta[:, zeros] = math.log(_RARELY)
    score, information = objective.near_zero(theta)
    if terms.places is not None:
        zeros = np.setdiff1d(zeros, terms.places[objective.seen[terms.betas] < _COMMON])
    for j in zeros.tolist():
        slope = -float(score[j])
        power = float(information[j]) / slope if slope else 1.0
        power = round(power) if terms[j].counts else power
        ends = terms[j].counts or PAIR_ENDS
        if power > 0:
            found[j] = RareInterval(slope / power / _RARELY**power / ends, power)
    return found


def _with_sensitivities(peak: Peak, variances: list[ScoreVariance]) -> Derivatives:
    """Return the derivatives at the maximum, with any sensitivities for the information."""
    objective, best = peak.objective, peak.best
    if all(one.sensitivity is None for one in variances):
        return best.local
    each = [best.local]
    if best.local.parts or objective.penalty:
        values = zip(objective.parts, objective.layout.split(best.theta), strict=True)
        each = [local for part, own in values if (local := part(own))]
    sensitivities: list[Any] = [one.sensitivity for one in variances]
    each = [one._replace(information=own) for one, own in zip(each, sensitivities, strict=True)]
    return objective.combined(best.theta, each) or best.local


def _variances(
    data: Data, peak: Peak, local: Derivatives, each: list[ScoreVariance]
) -> tuple[Variances, list[Floats]]:
    """Return those of the shared score, and the covariance of each pattern's own terms."""
    shared, penalty = peak.objective.layout.shared, peak.objective.penalty
    size, own_covariances = len(shared), []
    estimated = np.zeros((size, size)) if local.parts else each[0].matrix
    bread = None if data.fixed_locations else inverse(local.information)
    for (variance, freedom, _), part in zip(each, local.parts, strict=False):
        # The shared score with the own terms at their best is (1, -slopes') times the whole.
        mixed = variance[size:, :size] - variance[size:, size:] @ part.slopes
        plain = part.own_inverse
        estimated += variance[:size, :size]
        estimated -= np.hstack([variance[:size, size:], part.slopes.T]) @ np.vstack(
            [part.slopes, mixed]
        )
        if bread is not None:  # given the locations, the betas are not reported
            both = plain @ mixed @ bread @ part.slopes.T
            found = plain @ variance[size:, size:] @ plain - both - both.T
            scale = np.sqrt(blended(np.diag(plain), np.diag(found), freedom)[0] / np.diag(plain))
            own_covariances.append(plain * np.outer(scale, scale))
    implied = plus_diagonal(local.information, -penalty.ridge if penalty else np.zeros(size))
    if penalty and penalty.precision is not None:
        estimated = estimated + PAIR_ENDS * penalty.precision
    # Under weak interaction, the part of a score that comes from pairs has twice the variance.
    first = np.searchsorted(shared, data.terms.interaction.min(initial=len(data.terms)))
    between = implied[:first, first:]
    explained = between.T @ inverse(local.information[:first, :first]) @ between
    implied[first:, first:] += (PAIR_ENDS - 1) * (implied[first:, first:] - explained)
    return Variances(implied, estimated, sum(one.freedom for one in each)), own_covariances


def _settings(objective: Pseudolikelihood, spread: float | None) -> dict[str, Any]:
    data, first = objective.data, objective.designs[0]
    settings = {
        "method": "pseudolikelihood",
        "correction": data.correction,
        "points_used": round(objective.seen[data.terms.betas].sum()),
        "border": data.border,
        "shrinkage": spread,
    }
    if isinstance(first, Quadrature):
        settings.update(quadrature="exact" if first.is_exact else "lattice", nodes=first.nodes)
    return {**settings, "seed": None, "generator": None, "versions": versions()}


def solution_of(objective: Pseudolikelihood, spread: float | None = None) -> Solution:
    """Maximise, with a prior of some standard deviation on each mixing or with none."""
    data = objective.data
    peak = objective.maximum(None if spread is None else shrinking.precision(data.terms, spread))
    layout, penalty, reached = peak.objective.layout, peak.objective.penalty, peak.best.reached
    local, variances, own_covariances = peak.best.local, None, list[Floats]()
    if objective.has_many_types:
        seen = objective.seen
        close = seen[data.terms.interaction].sum() / seen[data.terms.betas].sum()
        errors: Errors | BlockErrors = (blocks := BlockErrors(data, peak, objective.designs, close))
        freedom = blocks.freedom
    else:
        if reached:
            designs = enumerate(zip(objective.designs, peak.theta, strict=True))
            each = [design.score_variance(row, layout.terms(g)) for g, (design, row) in designs]
            local = _with_sensitivities(peak, each)
            variances, own_covariances = _variances(data, peak, local, each)
        errors = errors_of(data, layout, local, variances, penalty)
        freedom = variances.freedom if variances else math.inf
    return Solution(
        data=data,
        theta=peak.theta,
        layout=layout,
        local=local,
        errors=errors,
        settings=_settings(objective, spread),
        zeros=peak.zeros,
        scarce=objective.scarce() & (spread is None),
        own_covariances=own_covariances or [part.own_inverse for part in local.parts],
        penalty=penalty,
        intervals=zero_intervals(objective, peak.theta, peak.zeros) if reached else {},
        mixed=reached,
        problems=[] if reached else ["the pseudolikelihood has no finite maximum"],
        cautions=[TOO_WIDE] if freedom < _FEW_REGIONS else [],
        refit=refit_for(data, spread),
    )


@one_thread()
def solve(objective: Pseudolikelihood, shrinkage: Any = False, averaged: bool = False) -> Solution:
    """Maximise, and correct the bias where it matters, or if several fits will be `averaged`.

    If `shrinkage` is True, its strength comes from the plain fit.
    """
    if (shrinkage := shrinking.checked(shrinkage, objective.terms)) is True:
        plain = solution_of(objective).mixing()
        assert plain is not None
        shrinkage = shrinking.chosen_spread(plain.values, plain.spread.se)
    solution = solution_of(objective, shrinkage or None)
    if solution.mixed:
        counts = [design.seen[objective.terms.betas] for design in objective.designs]
        allow_for_bias(solution, counts, always=averaged)
    return solution


@one_thread()
def fitted(data: Data, shrinkage: Any = False) -> Fit:
    """Fit without warning of anything."""
    data.check_estimable(simulated=False)
    solution = solve(Pseudolikelihood(data), shrinkage)
    solution.allow_for_clusters()
    return fit_of(solution)


def _again(
    model: Model,
    options: dict[str, Any],
    shrinkage: Any,
    runner: Runner,
    source: Any,
    stream: Stream,
) -> Fit:
    data = Data(source, model, **options)
    data.check_estimable(simulated=False)
    return fit_of(solve(Pseudolikelihood(data), shrinkage))


def refit_for(data: Data, shrinkage: Any) -> functools.partial[Fit]:
    """Return what repeats a fit on simulated data, as the two-stage envelope test must."""
    return functools.partial(_again, data.unfitted, data.options_for_simulations, shrinkage)


def pseudolikelihood(
    pattern: Pattern | Patterns,
    model: Model,
    correction: str = "border",
    ties: str = "exclude",
    *,
    fixed_locations: bool = False,
    shrinkage: bool | float = False,
    subject: Any = None,
    within: str | None = None,
) -> Fit:
    """Estimate beta and the other parameters by maximum pseudolikelihood (Besag 1977).

    The log pseudolikelihood is the sum of log lambda(x_i | x) over the points, less the integral
    of lambda(u | x) over the window, where lambda is the conditional intensity. Standard errors
    allow for dependence (Coeurjolly and Rubak 2013). It is quick, but less precise than `mle`.

    Parameters
    ----------
    pattern : Pattern or Patterns
        Several patterns share the interaction and the trend, and each has its own beta. The
        standard errors then allow for how the patterns differ.
    model : Model
        The parameters that it leaves out are estimated.
    correction : {"border", "periodic", "none"}
        "border" uses only what lies at least one range of interaction inside the window, and
        suits a plot within a larger stand. "periodic" joins the sides of a box.
    ties : {"exclude", "include"}
        Whether a pair at exactly R is close.
    fixed_locations : bool
        Model only the types, given where the points are. Holes, folds and uneven density cancel,
        and neither the window nor a border is used. Choose it for tissue.
    shrinkage : bool or float
        Draw each pair's mixing towards 0, by a normal prior with this standard deviation. True
        takes that from the data. Every pair then has an estimate, however rare its types.
    subject : str or False, optional
        The column of the design that tells which patterns belong together, such as the patient.
        False says that each is a subject. One of the two is needed if any column could group them.
    within : str, optional
        With fixed locations, a mark that names compartments. Each is then a pattern of its own,
        with its own share of each type.

    Returns
    -------
    Fit

    Examples
    --------
    >>> import pointproc as pp
    >>> fit = pp.fit.pseudolikelihood(pp.datasets.swedish_pines(), pp.Strauss(R=0.69))
    >>> round(fit.estimate["beta"], 2), round(fit.estimate["c"], 2)
    (3.15, 0.13)
    """
    checks.one_of("correction", correction, CORRECTIONS)
    data = Data(
        pattern,
        prepared(model, pattern),
        ties=ties,
        correction="none" if fixed_locations and correction == "border" else correction,
        fixed_locations=fixed_locations,
        subject=subject,
        within=within,
    )
    data.check_rounding()
    return fitted(data, shrinkage)._emit_warnings()
