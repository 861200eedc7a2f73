"""The toolbox's warnings."""


class HeavyWeightsWarning(UserWarning):
    """A few importance weights carry the result, so its standard error cannot be trusted."""


class MissingOutputWarning(UserWarning):
    """Some replications of a study returned NaN. Summaries count them as ``missing``."""
