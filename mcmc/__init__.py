"""Markov chain Monte Carlo for any density, and the runner behind `pointproc`."""

from mcmc import targets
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
    "metropolis",
    "targets",
]
