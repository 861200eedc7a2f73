"""`case_control`: logistic regression of cases against controls, on covariates of their places."""

import dataclasses
from typing import Any

import numpy as np

from mcmc.version import versions
from pointproc.fit.data import Data
from pointproc.fit.estimators.parameters import fit_of
from pointproc.fit.estimators.solution import Solution, errors_of
from pointproc.fit.estimators.trends import prepared
from pointproc.fit.maximise import Derivatives, inverse, maximise
from pointproc.fit.objectives.likelihood.path_sampling import uniform_log_likelihood
from pointproc.fit.objectives.regression import check_covariates
from pointproc.fit.objectives.summed import Layout
from pointproc.fit.results.cases import CaseControlFit, design_rows
from pointproc.fit.uncertainty.clustering import inflation_of_labels
from pointproc.geometry.cases import cases_of
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Floats
from pointproc.models.case_control import CASE, CONTROL, CaseControl
from pointproc.models.trend import Trend

_CERTAIN = 1e-6  # the information that is left, as a share, where a covariate separates the cases
_SEPARATED = (
    "a covariate separates some of the cases from the controls, so its odds ratio has no finite "
    "estimate: merge levels, or use fewer covariates"
)


def case_control(pattern: Pattern, case: Any, trend: Trend | None = None) -> CaseControlFit:
    """Estimate how the odds of being a case change with covariates (Diggle and Rowlingson 1994).

    It is the logistic regression of each point's label on the covariates at its place, as in R's
    ``glm``. The density of the population cancels, and repeated addresses are ordinary. If the
    cases cluster more than the covariates explain, the errors are wider than ``glm``'s.

    Parameters
    ----------
    pattern : Pattern
    case : label or list of labels
        The type of the cases. All other points are controls.
    trend : Trend, optional

    Returns
    -------
    Fit
        Its coefficients are log odds ratios, and its ``intercept`` depends on how many controls
        were drawn. Its ``pattern`` has the types "case" and "control". `anova` and `compare` take
        it, `effect` gives odds ratios, and `predict` the chance that a point is a case.

    Examples
    --------
    >>> import pointproc as pp
    >>> homes = pp.datasets.swedish_pines()
    >>> ill = pp.Pattern(homes.points, homes.window, ["ill", "well", "well"] * 23 + ["ill"] * 2)
    >>> fit = pp.fit.case_control(ill, "ill", pp.Trend({"east": lambda x, y: x}))
    >>> bool(fit.summary().p_value["east"] > 0.05)
    True
    """
    is_case = cases_of(pattern, case)
    pattern = pattern._accepted()._replaced(types=np.where(is_case, CASE, CONTROL))
    data = Data(pattern, prepared(CaseControl(trend=trend), pattern), fixed_locations=True)
    all_rows, free, theta = design_rows(data, pattern.points), data.unknown, data.terms.theta.copy()
    if (wrong := ~np.isfinite(all_rows)).any():
        row, j = np.argwhere(wrong)[0]
        raise ValueError(f"the covariate {data.terms.name(j)!r} has no finite value in row {row}")
    rows, known = all_rows[:, free], all_rows @ theta
    if len(free) > 1:
        check_covariates([rows[:, 1:]], list(map(data.terms.name, free[1:])))

    def objective(values: Floats) -> Derivatives:
        logs = known + rows @ values
        chances = np.exp(-(minus := np.logaddexp(0, -logs)))
        value = -float(minus.sum() + logs[~is_case].sum())
        return Derivatives(
            value, (is_case - chances) @ rows, rows.T * (chances * (1 - chances)) @ rows
        )

    start = np.zeros(len(free))
    start[0] = np.log(is_case.sum() / (~is_case).sum()) - known.mean()
    best = maximise(objective, start, data.terms.valid[:, free])
    assert best is not None
    for _ in range(2 * best.reached):  # to the digits that other programs print
        values = best.theta + inverse(best.local.information) @ best.local.score
        best = best._replace(theta=values, local=objective(values))
    left = np.linalg.eigvals(np.linalg.solve(objective(start).information, best.local.information))
    finite, theta[free] = best.reached and left.real.min() > _CERTAIN, best.theta
    layout = Layout(free, [free[:0]], free[:0])
    ratio = best.local.value - uniform_log_likelihood(data)
    settings = {"method": "maximum likelihood", "log_likelihood_ratio": ratio, "case": case}
    settings.update(cases=int(is_case.sum()), seed=None, generator=None, versions=versions())
    solution = Solution(
        data=data,
        theta=theta[None],
        layout=layout,
        local=best.local,
        errors=errors_of(data, layout, best.local),
        settings=settings,
        zeros=free[:0],
        scarce=np.zeros(len(theta), bool),
        mixed=finite,
        problems=[] if finite else [_SEPARATED],
    )
    if finite and len(free) > 1:
        chances = np.exp(-np.logaddexp(0, -all_rows @ theta))
        if found := inflation_of_labels(free, pattern.points, rows, is_case, chances):
            solution.widen(found, "the cases seem to cluster")
            settings["blocks"] = found.blocks
    fit = fit_of(solution)
    fields = {field.name: getattr(fit, field.name) for field in dataclasses.fields(fit)}
    return CaseControlFit(**fields)._emit_warnings()
