import numpy as np
import pytest
from harness import assert_near
from reference import PLOT, clearing
from scipy import stats

import pointproc as pp
from pointproc.summaries.ranks import p_values


def test_extreme_rank_length_equals_its_definition():
    curves = np.random.default_rng(1).integers(6, size=(40, 3)).astype(float)
    ranks = stats.rankdata(curves, axis=0)
    keys = [sorted(row) for row in np.minimum(ranks, 41 - ranks)]
    assert p_values(curves).tolist() == [sum(other <= key for other in keys) / 40 for key in keys]


def test_the_pines_are_not_uniform_but_fit_the_strauss_model(pines, pines_fit):
    uniform = pp.envelope(pines, rng=1)
    assert uniform.p_value < 0.01
    assert uniform.outside[np.abs(uniform.r - 0.75) < 0.05].any()
    assert "not consistent" in str(uniform)
    fitted = pp.envelope(pines, pines_fit, simulations=199, rng=1)
    assert fitted.p_value > 0.05
    assert "conservative" not in str(fitted)
    assert "conservative" in str(pp.envelope(pines, pines_fit, "L", 19, 1, adjusted=False))


@pytest.mark.slow
def test_the_test_has_its_size_and_agrees_with_its_band():
    patterns = pp.simulate(pp.Poisson(), PLOT, 40, size=400, rng=1)
    tests = [pp.envelope(p, simulations=19, level=0.8, rng=seed) for seed, p in enumerate(patterns)]
    assert_near([[test.rejected for test in tests]], 0.2)
    assert all(test.rejected for test in tests if test.outside.any())
    assert np.mean([test.outside.any() for test in tests if test.rejected]) > 0.9


@pytest.mark.parametrize("statistic", ["K", "g", "G", "F", "J"])
def test_every_statistic_sees_a_hard_core(statistic):
    pattern = pp.simulate(pp.HardCore(R=0.8), PLOT, 71, rng=1)
    assert pp.envelope(pattern, statistic=statistic, simulations=39, rng=1).rejected


@pytest.mark.slow
def test_the_adjusted_test_is_less_conservative(pines):
    fit = pp.fit.mle(pines, pp.Strauss(R=0.7), precision=0.1, rng=1)
    plain, adjusted = (
        pp.envelope(pines, fit, simulations=39, adjusted=flag, rng=1) for flag in (False, True)
    )
    assert "balanced" in str(adjusted)
    assert adjusted.converged
    assert not adjusted.conservative
    assert adjusted.p_value <= plain.p_value + 2 * adjusted.mc_error


def test_random_labelling():
    pattern = clearing()
    assert pp.envelope(pattern, "random-labelling", simulations=199, rng=1).p_value > 0.01
    apart = pp.Pattern(pattern.points, pattern.window, pattern.points[:, 0] > 5)
    assert pp.envelope(apart, "random-labelling", simulations=199, rng=1).p_value < 0.02


def test_bad_arguments(pines):
    for options, message in (
        ({"simulations": 5}, "at least 19"),
        ({"adjusted": True}, "fit"),
        ({"statistic": "Q"}, "one of"),
        ({"model": "random-labelling"}, "types"),
    ):
        with pytest.raises(ValueError, match=message):
            pp.envelope(pines, **options)


@pytest.mark.slow
def test_the_error_of_a_p_value_matches_its_spread_over_seeds(pines):
    model = pp.Strauss(R=0.7, c=0.225)
    tests = [pp.envelope(pines, model, simulations=99, rng=seed) for seed in range(25)]
    spread = np.std([test.p_value for test in tests], ddof=1)
    assert 0.55 < np.mean([test.mc_error for test in tests]) / spread < 1.8
