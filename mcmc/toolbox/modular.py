"""Exact arithmetic on unsigned 64-bit residues. A modulus of 0 stands for 2**64."""

from typing import Any

import numpy as np

from mcmc.jit import inline

# Numba turns a mixture of signed and unsigned integers into floats.
ZERO, ONE = np.uint64(0), np.uint64(1)
_SMALL = np.uint64(2**32)


@inline
def add(a: Any, b: Any, m: Any) -> Any:
    """Return (a + b) mod m."""
    total = a + b
    return total - m if total < a or total >= m else total


@inline
def multiply(a: Any, b: Any, m: Any) -> Any:
    """Return (a b) mod m."""
    if m & (m - ONE) == ZERO:
        return (a * b) & (m - ONE)
    if m <= _SMALL:
        return (a * b) % m
    total = ZERO  # the product may need 128 bits, so double and add
    while a:
        if a & ONE:
            total = add(total, b, m)
        b = add(b, b, m)
        a >>= ONE
    return total


@inline
def invert(x: Any, p: Any) -> Any:
    """Return the inverse of x modulo a prime, or 0 for 0, by Euclid's algorithm."""
    if x == ZERO:
        return ZERO
    # The coefficients alternate in sign, so their sizes, which stay below p, are enough.
    above, before, size, negative = p, ZERO, ONE, False
    while x > ONE:
        before, size = size, before + (above // x) * size
        above, x = x, above % x
        negative = not negative
    return p - size if negative else size


def is_prime(n: int) -> bool:
    """Tell whether n is prime. These bases make the Miller–Rabin test exact up to 2**64."""
    bases = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37)
    if n < 2 or any(n % base == 0 for base in bases):
        return n in bases
    twos = ((n - 1) & (1 - n)).bit_length() - 1
    odd = (n - 1) >> twos
    return all(
        pow(base, odd, n) == 1 or any(pow(base, odd << k, n) == n - 1 for k in range(twos))
        for base in bases
    )
