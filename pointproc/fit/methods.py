"""The estimators that a search or a command can choose between."""

METHODS = ("mle", "pseudolikelihood")


def default_correction(method: str) -> str:
    """Return the edge correction that an estimator makes unless it is told otherwise."""
    return "none" if method == "mle" else "border"
