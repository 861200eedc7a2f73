"""A factor for each band of distances."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mcmc import checks
from pointproc.geometry.arithmetic.vector import Point
from pointproc.geometry.neighbourhood.grid import Grid, count_close
from pointproc.geometry.neighbourhood.neighbours import neighbours
from pointproc.geometry.window import Floats
from pointproc.models.compiled.sinks import Jumps, Sink, emit
from pointproc.models.interaction import Threshold, Types
from pointproc.models.model import Model, entry
from pointproc.models.statistic import Statistic, pair_count

_FEW_BANDS = 6


class FewBands(NamedTuple):
    """The number of pairs in each band, from a count within each radius."""

    r2: tuple[float, ...]

    def change(self, grid: Grid, point: Point, type_: int, sink: Sink) -> Sink:
        inner = 0
        for band in range(len(self.r2)):
            within = count_close(grid, point, self.r2[band])
            sink, inner = emit(sink, band, within - inner), within
        return sink

    def jumps(self) -> Jumps:
        return list(self.r2)


class ManyBands(NamedTuple):
    """The same, from the band of each neighbour."""

    r2: Floats

    def change(self, grid: Grid, point: Point, type_: int, sink: Sink) -> Sink:
        for other in neighbours(grid, point, self.r2[-1]):
            band = 0
            for limit in self.r2:
                band += other.squared_distance >= limit
            sink = emit(sink, band, 1)
        return sink

    def jumps(self) -> Jumps:
        return self.r2.tolist()


class PiecewiseStrauss(Model):
    """A pair interaction that is a step function of the distance (Takacs 1986).

    The density is proportional to beta^n times c_k^t_k for each band k, where t_k counts the
    pairs at least R[k - 1] and less than R[k] apart. A random number of points needs every
    c_k <= 1, unless the first is 0.

    Parameters
    ----------
    R : sequence of float
        The outer radius of each band, rising.
    c : float or sequence, optional
        Entries that are None are to be estimated, as ``c_1``, ``c_2`` and so on.
    beta : float, optional
    trend : Trend, optional

    Examples
    --------
    >>> PiecewiseStrauss(R=[0.3, 0.6], c=[0.1, 0.5])
    PiecewiseStrauss(R=(0.3, 0.6), c=(0.1, 0.5))
    """

    R: Any
    c: Any = None

    pairwise = True

    def checked(self) -> dict[str, Any]:
        radii = tuple(checks.positive("R", r) for r in np.ravel(np.array(self.R, dtype=object)))
        if not radii or (np.diff(radii) <= 0).any():
            raise ValueError(f"R must hold one or more radii, each above the last, not {radii}")
        if self.c is None:
            return {"R": radii}
        given = np.array(self.c, dtype=object)
        if given.shape not in ((), (len(radii),)):
            raise ValueError(f"c must be one number, or one for each of the {len(radii)} bands")
        return {"R": radii, "c": tuple(entry("c", c) for c in np.broadcast_to(given, len(radii)))}

    def statistics(self) -> list[Statistic]:
        factors = self.c or [None] * len(self.R)
        return [pair_count(f"t_{k}", f"c_{k}", c, in_t=True) for k, c in enumerate(factors, 1)]

    @property
    def range(self) -> float:
        return self.R[-1]

    def compiled(self, close: Threshold) -> FewBands | ManyBands:
        r2 = tuple(map(close, self.R))
        return FewBands(r2) if len(r2) <= _FEW_BANDS else ManyBands(np.array(r2))

    def recount(self, points: Floats, distances: Floats, types: Types) -> list[float]:
        return np.diff([0, *(np.count_nonzero(distances < r) / 2 for r in self.R)]).tolist()

    def fields_for(self, values: Mapping[str, float]) -> dict[str, Any]:
        return {"c": [values.get(str(band.parameter), band.value) for band in self.statistics()]}

    def shell_radii(self) -> Sequence[float]:
        return self.R
