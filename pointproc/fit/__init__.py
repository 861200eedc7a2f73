"""Estimators: maximum likelihood, pseudolikelihood, profile likelihood and the posterior."""

from pointproc.fit.bayes import posterior
from pointproc.fit.likelihood import mle
from pointproc.fit.profiling import profile
from pointproc.fit.pseudo import pseudolikelihood
from pointproc.fit.result import Fit

__all__ = ["Fit", "mle", "posterior", "profile", "pseudolikelihood"]
