"""The Metropolis-Hastings chain for a density on d real coordinates.

The chain moves in standardised coordinates z, with x = centre + factor z. A step adds a normal
increment to z. A jump, which only an adapted proposal makes, draws z afresh from Student's t.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.core import types
from numba.core.types import containers, misc
from numpy.typing import NDArray

from mcmc.chains import Chain
from mcmc.checkpoint import Arrays
from mcmc.density import Density
from mcmc.diagnostics import Floats
from mcmc.errors import SamplingError
from mcmc.jit import as_int, dispatched, either, inline, kernel, managed_kernel
from mcmc.xoshiro import State, borrow, exponential, give_back, normal, uniform

_FREEDOM = 8  # of the t distribution; even, so that its chi-square is a sum of exponentials
_LOG_DENSITY, _JUMPS, _STEPS = range(3)


class Proposal(NamedTuple):
    """How the next point is proposed."""

    centre: Floats
    factor: Floats  # the transpose of a Cholesky factor, or one row that holds a diagonal
    step: float
    jump_share: float


class _Position(NamedTuple):
    x: Floats
    z: Floats
    new_x: Floats
    new_z: Floats
    tally: Floats  # the log density, and the accepted jumps and steps
    reached: NDArray[np.int64]  # the update under way, in case the density raises


@dispatched
def _dimension(form: Any, x: Floats) -> int:
    raise NotImplementedError


@dispatched
def _evaluate(form: Any, density: Any, x: Floats, args: tuple[Any, ...]) -> float:
    raise NotImplementedError


class _Scalar(NamedTuple):
    unused: int = 0

    def _dimension(self, x: Floats) -> int:
        return 1

    def _evaluate(self, density: Any, x: Floats, args: tuple[Any, ...]) -> float:
        return density(x[0], *args)


class _Vector(NamedTuple):
    copy: Floats  # the density may write to its argument

    def _dimension(self, x: Floats) -> int:
        return len(x)

    def _evaluate(self, density: Any, x: Floats, args: tuple[Any, ...]) -> float:
        for i in range(len(x)):
            self.copy[i] = x[i]
        return density(self.copy, *args)


@inline
def _propose(proposal: Proposal, at: _Position, d: int, rng: State) -> tuple[float, bool]:
    """Fill `new_z` and `new_x`. Return the log density needed there, and whether it is a jump."""
    needed = at.tally[_LOG_DENSITY] - exponential(rng)
    jump = proposal.jump_share > 0 and uniform(rng) < proposal.jump_share
    if jump:
        half_chi_square = old = new = 0.0
        for _ in range(_FREEDOM // 2):
            half_chi_square += exponential(rng)
        spread = math.sqrt(_FREEDOM / 2 / half_chi_square)
        for i in range(d):
            at.new_z[i] = spread * normal(rng)
            old += at.z[i] ** 2
            new += at.new_z[i] ** 2
        needed += (_FREEDOM + d) / 2 * math.log((_FREEDOM + old) / (_FREEDOM + new))
    else:
        for i in range(d):
            at.new_z[i] = at.z[i] + proposal.step * normal(rng)
    for i in range(d):
        if d == 1 or len(proposal.factor) == 1:
            offset = proposal.factor[0, i] * at.new_z[i]
        else:
            offset = 0.0
            for j in range(i + 1):
                offset += proposal.factor[j, i] * at.new_z[j]
        at.new_x[i] = proposal.centre[i] + offset
    return needed, jump


@inline
def _accept(at: _Position, d: int, log_density: float, jump: bool) -> None:
    for i in range(d):
        at.x[i], at.z[i] = at.new_x[i], at.new_z[i]
    at.tally[_LOG_DENSITY] = log_density
    at.tally[_JUMPS if jump else _STEPS] += 1


@inline
def _record(at: _Position, d: int, out: Floats, row: int) -> None:
    for i in range(d):
        out[row, i] = at.x[i]
    out[row, d] = at.tally[_JUMPS]
    out[row, d + 1] = at.tally[_JUMPS] + at.tally[_STEPS]


@kernel
def _walk(
    density: Any,
    args: tuple[Any, ...],
    form: Any,
    proposal: Proposal,
    at: _Position,
    state: State,
    out: Floats,
    thin: int,
    done: int,
    stop: int,
) -> float:
    """Advance, and return 0, or the value of the density that stopped the chain."""
    rng, d = borrow(state), _dimension(form, at.x)
    row, wait = done // thin, thin - done % thin
    for update in range(done, stop):
        at.reached[0] = update
        needed, jump = _propose(proposal, at, d, rng)
        value = _evaluate(form, density, at.new_x, args)
        if not value <= needed:
            if not value < math.inf:
                return value
            _accept(at, d, value, jump)
        wait -= 1
        if not wait:
            _record(at, d, out, row)
            row, wait = row + 1, thin
    give_back(rng, state)
    return 0.0


@kernel
def _walk_on_line(
    density: Any,
    args: tuple[Any, ...],
    form: Any,
    proposal: Proposal,
    at: _Position,
    state: State,
    out: Floats,
    thin: int,
    done: int,
    stop: int,
) -> float:
    """`_walk` for one coordinate and no jumps, with its state in registers and no branch."""
    rng, spread = borrow(state), proposal.step * proposal.factor[0, 0]
    x, current, accepted = at.x[0], at.tally[_LOG_DENSITY], as_int(at.tally[_STEPS])
    row, wait = done // thin, thin - done % thin
    for update in range(done, stop):
        allowance, y = exponential(rng), x + spread * normal(rng)
        at.reached[0], at.new_x[0] = update, y
        value = density(y, *args)
        if not value < math.inf:
            return value
        accept = value > current - allowance
        x, current = either(accept, y, x), either(accept, value, current)
        accepted += accept
        wait -= 1
        if not wait:
            out[row, 0], out[row, 1], out[row, 2] = x, 0.0, accepted
            row, wait = row + 1, thin
    at.x[0], at.tally[_LOG_DENSITY], at.tally[_STEPS] = x, current, accepted
    give_back(rng, state)
    return 0.0


@kernel
def _propose_for_python(proposal: Proposal, at: _Position, state: State) -> tuple[float, bool]:
    return _propose(proposal, at, len(at.x), state)


def _is_basic(kind: Any) -> bool:
    """Tell whether the cached kernels can pass a Numba type on to a density.

    Typed lists and the like need Numba's runtime. And it tells function pointers apart only by
    the names of their arguments' types, which two of a user's classes may share.
    """
    if isinstance(kind, containers.BaseAnonymousTuple):
        return all(map(_is_basic, kind))
    basic = types.Number | types.Boolean | types.Array | misc.NoneType | misc.UnicodeType
    return isinstance(kind, basic)


class Walker(Chain):
    """One chain. A draw holds x, the accepted jumps and all accepted moves."""

    def __init__(
        self, density: Density, start: Floats, proposal: Proposal, state: State, adapts: bool
    ) -> None:
        self._density, self._state = density, state
        self._plain = density.scalar and not adapts
        self.columns, self.compiled = len(start) + 2, density.compiled is not None
        tally = np.array([density(start), 0.0, 0.0])
        x, z, new_x, new_z = (start.copy() for _ in range(4))
        self._at = _Position(x, z, new_x, new_z, tally, np.zeros(1, np.int64))
        self._form = _Scalar() if density.scalar else _Vector(start.copy())
        self._failure: SamplingError | None = None
        self._entry: Any = None
        self.use(proposal)

    def use(self, proposal: Proposal) -> None:
        """Change the proposal."""
        self._proposal, offset = proposal, self._at.x - proposal.centre
        if len(proposal.factor) == 1:
            self._at.z[:] = offset / proposal.factor[0]
        else:
            from scipy.linalg import solve_triangular

            self._at.z[:] = solve_triangular(proposal.factor, offset, trans="T")

    def _compiled_walk(self, *window: Any) -> float:
        density = self._density
        rest = (density.compiled_args, self._form, self._proposal, self._at, self._state, *window)
        if self._entry is None:
            walk: Any = _walk_on_line if self._plain else _walk
            if all(map(_is_basic, density.signature.args)):
                # Typed as a function pointer, any density shares one cached kernel.
                first = types.FunctionType(density.signature)
            else:
                first, walk = numba.typeof(density.compiled), managed_kernel(walk)
            self._entry = walk.compile((first, *map(numba.typeof, rest)))
        return self._entry(density.compiled, *rest)

    def _python_walk(self, out: Floats, thin: int, done: int, stop: int) -> float:
        at, d = self._at, len(self._at.x)
        for update in range(done, stop):
            at.reached[0] = update
            needed, jump = _propose_for_python(self._proposal, at, self._state)
            value = self._density(at.new_x)
            if not value < math.inf:
                return value
            if value > needed:
                _accept(at, d, value, jump)
            if (update + 1) % thin == 0:
                _record(at, d, out, update // thin)
        return 0.0

    def advance(self, out: Floats, thin: int, done: int, stop: int) -> int:
        if self._failure is not None:
            raise self._failure
        walk = self._python_walk if self._density.compiled is None else self._compiled_walk
        cause = None
        try:
            value = walk(out, thin, done, stop)
            if value == 0:
                return stop
            trouble = "is NaN" if math.isnan(value) else "is +inf"
        except Exception as error:
            if done == stop:  # the density was not called
                raise
            trouble, cause = f"raised {type(error).__name__}: {error}", error
        point = self._density.shown(self._at.new_x)
        self._failure = SamplingError(
            f"the log density at x = {point} {trouble}. Return -inf outside the support. "
            f"The draws so far are in this error's `run`"
        )
        self._failure.__cause__ = cause
        return int(self._at.reached[0])

    def describe(self) -> dict[str, Any]:
        names = (f"x[{i}]" for i in range(len(self._at.x)))
        return {"columns": [*names, "accepted jumps", "accepted moves"]}

    def save(self) -> Arrays:
        return {"x": self._at.x, "z": self._at.z, "tally": self._at.tally, "rng": self._state}

    def load(self, saved: Arrays) -> None:
        for name, array in self.save().items():
            array[:] = saved[name]

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_entry": None}
