import pickle

import numpy as np
import pytest
from scipy import stats

from mcmc import SamplingError
from mcmc import toolbox as tb

N = 20_000
FOUR_SIGMA = 6e-5
BETA = stats.beta(2, 2)


def uniform(rng, n):
    return rng.random(n)


def hump(x):
    return 4 * x * (1 - x)


def tent(x):
    return 1 - np.abs(2 * x - 1)


METHODS = {
    "inversion": (lambda rng: tb.inversion(stats.expon.ppf, N, rng), stats.expon),
    "box_muller": (lambda rng: tb.box_muller(N, rng), stats.norm),
    "polar": (lambda rng: tb.polar(N, rng), stats.norm),
    "rejection": (lambda rng: tb.rejection(hump, uniform, np.ones_like, N, rng).draws, BETA),
    "resample": (
        lambda rng: tb.importance_resample(lambda x: np.log(hump(x)), uniform, N // 4, rng).draws,
        BETA,
    ),
    **{
        f"tail {a}": (lambda rng, a=a: tb.normal_tail(a, N, rng), stats.truncnorm(a, np.inf))
        for a in (-50, -1, 0, 2, 50)
    },
}


@pytest.mark.parametrize("make", [lambda: 1, tb.WichmannHill], ids=["numpy", "toolbox"])
@pytest.mark.parametrize(("draw", "distribution"), METHODS.values(), ids=METHODS)
def test_distribution(draw, distribution, make):
    x = draw(make())
    assert stats.kstest(x, distribution.cdf).pvalue > FOUR_SIGMA
    assert abs(np.corrcoef(x[::2], x[1::2])[0, 1]) < 4 / np.sqrt(x.size / 2)
    assert np.array_equal(x, draw(make()))


def test_the_check_can_fail():
    assert stats.kstest(1.1 * tb.polar(N, 1), stats.norm.cdf).pvalue < FOUR_SIGMA


def test_every_kind_of_rng_works_and_global_state_is_left_alone():
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    assert np.array_equal(tb.polar(5, 3), tb.polar(5, np.random.SeedSequence(3)))
    for rng in (np.random.default_rng(3), tb.GFSR(), None):
        assert not np.array_equal(tb.polar(5, rng), tb.polar(5, rng))
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


@pytest.mark.parametrize("shape", [(0,), (1,), (3, 5)])
def test_shapes(shape):
    draws = [tb.box_muller(shape, 1), tb.polar(shape, 1), tb.normal_tail(1, shape, 1)]
    draws += [tb.inversion(np.sqrt, shape, 1), tb.table_search([1, 2], shape, 1)]
    assert {x.shape for x in draws} == {shape}


def test_a_zero_from_the_generator_is_harmless():
    assert np.isfinite(tb.inversion(stats.norm.ppf, 16, tb.LCG(5, 1, 16))).all()


def test_table_search_is_exact_over_a_full_period():
    found = tb.table_search([0, 4, 0, 12, 0], 16, tb.LCG(5, 1, 16))
    assert np.bincount(found, minlength=5).tolist() == [0, 4, 0, 12, 0]


def test_a_squeeze_saves_evaluations_and_changes_no_draw():
    bare = tb.rejection(hump, uniform, np.ones_like, N, 1)
    squeezed = tb.rejection(hump, uniform, np.ones_like, N, 1, squeeze=tent)
    assert np.array_equal(bare.draws, squeezed.draws)
    assert abs(bare.acceptance_rate - 2 / 3) < 4 * bare.standard_error
    assert bare.evaluations == bare.proposals
    assert abs(squeezed.evaluations / squeezed.proposals - 0.5) < 2 / np.sqrt(squeezed.proposals)


def test_rejection_in_the_plane():
    def disc(x):
        return np.hypot(*x.T) < 1

    found = tb.rejection(disc, lambda rng, n: rng.random((n, 2)), lambda x: np.ones(len(x)), N, 1)
    assert found.draws.shape == (N, 2)
    assert abs(found.acceptance_rate - np.pi / 4) < 4 * found.standard_error


@pytest.mark.parametrize(
    ("density", "squeeze", "message"),
    [
        (lambda x: 1.01 * hump(x), None, "violated .* density is .* envelope only"),
        (tent, hump, "violated .* squeeze is .* density only"),
        (hump, lambda x: 2 * tent(x), "violated .* squeeze is .* envelope only"),
        (np.log, None, "negative"),
        (lambda x: x * np.nan, None, "density is nan"),
        (np.zeros_like, None, "in a row were rejected"),
    ],
)
def test_rejection_reports_trouble(density, squeeze, message):
    with pytest.raises(SamplingError, match=message):
        tb.rejection(density, uniform, np.ones_like, 1000, 1, squeeze=squeeze)


@pytest.mark.parametrize("draw", [tb.polar, lambda n, rng: tb.normal_tail(0, n, rng)])
def test_a_stuck_generator_does_not_hang(draw):
    with pytest.raises(SamplingError, match="stuck"):
        draw(1, tb.LCG(1, 0, 1000, seed=999))


@pytest.mark.parametrize(
    ("draw", "error", "message"),
    [
        (lambda: tb.table_search([1, -1], 5), ValueError, "probabilities"),
        (lambda: tb.table_search([], 5), ValueError, "probabilities"),
        (lambda: tb.normal_tail(np.nan, 5), ValueError, "lower"),
        (lambda: tb.polar(2.5), ValueError, "size"),
        (lambda: tb.polar(5, "seed"), TypeError, "rng"),
        (lambda: tb.inversion(3, 5), TypeError, "quantile must be a function"),
        (lambda: tb.inversion(np.sum, 5), ValueError, "5 rows"),
    ],
)
def test_bad_arguments(draw, error, message):
    with pytest.raises(error, match=message):
        draw()
