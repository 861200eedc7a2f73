"""Simulation and likelihood inference for Gibbs point processes."""

from mcmc.errors import CheckpointError, ConvergenceWarning, PerformanceWarning, SamplingError
from mcmc.version import VERSION as __version__
from pointproc.errors import DataWarning, ModelWarning
from pointproc.geometry.box import Box
from pointproc.geometry.pairs import close_pairs
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.polygon import Polygon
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
