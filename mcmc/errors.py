"""The errors and warnings for trouble met on the way. Bad arguments raise the usual ones."""

import sys
import warnings
from typing import Any


class SamplingError(RuntimeError):
    """A simulation could not go on.

    Attributes
    ----------
    run : Run or None
        The draws made before the trouble, where there are any.
    """

    run: Any = None


class CheckpointError(RuntimeError):
    """A checkpoint cannot be used. The file is left as it was."""


class ConvergenceWarning(UserWarning):
    """A result failed its convergence checks, and is marked as not converged."""


class PerformanceWarning(UserWarning):
    """The work goes on, but slower or less safely than it could."""


def warn(message: str, category: type[UserWarning]) -> None:
    """Warn, pointing at the nearest caller outside the library."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("mcmc.", "pointproc.")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
