"""Minimum contrast. clustered.csv is our own simulation; its figures are from spatstat's kppm."""

import json

import numpy as np
import pytest
from reference import DATA, SQUARE

import pointproc as pp

EAST = pp.Trend({"x": lambda x, y: x})
KPPM = [
    (pp.Thomas(), {"parents": 39.75215, "scale": 0.02345388, "mean_size": 4.930551}),
    (pp.MaternCluster(), {"parents": 40.33797, "scale": 0.04406292, "mean_size": 4.858945}),
    (pp.LogGaussianCox(), {"beta": 196, "variance": 2.155452, "scale": 0.04009858}),
    (pp.Thomas(trend=EAST), {"parents": 47.30218, "scale": 0.0212461, "x": 0.592061}),
    (pp.MaternCluster(trend=EAST), {"parents": 47.83161, "scale": 0.04010288, "x": 0.592061}),
    (pp.LogGaussianCox(trend=EAST), {"beta": 143.670, "variance": 2.225683, "scale": 0.0353176}),
]


@pytest.fixture(scope="module")
def clustered():
    return pp.read(DATA / "clustered.csv", SQUARE, crs="local")


@pytest.mark.parametrize(("model", "expected"), KPPM, ids=repr)
def test_the_estimates_are_kppms(clustered, model, expected):
    fit = pp.fit.minimum_contrast(clustered, model)
    assert {name: fit.estimate[name] for name in expected} == pytest.approx(expected, rel=3e-3)
    assert fit.converged


def test_units_and_origin_change_nothing(clustered):
    far = pp.Pattern(clustered.points * 100 + 1e7, pp.Box(*[(1e7, 1e7 + 100)] * 2))
    here, there = (
        pp.fit.minimum_contrast(one, pp.Thomas(trend=EAST), 1) for one in (clustered, far)
    )
    for name, factor in (("parents", 1e-4), ("scale", 100), ("x", 0.01)):
        assert there.estimate[name] == pytest.approx(here.estimate[name] * factor, rel=1e-3)
        np.testing.assert_allclose(
            there.interval(name), np.multiply(here.interval(name), factor), rtol=0.02
        )


@pytest.mark.parametrize("given", [{"parents": 30}, {"scale": 0.03}, {"mean_size": 7}])
def test_a_given_parameter_stays(clustered, given):
    fit = pp.fit.minimum_contrast(clustered, pp.Thomas(**given), 1, simulations=39)
    assert fit.estimate.keys() == {"parents", "scale", "mean_size"} - given.keys()
    assert fit.model == fit.model.replaced(**given)
    assert fit.model.parents * fit.model.mean_size == pytest.approx(196)
    assert all(fit.interval(k)[0] < value < fit.interval(k)[1] for k, value in fit.estimate.items())


@pytest.mark.slow
def test_the_errors_are_the_spread_of_the_estimates():
    truth = pp.Thomas(parents=100, scale=0.015, mean_size=3, trend=pp.Trend(EAST.covariates, [1]))
    fits = [
        pp.fit.minimum_contrast(one, pp.Thomas(trend=EAST), k, r_max=0.1, simulations=39)
        for k, one in enumerate(pp.simulate(truth, SQUARE, size=60, rng=1))
    ]
    for name, value in (("parents", 100), ("scale", 0.015), ("x", 1)):
        spread = np.std([fit.estimate[name] for fit in fits])
        assert np.mean([fit.se[name] for fit in fits]) == pytest.approx(spread, rel=0.37)
        assert sum(low < value < high for low, high in (fit.interval(name) for fit in fits)) > 49
    poisson = pp.fit.mle(fits[0].pattern, pp.Poisson(trend=EAST))
    assert poisson.se["x"] == pytest.approx(fits[0].se["x"], rel=0.3)  # it allows for clusters too


def test_the_intervals_do_not_repeat_the_bias_from_a_fitted_trend(clustered):
    fit = pp.fit.minimum_contrast(clustered, pp.Thomas(trend=EAST), 1)
    for name in ("parents", "scale", "mean_size"):
        low, high = fit.interval(name, 0.02)
        assert low < fit.estimate[name] < high


def test_the_bootstrap_repeats_however_it_is_run(clustered, tmp_path):
    ways = {"workers": 1}, {"workers": 2}, *[{"checkpoint": tmp_path / "fit.npz"}] * 2
    found = {
        pp.fit.minimum_contrast(clustered, pp.Thomas(), 1, **how).interval("scale") for how in ways
    }
    assert len(found) == 1


def test_the_result_prints_draws_and_is_json(clustered):
    fit = pp.fit.minimum_contrast(clustered, pp.LogGaussianCox(), 1, simulations=39)
    found = json.loads(json.dumps(fit.to_dict(), allow_nan=False))
    assert (found["model"], found["method"], found["seed"]) == (
        "LogGaussianCox",
        "minimum contrast",
        1,
    )
    assert min(found["parameters"]["scale"]["interval_mc_error"]) > 0
    assert "Monte Carlo error" in str(fit)
    assert len(fit.plot().axes) == 5


def test_regular_points_give_no_fit(pines):
    with pytest.warns(pp.ConvergenceWarning, match="independent points match"):
        fit = pp.fit.minimum_contrast(pines, pp.Thomas())
    assert np.isnan([fit.se["scale"], *fit.interval("parents")]).all()
    assert "NOT CONVERGED" in str(fit)


def test_envelopes(clustered):
    fit, how = pp.fit.minimum_contrast(clustered, pp.Thomas(), 1), {"simulations": 99, "rng": 1}
    assert pp.envelope(clustered, fit, **how).p_value > 0.01
    assert pp.envelope(clustered, pp.Thomas(parents=40, scale=0.2, mean_size=5), **how).rejected
    assert not pp.envelope(
        clustered, fit, simulations=19, adjusted=True, intensity=fit, rng=1
    ).conservative


@pytest.mark.parametrize(
    ("model", "how", "message"),
    [
        (pp.Strauss(R=0.1), {}, "use mle"),
        (pp.Thomas(parents=1, scale=1, mean_size=1), {}, "nothing to estimate"),
        (pp.Thomas(), {"r_max": 50}, "r_max"),
        (pp.Thomas(), {"r_min": 0.3}, "r_min"),
        (pp.Thomas(), {"simulations": 5}, "at least 39"),
        (pp.Thomas(trend=pp.Trend({"scale": lambda x, y: x})), {}, "used twice"),
    ],
)
def test_refusals(clustered, model, how, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pp.fit.minimum_contrast(clustered, model, **how)
