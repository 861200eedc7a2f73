"""The estimators that a search or a command can choose between."""

from typing import Any

from mcmc.checkpoint import stored_header
from mcmc.files import PathLike
from pointproc.geometry.pattern import check_pattern
from pointproc.geometry.patterns import is_collection
from pointproc.models.model import Model

METHODS = ("mle", "pseudolikelihood")

_MOST_EXPANDED = 2000  # points; with more, the border costs little of the data and saves time


def _leaves_only_beta(model: Any) -> bool:
    """Tell whether a fit has to take the number of points as random, whatever it is told."""
    if not isinstance(model, Model) or model.missing_cores():
        return False
    if getattr(model, "types", ()) is None:  # the data have yet to name them
        return False
    return not any(term.is_unknown for term in model.terms()[len(model.activity_terms()) :])


def default_correction(
    method: str,
    data: Any,
    model: Any,
    fixed_n: bool,
    fixed_locations: bool = False,
    checkpoint: PathLike | None = None,
) -> str:
    """Return the edge correction that an estimator makes unless it is told otherwise.

    Points outside a plot crowd those inside, so beta would be too low if they were ignored. A
    fit that is resumed keeps the correction with which it began.
    """
    if method != "mle":
        return "border"
    if checkpoint is not None and (stored := stored_header(checkpoint).get("settings")):
        return stored.get("correction") or "none"
    if fixed_locations or (fixed_n and not _leaves_only_beta(model)):
        return "none"
    if isinstance(model, Model) and not model.missing_cores() and not model.range:
        return "none"
    if is_collection(data):
        return "border"
    if check_pattern(data).window.periodic:
        return "none"
    return "border" if len(data) > _MOST_EXPANDED else "expand"
