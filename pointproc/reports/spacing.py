"""Reading a test of the pairs: regular, random, clustered or mixed, and at which distances."""

import itertools
from dataclasses import dataclass

import numpy as np

from pointproc.geometry.window import Floats
from pointproc.reports.comparing import Compared, Test
from pointproc.summaries import ranks

#: A p-value at or below it is called evidence.
SIZE = 0.05 + 1e-12

_SUSTAINED = (
    1.5  # a ratio of distances; a shorter excess is only the first ring of a regular pattern
)


@dataclass(frozen=True)
class Departure:
    """The distances within which points have more neighbours than in simulations, or fewer."""

    more: bool
    start: float
    end: float
    clearest: float
    throughout: bool = True


def sides(curves: Floats, test: Test) -> Floats:
    """Return 1 where the data are above the envelope, -1 where they are below it, and else 0."""
    lower, upper = ranks.band(curves, test.shares, SIZE)
    margin = 1e-9 * np.abs(curves[0])
    return 1.0 * (curves[0] > upper + margin) - (curves[0] < lower - margin)


def _departures(found: Compared, test: Test) -> list[Departure]:
    r, side = found.statistics.r, sides(found.pairs, test)
    z = (found.pairs[0] - found.pairs.mean(axis=0)) / np.maximum(found.pairs.std(axis=0), 1e-100)
    if not side.any():  # the nearest neighbours decided, and the pairs tell the direction
        near = found.statistics.near[sides(found.nearest, test) != 0]
        within = r <= max(near.max(), r[0]) if near.size else r > 0
        k = int(np.argmax(np.abs(z) * within))
        return [Departure(bool(z[k] > 0), r[k], r[k], r[k])]
    departures = []
    for value, run in itertools.groupby(np.flatnonzero(side), side.__getitem__):
        own = list(run)
        clearest = r[own[int(np.argmax(np.abs(z[own])))]]
        departures.append(
            Departure(
                bool(value > 0), r[own[0]], r[own[-1]], clearest, bool(own[-1] - own[0] < len(own))
            )
        )
    return departures


@dataclass(frozen=True)
class Spacing:
    """The data's pairs, beside those of simulations."""

    compared: Compared
    test: Test
    departures: list[Departure]

    @classmethod
    def of(cls, found: Compared, test: Test | None = None) -> "Spacing":
        """Read a test; by default that of the pairs alone."""
        test = test or found.tests(found.of_pairs)[0]
        return cls(found, test, _departures(found, test) if test.p_value <= SIZE else [])

    @property
    def verdict(self) -> str:
        """The shortest distances decide, as a gap between clusters is no sign of regularity."""
        if not self.departures:
            return "random"
        first, *others = self.departures
        if first.more:
            return "clustered"
        to_the_end = len(others) == 1 and others[0].end == self.compared.statistics.r[-1]
        gathers = any(
            one.more and (to_the_end or one.end > _SUSTAINED * one.start) for one in others
        )
        return "mixed" if gathers else "regular"

    @property
    def passes(self) -> bool:
        """Whether the simulations reproduce the data, their number included."""
        return not (self.departures or self.compared.miscount)

    @property
    def gathers(self) -> bool:
        """Whether there is clustering at some distance."""
        return self.verdict in ("clustered", "mixed")
