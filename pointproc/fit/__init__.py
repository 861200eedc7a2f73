"""Estimators: maximum likelihood, pseudolikelihood, profile likelihood and the posterior."""

from pointproc.fit.bayes.posterior import posterior
from pointproc.fit.groups import compare_groups
from pointproc.fit.likelihood.estimator import mle
from pointproc.fit.profiling import profile
from pointproc.fit.pseudo.estimator import pseudolikelihood
from pointproc.fit.results.fit import Fit

__all__ = ["Fit", "compare_groups", "mle", "posterior", "profile", "pseudolikelihood"]
