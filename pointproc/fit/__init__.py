"""Estimators: the likelihood, its profile, pseudolikelihood, the posterior and minimum contrast."""

from typing import TYPE_CHECKING

from mcmc.lazy import on_demand
from pointproc.fit.likelihood.estimator import mle
from pointproc.fit.pseudo.estimator import pseudolikelihood
from pointproc.fit.results.fit import Fit

if TYPE_CHECKING:
    from pointproc.fit.bayes.posterior import posterior
    from pointproc.fit.contrast.estimator import minimum_contrast
    from pointproc.fit.groups import compare_groups
    from pointproc.fit.profiling import profile
    from pointproc.fit.ranking import compare
else:
    __getattr__ = on_demand(
        __name__,
        {
            "compare_groups": "pointproc.fit.groups",
            "compare": "pointproc.fit.ranking",
            "minimum_contrast": "pointproc.fit.contrast.estimator",
            "posterior": "pointproc.fit.bayes.posterior",
            "profile": "pointproc.fit.profiling",
        },
    )

__all__ = [
    "Fit",
    "compare",
    "compare_groups",
    "minimum_contrast",
    "mle",
    "posterior",
    "profile",
    "pseudolikelihood",
]


def __dir__() -> list[str]:
    return __all__
