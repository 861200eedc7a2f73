"""Markov chain Monte Carlo for any density, and the runner behind `pointproc`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mcmc import targets
from mcmc.checkpoint import load
from mcmc.conditional import gibbs
from mcmc.errors import CheckpointError, ConvergenceWarning, PerformanceWarning, SamplingError
from mcmc.random_walk import metropolis
from mcmc.run import Run
from mcmc.version import VERSION as __version__

__all__ = [
    "CheckpointError",
    "ConvergenceWarning",
    "PerformanceWarning",
    "Run",
    "SamplingError",
    "__version__",
    "gibbs",
    "load",
    "metropolis",
    "targets",
    "toolbox",
]

if TYPE_CHECKING:
    from mcmc import toolbox


def __getattr__(name: str) -> Any:
    if name == "toolbox":  # loaded on first use, as a fit has no need of it
        return import_module("mcmc.toolbox")
    raise AttributeError(f"module 'mcmc' has no attribute {name!r}")
