"""What a model declares about each of its statistics."""

import math
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from pointproc.models.links import Link, Log, Power

_LEAST_POWER = 1e-9


@dataclass(frozen=True)
class Statistic:
    """One term of the log density: a statistic of the pattern, times a natural parameter.

    Parameters
    ----------
    name : str
        As in ``run[name]``.
    parameter : str, optional
        The name of its parameter. Without one the statistic is only monitored.
    value : float, optional
        The parameter's value, or None if it is to be estimated.
    link : Log, Linear or Power
        From the parameter to the natural one.
    change : (low, high)
        Bounds on what one more point can add to the statistic. They give the bound on the
        conditional intensity, without which rejection sampling and exact simulation are not used.
    bounds : (low, high), optional
        The valid values of the parameter; by default all that the link allows.
    normalisable : (low, high), optional
        The values at which a random number of points has a distribution even with no hard core.
        By default those at which the conditional intensity is bounded.
    counts : int
        If the statistic is a whole number that counts pairs, 2; triples, 3; points, 1.
    in_t : bool
        Whether it is part of t, the number of close pairs that results report.

    Examples
    --------
    >>> Statistic("t", "c", 0.5, change=(0, math.inf), counts=2).normalisable_range
    (-inf, 0.0)
    """

    name: str
    parameter: str | None = None
    value: float | None = None
    _: KW_ONLY
    link: Link = field(default_factory=Log)
    change: tuple[float, float] = (-math.inf, math.inf)
    bounds: tuple[float, float] | None = None
    normalisable: tuple[float, float] | None = None
    counts: int = 0
    in_t: bool = False

    @property
    def is_unknown(self) -> bool:
        """Whether its parameter is to be estimated."""
        return self.parameter is not None and self.value is None

    @property
    def is_factor(self) -> bool:
        """Whether the natural parameter is the log of the parameter."""
        return isinstance(self.link, Log)

    @property
    def natural(self) -> float:
        """The natural parameter; 0 if it has no value."""
        return 0.0 if self.value is None else self.link.natural(self.value)

    def _on_natural_scale(self, ends: tuple[float, float]) -> tuple[float, float]:
        low, high = max(ends[0], self.link.bounds[0]), ends[1]
        least = _LEAST_POWER if isinstance(self.link, Power) else -math.inf
        open_below = self.is_factor and low == 0
        return max(-math.inf if open_below else self.link.natural(low), least), (
            self.link.natural(high)
        )

    @property
    def valid_range(self) -> tuple[float, float]:
        """The natural parameters that define a model."""
        return self._on_natural_scale(self.bounds or self.link.bounds)

    @property
    def normalisable_range(self) -> tuple[float, float]:
        """Those that do so for a random number of points too, with no hard core."""
        if self.normalisable is not None:
            return self._on_natural_scale(self.normalisable)
        low, high = self.change
        return 0.0 if low == -math.inf else -math.inf, 0.0 if high == math.inf else math.inf


def pair_count(
    name: str, parameter: str | None = None, value: float | None = None, **more: Any
) -> Statistic:
    """Return a statistic that counts pairs."""
    return Statistic(name, parameter, value, change=(0, math.inf), counts=2, **more)
