"""A point-process sampler as a chain for the runner."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcmc import memory
from mcmc.chains import Chain
from mcmc.checkpoint import Arrays
from mcmc.errors import SamplingError
from mcmc.xoshiro import State
from pointproc.geometry.neighbourhood.grid import enlarged, has_room
from pointproc.geometry.window import Floats
from pointproc.models.compiled.target import Target
from pointproc.models.interaction import Types
from pointproc.models.process import Process
from pointproc.samplers import state
from pointproc.samplers.controls import Controls, Plan
from pointproc.samplers.moves.birth_death import birth_death_move
from pointproc.samplers.moves.event_chain import event_chain_move
from pointproc.samplers.moves.gibbs import gibbs_move
from pointproc.samplers.moves.metropolis import Mixture, metropolis_move
from pointproc.samplers.moves.relabel import Relabel, Swap
from pointproc.samplers.moves.screened_gibbs import Extent, ScreenedGibbs, screened_move
from pointproc.samplers.state import apart

BYTES_PER_POINT = 160  # in a chain, at its peak
MOST_POINTS = 2**27  # slots are numbered in 32 bits

# What a move keeps between updates. A chain is valid without them, so a release that changes
# what one means gives it another name, and those in older checkpoints are ignored.
_CARRIED = ("trials", "marks", "batch", "streams")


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


def make_move(
    process: Process,
    target: Target,
    method: str,
    x: state.Configuration,
    tiles: Extent | None = None,
) -> Any:
    """Return the move that a method makes, in the window or in the box around some `tiles`."""
    if method in ("gibbs", "gibbs-sweep"):
        in_turn = method == "gibbs-sweep"
        screened = screened_move(process, x.grid, in_turn, tiles)
        return screened or gibbs_move(process, target, in_turn)
    if process.locations is not None:
        return Relabel(process.type_count) if process.retype else Swap()
    if method == "event-chain":
        return event_chain_move(process, x)
    shifts = metropolis_move(process) if method == "metropolis" else None
    if shifts and (tiles or process.held):  # a near jump could not start from a point that stays
        shifts = shifts._replace(near_share=0.0)
    if process.counts is not None:
        return shifts
    births = birth_death_move(process.volume * process.type_count, len(x.slots))
    return Mixture(births, shifts) if shifts else births


class PatternChain(Chain):
    """A chain whose state is a pattern. A draw holds the statistics, then the accepted moves."""

    process: Process
    method: str
    plan: Plan | None = None

    def control(self, plan: Plan | None) -> None:
        """Put these control variates in each draw, after its statistics. Tiles have none."""
        self.plan = plan
        self.columns = len(self.process.terms) + (plan.size if plan else 0) + 1

    def points(self) -> tuple[Floats, Types]:
        """Return a copy of the points, measured from the window's low corner, and their types."""
        raise NotImplementedError

    def retarget(self, process: Process, method: str) -> None:
        """Go on from the present pattern with other parameters."""
        raise NotImplementedError

    def describe(self) -> dict[str, Any]:
        controls = self.plan.names(self.process) if self.plan else []
        columns = [*(term.name for term in self.process.terms), *controls, "accepted moves"]
        return {"columns": columns, **self.process.describe()}

    def snapshot(self) -> NDArray[Any]:
        return np.column_stack(self.points())


class PointChain(PatternChain):
    """Updates points anywhere in the window, one at a time."""

    def __init__(
        self, process: Process, method: str, points: Floats, types: Types, rng: State
    ) -> None:
        self.process, self.method, self._rng = process.portable(), method, rng
        self.columns = len(process.terms) + 1
        self._build(points, types)

    def _build(self, points: Floats, types: Types) -> None:
        process, n = self.process, len(points)
        capacity = n if process.counts is not None else int(max(2 * n, 1.3 * process.expected)) + 64
        pool = n if self.method == "event-chain" else 0  # one update can move many points
        self._x = apart(state.configuration(process, process.target, points, types, capacity, pool))
        self._move = apart(make_move(process, process.target, self.method, self._x))
        self._controls: Controls | None = None

    def points(self) -> tuple[Floats, Types]:
        return state.points_in(self._x.grid, self._x.slots[: self._x.size[0]])

    def retarget(self, process: Process, method: str) -> None:
        self.process, before, self.method = process.portable(), self.method, method
        if method == "event-chain" != before:
            self._reload({**self.save(), "totals": self._x.totals}, carry=False)
        self._move = apart(make_move(process, process.target, method, self._x))

    def advance(self, out: Floats, thin: int, done: int, stop: int) -> int:
        if not has_room(self._x.grid):
            self._x = self._x._replace(grid=enlarged(self._x.grid))
        if self._x.size[0] == len(self._x.slots):
            check_growth(len(self._x.slots))
            self.load(self.save())
        how = self._move, self.process.target, self._x, self._rng, out, thin, done
        if self.plan is None:
            return state.advance(*how, stop, state.NO_SNAPSHOTS)
        if self._controls is None:
            self._controls = Controls(self.process, len(self._x.slots))
        first, kept = done // thin, self._controls.kept
        done = state.advance(*how, min(stop, (first + len(kept.sizes)) * thin), kept)
        self._controls.complete(self.process.target, self.plan, out[first : done // thin])
        return done

    def save(self) -> Arrays:
        points, types = self.points()
        carried = {
            name: getattr(self._move, name) for name in _CARRIED if hasattr(self._move, name)
        }
        return {
            "points": points,
            "types": types,
            "totals": self._x.totals,
            "rng": self._rng,
            **carried,
        }

    def _reload(self, saved: Arrays, carry: bool) -> None:
        self._build(np.array(saved["points"]), np.array(saved["types"], np.int32))
        self._x.totals[:], self._rng = saved["totals"], saved["rng"].copy()
        own = {name: getattr(self._move, name) for name in _CARRIED if hasattr(self._move, name)}
        if carry and all(name in saved and saved[name].shape == own[name].shape for name in own):
            for name, array in own.items():
                array[:] = saved[name]
            if isinstance(self._move, ScreenedGibbs):
                self._move.resume(self._x.grid)

    def load(self, saved: Arrays) -> None:
        self._reload(saved, carry=True)

    def __getstate__(self) -> dict[str, Any]:
        plain = {
            name: getattr(self, name) for name in ("process", "method", "plan", "columns", "pace")
        }
        return {**plain, "saved": self.save()}

    def __setstate__(self, pickled: dict[str, Any]) -> None:
        self.__dict__.update({name: value for name, value in pickled.items() if name != "saved"})
        self.load(pickled["saved"])
