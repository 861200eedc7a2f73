"""What it takes to write a model of your own, and to check it."""

from mcmc.jit import inline
from pointproc.contract.checking import check
from pointproc.geometry.grid import count_close
from pointproc.geometry.neighbours import neighbours, squared_distance, type_of
from pointproc.models.links import Linear, Log, Power
from pointproc.models.model import Model
from pointproc.models.sinks import emit
from pointproc.models.statistic import Statistic

__all__ = [
    "Linear",
    "Log",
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
