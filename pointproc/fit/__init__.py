"""Estimators: the likelihood, its profile, pseudolikelihood, the posterior and minimum contrast."""

from typing import TYPE_CHECKING

from mcmc.lazy import on_demand
from pointproc.fit.estimators.likelihood import mle
from pointproc.fit.estimators.pseudo import pseudolikelihood
from pointproc.fit.results.fit import Fit

if TYPE_CHECKING:
    from pointproc.fit.bayes.posterior import posterior
    from pointproc.fit.comparing.likelihood import log_likelihood
    from pointproc.fit.comparing.nested import anova
    from pointproc.fit.comparing.ranking import compare
    from pointproc.fit.estimators.case_control import case_control
    from pointproc.fit.estimators.contrast import minimum_contrast
    from pointproc.fit.groups.api import compare_groups
    from pointproc.fit.loading import load
    from pointproc.fit.search.profile import profile
else:
    __getattr__ = on_demand(
        __name__,
        {
            "compare_groups": "pointproc.fit.groups.api",
            "anova": "pointproc.fit.comparing.nested",
            "case_control": "pointproc.fit.estimators.case_control",
            "compare": "pointproc.fit.comparing.ranking",
            "load": "pointproc.fit.loading",
            "log_likelihood": "pointproc.fit.comparing.likelihood",
            "minimum_contrast": "pointproc.fit.estimators.contrast",
            "posterior": "pointproc.fit.bayes.posterior",
            "profile": "pointproc.fit.search.profile",
        },
    )

__all__ = [
    "Fit",
    "anova",
    "case_control",
    "compare",
    "compare_groups",
    "load",
    "log_likelihood",
    "minimum_contrast",
    "mle",
    "posterior",
    "profile",
    "pseudolikelihood",
]


def __dir__() -> list[str]:
    return __all__
