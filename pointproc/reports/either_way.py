"""What a report can say when the points leave a gap, and nobody gave the window.

The gap lies either inside the region that was searched, or outside it. The points are examined
both ways, and only the findings that agree are reported.
"""

from dataclasses import dataclass

import numpy as np

from pointproc.geometry.inputs.gaps import gap_message
from pointproc.geometry.inputs.outline import outline
from pointproc.geometry.pattern import Pattern
from pointproc.reports.structure import Structure, examined
from pointproc.reports.work import Work

UNDECIDED = "undecided"

_SPAN = 2.0  # spacings; tighter than the usual outline, so that no gap stays inside it
_EITHER = "Whether or not the gap was searched, "


@dataclass(frozen=True)
class EitherWay:
    """The findings with the gap in the window, and without it. In 3-D there is no outline."""

    with_gap: Structure
    without: Structure | None
    dimension: int

    @property
    def verdict(self) -> str:
        """The spacing. A gap makes points look clustered, so it cannot make them look regular."""
        wide = self.with_gap.spacing.verdict
        if wide in ("regular", "mixed"):
            return "regular"
        agree = self.without is not None and self.without.spacing.verdict == wide
        return wide if agree else UNDECIDED

    @property
    def uneven(self) -> bool | None:
        """Whether the density is uneven, or None if that depends on the gap."""
        agree = self.without is not None and self.without.uneven == self.with_gap.uneven
        return self.with_gap.uneven if agree and not self.with_gap.confounded else None

    def sentences(self) -> list[str]:
        """Say what holds either way, and what is needed to say more."""
        spacing = {
            "regular": f"{_EITHER}the points are regular at short range: they keep their distance.",
            "random": f"{_EITHER}the points are spaced as random, independent ones would be.",
            "clustered": f"{_EITHER}the points are clustered.",
            UNDECIDED: "Whether the points are random or clustered depends on the window.",
        }[self.verdict]
        density = {
            True: "The density is uneven either way.",
            False: "The density shows no trend either way.",
            None: "Whether the density is even cannot be told without the window.",
        }[self.uneven]
        needed = gap_message(self.dimension)
        return [
            f"{needed[0].upper()}{needed[1:]}. Until then, no model is fitted.",
            f"{spacing} {density}",
        ]


def examined_either_way(
    work: Work, pattern: Pattern, with_gap: Structure, factor: float
) -> EitherWay:
    """Examine a pattern again, in a window that leaves out its gaps."""
    dimension, without = pattern.window.dimension, None
    if dimension == 2 and len(np.unique(pattern.points[:1000], axis=0)) > 3:
        tight = pattern._accepted(outline(pattern.points, _SPAN))
        without = examined(work, tight, None, factor, "outline-")
    return EitherWay(with_gap, without, dimension)
