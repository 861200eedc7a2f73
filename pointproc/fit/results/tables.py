"""A fit as a table, and as plain data."""

import bisect
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from pointproc.fit.results import report
from pointproc.fit.results.estimates import Estimates
from pointproc.fit.uncertainty.intervals import LEVELS, WaldInterval
from pointproc.fit.uncertainty.spread import Spread, quantile
from pointproc.geometry.pattern import Pattern
from pointproc.serialising import FORMAT_VERSION, records, strict

if TYPE_CHECKING:
    import pandas as pd

_MOST_COVARIANCES = 200  # parameters whose covariance goes into JSON


def _normal_deviate(fit: Estimates, name: str) -> float:
    """Return the normal quantile of the level at which an interval just reaches no effect."""
    link = fit._data.terms[fit._positions[name]].link
    centre = link.natural(fit.estimate[name])

    def reach(level: float) -> float:
        """Return how far the interval goes from the estimate towards no effect."""
        try:
            end = fit.interval(name, level)[int(centre < 0)]
        except ValueError:  # a bootstrap has too few draws for this level
            return math.nan
        return abs(link.natural(end) - centre) if end < math.inf else math.inf

    k = bisect.bisect_left(LEVELS, True, key=lambda level: not reach(level) < abs(centre))
    z, short = (quantile(LEVELS[k - 1]), reach(LEVELS[k - 1])) if k else (0.0, 0.0)
    if k == len(LEVELS) or math.isnan(long := reach(LEVELS[k])):
        return z * abs(centre) / short if short else math.nan
    return z + (quantile(LEVELS[k]) - z) * (abs(centre) - short) / (long - short or 1.0)


def p_value(fit: Estimates, name: str) -> float:
    """Return the two-sided p-value against no effect that goes with a parameter's interval."""
    interval, neutral = fit._intervals[name], fit._neutral(name)
    if math.isnan(neutral) or interval.method == "none" or math.isnan(fit.estimate[name]):
        return math.nan
    j = fit._positions[name]
    if neutral < fit._data.terms[j].link.value(fit._data.terms.valid[0, j]):
        return math.nan
    test, interaction = fit._uncertainty.value.test, fit._data.terms.interaction
    if test and fit._data.terms.unknown(interaction).tolist() == [j]:
        return test.value
    if isinstance(interval, WaldInterval):
        spread = Spread(*np.array([interval.se, interval.se, interval.freedom]))
        return float(spread.p_values(np.array(interval.centre)))
    if fit.estimate[name] == 0 < neutral:  # the expected close pairs grow about as the factor does
        found = 0.05 ** (1 / max(fit.interval(name)[1], 1e-300))
    else:
        found = math.erfc(_normal_deviate(fit, name) / math.sqrt(2))
    return max(found, test.value) if test and j in interaction else found


def summary(fit: Estimates, level: float) -> "pd.DataFrame":
    """Return the table of `Fit.summary`."""
    import pandas as pd

    rows = {
        name: (
            value,
            fit.se[name],
            *fit.interval(name, level),
            p_value(fit, name),
            fit.mc_error[name],
        )
        for name, value in fit.estimate.items()
    }
    for name, value in fit.searched.items():
        rows[name] = value, math.nan, *fit.interval(name, level), math.nan, math.nan
    columns = ["estimate", "se", "low", "high", "p_value", "mc_error"]
    return pd.DataFrame.from_dict(rows, "index", float, columns).rename_axis("parameter")


def _interval_entries(fit: Estimates, name: str) -> dict[str, Any]:
    return {
        "interval": fit.interval(name),
        "interval_mc_error": fit.interval_mc_error(name),
        "interval_method": fit._intervals[name].method,
    }


def as_dict(fit: Estimates) -> dict[str, Any]:
    """Return the data of `Fit.to_dict`."""
    parameters = {
        name: {
            "estimate": fit.estimate[name],
            "se": fit.se[name],
            "mc_error": fit.mc_error[name],
            "se_mc_error": fit.se_mc_error[name],
            **_interval_entries(fit, name),
            "at_boundary": name in fit.at_boundary,
        }
        for name in fit.estimate
    }
    found = {
        "format_version": FORMAT_VERSION,
        "model": type(fit.model).__name__,
        "n": fit.n,
        "R": getattr(fit.model, "R", None),
        "t": fit.t,
        "tied_pairs": fit.tied_pairs,
        "converged": fit.converged,
        "parameters": parameters,
        "level": 0.95,
        "window": repr(fit._data.window) if fit._data.is_single else None,
        "covariance": fit.covariance if len(parameters) <= _MOST_COVARIANCES else None,
        "problems": fit.problems,
        "notes": report.notes(fit),
    }
    if not isinstance(fit.pattern, Pattern):
        found["patterns"] = list(fit._data.patterns)
    if fit._pairs:
        found["pairs"] = records(fit._pairs.columns("mixing"))
    if fit.contrast is not None:
        found["contrast"] = fit.contrast
    if test := fit._uncertainty.value.test:
        searched = {
            k: {"estimate": v, **_interval_entries(fit, k)} for k, v in fit.searched.items()
        }
        found["search"] = {
            "p_value": test.value,
            "p_value_mc_error": test.mc_error,
            "parameters": searched,
        }
    return strict({**found, **fit.settings})
