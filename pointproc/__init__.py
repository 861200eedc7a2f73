"""Simulation and likelihood inference for Gibbs point processes."""

from mcmc.errors import CheckpointError, ConvergenceWarning, PerformanceWarning, SamplingError
from mcmc.version import VERSION as __version__
from pointproc import datasets, fit
from pointproc.errors import DataWarning, ModelWarning
from pointproc.geometry.box import Box
from pointproc.geometry.pairs import close_pairs
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.polygon import Polygon
from pointproc.io.reading import read, read_window
from pointproc.io.stored import write
from pointproc.models.covariates import Raster
from pointproc.models.geyer import Geyer
from pointproc.models.hard_core import HardCore
from pointproc.models.multi_strauss import MultiStrauss
from pointproc.models.poisson import Poisson
from pointproc.models.strauss import Strauss
from pointproc.models.strauss_hard import StraussHard
from pointproc.models.trend import Trend
from pointproc.samplers.sampling import sample
from pointproc.samplers.simulation import simulate
from pointproc.summaries.envelopes import envelope
from pointproc.summaries.nearest import f_function, g_function, j_function
from pointproc.summaries.second_order import k_function, l_function, pair_correlation

__all__ = [
    "Box",
    "CheckpointError",
    "ConvergenceWarning",
    "DataWarning",
    "Geyer",
    "HardCore",
    "ModelWarning",
    "MultiStrauss",
    "Pattern",
    "PerformanceWarning",
    "Poisson",
    "Polygon",
    "Raster",
    "SamplingError",
    "Strauss",
    "StraussHard",
    "Trend",
    "__version__",
    "close_pairs",
    "datasets",
    "envelope",
    "f_function",
    "fit",
    "g_function",
    "j_function",
    "k_function",
    "l_function",
    "pair_correlation",
    "read",
    "read_window",
    "sample",
    "simulate",
    "write",
]
