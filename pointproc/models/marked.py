"""`MarkedModel`: an interaction that depends on a measured mark of each point."""

import dataclasses
import functools
import itertools
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from mcmc.checkpoint import digest
from pointproc.geometry.marks import measured
from pointproc.geometry.window import Floats
from pointproc.models.crowding import Steps
from pointproc.models.model import Model

_SHOWN = 0.0, 0.25, 0.5, 0.75, 1.0  # quantiles of the marks, which stand for all
_RADII = 12


class MarkedModel(Model):
    """A model whose points each carry a number, such as a diameter. Subclass it to write one.

    In `change` and `recount`, a point's type is the position of its mark in `mark_values`.

    Parameters
    ----------
    mark : str
        The column of ``pattern.marks``.
    marks : sequence of float, optional
        For a simulation; a fit takes the data's. A fixed number of points keeps them. A random
        number draws from them independently, before the interaction has its say.

    Examples
    --------
    >>> import pointproc as pp
    >>> pp.MarkedStrauss(mark="dbh", R=0.1, marks=[30, 12]).mark_values
    array([12., 30.])
    """

    mark: str
    marks: Any = dataclasses.field(default=None, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.mark, str):
            raise TypeError(
                f"mark must be the name of a mark, such as 'dbh', not {self.mark!r:.60}"
            )
        if self.marks is not None:
            values = measured(self.marks, self.mark, size=self.mark_is_size)
            object.__setattr__(self, "marks", tuple(np.sort(values).tolist()))
        super().__post_init__()

    @property
    def mark_name(self) -> str:
        return self.mark

    @functools.cached_property
    def mark_values(self) -> Floats | None:
        return np.array(self.marks) if self.marks else None

    def for_marks(self, values: Sequence[float] | Floats) -> Self:
        return self.replaced(marks=values)

    def fingerprint(self) -> str | None:
        return None if self.mark_values is None else digest(self.mark_values)

    @functools.cached_property
    def _shells(self) -> tuple[list[float], Floats]:
        """The changes are (radius, pair of marks, statistic)."""
        rows = np.rint(np.multiply(_SHOWN, len(self.marks) - 1)).astype(int).tolist()
        pairs = list(itertools.combinations_with_replacement(rows, 2))
        radii = np.linspace(self.hard_core, self.practical_range, _RADII + 1)[1:].tolist()
        return radii, np.array(
            [[self.pair_changes(r * (1 - 1e-9), k) for k in pairs] for r in radii]
        )

    def pair_factors(self, theta: Floats, shares: Floats) -> Steps:
        radii, changes = self._shells
        factors = np.exp(np.minimum(changes @ theta, 700)).mean(axis=1)
        return list(zip(radii, factors.tolist(), strict=True))
