"""The Diggle-Gratton process."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from mcmc import checks
from pointproc.geometry.arithmetic.lanes import Lanes
from pointproc.geometry.arithmetic.vector import Point
from pointproc.geometry.neighbourhood.grid import Grid
from pointproc.geometry.window import Floats
from pointproc.models.compiled.pair_sums import pair_sums
from pointproc.models.compiled.sinks import Sink, emit
from pointproc.models.interaction import Threshold, Types
from pointproc.models.links import Linear
from pointproc.models.model import Model, check_core, optional
from pointproc.models.statistic import Statistic

_LEAST = 1e-300  # stands for the ratio at the core itself, whose log must be finite


class LogRatios(NamedTuple):
    """The sum over pairs of log((d - core) / (R - core))."""

    r2: float
    core: float
    per_width: float

    def terms(self, square: Lanes) -> list[Lanes]:
        ratio = (square.sqrt() - self.core) * self.per_width
        return [ratio.at_least(_LEAST).at_most(1).log2() * math.log(2)]

    def change(self, grid: Grid, point: Point, type_: int, sink: Sink) -> Sink:
        return emit(sink, 0, pair_sums(self, grid, point, (-0.0,))[0])


class DiggleGratton(Model):
    """Repulsion that fades smoothly from a hard core (Diggle and Gratton 1984).

    A pair at distance d has the factor 0 below `core`, then ((d - core) / (R - core))^kappa up
    to `R`, and 1 beyond.

    Parameters
    ----------
    core, R : float
        The core may be 0. For a fit it must be below the smallest distance in the data.
    kappa : float, optional
        The strength: 0 leaves only the core, and a large value makes `R` nearly one.
    beta : float, optional
    trend : Trend, optional

    Examples
    --------
    >>> DiggleGratton(core=0.2, R=0.9, kappa=1.5)
    DiggleGratton(core=0.2, R=0.9, kappa=1.5)
    """

    core: float
    R: float
    kappa: float | None = None

    pairwise = True
    meaning = "kappa is 0 for a hard core alone, and larger for stronger repulsion beyond it."
    core_field = "core"

    def checked(self) -> dict[str, Any]:
        core, radius = checks.real("core", self.core, 0.0), checks.positive("R", self.R)
        check_core(core, radius)
        return {"core": core, "R": radius, "kappa": optional("kappa", self.kappa)}

    def statistics(self) -> list[Statistic]:
        return [
            Statistic(
                "log_ratios",
                "kappa",
                self.kappa,
                link=Linear(),
                change=(-math.inf, 0),
                bounds=(0, math.inf),
            )
        ]

    @property
    def range(self) -> float:
        return self.R

    def for_data(self, smallest: Callable[[], float]) -> Self:
        if math.isclose(smallest(), self.core, rel_tol=1e-7):
            raise ValueError(
                f"a pair lies at exactly the core, {self.core:g}, where its factor is 0: choose a "
                f"smaller core"
            )
        return self

    def compiled(self, close: Threshold) -> LogRatios:
        return LogRatios(close(self.R), self.core, 1 / (self.R - self.core))

    def recount(self, points: Floats, distances: Floats, types: Types) -> list[float]:
        ratios = (distances[distances < self.R] - self.core) / (self.R - self.core)
        return [np.log(np.maximum(ratios, _LEAST)).sum() / 2]
