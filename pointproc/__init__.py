"""Simulation and likelihood inference for Gibbs point processes."""

from typing import TYPE_CHECKING

from mcmc.errors import CheckpointError, ConvergenceWarning, PerformanceWarning, SamplingError
from mcmc.lazy import on_demand
from mcmc.version import VERSION as __version__
from pointproc import contract, datasets, fit
from pointproc.errors import DataWarning, ModelWarning
from pointproc.geometry.box import Box
from pointproc.geometry.close_pairs import close_pairs
from pointproc.geometry.disc import Disc
from pointproc.geometry.mask import Mask
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns
from pointproc.geometry.polygon import Polygon
from pointproc.geometry.rasters.raster import Raster
from pointproc.io.collection import from_anndata, read_all
from pointproc.io.raster import read_raster
from pointproc.io.reading import read, read_window
from pointproc.io.writing import write
from pointproc.models.cox.log_gaussian import LogGaussianCox
from pointproc.models.cox.matern_cluster import MaternCluster
from pointproc.models.cox.thomas import Thomas
from pointproc.models.interactions.area_interaction import AreaInteraction
from pointproc.models.interactions.diggle_gratton import DiggleGratton
from pointproc.models.interactions.fiksel import Fiksel
from pointproc.models.interactions.geyer import Geyer
from pointproc.models.interactions.hard_core import HardCore
from pointproc.models.interactions.hybrid import Hybrid
from pointproc.models.interactions.lennard_jones import LennardJones
from pointproc.models.interactions.marked_strauss import MarkedStrauss
from pointproc.models.interactions.multi_geyer import MultiGeyer
from pointproc.models.interactions.multi_strauss import MultiStrauss
from pointproc.models.interactions.pairwise import Pairwise
from pointproc.models.interactions.piecewise_strauss import PiecewiseStrauss
from pointproc.models.interactions.poisson import Poisson
from pointproc.models.interactions.soft_core import SoftCore
from pointproc.models.interactions.strauss import Strauss
from pointproc.models.interactions.strauss_hard import StraussHard
from pointproc.models.interactions.triplets import Triplets
from pointproc.models.trend import Trend
from pointproc.samplers.sample import sample
from pointproc.samplers.simulate import simulate
from pointproc.summaries.envelopes import envelope
from pointproc.summaries.marks import mark_correlation, mark_variogram
from pointproc.summaries.nearest import f_function, g_function, j_function
from pointproc.summaries.neighbours import nearest, neighbour_counts
from pointproc.summaries.randomness import clark_evans, quadrat_test
from pointproc.summaries.risk.api import relative_risk
from pointproc.summaries.second_order import k_function, l_function, pair_correlation
from pointproc.summaries.uneven.kernel import intensity

if TYPE_CHECKING:
    from pointproc.reports.api import report
    from pointproc.summaries.enrichment.api import enrichment
else:
    __getattr__ = on_demand(
        __name__,
        {"enrichment": "pointproc.summaries.enrichment.api", "report": "pointproc.reports.api"},
    )

__all__ = [
    "AreaInteraction",
    "Box",
    "CheckpointError",
    "ConvergenceWarning",
    "DataWarning",
    "DiggleGratton",
    "Disc",
    "Fiksel",
    "Geyer",
    "HardCore",
    "Hybrid",
    "LennardJones",
    "LogGaussianCox",
    "MarkedStrauss",
    "Mask",
    "MaternCluster",
    "ModelWarning",
    "MultiGeyer",
    "MultiStrauss",
    "Pairwise",
    "Pattern",
    "Patterns",
    "PerformanceWarning",
    "PiecewiseStrauss",
    "Poisson",
    "Polygon",
    "Raster",
    "SamplingError",
    "SoftCore",
    "Strauss",
    "StraussHard",
    "Thomas",
    "Trend",
    "Triplets",
    "__version__",
    "clark_evans",
    "close_pairs",
    "contract",
    "datasets",
    "enrichment",
    "envelope",
    "f_function",
    "fit",
    "from_anndata",
    "g_function",
    "intensity",
    "j_function",
    "k_function",
    "l_function",
    "mark_correlation",
    "mark_variogram",
    "nearest",
    "neighbour_counts",
    "pair_correlation",
    "quadrat_test",
    "read",
    "read_all",
    "read_raster",
    "read_window",
    "relative_risk",
    "report",
    "sample",
    "simulate",
    "write",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
