import numpy as np
import pytest
from scipy import stats

from mcmc import xoshiro
from mcmc.jit import kernel
from mcmc.rng import Stream, as_stream


@kernel
def words(state, out):
    for i in range(len(out)):
        out[i] = xoshiro.bits(state)


@kernel
def variates(state, out):
    for i in range(out.shape[1]):
        out[0, i], out[1, i] = xoshiro.uniform(state), xoshiro.normal(state)
        out[2, i] = xoshiro.exponential(state)


def test_published_outputs():
    # Blackman and Vigna's xoshiro256plusplus.c, from the state 1, 2, 3, 4.
    out = np.empty(6, np.uint64)
    words(np.array([1, 2, 3, 4], np.uint64), out)
    assert out.tolist() == [
        41943041,
        58720359,
        3588806011781223,
        3591011842654386,
        9228616714210784205,
        9973669472204895162,
    ]


@pytest.mark.parametrize(
    ("row", "distribution"), [(0, stats.uniform), (1, stats.norm), (2, stats.expon)]
)
def test_variates_follow_their_distributions_into_the_tails(row, distribution):
    out = np.empty((3, 4_000_000))
    variates(Stream(1).state(), out)
    tail = np.array([0, 1e-5, 1e-4, 3e-4, 1e-3])
    shares = np.concatenate([tail, np.linspace(0.002, 0.998, 499), 1 - tail[::-1]])
    counts = np.histogram(distribution.cdf(out[row]), shares)[0]
    assert stats.chisquare(counts, np.diff(shares) * out.shape[1]).pvalue > 1e-4


def test_seeds():
    sequence = np.random.SeedSequence(5)
    assert as_stream(sequence) == as_stream(sequence) == as_stream(5)
    assert as_stream(sequence.spawn(1)[0]).state().tolist() != as_stream(6).state().tolist()
    generator = np.random.default_rng(5)
    assert as_stream(generator) != as_stream(generator)
    assert as_stream(None) != as_stream(None)
    with pytest.raises(TypeError, match="rng must be"):
        as_stream(0.5)


def test_four_generators_side_by_side_equal_each_alone():
    @kernel
    def together(states, out):
        xoshiro.fill_bits(states, out, 0, 16)

    def alone(state):
        words(state, out := np.empty(8, np.uint64))
        return out

    states = np.random.default_rng(1).integers(2**64, size=(4, 4), dtype=np.uint64)
    expected = np.array([alone(s.copy()) for s in states.T], np.uint64)
    out = np.empty((2, 16), np.uint64)
    for row in out:
        together(states.ravel(), row)
    assert np.array_equal(out.reshape(8, 4).T, expected)
