"""Predictions, effects, tests of terms and likelihoods of a fit."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from reference import DATA, PLOT, SQUARE, east
from scipy import stats

import pointproc as pp

PPM = json.loads((DATA / "spatstat.json").read_text())["using"]
THOMAS = pp.Thomas(parents=25, scale=0.03, mean_size=8)


def hill(x, y):
    return np.exp(-((x - 3) ** 2 + (y - 6) ** 2) / 12)


EAST, BOTH = pp.Trend({"east": east}), pp.Trend({"east": east, "hill": hill})


@pytest.fixture(scope="module")
def fits(pines):
    return [pp.fit.mle(pines, pp.Poisson(trend=trend), False) for trend in (None, EAST, BOTH)]


def test_the_summary_is_that_of_ppm(fits):
    table = fits[2].summary()
    assert list(table) == ["estimate", "se", "low", "high", "p_value", "mc_error"]
    assert [math.log(table.estimate["beta"]), *table.estimate[1:]] == pytest.approx(
        PPM["estimate"], abs=0.003
    )
    assert list(table.se[1:]) == pytest.approx(PPM["se"][1:], rel=0.003)
    assert table.p_value["hill"] == pytest.approx(PPM["anova"]["p_value"][1], abs=0.003)
    assert math.isnan(table.p_value["beta"])


def test_predictions_are_those_of_ppm(fits):
    at, values = PPM["predict"].values()
    assert fits[2].predict(at) == pytest.approx(values, rel=0.002)
    assert fits[2].predict().values.mean() * PLOT.volume == pytest.approx(71, rel=0.002)
    assert np.isnan(fits[2].predict([[-1, 5]])).all()


def test_an_effect_is_that_of_effectfun(fits):
    at, values, se = PPM["effect"].values()
    found = fits[2].effect("hill", at, held={"east": 4})
    assert found.values == pytest.approx(values, rel=0.002)
    assert np.log(found.upper / found.lower) / 3.92 * found.values == pytest.approx(se, rel=0.005)
    assert fits[2].effect("hill").plot().axes[0].get_xlabel() == "hill"
    with pytest.raises(ValueError, match="east, hill, and not 'slope'"):
        fits[2].effect("slope")


@pytest.mark.parametrize("k", [0, 1])
def test_anova_is_that_of_ppm(fits, k):
    found = pp.fit.anova(fits[k], fits[2])
    assert (found.df, found.method) == (2 - k, "likelihood ratio")
    assert found.deviance == pytest.approx(PPM["anova"]["deviance"][k], abs=0.02)
    assert found.p_value == pytest.approx(PPM["anova"]["p_value"][k], abs=0.003)


def test_the_likelihood_is_that_of_ppm(pines, fits):
    found = pp.fit.log_likelihood(pines, fits[2].model)
    assert found.value - PLOT.volume == pytest.approx(PPM["logLik"], abs=0.01)


def test_the_likelihood_of_a_gibbs_model_is_that_of_importance_sampling():
    model = pp.Strauss(R=0.15, c=0.4, beta=12)
    pattern = pp.simulate(model, SQUARE, rng=1)
    uniform = pp.simulate(pp.Poisson(beta=12), SQUARE, size=20_000, rng=2)
    weights = 0.4 ** np.array([pp.close_pairs(one, 0.15) for one in uniform])
    exact = len(pattern) * math.log(12) + pp.close_pairs(pattern, 0.15) * math.log(0.4)
    exact -= 11 + math.log(weights.mean())
    found = pp.fit.log_likelihood(pattern, model, rng=1)
    error = math.hypot(found.mc_error, stats.sem(weights) / weights.mean())
    assert found.value == pytest.approx(exact, abs=4 * error)
    assert pp.fit.log_likelihood(pattern, pp.HardCore(R=0.9, beta=12)).value == -math.inf
    with pytest.raises(ValueError, match="needs a value for c"):
        pp.fit.log_likelihood(pattern, pp.Strauss(R=0.15))


def test_anova_finds_an_interaction(pines, fits, pines_fit):
    found = pp.fit.anova(fits[0], pines_fit)
    ratio = pines_fit.log_likelihood_ratio()
    assert found.deviance == pytest.approx(2 * ratio.value, abs=0.4)
    assert found.p_value < 1e-4
    assert "fits better" in str(found)


def test_anova_has_its_level_on_clustered_points():
    p_values = [
        pp.fit.anova(*(pp.fit.mle(one, pp.Poisson(trend=t)) for t in (None, EAST))).p_value
        for one in pp.simulate(THOMAS, SQUARE, size=50, rng=1)
    ]
    assert np.sum(np.less(p_values, 0.05)) <= 9


def test_anova_refuses_what_is_not_nested(pines, fits):
    other = pp.fit.mle(pines, pp.Poisson(trend=pp.Trend({"hill": hill})))
    for pair in ((fits[1], other), (fits[2], fits[1]), (fits[1], fits[1])):
        with pytest.raises(ValueError, match="compare"):
            pp.fit.anova(*pair)
    half = pp.fit.mle(pp.Pattern(pines.points[::2], PLOT), pp.Poisson())
    with pytest.raises(ValueError, match="different data"):
        pp.fit.anova(half, fits[1])


def test_a_spline_of_a_covariate_finds_a_hump():
    hump = pp.Trend({"hump": lambda x, y: -((x - 0.4) ** 2)}, [12])
    pattern = pp.simulate(pp.Poisson(beta=3000, trend=hump), SQUARE, rng=1)
    line, curve = (
        pp.fit.mle(pattern, pp.Poisson(trend=t)) for t in (EAST, pp.Trend.spline({"east": east}))
    )
    test, x = pp.fit.anova(line, curve), np.linspace(0.1, 0.9, 9)
    assert (test.df, test.p_value < 1e-3) == (3, True)
    effect = curve.effect("east", x, level=0.9999)
    truth = 3000 * np.exp(-12 * (x - 0.4) ** 2)
    assert ((effect.lower < truth) & (truth < effect.upper)).all()


def test_a_gibbs_fit_predicts_its_mean_number_and_not_beta(pines):
    how = {"fixed_n": False, "correction": "none", "precision": 0.05, "rng": 1}
    fit = pp.fit.mle(pines, pp.Strauss(R=0.7, trend=EAST), **how)
    found = fit.predict()
    assert found.values.mean() * PLOT.volume == pytest.approx(71, rel=0.015)
    assert "Monte Carlo error" in found.notes[0]
    at = np.array([[5.05, 5.05], [1.05, 8.05]])
    close = (np.linalg.norm(pines.points - at[:, None], axis=2) < 0.7).sum(axis=1)
    beta, slope, c = fit.estimate.values()
    expected = beta * np.exp(slope * at[:, 0]) * c**close
    assert fit.predict(at, given_data=True) == pytest.approx(expected, rel=1e-3)


def test_a_fit_simulates_in_another_window_and_through_simulate(pines_fit):
    assert len(pines_fit.simulate(window=pp.Box((0, 19.2), (0, 10)), rng=1)) == 142
    ours, theirs = pines_fit.simulate(3, rng=1), pp.simulate(pines_fit, size=3, rng=1)
    for one, other in zip(ours, theirs, strict=True):
        np.testing.assert_array_equal(one.points, other.points)
    close = [pp.close_pairs(one, 0.7) for one in pines_fit.simulate(200, rng=2)]
    assert np.mean(close) == pytest.approx(pines_fit.t, abs=4 * stats.sem(close))


def test_clusters_do_not_pass_for_a_covariate():
    fits = [
        pp.fit.mle(one, pp.Poisson(), False) for one in pp.simulate(THOMAS, SQUARE, size=30, rng=1)
    ]
    assert sum(fit.residuals().against("x", 39, rng=1).p_value <= 0.05 for fit in fits) <= 6
    sloped = pp.fit.mle(fits[0].pattern, pp.Poisson(trend=pp.Trend.polynomial(SQUARE, 2)), False)
    with pytest.warns(pp.ModelWarning, match="overstates"):
        assert "note" in pp.fit.compare([fits[0], sloped])


def test_a_table_of_locations_is_read_by_its_names(fits):
    found = fits[2].predict(pd.DataFrame({"Y": [1, 6], "X": [9, 3]}))
    assert found == pytest.approx(fits[2].predict([[9, 1], [3, 6]]))
    with pytest.raises(ValueError, match="columns x and y"):
        fits[2].predict(pd.DataFrame({"east": [1], "hill": [0.5]}))
