"""Fits of many types to one pattern, with and without its locations."""

import itertools
import json

import numpy as np
import pytest
from definitions import log_density
from reference import SQUARE, east
from scipy.optimize import minimize
from scipy.special import logsumexp

import pointproc as pp
from pointproc.fit.estimators import bias
from pointproc.fit.objectives.pseudo import given_locations, objective

pytestmark = pytest.mark.filterwarnings("ignore::pointproc.ModelWarning")

MODEL = pp.MultiStrauss(R=1.4)
C = np.array([[1.3, 1, 1.2], [1, 1.2, 0.8], [1.2, 0.8, 1.1]])
MIXING = np.log([1 / np.sqrt(1.3 * 1.2), 1.2 / np.sqrt(1.3 * 1.1), 0.8 / np.sqrt(1.2 * 1.1)])


def uniform(n, shares, seed=1):
    rng, side = np.random.default_rng(seed), n**0.5
    types = rng.choice(len(shares), n, p=np.divide(shares, sum(shares)))
    return pp.Pattern(rng.random((n, 2)) * side, pp.Box((0, side), (0, side)), types)


def given(pattern, model=MODEL, **options):
    return pp.fit.pseudolikelihood(pattern, model, fixed_locations=True, **options)


@pytest.fixture(scope="module")
def tissue():
    truth = pp.MultiStrauss(R=1.4, c=C)
    return pp.simulate(truth, uniform(900, [4, 3, 3]), fixed_locations=True, rng=1)


@pytest.mark.parametrize(
    "model",
    [
        pp.MultiStrauss(types=[0, 1], R=1.4),
        pp.MultiStrauss(types=[0, 1], R=[[1.0, 1.6], [1.6, 1.3]]),
        pp.MultiGeyer(types=[0, 1], R=1.4, saturation=2),
    ],
    ids=["one radius", "several", "geyer"],
)
def test_the_maximum_is_that_of_the_definition(model, monkeypatch):
    monkeypatch.setattr(bias, "_MATTERS", np.inf)
    pattern, names = uniform(45, [1, 1]), ["beta_1", "c_0_0", "c_0_1", "c_1_1"]

    def statistics(types):
        one = dict.fromkeys(["beta_0", *names], 1.0)
        models = [model.with_parameters({**one, name: np.e}) for name in names]
        return [log_density(each, pattern.points, types, pattern.window) for each in models]

    flips = np.where(np.eye(45, dtype=bool), 1 - pattern.types, pattern.types)
    changes = np.array(list(map(statistics, flips))) - statistics(pattern.types)
    theta = minimize(lambda t: np.logaddexp(0, changes @ t).sum(), np.zeros(4), tol=1e-9).x
    expected = theta[2] - (theta[1] + theta[3]) / 2
    assert given(pattern, model).pairs().mixing[0] == pytest.approx(expected, abs=1e-4)


def test_the_likelihood_is_that_of_all_labellings():
    points = np.random.default_rng(5).random((20, 2))
    rank = np.argsort(np.argsort(points[:, 0] + np.resize([0.4, -0.4, 0], 20)))
    pattern = pp.Pattern(points, SQUARE, rank // 10)
    close = np.triu(np.hypot(*(points[:, None] - points).T) < 0.6, 1).astype(float)
    states = np.zeros((184_756, 20))
    np.put_along_axis(states, np.array(list(itertools.combinations(range(20), 10))), 1, axis=1)

    def counts(types):
        return np.stack([((own @ close) * own).sum(axis=-1) for own in (types, 1 - types)], axis=-1)

    excess = counts(states) - counts(pattern.types)
    theta = minimize(lambda t: logsumexp(excess @ t), np.zeros(2), tol=1e-9).x
    weights = np.exp(excess @ theta)
    se = np.sqrt(np.linalg.inv(np.cov(excess.T, aweights=weights, ddof=0)).sum()) / 2
    fit = pp.fit.mle(pattern, pp.MultiStrauss(R=0.6), fixed_locations=True, precision=0.01, rng=1)
    row = fit.pairs().iloc[0]
    assert 0 < row.mc_error < 0.015 * se
    assert row.mixing == pytest.approx(-theta.sum() / 2, abs=4 * row.mc_error)
    assert row.se == pytest.approx(se, rel=0.05)


@pytest.mark.parametrize("fixed_n", [True, False])
def test_both_estimators_find_the_truth(tissue, fixed_n):
    quick = given(tissue).pairs()
    fit = pp.fit.mle(tissue, MODEL, fixed_n, fixed_locations=True, precision=0.125, rng=1)
    for pairs in (quick, fit.pairs()):
        assert (np.abs(pairs.mixing - MIXING) < 4 * pairs.se).all()
    assert quick.se.to_numpy() == pytest.approx(fit.pairs().se, rel=0.3)
    assert ("beta_1" in fit.estimate) != fixed_n


def test_standard_errors_allow_for_each_pair_being_met_twice():
    scores = [
        (p := given(uniform(600, [1, 1], seed)).pairs()).mixing[0] / p.se[0] for seed in range(300)
    ]
    assert np.std(scores) == pytest.approx(1, abs=0.16)  # 1.41 if the points were independent


def test_counting_neighbours_equals_the_general_way(tissue):
    quick, general = given(tissue).pairs(), given(tissue, pp.Hybrid(parts=[MODEL])).pairs()
    assert general[["mixing", "se"]].to_numpy() == pytest.approx(quick[["mixing", "se"]], abs=1e-5)


def test_a_sampled_information_leads_to_the_same_maximum(tissue, monkeypatch):
    exact = given(tissue).pairs()
    monkeypatch.setattr(given_locations, "_SAMPLED", 10)
    assert given(tissue).pairs().mixing.to_numpy() == pytest.approx(exact.mixing, abs=1e-5)


def test_unit_order_place_and_window_change_nothing(tissue):
    order = np.random.default_rng(1).permutation(len(tissue))
    window = pp.Box((1e7 - 5e4, 1e7 + 9e4), (0, 1e5))
    moved = pp.Pattern(tissue.points[order] * 1000 + (1e7, 0), window, tissue.types[order])
    found, expected = given(moved, pp.MultiStrauss(R=1400)).pairs(), given(tissue).pairs()
    assert found[["mixing", "se"]].to_numpy() == pytest.approx(expected[["mixing", "se"]], rel=1e-6)


def test_a_trend_for_each_type_is_relative_to_the_commonest():
    rng, window = np.random.default_rng(1), pp.Box((1e7, 1e7 + 50), (0, 50))
    points = rng.random((2500, 2)) * 50
    types = np.where(rng.logistic(size=2500) < 0.06 * points[:, 0] - 2.5, "east", "any")
    pattern, slope = pp.Pattern(points + np.array([1e7, 0]), window, types), pp.Trend({"x": east})
    fit = given(pattern, pp.MultiStrauss(R=1.4, trend=dict.fromkeys(["any", "east"], slope)))
    assert fit.estimate["x_any"] == 0
    assert fit.estimate["x_east"] == pytest.approx(0.06, abs=4 * fit.se["x_east"])
    assert fit.se["x_east"] < 0.015
    assert any("centred" in note for note in fit.notes)
    three = pp.Pattern(pattern.points, window, np.where(np.arange(2500) % 3, types, "other"))
    full = pp.fit.pseudolikelihood(three, pp.MultiStrauss(R=1.4, trend={"east": slope}))
    assert full.estimate["x_east"] > 4 * full.se["x_east"]
    assert 0.01 < full.estimate["beta_east"] < 1
    with pytest.raises(ValueError, match="cancels"):
        given(pattern, pp.MultiStrauss(R=1.4, trend=slope))


@pytest.mark.parametrize("fixed", [True, False])
def test_rare_types_spoil_nothing_else(fixed):
    plain = uniform(3000, [3, 2, 2, 1, 1])
    types = plain.types.copy()
    types[0], types[1:5] = 5, 6
    rare = pp.Pattern(plain.points, plain.window, types)
    fit = pp.fit.pseudolikelihood(rare, MODEL, fixed_locations=fixed)
    pairs = fit.pairs()
    expected = pp.fit.pseudolikelihood(plain, MODEL, fixed_locations=fixed).pairs()
    common, others = pairs[pairs.b < 5].reset_index(), pairs[pairs.b >= 5]
    assert fit.converged
    assert (np.abs(common.mixing - expected.mixing) < 0.3 * expected.se).all()
    assert others[["mixing", "se", "p_adjusted", "low"]].isna().all(axis=None)
    assert others.note.str.contains("close").all()
    assert np.isnan(fit.interval("c_0_5")).all()
    assert "of 11 pairs cannot be estimated" in str(fit)
    shrunk = pp.fit.pseudolikelihood(rare, MODEL, fixed_locations=fixed, shrinkage=0.5).pairs()
    assert shrunk[shrunk.b >= 5].se.between(0.1, 0.55).all()
    assert (shrunk[shrunk.b >= 5].p_value > 0.05).all()


def test_two_common_types_that_are_never_close_get_an_upper_bound():
    pattern = uniform(1500, [1, 1, 1])
    x = pattern.points[:, 0]
    types = np.where(
        (pattern.types == 0) & (x > 18) | (pattern.types == 1) & (x < 20), 2, pattern.types
    )
    fit = given(pp.Pattern(pattern.points, pattern.window, types))
    assert fit.estimate["c_0_1"] == 0
    assert "c_0_1" in fit.at_boundary
    assert 0 < fit.interval("c_0_1")[1] < 0.2
    assert fit.pairs().mixing.isna().tolist() == [True, False, False]


def test_dummy_points_agree_with_the_lattice(monkeypatch):
    truth = pp.MultiStrauss(types=range(5), R=0.8, c=0.3 + 0.5 * np.eye(5), beta=0.4)
    pattern = pp.simulate(truth, pp.Box((0, 30), (0, 30)), rng=1)
    logistic = pp.fit.pseudolikelihood(pattern, truth.replaced(c=None, beta=None))
    monkeypatch.setattr(objective, "_FEW_TYPES", 5)
    lattice = pp.fit.pseudolikelihood(pattern, truth.replaced(c=None, beta=None))
    for name, se in lattice.se.items():
        assert logistic.estimate[name] == pytest.approx(lattice.estimate[name], abs=0.2 * se)
    assert np.mean([logistic.se[k] / se for k, se in lattice.se.items()]) == pytest.approx(
        1, abs=0.1
    )


@pytest.mark.parametrize(
    ("size", "fixed"), [(30, True), (30, False), pytest.param(64, True, marks=pytest.mark.slow)]
)
def test_many_types_fit_on_a_screen_and_in_one_heat_map(size, fixed):
    how = {"fixed_locations": fixed, "shrinkage": size > 30 and 0.5}
    fit = pp.fit.pseudolikelihood(uniform(3000, [1] * size), MODEL, **how)
    lines, pairs = str(fit).splitlines(), fit.pairs()
    assert len(lines) <= 40
    assert max(map(len, lines)) <= 88
    assert len(pairs) == size * (size - 1) // 2
    assert len(json.loads(json.dumps(fit.to_dict(), allow_nan=False))["pairs"]) == len(pairs)
    assert fit.plot().axes[0].images[0].get_array().shape == (size, size)


def test_p_values_are_adjusted_and_discoveries_marked(tissue):
    fit = given(tissue)
    pairs = fit.pairs().sort_values("p_value")
    steps = np.minimum.accumulate((pairs.p_value * 3 / [1, 2, 3]).to_numpy()[::-1])[::-1]
    assert pairs.p_adjusted.to_numpy() == pytest.approx(steps)
    assert len(fit.plot().axes[0].lines[0].get_xdata()) == 2 * (pairs.p_adjusted < 0.05).sum() > 0
    assert np.sqrt(np.diag(fit.covariance)) == pytest.approx(list(fit.se.values()))
    assert fit.t == pp.close_pairs(tissue, 1.4)


def test_the_fit_passes_a_test_that_random_labelling_fails(tissue):
    how = {"simulations": 39, "types": "all", "r": [0.7, 1.4], "rng": 1}
    assert pp.envelope(tissue, "random-labelling", **{**how, "simulations": 399}).rejected
    assert not pp.envelope(tissue, given(tissue), **how).rejected


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: given(p, pp.Strauss(R=1)), "has none"),
        (lambda p: given(p, pp.MultiStrauss(R=1e-6)), "check its unit"),
        (
            lambda p: given(p, pp.MultiStrauss(R=1, c=[[0, None, None], *[[None] * 3] * 2])),
            "impossible",
        ),
        (lambda p: given(p, shrinkage=-1), "positive"),
        (lambda p: given(p.subset(0)), "2 to 256 types"),
        (lambda p: given(uniform(3000, [1] * 300)), "2 to 256 types"),
        (lambda p: given(uniform(200_000, [1, 1]), pp.MultiStrauss(R=1400)), "smaller R"),
        (lambda p: pp.fit.pseudolikelihood(p, pp.Strauss(R=1)).pairs(), "each pair of types"),
        (lambda p: pp.fit.mle(p, MODEL, fixed_locations=True, correction="expand"), "no edge"),
    ],
)
def test_refusals(tissue, call, message):
    with pytest.raises(ValueError, match=message):
        call(tissue)


def test_a_radius_that_spans_the_image_gets_a_warning(tissue):
    with pytest.warns(pp.ModelWarning, match="few independent regions"):
        given(tissue, pp.MultiStrauss(R=8))


def test_a_search_takes_the_types_from_the_data():
    truth = pp.MultiStrauss(types=list("abc"), R=0.7, c=0.2, beta=0.7)
    pattern = pp.simulate(truth, pp.Box((0, 25), (0, 25)), rng=1)
    found = pp.fit.profile(pattern, pp.MultiStrauss, [0.4, 0.7, 1], 1, method="pseudolikelihood")
    assert found.best.model.R[0][0] == 0.7
    assert "c_a_b" in str(found.best)
