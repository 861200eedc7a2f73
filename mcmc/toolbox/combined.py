"""Two historical generators that combine simpler ones."""

from collections.abc import Sequence

from mcmc.jit import as_int, kernel
from mcmc.toolbox.generator import StudyGenerator, Words, integer, listed

_P, _Q, _R = 30269, 30307, 30323
_MASK = 2**32 - 1


@kernel
def _wichmann_hill(state: Words, out: Words) -> None:
    x, y, z = as_int(state[0]), as_int(state[1]), as_int(state[2])
    for i in range(out.size):
        x, y, z = 171 * x % _P, 172 * y % _Q, 170 * z % _R
        out[i] = (x * _Q * _R + y * _P * _R + z * _P * _Q) % (_P * _Q * _R)
    state[0], state[1], state[2] = x, y, z


@kernel
def _super_duper(state: Words, out: Words) -> None:
    a, b = as_int(state[0]), as_int(state[1])
    i = 0
    while i < out.size:
        a = 69069 * a & _MASK
        b ^= b >> 15
        b ^= b << 17 & _MASK
        out[i] = (a ^ b) >> 1
        if out[i]:
            i += 1
    state[0], state[1] = a, b


class WichmannHill(StudyGenerator):
    """The fractional part of ``x / 30269 + y / 30307 + z / 30323``, for study.

    The three terms are multiplicative generators with multipliers 171, 172 and 170. The period
    is 6,953,607,871,644. From the same state the uniforms are R's, to rounding error.

    Parameters
    ----------
    seed : three int
        ``x``, ``y`` and ``z``, each positive and below its modulus.

    References
    ----------
    Wichmann and Hill (1982), Algorithm AS 183, Applied Statistics 31, 188–190.

    Examples
    --------
    >>> WichmannHill((23415, 4903, 25333)).random(2).round(6).tolist()
    [0.129713, 0.982241]
    """

    def __init__(self, seed: Sequence[int] = (1, 2, 3)) -> None:
        pairs = zip(listed("seed", seed, 3), (_P, _Q, _R), strict=True)
        self._start(_P * _Q * _R, [integer("seed", x, 1, m - 1) for x, m in pairs], [_P, _Q, _R])

    def _fill(self, out: Words) -> None:
        _wichmann_hill(self._words, out)


class SuperDuper(StudyGenerator):
    """Marsaglia's Super-Duper, a congruential and a shift-register generator, for study.

    On 32-bit words, ``a *= 69069; b ^= b >> 15; b ^= b << 17``. The output is
    ``(a ^ b) >> 1``, over 2**31, and zeros are skipped.

    Parameters
    ----------
    seed : two int
        ``a``, which is odd, and ``b``, which is not 0; both below 2**32. R keeps the same two
        words in the other order.

    Examples
    --------
    >>> SuperDuper((12345, 67891)).random(2).round(6).tolist()
    [0.127709, 0.673169]
    """

    def __init__(self, seed: Sequence[int] = (1, 2)) -> None:
        words = [integer("seed", x, 0, _MASK) for x in listed("seed", seed, 2)]
        self._start(2**31, words, [2**32] * 2)

    def _load(self, words: list[int]) -> None:
        super()._load(words)
        if words[0] % 2 == 0 or words[1] == 0:  # from (0, 0) the skipping would never end
            raise ValueError(f"seed must be an odd number and a positive one, not {words}")

    def _fill(self, out: Words) -> None:
        _super_duper(self._words, out)
