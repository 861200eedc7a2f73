"""Smooth trends, categories, offsets and centres; and residuals. Figures are from spatstat."""

import numpy as np
import pytest
from reference import CLEARING, PLOT, SQUARE

import pointproc as pp

EAST = pp.Trend({"x": lambda x, y: x})


def test_a_polynomial_is_that_of_ppm(pines):
    fit = pp.fit.mle(pines, pp.Poisson(trend=pp.Trend.polynomial(pines, 2)), False)
    assert fit.aic().value == pytest.approx(2 * 6 + 2 * 88.6761, abs=0.01)
    assert fit.aic().mc_error == 0
    probes = pp.Pattern([[1, 2], [5, 5]], PLOT)
    np.testing.assert_allclose(fit._intensity().each(probes)[0], [0.412856, 0.838565], rtol=5e-3)


def test_a_spline_follows_a_bump_in_a_polygon():
    def bump(x, y):
        return np.exp(-((x - 3) ** 2 + (y - 6) ** 2) / 8)

    pattern = pp.simulate(pp.Poisson(beta=40, trend=pp.Trend({"b": bump}, [1.5])), CLEARING, rng=1)
    fit = pp.fit.minimum_contrast(
        pattern, pp.Thomas(parents=1, scale=1, trend=pp.Trend.spline(pattern))
    )
    ratios = fit._intensity().each(pattern)[0] / (40 * np.exp(1.5 * bump(*pattern.points.T)))
    assert np.log(ratios).std() < 0.12


def test_a_trend_may_soar_outside_a_polygon():
    window = pp.Polygon([(0, 0), (1, 0), (0, 1)])
    trend = pp.Trend({"z": lambda x, y: np.maximum(x + y - 1.02, 0)}, [60])
    patterns = pp.simulate(pp.Poisson(beta=200, trend=trend), window, size=100, rng=1)
    assert np.mean(list(map(len, patterns))) == pytest.approx(100, abs=4)


@pytest.mark.parametrize(
    "soil",
    [
        [["clay", "sand", "sand", "peat"]],
        pp.Raster([[3, 9, 9, 5]], levels={3: "clay", 5: "peat", 9: "sand"}),
        pp.Raster(
            [[0, 1, 2, 3, 4]],
            [(-2.4, 9.6), (0, 10)],
            levels=dict(enumerate(["bog", "clay", "sand", "sand", "peat"])),
        ),
    ],
)
def test_categories_give_the_densities_of_their_areas(pines, soil):
    clay, *sand, peat = np.bincount((pines.points[:, 0] * (4 / 9.6)).astype(int).clip(0, 3))
    fit = pp.fit.mle(pines, pp.Poisson(trend=pp.Trend({"soil": soil})), False)
    expected = {
        "beta": clay / 24,
        "soil_peat": np.log(peat / clay),
        "soil_sand": np.log(sum(sand) / 2 / clay),
    }
    assert fit.estimate == pytest.approx(expected, abs=0.06)
    assert fit.se["soil_peat"] == pytest.approx((1 / clay + 1 / peat) ** 0.5, rel=0.03)


def test_a_level_with_no_point_is_named(pines):
    left = pp.Pattern(pines.points[pines.points[:, 0] < 6], PLOT)
    with pytest.raises(ValueError, match="no point lies where soil is 'rock'"):
        pp.fit.mle(left, pp.Poisson(trend=pp.Trend({"soil": [["clay", "sand", "rock"]]})))


def test_pixels_outside_the_window_need_no_level_and_no_logarithm(pines):
    values, wider = [[0, 1, 3]], [(-4.8, 9.6), (0, 10)]
    for z in (pp.Raster(values, wider, levels={1: "a", 3: "b"}), pp.Raster(values, wider).log()):
        fit = pp.fit.mle(pines, pp.Poisson(trend=pp.Trend({"z": z})))
        assert len(fit.residuals().against("z", 19, 1).values) in (1, 2)
        with pytest.raises(ValueError, match="level with no name"):
            pp.simulate(fit.model, pp.Box(*wider), 5)


def test_an_offset_is_not_estimated(pines):
    fit = pp.fit.mle(pines, pp.Poisson(trend=pp.Trend(offset=np.log([[1, 3]]))))
    assert fit.estimate == pytest.approx({"beta": 71 / (48 * 4)}, rel=1e-3)
    both = EAST + pp.Trend(offset=lambda x, y: 0.5 * x)
    plain, less = (pp.fit.mle(pines, pp.Poisson(trend=one)).estimate["x"] for one in (EAST, both))
    assert less == pytest.approx(plain - 0.5)


@pytest.mark.parametrize(
    "estimator",
    [
        lambda x, trend: pp.fit.mle(x, pp.Poisson(trend=trend), False),
        lambda x, trend: pp.fit.mle(
            x, pp.Strauss(R=0.69, trend=trend), False, precision=0.05, rng=1
        ),
        lambda x, trend: pp.fit.mle(x, pp.Strauss(R=0.69, trend=trend), precision=0.05, rng=1),
        lambda x, trend: pp.fit.pseudolikelihood(x, pp.Strauss(R=0.69, trend=trend)),
        lambda x, trend: (
            pp.fit.profile(
                x, pp.Strauss(R=1, trend=trend), [0.4, 0.69], method="pseudolikelihood"
            ).best
        ),
    ],
)
@pytest.mark.parametrize("shift", [500, 1e7])
def test_a_covariate_may_be_far_from_zero(pines, estimator, shift):
    far = pp.Pattern(pines.points + np.array([shift, 0]), pp.Box((shift, shift + 9.6), (0, 10)))
    here, there = estimator(pines, EAST), estimator(far, EAST)
    assert there.estimate["x"] == pytest.approx(here.estimate["x"], abs=0.3 * here.se["x"])
    assert there.se["x"] == pytest.approx(here.se["x"], rel=0.2, abs=4 * here.se_mc_error["x"])
    assert bool(there.model.trend.centres) == (shift > 1000) == ("centred" in str(there.notes))
    if "beta" in there.estimate:  # the activity in the middle is the same
        middle = shift + 5 - there.model.trend.centres.get("x", 0)
        logs = [
            np.log(fit.model.beta) + fit.estimate["x"] * x
            for fit, x in ((here, 5), (there, middle))
        ]
        assert logs[1] == pytest.approx(logs[0], abs=0.1)
        assert 0 < there.se["beta"] < np.inf


def test_residuals_are_spatstats(pines):
    found = pp.fit.mle(pines, pp.Poisson(trend=EAST)).residuals(1.0)
    assert found.total == pytest.approx(0, abs=0.01)
    np.testing.assert_allclose(
        found.field.at([[2, 2], [5, 5], [9, 1]]), [-0.0811, 0.1320, 0.4954], atol=0.02
    )
    assert found.plot().axes[0].images


@pytest.mark.parametrize("correction", ["none", "border", "periodic"])
def test_the_residuals_of_a_pseudolikelihood_add_up_to_nothing(pines, correction):
    found = pp.fit.pseudolikelihood(pines, pp.Strauss(R=0.69), correction).residuals()
    assert found.total == pytest.approx(0, abs=0.3)
    assert np.isnan(found.field.at([[0.3, 5]])[0]) == (correction == "border")


def test_residuals_of_given_values_count_the_missing_points(pines):
    trend = pp.Trend(EAST.covariates)
    fit = pp.fit.mle(pines, pp.Poisson(beta=2, trend=trend), False)
    expected = 2 * 10 * np.expm1(9.6 * fit.estimate["x"]) / fit.estimate["x"]
    assert fit.residuals().total == pytest.approx(71 - expected, abs=0.01)


def test_residuals_show_a_missing_covariate_and_only_that():
    truth = pp.Strauss(R=0.03, c=0.3, beta=200, trend=pp.Trend(EAST.covariates, [2]))
    pattern, how = pp.simulate(truth, SQUARE, rng=1), {"simulations": 99, "rng": 1}
    flat, right = (
        pp.fit.pseudolikelihood(pattern, pp.Strauss(R=0.03, trend=one)) for one in (None, EAST)
    )
    missing = flat.residuals().against("x", **how)
    assert missing.p_value == 0.01
    assert (missing.observed < missing.lower).any()
    assert flat.residuals().field.at([[0.9, 0.5]]) > 0 > flat.residuals().field.at([[0.1, 0.5]])
    assert right.residuals().against("x", **how).p_value > 0.01
    halves = flat.residuals().against([["west", "east"]], **how)
    assert list(halves.values) == ["east", "west"]
    assert halves.observed[0] > halves.upper[0]
    assert all(one.plot().axes for one in (missing, halves))


def test_residuals_of_types_and_of_a_fixed_number(pines_fit):
    assert pines_fit.residuals().total == pytest.approx(0, abs=1e-6)
    typed = pp.Pattern(pines_fit.pattern.points, PLOT, np.arange(71) % 2)
    fit = pp.fit.pseudolikelihood(typed, pp.MultiStrauss(R=0.9), "none")
    assert fit.residuals().total == pytest.approx(0, abs=0.5)
    assert np.nanmean(fit.residuals().field.values) == pytest.approx(0, abs=0.1)
