"""Generators that combine two earlier terms: lagged Fibonacci and shift registers."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from mcmc import checks
from mcmc.jit import kernel
from mcmc.toolbox.generator import StudyGenerator, Words, integer, listed, seed_words
from mcmc.toolbox.modular import ONE, ZERO, add, multiply

_OPERATIONS = ("+", "-", "*", "^")
_PLUS, _MINUS, _TIMES, _XOR = range(4)
_LONGEST = 2**20


@kernel
def _lagged(p: int, q: int, operation: int, m: Any, x: Words) -> None:
    """Extend x, whose first p entries are given."""
    for i in range(p, x.size):
        old, new = x[i - p], x[i - q]
        if operation == _PLUS:
            x[i] = add(old, new, m)
        elif operation == _MINUS:
            x[i] = old - new if old >= new else old - new + m
        elif operation == _TIMES:
            x[i] = multiply(old, new, m)
        else:
            x[i] = old ^ new


@kernel
def _pack(digits: Words, bits: int, step: int, out: Words) -> None:
    """Read words from out.size * step binary digits."""
    for i in range(out.size):
        word = ZERO
        for j in range(bits):
            word = word << ONE | digits[i * step + j]
        out[i] = word


def _extend(state: Words, q: int, operation: int, m: np.uint64, count: int) -> Words:
    """Return the next terms, and leave the latest in `state`."""
    x = np.concatenate([state, np.empty(count, np.uint64)])
    _lagged(state.size, q, operation, m, x)
    state[:] = x[count:]
    return x[state.size :]


def _lags(lags: Any) -> tuple[int, int]:
    q, p = sorted(integer("lags", lag, 1, _LONGEST) for lag in listed("lags", lags, 2))
    if p == q:
        raise ValueError(f"lags must differ, and both are {p}")
    return p, q


class LaggedFibonacci(StudyGenerator):
    """The generator ``x[i] = (x[i-p] op x[i-q]) mod m``, with ``p > q``, for study.

    If ``t**p + t**q + 1`` is primitive modulo 2 and ``m = 2**w``, sums and differences have
    period ``(2**p - 1) 2**(w-1)``, and products ``(2**p - 1) 2**(w-3)``.

    Parameters
    ----------
    lags : two int
        ``p`` and ``q``, in either order.
    modulus : int
        From 2 to 2**64.
    operation : {"+", "-", "*"}
        For exclusive or, see `GFSR`.
    seed : int or sequence of int
        The ``p`` starting values, oldest first, or an integer from which to make them. With an
        even modulus one must be odd, and for products all.

    References
    ----------
    Knuth, The Art of Computer Programming, volume 2, section 3.2.2.

    Examples
    --------
    >>> LaggedFibonacci((3, 1), 16, seed=[1, 2, 3]).raw(5).tolist()
    [4, 6, 9, 13, 3]
    """

    def __init__(
        self,
        lags: Sequence[int] = (55, 24),
        modulus: int = 2**32,
        operation: str = "+",
        seed: int | Sequence[int] = 1,
    ) -> None:
        p, self._q = _lags(lags)
        m = integer("modulus", modulus, 2, 2**64)
        self._operation = _OPERATIONS.index(checks.one_of("operation", operation, _OPERATIONS[:3]))
        words, odd = seed_words(seed, p, m), p if operation == "*" else 1
        if isinstance(seed, numbers.Number):
            words[:odd] = [word | 1 if m % 2 == 0 else word or 1 for word in words[:odd]]
        elif m % 2 == 0 and sum(word % 2 for word in words) < odd:
            raise ValueError(f"seed must have {'only odd values' if odd > 1 else 'an odd value'}")
        self._start(m, words, lags=[p, self._q], modulus=m, operation=operation)

    def _fill(self, out: Words) -> None:
        out[:] = _extend(self._words, self._q, self._operation, self._m, out.size)


class GFSR(StudyGenerator):
    """The generalised feedback shift register ``x[i] = x[i-p] ^ x[i-q]``, for study.

    The period is ``2**p - 1`` if ``t**p + t**q + 1`` is primitive modulo 2.

    Parameters
    ----------
    lags : two int
        ``p`` and ``q``, in either order.
    bits : int
        The length of a word, at most 64 and at most ``p``.
    seed : int or sequence of int
        The ``p`` starting words, oldest first, or an integer from which to make words whose
        columns of bits are linearly independent.

    References
    ----------
    Lewis and Payne (1973), Journal of the ACM 20, 456–468.

    Examples
    --------
    >>> GFSR((3, 1), bits=3, seed=[1, 2, 4]).raw(7).tolist()
    [5, 7, 3, 6, 1, 2, 4]
    """

    def __init__(
        self, lags: Sequence[int] = (250, 103), bits: int = 32, seed: int | Sequence[int] = 1
    ) -> None:
        p, self._q = _lags(lags)
        bits = integer("bits", bits, 1, min(p, 64))
        words = seed_words(seed, p, 2**bits)
        if isinstance(seed, numbers.Number):
            for bit in range(bits):  # a triangle with ones on its diagonal has full rank
                words[bit * (p // bits)] = (words[bit * (p // bits)] >> bit | 1) << bit
        self._start(2**bits, words, lags=[p, self._q], bits=bits)

    def _fill(self, out: Words) -> None:
        out[:] = _extend(self._words, self._q, _XOR, self._m, out.size)


class Tausworthe(StudyGenerator):
    """Words cut from the sequence of bits ``b[i] = b[i-p] ^ b[i-q]``, for study.

    The period is ``2**p - 1`` if ``t**p + t**q + 1`` is primitive modulo 2 and `step` has no
    factor in common with that period.

    Parameters
    ----------
    lags : two int
        ``p`` and ``q``, in either order.
    bits : int
        The length of a word, at most 64. Its most significant bit comes first.
    step : int, optional
        The distance between the starts of words: at least `bits`, which is the default.
    seed : int or sequence of int
        The ``p`` bits before the first word, oldest first, or an integer from which to make them.

    References
    ----------
    Tausworthe (1965), Mathematics of Computation 19, 201–209.

    Examples
    --------
    >>> Tausworthe((3, 1), bits=3, seed=[0, 0, 1]).raw(7).tolist()
    [6, 4, 7, 2, 3, 5, 1]
    """

    def __init__(
        self,
        lags: Sequence[int] = (607, 273),
        bits: int = 32,
        step: int | None = None,
        seed: int | Sequence[int] = 1,
    ) -> None:
        p, self._q = _lags(lags)
        self._bits = bits = integer("bits", bits, 1, 64)
        self._cost = step = bits if step is None else integer("step", step, bits, _LONGEST)
        words = seed_words(seed, p, 2)
        self._start(2**bits, words, [2] * p, lags=[p, self._q], bits=bits, step=step)

    def _fill(self, out: Words) -> None:
        digits = _extend(self._words, self._q, _XOR, self._m, out.size * self._cost)
        _pack(digits, self._bits, self._cost, out)
