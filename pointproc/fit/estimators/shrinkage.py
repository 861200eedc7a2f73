"""Shrinking the factors of many types towards no preference."""

from typing import Any

import numpy as np

from mcmc import checks
from pointproc.fit.objectives.pseudo.design import PAIR_ENDS
from pointproc.fit.refusals import refuse_many_types
from pointproc.fit.results.mixing import contrasts
from pointproc.fit.terms import Terms
from pointproc.fit.uncertainty.rows import dense
from pointproc.geometry.window import Floats

_LEAST, _USUAL = 0.05, 1.0  # standard deviations


def checked(shrinkage: Any, terms: Terms) -> bool | float:
    """Return a flag, or a standard deviation."""
    if shrinkage is None or isinstance(shrinkage, bool | np.bool_):
        shrinkage = bool(shrinkage)
    else:
        shrinkage = checks.positive("shrinkage", shrinkage)
    if shrinkage:
        refuse_many_types(len(terms.betas))
    if shrinkage and (terms.places is None or not terms.is_unknown[terms.places].all()):
        raise ValueError("shrinkage needs a model with a c to estimate for each pair of types")
    return shrinkage


def chosen_spread(mixing: Floats, se: Floats) -> float:
    """Return the standard deviation of true mixing about 0 under which estimates are likeliest."""
    known = se > 0
    if not known.any():
        return _USUAL
    spreads = np.geomspace(_LEAST, 5, 200)
    variances = spreads[:, None] ** 2 + se[known] ** 2
    return float(spreads[(np.log(variances) + mixing[known] ** 2 / variances).sum(axis=1).argmin()])


def precision(terms: Terms, spread: float) -> Floats:
    """Return the precision, over all terms, of a normal prior on each mixing.

    A third of its variance is common to all pairs, and a third belongs to the two types, since one
    that keeps to itself mixes less with all the others. A weaker prior draws each type's own log c
    to the mean of those. Neither depends on a constant added to every log c.
    The pseudolikelihood counts each pair twice, so the prior must count twice too.
    """
    assert terms.places is not None
    mixing = dense(contrasts(terms.places, len(terms)))
    own = np.eye(len(terms))[np.diag(terms.places)]
    own -= own.mean(axis=0)
    ends = mixing[:, np.diag(terms.places)]  # -1/2 for each of a pair's two types
    inverse = 3 * np.linalg.inv(1 + 2 * ends @ ends.T + np.eye(len(ends))) / spread**2
    return PAIR_ENDS * (mixing.T @ inverse @ mixing + own.T @ own / max(spread, _USUAL) ** 2)
