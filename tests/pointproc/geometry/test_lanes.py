"""The series that stand in for the C library in kernels."""

import numba
import numpy as np
import pytest

from mcmc.jit import intrinsic
from pointproc.geometry.arithmetic.lanes import Lanes, angle


def compiled(method):
    @intrinsic
    def one(_, value):
        def generate(context, builder, signature, args):
            return method(Lanes.of(builder, args * 2)).lane(0)

        return value(value), generate

    return np.vectorize(numba.njit(lambda x: one(x)))


def test_powers_of_two():
    x = np.concatenate([np.linspace(-1000, 1000, 4001), np.linspace(-2, 2, 4001)])
    assert compiled(Lanes.exp2)(x) == pytest.approx(np.exp2(x), rel=1e-8, abs=0)


def test_logarithms():
    x = np.concatenate([np.geomspace(1e-300, 1e300, 4001), np.linspace(0.4, 2.1, 4001)])
    assert compiled(Lanes.log2)(x) == pytest.approx(np.log2(x), abs=1e-8)


def test_angles():
    turns = np.linspace(0, np.pi, 4001)
    found = np.vectorize(numba.njit(lambda y, x: angle(y, x)))(3 * np.sin(turns), 3 * np.cos(turns))
    assert found == pytest.approx(turns, abs=1e-8)
