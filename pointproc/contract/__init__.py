"""What it takes to write a model of your own, and to check it."""

from mcmc.jit import inline
from pointproc.contract.checking import check
from pointproc.geometry.neighbourhood.grid import count_close
from pointproc.geometry.neighbourhood.neighbours import neighbours, squared_distance, type_of
from pointproc.models.compiled.sinks import emit
from pointproc.models.links import Linear, Log, Power
from pointproc.models.marked import MarkedModel
from pointproc.models.model import Model
from pointproc.models.statistic import Statistic

__all__ = [
    "Linear",
    "Log",
    "MarkedModel",
    "Model",
    "Power",
    "Statistic",
    "check",
    "count_close",
    "emit",
    "inline",
    "neighbours",
    "squared_distance",
    "type_of",
]
