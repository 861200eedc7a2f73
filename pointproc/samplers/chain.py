"""A point-process sampler as a chain for the runner."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcmc import memory
from mcmc.chains import Chain
from mcmc.checkpoint import Arrays
from mcmc.errors import SamplingError
from mcmc.xoshiro import State
from pointproc.geometry.grid import enlarged, has_room
from pointproc.geometry.window import Floats
from pointproc.models.system import Kinds, System
from pointproc.samplers import state
from pointproc.samplers.birth_death import birth_death_move
from pointproc.samplers.event_chain import event_chain_move
from pointproc.samplers.gibbs import gibbs_move
from pointproc.samplers.metropolis import Mixture, metropolis_move

BYTES_PER_POINT = 160  # in a chain, at its peak
MOST_POINTS = 2**27  # slots are numbered in 32 bits

_CARRIED = ("trials", "marks")  # what a move keeps between updates


def check_size(points: float, copies: int = 1) -> None:
    """Refuse a number of points that cannot be held."""
    what = f"{'' if copies == 1 else f'{copies} times '}about {points:.3g} points"
    memory.require(
        BYTES_PER_POINT * points * copies, what, "ask for fewer, or check the unit of beta"
    )
    if points > MOST_POINTS:
        raise ValueError(f"{what} are above the limit of {MOST_POINTS:,} in one pattern")


def check_growth(points: int) -> None:
    """Stop a chain whose points could not double once more."""
    try:
        check_size(2 * points if points > 10**7 else points)
    except ValueError as error:
        raise SamplingError(f"the number of points keeps growing: {error}") from None


def make_move(system: System, method: str, x: state.Configuration, tiled: bool = False) -> Any:
    """Return the move that a method makes, in the window or in tiles."""
    if method in ("gibbs", "gibbs-sweep"):
        return gibbs_move(system, x, method == "gibbs-sweep")
    if method == "event-chain":
        return event_chain_move(system, x)
    shifts = metropolis_move(system) if method == "metropolis" else None
    if shifts and tiled:  # a near jump could not start from a point that stays put
        shifts = shifts._replace(near_share=0.0)
    if system.counts is not None:
        return shifts
    births = birth_death_move(system.window.volume * system.kinds, len(x.slots))
    return Mixture(births, shifts) if shifts else births


class PatternChain(Chain):
    """A chain whose state is a pattern. A draw holds the statistics, then the accepted moves."""

    system: System
    method: str

    def points(self) -> tuple[Floats, Kinds]:
        """Return a copy of the points, measured from the window's low corner, and their types."""
        raise NotImplementedError

    def retarget(self, system: System, method: str) -> None:
        """Go on from the present pattern with other parameters."""
        raise NotImplementedError

    def snapshot(self) -> NDArray[Any]:
        return np.column_stack(self.points())


class PointChain(PatternChain):
    """Updates points anywhere in the window, one at a time."""

    def __init__(
        self, system: System, method: str, points: Floats, kinds: Kinds, rng: State
    ) -> None:
        self.system, self.method, self._rng = system.portable(), method, rng
        self.columns = len(system.terms) + 1
        self._build(points, kinds)

    def _build(self, points: Floats, kinds: Kinds) -> None:
        system, n = self.system, len(points)
        capacity = n if system.counts is not None else int(max(2 * n, 1.3 * system.expected)) + 64
        pool = n if self.method == "event-chain" else 0  # one update can move many points
        self._x = state.configuration(system, system.target, points, kinds, capacity, pool)
        self._move = make_move(system, self.method, self._x)

    def points(self) -> tuple[Floats, Kinds]:
        return state.points_in(self._x.grid, self._x.slots[: self._x.size[0]])

    def retarget(self, system: System, method: str) -> None:
        self.system, before, self.method = system.portable(), self.method, method
        if method == "event-chain" != before:
            self._reload({**self.save(), "totals": self._x.totals}, carry=False)
        self._move = make_move(system, method, self._x)

    def advance(self, out: Floats, thin: int, done: int, stop: int) -> int:
        if not has_room(self._x.grid):
            self._x = self._x._replace(grid=enlarged(self._x.grid))
        if self._x.size[0] == len(self._x.slots):
            check_growth(len(self._x.slots))
            self.load(self.save())
        return state.advance(
            self._move, self.system.target, self._x, self._rng, out, thin, done, stop
        )

    def save(self) -> Arrays:
        points, kinds = self.points()
        carried = {
            name: getattr(self._move, name) for name in _CARRIED if hasattr(self._move, name)
        }
        return {
            "points": points,
            "kinds": kinds,
            "totals": self._x.totals,
            "rng": self._rng,
            **carried,
        }

    def _reload(self, saved: Arrays, carry: bool) -> None:
        self._build(np.array(saved["points"]), np.array(saved["kinds"]))
        self._x.totals[:], self._rng = saved["totals"], saved["rng"].copy()
        for name in _CARRIED:
            if carry and name in saved:
                getattr(self._move, name)[:] = saved[name]

    def load(self, saved: Arrays) -> None:
        self._reload(saved, carry=True)

    def __getstate__(self) -> dict[str, Any]:
        plain = {name: getattr(self, name) for name in ("system", "method", "columns", "pace")}
        return {**plain, "saved": self.save()}

    def __setstate__(self, pickled: dict[str, Any]) -> None:
        self.__dict__.update({name: value for name, value in pickled.items() if name != "saved"})
        self.load(pickled["saved"])
