"""The Strauss process with a hard core."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mcmc import checks
from pointproc.geometry.window import Floats
from pointproc.models.base import Model, Term, Threshold, optional, required
from pointproc.models.hard_core import HardCore, TwoRadii


@dataclass(frozen=True, kw_only=True, repr=False)
class StraussHard(Model):
    """Density proportional to beta^n c^t, and zero if two points are closer than `core`.

    The core limits the neighbours of a point, so c > 1 is valid also with a random number of
    points (Takacs 1986).

    Parameters
    ----------
    R : float
        The interaction radius; t counts the pairs less than `R` apart.
    core : float, optional
        The least distance, between 0 and `R`. If it is left out, a fit estimates it by the
        smallest distance in the data.
    c, beta : float, optional
    trend : Trend, optional

    Examples
    --------
    >>> StraussHard(R=0.7, core=0.35, c=1.3)
    StraussHard(R=0.7, core=0.35, c=1.3)
    """

    R: float
    core: float | None = None
    c: float | None = None

    def _checked(self) -> dict[str, Any]:
        radius, core = checks.positive("R", self.R), optional("core", self.core, strict=True)
        if core is not None and core >= radius:
            raise ValueError(
                f"core must be smaller than R, but core = {core:g} and R = {radius:g}: "
                f"raise R, or use HardCore"
            )
        return {**super()._checked(), "R": radius, "core": core, "c": optional("c", self.c)}

    def _with_core(self, smallest: Callable[[], float]) -> Self:
        return dataclasses.replace(self, core=smallest()) if self.core is None else self

    def _for_sampling(self) -> Model:
        return HardCore(R=self.R, beta=self.beta, trend=self.trend) if self.c == 0 else self

    def _interaction_terms(self) -> list[Term]:
        return [Term("overlaps", None, 0.0), Term("t", "c", self.c, counts_pairs=True)]

    def _interaction(self, close: Threshold, overlapping: Threshold) -> TwoRadii:
        return TwoRadii(overlapping(required(self, "core")), close(self.R))

    @property
    def _reach(self) -> float:
        return self.R

    @property
    def _cores(self) -> Floats:
        return np.full((1, 1), required(self, "core"))

    def _steps(self) -> list[tuple[float, float]]:
        return [(required(self, "core"), 0.0), (self.R, 1.0 if self.c is None else self.c)]
