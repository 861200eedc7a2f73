import json
import math

import numpy as np
import pytest
from harness import assert_near
from reference import CLEARING, PLOT, SQUARE, TORUS, VALUES, chance_of_close, east
from scipy import optimize, stats

import pointproc as pp

PINES = VALUES["pines"]
STRAUSS = pp.Strauss(R=0.7)


def assert_matches(fit, name, estimate, se, accuracy):
    assert fit.converged
    assert fit.estimate[name] == pytest.approx(
        estimate, abs=4 * math.hypot(fit.mc_error[name], accuracy)
    )
    assert fit.se[name] == pytest.approx(se, rel=0.04)
    assert fit.mc_error[name] <= fit.se[name] / 50


def test_pines(pines_fit):
    expected = PINES["mle_fixed_n"]
    assert_matches(pines_fit, "c", expected["c"], expected["se"], 0.00025)
    assert (pines_fit.t, pines_fit.tied_pairs, pines_fit.model.c) == (
        12,
        1,
        pines_fit.estimate["c"],
    )
    ends = zip(
        pines_fit.interval("c"),
        pines_fit.interval_mc_error("c"),
        expected["likelihood_ratio_95"],
        strict=True,
    )
    for end, error, value in ends:
        assert end == pytest.approx(value, abs=0.002 + 4 * error)


def test_pines_with_ties_on_a_torus_and_with_random_n(pines):
    fit = pp.fit.mle(pines, STRAUSS, ties="include", rng=1)
    assert_matches(fit, "c", *PINES["mle_fixed_n_with_ties"].values(), 0.00025)
    fit = pp.fit.mle(pp.Pattern(pines.points, TORUS), STRAUSS, rng=1)
    assert_matches(fit, "c", *PINES["mle_fixed_n_periodic"].values(), 0.0005)
    fit = pp.fit.mle(pines, STRAUSS, fixed_n=False, correction="none", rng=1)
    expected = PINES["mle_random_n"]
    assert_matches(fit, "c", expected["c"], expected["se_c"], 0.0005)
    assert_matches(fit, "beta", expected["beta"], expected["se_beta"], 0.003)
    assert fit.covariance[0, 1] < 0
    assert np.diag(fit.covariance) == pytest.approx(np.square(list(fit.se.values())))


@pytest.mark.parametrize("fixed_n", [True, False])
def test_the_spread_over_fifty_seeds_is_the_reported_error(pines, fixed_n):
    fits = [
        pp.fit.mle(pines, STRAUSS, fixed_n, precision=0.03, rng=seed, workers=1)
        for seed in range(50)
    ]
    values = np.array([(f.estimate["c"], *f.interval("c")) for f in fits])
    errors = np.array([(f.mc_error["c"], *f.interval_mc_error("c")) for f in fits])
    assert all(f.mc_error["c"] <= 0.03 * f.se["c"] for f in fits)
    # The standard deviation of 50 values has a relative error of 0.1.
    scores = (values - values.mean(axis=0)) / errors
    assert scores.std(axis=0, ddof=1) == pytest.approx([1, 1, 1], abs=0.4)


@pytest.mark.parametrize(("unit", "shift"), [(100, 0), (1 / 0.3048, 0), (1, 1e7)])
def test_units_and_map_coordinates_change_nothing(pines, pines_fit, unit, shift):
    window = pp.Box(*(np.array(pines.window.bounds) * unit + shift))
    fit = pp.fit.mle(
        pp.Pattern(pines.points * unit + shift, window), pp.Strauss(R=0.7 * unit), rng=1
    )
    assert (fit.t, fit.tied_pairs) == (12, 1)
    assert fit.estimate["c"] == pytest.approx(pines_fit.estimate["c"], abs=6 * fit.mc_error["c"])


def test_no_close_pair_gives_zero_and_an_upper_bound():
    pattern = pp.simulate(pp.HardCore(R=0.7), PLOT, 71, rng=1)
    fit = pp.fit.mle(pattern, STRAUSS, rng=1)
    low, high = fit.interval("c")
    assert (fit.estimate["c"], low, fit.at_boundary, fit.converged) == (0, 0, ("c",), True)
    assert json.loads(json.dumps(fit.to_dict(), allow_nan=False))["parameters"]["c"]["se"] is None
    none = pp.sample(pp.Strauss(R=0.7, c=high), PLOT, 71, draws=3000, rng=1)["t"] == 0
    assert_near(none, 0.05, 0.15 * fit.interval_mc_error("c")[1] / high)


def test_two_far_points_have_the_closed_form_bound_or_none():
    pattern = pp.Pattern([[0, 0], [1, 1]], SQUARE)
    p, fit = chance_of_close(SQUARE, 0.9), pp.fit.mle(pattern, pp.Strauss(R=0.9), rng=1)
    assert fit.interval("c", 0.8)[1] == pytest.approx(
        4 * (1 - p) / p, abs=4 * fit.interval_mc_error("c", 0.8)[1]
    )
    assert pp.fit.mle(pattern, pp.Strauss(R=0.001), rng=1).interval("c") == (0, math.inf)


@pytest.fixture(scope="module")
def clustered():
    rng = np.random.default_rng(1)
    return pp.Pattern(
        np.repeat(rng.uniform(1, 9, (10, 2)), 5, axis=0) + rng.uniform(-0.4, 0.4, (50, 2)), PLOT
    )


def test_clustered_data_are_not_passed_off_as_independent(clustered):
    with (
        pytest.warns(pp.ConvergenceWarning),
        pytest.warns(pp.ModelWarning, match="no stationary process.*Geyer"),
    ):
        fit = pp.fit.mle(clustered, STRAUSS, rng=1)
    assert fit.estimate["c"] > 1.1
    assert "NOT CONVERGED" in str(fit)
    with pytest.warns(pp.ModelWarning, match="edge of the valid range"):
        edge = pp.fit.mle(clustered, STRAUSS, fixed_n=False, rng=1)
    assert (edge.estimate["c"], edge.at_boundary, edge.interval("c")[1]) == (1, ("c",), 1)
    assert edge.estimate["beta"] == pytest.approx(50 / 96, abs=4 * edge.mc_error["beta"])


def test_attraction_that_mixes_solves_the_likelihood_equation():
    patterns = pp.simulate(pp.Strauss(R=0.15, c=1.6), SQUARE, 12, size=30, rng=1)
    pattern = next(p for p in patterns if pp.close_pairs(p, 0.15) == 8)
    fit = pp.fit.mle(pattern, pp.Strauss(R=0.15), rng=1)
    assert (fit.interval("c")[0] < 1) == ("no more than chance explains" in str(fit.notes))
    assert fit.converged
    t = pp.sample(fit.model, SQUARE, 12, draws=5000, rng=2)["t"]
    assert_near(t, 8, t.var() * fit.mc_error["c"] / fit.estimate["c"])


def test_poisson_is_exact(pines):
    fit = pp.fit.mle(pines, pp.Poisson())
    assert (fit.estimate["beta"], fit.se["beta"]) == pytest.approx((71 / 96, 71**0.5 / 96))

    def deviance(mean):
        return 2 * (mean - 71 - 71 * math.log(mean / 71)) - stats.chi2.ppf(0.95, 1)

    assert fit.interval("beta") == pytest.approx(
        [optimize.brentq(deviance, *ends) / 96 for ends in ((30, 71), (71, 200))]
    )
    assert fit.aic().value == pytest.approx(2 - 2 * (71 * math.log(71 / 96) - 71))


WIDE = pp.Box((0, 25), (0, 20))
SOIL = np.random.default_rng(0).normal(size=(4, 5))
RECOVERED = {
    "strauss-3d": (pp.Strauss, {"R": 0.8}, {"c": 0.3, "beta": 1.5}, pp.Box(*[(0, 8)] * 3)),
    "polygon": (pp.Strauss, {"R": 0.3}, {"c": 0.3, "beta": 6}, CLEARING),
    "hard-core": (pp.HardCore, {"R": 0.6}, {"beta": 1.5}, WIDE),
    "strauss-hard": (pp.StraussHard, {"R": 0.7, "core": 0.35}, {"c": 1.3, "beta": 0.7}, WIDE),
    "geyer": (pp.Geyer, {"R": 0.5, "saturation": 2}, {"c": 1.5, "beta": 0.4}, WIDE),
    "types": (
        pp.MultiStrauss,
        {"types": ["a", "b"], "R": [[0.7, 0.4], [0.4, 0.9]]},
        {"c": [[0.2, 0.5], [0.5, 0.5]], "beta": [1, 0.6]},
        WIDE,
    ),
    "trend": (
        pp.Strauss,
        {"R": 0.6, "trend": pp.Trend({"x": east, "soil": SOIL})},
        {"c": 0.3, "beta": 0.5, "trend": pp.Trend({"x": east, "soil": SOIL}, [0.06, 0.4])},
        WIDE,
    ),
}


@pytest.mark.parametrize("case", RECOVERED)
@pytest.mark.parametrize("how", ["fixed n", "random n", "pseudolikelihood"])
def test_known_parameters_are_recovered(case, how):
    family, known, unknown, window = RECOVERED[case]
    truth = family(**{**known, **unknown})
    pattern = pp.simulate(truth, window, rng=1)
    if how == "pseudolikelihood":
        fit = pp.fit.pseudolikelihood(pattern, family(**known), "none")
    else:
        fit = pp.fit.mle(pattern, family(**known), how == "fixed n", precision=0.1, rng=2)
    values = {term.parameter: term.value for term in truth.terms()}
    assert fit.converged
    for name, estimate in fit.estimate.items():
        low, high = fit.interval(name, 0.9999)
        assert low < values[name] < high
        assert fit.se[name] < 0.5 * abs(estimate)
    assert pp.envelope(pattern, fit, simulations=19, rng=3).converged


def test_a_trend_keeps_a_gradient_from_looking_like_attraction():
    pattern = pp.simulate(pp.Poisson(beta=0.05, trend=pp.Trend({"x": east}, [0.17])), WIDE, rng=1)
    with pytest.warns(pp.ModelWarning):
        assert pp.fit.pseudolikelihood(pattern, STRAUSS).interval("c")[0] > 1
    fit = pp.fit.pseudolikelihood(pattern, pp.Strauss(R=0.7, trend=pp.Trend({"x": east})))
    assert abs(fit.estimate["c"] - 1) < 4 * fit.se["c"]


def test_types_with_no_close_pairs_get_zero():
    known = {"types": ["a", "b"], "R": 0.6}
    pattern = pp.simulate(pp.MultiStrauss(**known, c=[[0.5, 0], [0, 0.5]], beta=0.8), PLOT, rng=1)
    for fit in (
        pp.fit.mle(pattern, pp.MultiStrauss(**known), precision=0.05, rng=1),
        pp.fit.pseudolikelihood(pattern, pp.MultiStrauss(**known)),
    ):
        assert (fit.converged, fit.estimate["c_a_b"], fit.model.c[1][0]) == (True, 0, 0)
        assert 0 < fit.interval("c_a_b")[1] < 0.6
        assert fit.estimate["c_a_a"] > 0


def test_a_hard_core_is_estimated_by_the_smallest_distance():
    patterns = pp.simulate(pp.HardCore(R=0.7), PLOT, 60, size=400, rng=1)
    fits = [pp.fit.mle(pattern, pp.HardCore()) for pattern in patterns]
    assert all(
        pp.close_pairs(f.pattern, f.estimate["R"])
        == 0
        < pp.close_pairs(f.pattern, f.estimate["R"], "include")
        for f in fits
    )
    assert_near([[f.interval("R", 0.9)[0] <= 0.7 for f in fits]], 0.9)


def test_a_large_pattern_gets_a_tenth_of_a_standard_error():
    pattern = pp.simulate(pp.Strauss(R=0.7, c=0.3, beta=1.5), pp.Box((0, 220), (0, 220)), rng=1)
    fit = pp.fit.mle(pattern, STRAUSS, rng=1)
    assert (fit.converged, fit.settings["precision"]) == (True, 0.1)
    assert fit.mc_error["c"] <= fit.se["c"] / 10
    assert abs(fit.estimate["c"] - 0.3) < 4 * fit.se["c"] < 0.02


@pytest.mark.parametrize(
    ("points", "model", "message"),
    [
        ([[1, 1]], STRAUSS, "at least two points"),
        ([[1, 1], [1, 1.1], [1.1, 1]], STRAUSS, "every pair"),
        ([[1, 1], [5, 5]], pp.Strauss(R=0), "R = 0"),
        ([[1, 1], [5, 5]], pp.Strauss(R=1, c=1, beta=1), "nothing to estimate"),
        ([[1, 1], [5, 5]], pp.Strauss(R=1, c=2), "cannot be normalised"),
        ([[1, 1], [1, 1.5]], pp.HardCore(R=1), "smallest distance is 0.5"),
        ([[1, 1], [1, 1], [3, 3]], pp.HardCore(), "duplicates"),
        ([[1, 1], [1, 1], [3, 3]], pp.StraussHard(R=1, core=0.1), "duplicates"),
        ([[1, 1], [5, 5]], pp.MultiStrauss(types=["a", "b"], R=1), "no types"),
        (
            [[1, 1], [5, 5]],
            pp.Poisson(trend=pp.Trend({"a": east, "b": lambda x, y: 2 * x})),
            "linear combination",
        ),
    ],
)
def test_what_cannot_be_fitted(points, model, message):
    with pytest.raises(ValueError, match=message):
        pp.fit.mle(pp.Pattern(points, PLOT), model)


def test_short_runs_raise_no_false_alarms(pines):
    fits = [pp.fit.mle(pines, pp.Strauss(R=0.7), precision=0.125, rng=seed) for seed in range(60)]
    assert all(fit.converged for fit in fits)
