"""Generators that iterate a map modulo m."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mcmc import checks
from mcmc.jit import kernel
from mcmc.toolbox.generator import StudyGenerator, Words, integer, listed, seed_words
from mcmc.toolbox.modular import ZERO, add, invert, is_prime, multiply


@kernel
def _linear(a: Any, c: Any, m: Any, state: Words, out: Words) -> None:
    x = state[0]
    for i in range(out.size):
        out[i] = x
        x = add(multiply(a, x, m), c, m)
    state[0] = x


@kernel
def _inversive(a: Any, c: Any, m: Any, state: Words, out: Words) -> None:
    for i in range(out.size):
        state[0] = out[i] = add(multiply(a, invert(state[0], m), m), c, m)


@kernel
def _recursive(a: Words, m: Any, x: Words) -> None:
    """Extend x, whose first a.size entries are given."""
    for i in range(a.size, x.size):
        total = ZERO
        for j in range(a.size):
            total = add(total, multiply(a[j], x[i - 1 - j], m), m)
        x[i] = total


@kernel
def _matrix(a: Words, m: Any, x: Words) -> None:
    """Fill the rows of x (steps, k), whose first row is given; a is (k, k)."""
    for step in range(1, x.shape[0]):
        for i in range(a.shape[0]):
            total = ZERO
            for j in range(a.shape[0]):
                total = add(total, multiply(a[i, j], x[step - 1, j], m), m)
            x[step, i] = total


def _residues(name: str, values: Any, m: int, length: int | None = None) -> list[int]:
    return [integer(name, value, 1 - m, m - 1) % m for value in listed(name, values, length)]


class LCG(StudyGenerator):
    """The linear congruential generator ``x[i] = (a x[i-1] + c) mod m``, for study.

    Parameters
    ----------
    multiplier, increment : int
        ``a`` and ``c``, below the modulus.
    modulus : int
        ``m``, from 2 to 2**64. The arithmetic is exact.
    seed : int
        ``x[0]``. The first output is ``x[1]``.

    References
    ----------
    Knuth, The Art of Computer Programming, volume 2, section 3.2.1.

    Examples
    --------
    >>> LCG(65539, 0, 2**31, seed=1).raw(3).tolist()  # RANDU
    [65539, 393225, 1769499]
    """

    def __init__(self, multiplier: int, increment: int, modulus: int, seed: int = 1) -> None:
        m = integer("modulus", modulus, 2, 2**64)
        a = integer("multiplier", multiplier, 0, m - 1)
        c = integer("increment", increment, 0, m - 1)
        x = integer("seed", seed, 0, m - 1)
        if x == c == 0:
            raise ValueError("seed must not be 0 when the increment is: every output would be 0")
        self._a, self._c = np.uint64(a), np.uint64(c)
        # The state is the next output, so that `leapfrog` need never step backwards.
        self._start(m, [(a * x + c) % m], multiplier=a, increment=c, modulus=m)

    def _fill(self, out: Words) -> None:
        _linear(self._a, self._c, self._m, self._words, out)

    def leapfrog(self, streams: int) -> list["LCG"]:
        """Deal the coming outputs in turn to new generators. This one is not advanced.

        Each of ``k`` streams has multiplier ``a**k`` and increment ``c (1 + a + ... + a**(k-1))``.
        They share no term within a period, but that does not make them independent.

        Examples
        --------
        >>> [stream.raw(3).tolist() for stream in LCG(5, 1, 16, seed=0).leapfrog(2)]
        [[1, 15, 13], [6, 12, 2]]
        """
        a, c, m = int(self._a), int(self._c), self.modulus
        leap, shift, maps = 1, 0, []
        for _ in range(checks.whole("streams", streams, 1)):
            maps.append((leap, shift))
            leap, shift = a * leap % m, (a * shift + c) % m
        dealt = [LCG(leap, shift, m) for _ in maps]
        for stream, (factor, term) in zip(dealt, maps, strict=True):
            stream._load([(factor * int(self._words[0]) + term) % m])
        return dealt


class Inversive(StudyGenerator):
    """The inversive generator ``x[i] = (a / x[i-1] + c) mod p``, with ``1 / 0 = 0``, for study.

    Parameters
    ----------
    multiplier, increment : int
        ``a`` and ``c``, below the modulus.
    modulus : int
        A prime ``p`` below 2**64.
    seed : int
        ``x[0]``.

    References
    ----------
    Eichenauer and Lehn (1986), Statistische Hefte 27, 315–326.

    Examples
    --------
    >>> Inversive(2, 3, 5, seed=1).raw(5).tolist()
    [0, 3, 2, 4, 1]
    """

    def __init__(self, multiplier: int, increment: int, modulus: int, seed: int = 1) -> None:
        m = integer("modulus", modulus, 2, 2**64)
        if not is_prime(m):
            raise ValueError(f"modulus must be prime, so that inverses exist, and {m} is not")
        a = integer("multiplier", multiplier, 1, m - 1)
        c = integer("increment", increment, 0, m - 1)
        x = integer("seed", seed, 0, m - 1)
        if x == c == 0:
            raise ValueError("seed must not be 0 when the increment is: every output would be 0")
        self._a, self._c = np.uint64(a), np.uint64(c)
        self._start(m, [x], multiplier=a, increment=c, modulus=m)

    def _fill(self, out: Words) -> None:
        _inversive(self._a, self._c, self._m, self._words, out)


class MultipleRecursive(StudyGenerator):
    """The generator ``x[i] = (a1 x[i-1] + ... + ak x[i-k]) mod m``, for study.

    With ``m`` prime and a primitive characteristic polynomial the period is ``m**k - 1``.

    Parameters
    ----------
    multipliers : sequence of int
        ``a1`` to ``ak``. They may be negative.
    modulus : int
        From 2 to 2**64.
    seed : int or sequence of int
        The ``k`` starting values, oldest first, or an integer from which to make them.

    References
    ----------
    Knuth, The Art of Computer Programming, volume 2, section 3.2.2.

    Examples
    --------
    >>> MultipleRecursive([1, 1], 10, seed=[0, 1]).raw(6).tolist()
    [1, 2, 3, 5, 8, 3]
    """

    def __init__(
        self, multipliers: Sequence[int], modulus: int, seed: int | Sequence[int] = 1
    ) -> None:
        m = integer("modulus", modulus, 2, 2**64)
        a = _residues("multipliers", multipliers, m)
        self._a, self._cost = np.array(a, np.uint64), len(a)
        self._start(m, seed_words(seed, len(a), m), multipliers=a, modulus=m)

    def _fill(self, out: Words) -> None:
        x = np.concatenate([self._words, out])
        _recursive(self._a, self._m, x)
        out[:], self._words[:] = x[self._a.size :], x[out.size :]


class MatrixCongruential(StudyGenerator):
    """The generator ``x[i] = A x[i-1] mod m``, for study. It yields each component in turn.

    Parameters
    ----------
    matrix : square array of int
        ``A``, of order ``k``. Entries may be negative.
    modulus : int
        From 2 to 2**64.
    seed : int or sequence of int
        The vector ``x[0]``, or an integer from which to make it.

    References
    ----------
    Niederreiter (1992), Random Number Generation and Quasi-Monte Carlo Methods, chapter 10.

    Examples
    --------
    >>> MatrixCongruential([[1, 1], [1, 2]], 11, seed=[1, 0]).raw((3, 2)).tolist()
    [[1, 1], [2, 3], [5, 8]]
    """

    def __init__(
        self, matrix: Sequence[Sequence[int]], modulus: int, seed: int | Sequence[int] = 1
    ) -> None:
        m = integer("modulus", modulus, 2, 2**64)
        k = len(listed("matrix", matrix))
        a = [_residues("each row of the matrix", row, m, k) for row in matrix]
        self._a, self._cost = np.array(a, np.uint64), k
        # The last word counts the components of the current vector that have been given out.
        self._start(m, [*seed_words(seed, k, m), k], [m] * k + [k + 1], matrix=a, modulus=m)

    def _fill(self, out: Words) -> None:
        k, used = len(self._a), int(self._words[-1])
        steps, last = divmod(used + out.size - 1, k)
        x = np.empty((steps + 1, k), np.uint64)
        x[0] = self._words[:k]
        _matrix(self._a, self._m, x)
        out[:] = x.reshape(-1)[used : used + out.size]
        self._words[:k], self._words[k] = x[-1], last + 1
