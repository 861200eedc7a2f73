"""Summaries and envelopes of several patterns."""

import numpy as np
import pytest

import pointproc as pp

R = [0.05, 0.1]


@pytest.fixture(scope="module")
def plots():
    rng = np.random.default_rng(1)
    return [
        pp.Pattern(rng.random((n, 2)) * side, pp.Box((0, side), (0, side)), rng.choice(labels, n))
        for n, side, labels in [(60, 1, ["a", "b"]), (200, 2, ["a", "b"]), (90, 1, ["a", "c"])]
    ]


@pytest.mark.parametrize(
    ("function", "weights"),
    [
        (pp.k_function, [60 * 59, 200 * 199, 90 * 89]),
        (pp.g_function, [60, 200, 90]),
        (pp.f_function, [1, 4, 1]),
        (lambda *given: pp.pair_correlation(*given, bandwidth=0.02), [60 * 59, 200 * 199, 90 * 89]),
    ],
)
def test_the_weights(plots, function, weights):
    each = [function(plot, R).values for plot in plots]
    empty = pp.Pattern(np.empty((0, 2)), plots[0].window, np.array([], str))
    assert function(plots, R).values == pytest.approx(np.average(each, 0, weights))
    if function is not pp.f_function:
        assert function([*plots, empty], R).values == pytest.approx(np.average(each, 0, weights))


def test_l_and_j_come_from_the_pooled_functions(plots):
    k, g, f = (one(plots, R).values for one in (pp.k_function, pp.g_function, pp.f_function))
    assert pp.l_function(plots, R).values == pytest.approx(np.sqrt(k / np.pi))
    assert pp.j_function(plots, R).values == pytest.approx((1 - g) / (1 - f))


def test_a_pair_is_pooled_over_the_patterns_that_have_it(plots):
    every = pp.k_function(plots, R, types="all")
    assert every["a", "b"].values == pytest.approx(
        pp.k_function(plots[:2], R, types=("a", "b")).values
    )
    assert every["a", "c"].values == pytest.approx(pp.k_function(plots, R, types=("a", "c")).values)
    assert np.isnan(every["b", "c"].values).all()


def test_an_envelope_finds_what_no_one_plot_shows():
    window, model = pp.Box((0, 1), (0, 1)), pp.Strauss(R=0.08, c=0.6)
    plots = pp.simulate(model, window, 25, size=30, rng=1)
    how = {"simulations": 99, "rng": 1, "r": [0.04, 0.08, 0.12]}
    assert "The 30 patterns together are not consistent" in str(pp.envelope(plots, **how))
    assert np.mean([pp.envelope(plot, **how).rejected for plot in plots]) < 0.4
    assert pp.envelope(plots[:8], model, **how).p_value > 0.01
    fit = pp.fit.pseudolikelihood(plots[:8], pp.Strauss(R=0.08))
    assert not pp.envelope(plots[:8], fit, **how).conservative


def test_the_table_of_pairs_says_how_each_departs(plots):
    halves = [
        pp.Pattern(one.points, one.window, one.points[:, 0] < one.window.lengths[0] / 2)
        for one in plots
    ]
    table = pp.envelope(halves, "random-labelling", simulations=99, rng=1).table
    assert table.direction.tolist() == ["above", "below", "below", "above"]
    assert ((table.r_min > 0) & (table.r_min < 0.2) & (table.r_max > 0.2)).all()
