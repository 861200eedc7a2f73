"""Naming the statistics in (chain, draw, column) draws."""

from typing import Any

import numpy as np

from pointproc.geometry.window import Floats
from pointproc.models.links import FORBIDDEN, Linear
from pointproc.models.process import Process

_MOST_MONITORED = 100


def has_t(process: Process) -> bool:
    """Tell whether the model has a count of close pairs to report."""
    return any(term.in_t or term.name == "t" for term in process.terms)


def close_pairs(process: Process, totals: Floats) -> Floats:
    """Return t from statistics along the last axis."""
    return totals[..., [j for j, term in enumerate(process.terms) if term.in_t]].sum(axis=-1)


def monitored(process: Process, draws: Floats) -> dict[str, Floats]:
    """Return the series by which convergence is judged.

    Among hundreds of pair counts, some rare one always looks amiss. Their sum, and their sum
    weighted as in the density, stand for them.
    """
    if len(process.terms) <= _MOST_MONITORED:
        return {term.name: draws[:, :, j] for j, term in enumerate(process.terms)}
    first = process.first_interaction
    theta = np.where(process.theta == FORBIDDEN, 0.0, process.theta)[first:]
    return {
        **{term.name: draws[:, :, j] for j, term in enumerate(process.terms[:first])},
        "the sum of the statistics": draws[:, :, first:-1].sum(axis=2),
        "the log density": draws[:, :, first:-1] @ theta,
    }


def forbidden_problem(process: Process, draws: Floats) -> str | None:
    """Say so if chains from an impossible start have not all found a possible pattern."""
    for j in np.flatnonzero(process.theta == FORBIDDEN):
        if (draws[:, :, j] > 1e-3).any():
            return (
                f"{process.terms[j].name} must be 0 under this model, but no such pattern was "
                f"reached: there may be too many points"
            )
    return None


def _whole(values: Floats) -> Any:
    return np.rint(values, out=np.empty(values.shape, np.int64), casting="unsafe")


def recorded(process: Process, draws: Floats) -> dict[str, Floats]:
    """Return what a run reports: the statistics, with totals over types, and counts as integers."""
    series: dict[str, Any] = dict.fromkeys(("t", "n") if has_t(process) else ("n",))
    for j, term in enumerate(process.terms):
        values = draws[:, :, j]
        if isinstance(term.link, Linear):
            values = values * term.link.scale
        series[term.name] = _whole(values) if term.counts else values
    if has_t(process) and series["t"] is None:
        series["t"] = _whole(close_pairs(process, draws))
    if series["n"] is None:
        series["n"] = _whole(draws[:, :, : process.type_count].sum(axis=2))
    series.pop("overlaps", None)
    return series
