"""Newton's method for parameters that several patterns share, beside each pattern's own."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pointproc.fit.numerics.newton import Derivatives, inverse, newton_step
from pointproc.geometry.window import Floats

Terms = NDArray[np.int64]

# This share of each term's first information pulls it to its start. That moves no estimate that
# the data decide, and stops the others at a finite value, by which they are known.
_RIDGE = 1e-7
_MOST_STEPS = 150
_MOST_ROUGH = 40
_FAR = 10.0  # for each term, as below
_SETTLED = 1e-9  # the squared length of a step, in standard errors


class Layout(NamedTuple):
    """Which terms are free."""

    shared: Terms
    own: list[Terms]  # for each pattern
    bounds: Floats  # (2, shared)
    penalty: Floats  # (shared, shared): the precision of a prior centred on 0


class Eliminated(NamedTuple):
    """A pattern's log likelihood of the shared terms, with its own at their best."""

    score: Floats
    information: Floats
    own_step: Floats  # if the shared terms stay as they are
    own_inverse: Floats
    slopes: Floats  # (own, shared): how much its own terms fall as those rise


class Local(NamedTuple):
    """The joint log likelihood near some parameters."""

    parts: list[Eliminated]
    total: Derivatives  # of the shared terms, with the penalties
    ridge: Floats
    own_gain: float

    def damped(self, logged: NDArray[np.bool_]) -> "Local":
        """Add the score to the information of some terms, which keeps their steps below about 1."""
        value, score, information = self.total
        more = np.diag(np.abs(score) * logged / 2)
        return self._replace(total=Derivatives(value, score, information + more))

    def step(self, theta: Floats, layout: Layout) -> tuple[Floats, float]:
        """Return Newton's step in the (pattern, term) parameters, and its squared length."""
        at, free = theta[0, layout.shared], np.zeros(len(layout.shared), bool)
        shared = newton_step(at, self.total, layout.bounds, free)
        gain = float(shared @ self.total.score) + self.own_gain
        moving, room = shared != 0, np.where(shared > 0, *layout.bounds[::-1]) - at
        shared = shared * np.min(room[moving] / shared[moving], initial=1.0)
        step = np.zeros_like(theta)
        step[:, layout.shared] = shared
        for row, own, part in zip(step, layout.own, self.parts, strict=True):
            row[own] = part.own_step - part.slopes @ shared
        return step, gain


def moved(theta: Floats, step: Floats, layout: Layout) -> Floats:
    """Return parameters after a step, landing exactly on any bound that it reaches."""
    found = theta + step
    for bound in layout.bounds:
        shared = found[:, layout.shared]
        found[:, layout.shared] = np.where(np.abs(shared - bound) < 1e-13, bound, shared)
    return found


class Joiner:
    """Adds up the patterns' log likelihoods. `logged` tells which terms are logs of factors."""

    def __init__(self, start: Floats, layout: Layout, logged: NDArray[np.bool_]) -> None:
        self.start, self.layout, self.logged = start, layout, logged
        self._ridge: Floats | None = None

    def _eliminated(self, g: int, theta: Floats, local: Derivatives) -> tuple[Eliminated, Floats]:
        own, shared, information = self.layout.own[g], self.layout.shared, local.information
        pull = (theta - self.start[g])[own]
        score, between = local.score[own] - _RIDGE * pull, information[np.ix_(own, shared)]
        own_inverse = inverse(information[np.ix_(own, own)] + _RIDGE * np.eye(len(own)))
        slopes, step = own_inverse @ between, own_inverse @ score
        rest = information[np.ix_(shared, shared)] - between.T @ slopes
        part = Eliminated(local.score[shared] - between.T @ step, rest, step, own_inverse, slopes)
        return part, np.array([local.value - _RIDGE * pull @ pull / 2, score @ step])

    def __call__(self, theta: Floats, found: Iterable[Derivatives | None]) -> Local | None:
        """Join the derivatives in all terms of each pattern, unless one has none."""
        shared, penalty = self.layout.shared, self.layout.penalty
        parts, sums, scale = [], np.zeros(2), np.zeros(len(shared))
        for g, local in enumerate(found):
            if local is None:
                return None
            part, own = self._eliminated(g, theta[g], local)
            parts.append(part)
            sums, scale = sums + own, scale + np.diag(local.information)[shared]
        if self._ridge is None:
            self._ridge = _RIDGE * np.where(self.logged[shared] | ~(scale > 0), scale + 1, scale)
        at, ridge = theta[0, shared], self._ridge
        pull = at - self.start[0, shared]
        total = Derivatives(
            sums[0] - (ridge @ pull**2 + at @ penalty @ at) / 2,
            sum(part.score for part in parts) - ridge * pull - penalty @ at,
            sum(part.information for part in parts) + np.diag(ridge) + penalty,
        )
        return Local(parts, total, ridge, sums[1])


def climb(
    surfaces: Sequence[Callable[[Floats, bool], Derivatives | None]], join: Joiner
) -> tuple[Floats, Local, bool]:
    """Maximise a sum of concave functions. Return where that ended, and whether at the top."""

    def at(theta: Floats, rough: bool) -> Local | None:
        return join(theta, (one(row, rough) for one, row in zip(surfaces, theta, strict=True)))

    theta, rough = join.start, True
    if (local := at(theta, rough)) is None:
        raise ValueError("the conditional intensity overflows at the parameters that are given")
    for number in range(_MOST_STEPS):
        step, gain = local.step(theta, join.layout)
        if gain < _SETTLED and not rough:
            return theta, local, True
        if gain > _FAR * len(join.layout.shared):
            step = local.damped(join.logged[join.layout.shared]).step(theta, join.layout)[0]
        rough &= gain > _SETTLED and number < _MOST_ROUGH
        least = local.total.value - 1e-12 * (1 + abs(local.total.value))
        for _ in range(50):
            candidate = moved(theta, step, join.layout)
            if (found := at(candidate, rough)) is not None and found.total.value >= least:
                theta, local = candidate, found
                break
            step = step / 2
        else:
            return theta, at(theta, False) or local, gain < 1e-4
    return theta, local, False
