"""The likelihood of cluster and Cox processes, and what can be done with such a fit."""

import json

import numpy as np
import pytest
from reference import CLEARING, SQUARE, VALUES, east
from scipy import stats

import pointproc as pp
from pointproc.cli import main
from pointproc.fit.objectives.hidden import fields
from pointproc.fit.objectives.hidden.plots import Plot

EXACT = VALUES["cox_likelihoods"]
TRUTH = pp.Thomas(parents=20, scale=0.025, mean_size=7)


@pytest.fixture(scope="module")
def few():
    return pp.Pattern(EXACT["points"], SQUARE)


@pytest.fixture(scope="module")
def seedlings():
    return pp.simulate(TRUTH, SQUARE, rng=3)


@pytest.fixture(scope="module")
def fit(seedlings):
    return pp.fit.mle(seedlings, pp.Thomas(), rng=1)


def without_likelihood(values):
    return {name: value for name, value in values.items() if name != "log_likelihood"}


def test_thomas_has_its_exact_likelihood(few):
    found = pp.fit.log_likelihood(
        few, pp.Thomas(**without_likelihood(EXACT["thomas"])), 1, mc_error=0.05
    )
    assert found.mc_error < 0.06
    assert found.value == pytest.approx(EXACT["thomas"]["log_likelihood"], abs=4 * found.mc_error)


def test_the_log_gaussian_likelihood_is_that_of_importance_sampling(few):
    model = pp.LogGaussianCox(**without_likelihood(EXACT["log_gaussian"]))
    found, (value, error) = (
        pp.fit.log_likelihood(few, model, 1),
        EXACT["log_gaussian"]["log_likelihood"],
    )
    assert found.value == pytest.approx(value, abs=4 * np.hypot(found.mc_error, error))


def test_the_maximum_is_the_exact_one(few):
    found = pp.fit.mle(few, pp.Thomas(), rng=1)
    for name, value in without_likelihood(EXACT["thomas_maximum"]).items():
        assert found.estimate[name] == pytest.approx(value, abs=4 * found.mc_error[name])


def test_the_truth_is_recovered(fit):
    assert fit.converged
    assert fit.method == "maximum likelihood"
    for name, value in fit.estimate.items():
        assert value == pytest.approx(getattr(TRUTH, name), abs=4 * fit.se[name])
        assert fit.mc_error[name] < 0.15 * fit.se[name]


def test_the_unit_and_the_origin_change_nothing(seedlings, fit):
    far = pp.Pattern(seedlings.points * 1000 + 1e6, pp.Box(*[(1e6, 1e6 + 1000)] * 2))
    other = pp.fit.mle(far, pp.Thomas(), rng=1)
    for name, factor in (("parents", 1e-6), ("scale", 1000), ("mean_size", 1)):
        expected = pytest.approx(fit.estimate[name], abs=6 * fit.mc_error[name])
        assert other.estimate[name] / factor == expected


def test_the_posterior_agrees_and_follows_a_prior(seedlings, fit):
    run = pp.fit.posterior(seedlings, pp.Thomas(), draws=300, rng=1)
    assert run.converged
    assert run.mean("scale") == pytest.approx(fit.estimate["scale"], abs=0.5 * fit.se["scale"])
    assert "log-normal" in run.settings["prior"]["scale"]
    sure = {"parents": stats.uniform(30, 1)}
    assert pp.fit.posterior(seedlings, pp.Thomas(), sure, draws=300, rng=1)["parents"].min() >= 30


def test_the_maps_add_up(seedlings, fit):
    mean, sd = (fit.predict(given_data=True, sd=flag).values for flag in (False, True))
    assert mean.mean() == pytest.approx(len(seedlings), rel=0.05)
    chance = fit.predict(given_data=True, exceeds=500).values
    assert chance[mean > 500 + 3 * sd].min() > 0.9
    assert chance[mean < 500 - 3 * sd].max() < 0.1
    assert fit.parents().values.mean() == pytest.approx(fit.estimate["parents"], rel=0.25)


def test_a_saved_fit_is_whole(fit, tmp_path):
    fit.save(tmp_path / "clusters.fit")
    again = pp.fit.load(tmp_path / "clusters.fit")
    assert repr(again) == repr(fit)
    assert again.to_dict() == fit.to_dict()
    np.testing.assert_array_equal(again.parents().values, fit.parents().values)
    assert again.to_arviz().posterior["scale"].shape[0] == 4
    assert len(again.plot(envelope=False).axes) >= 6


def test_all_kinds_of_model_stand_in_one_table(seedlings, fit):
    geyer = pp.fit.mle(seedlings, pp.Geyer(R=0.04, saturation=1), False, precision=0.2, rng=1)
    table = pp.fit.compare(
        {"Geyer": geyer, "Poisson": pp.fit.mle(seedlings, pp.Poisson()), "Thomas": fit}, 1
    )
    assert list(table.index) == ["Thomas", "Geyer", "Poisson"]
    alone = pp.fit.log_likelihood(seedlings, fit, 2, mc_error=0.5)
    assert table.aic["Thomas"] == pytest.approx(6 - 2 * (alone.value - 1), abs=6)


def test_several_patterns_share_their_clustering():
    found = pp.fit.mle(pp.Patterns(pp.simulate(TRUTH, SQUARE, size=3, rng=1)), pp.Thomas(), rng=1)
    assert list(found.estimate) == ["parents", "scale", "mean_size_0", "mean_size_1", "mean_size_2"]
    assert found.interval("scale", 0.999)[0] < TRUTH.scale < found.interval("scale", 0.999)[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    "truth",
    [
        pp.Thomas(parents=0.3, scale=0.2, mean_size=4),
        pp.MaternCluster(parents=0.3, scale=0.4, mean_size=4),
        pp.LogGaussianCox(beta=2, variance=1, scale=0.6, smoothness=2.5),
    ],
    ids=repr,
)
def test_a_trend_in_a_polygon(truth):
    pattern = pp.simulate(truth.replaced(trend=pp.Trend({"x": east}, [0.15])), CLEARING, rng=1)
    free = dict.fromkeys([truth.strength, "scale", truth.level])
    found = pp.fit.mle(pattern, truth.replaced(trend=pp.Trend({"x": east}), **free), rng=1)
    assert found.converged
    for name, value in (("x", 0.15), ("scale", truth.scale)):
        assert found.estimate[name] == pytest.approx(value, abs=4 * found.se[name])


@pytest.mark.slow
def test_a_finer_grid_changes_little(monkeypatch):
    pattern = pp.simulate(pp.LogGaussianCox(beta=250, variance=1, scale=0.08), SQUARE, rng=1)
    usual = pp.fit.mle(pattern, pp.LogGaussianCox(), rng=1)
    monkeypatch.setattr(fields, "_FINENESS", 2.0)
    fine = pp.fit.mle(pattern, pp.LogGaussianCox(), rng=2)
    assert fine.settings["cells"][0][0] > 1.5 * usual.settings["cells"][0][0]
    for name, value in usual.estimate.items():
        noise = 3 * np.hypot(usual.mc_error[name], fine.mc_error[name])
        assert fine.estimate[name] == pytest.approx(value, abs=0.2 * usual.se[name] + noise)


def _unclustered(kind):
    rng = np.random.default_rng(1)
    if kind == "regular":
        return pp.datasets.swedish_pines()
    points = {
        "uniform": rng.random((300, 2)),
        "duplicates": np.repeat(rng.random((40, 2)), 5, axis=0),
        "one cluster": rng.normal(0.5, 0.04, (200, 2)),
    }
    return pp.Pattern._trusted(points[kind], SQUARE, None, {})


@pytest.mark.parametrize("kind", ["uniform", "regular", "duplicates", "one cluster"])
@pytest.mark.parametrize("model", [pp.Thomas(), pp.LogGaussianCox()], ids=repr)
def test_clustering_that_is_not_there_gets_no_number(model, kind):
    with pytest.warns(pp.ConvergenceWarning, match="the clustering cannot be estimated"):
        found = pp.fit.mle(_unclustered(kind), model, rng=1)
    assert np.isnan(list(found.estimate.values())).all()
    with pytest.raises(ValueError, match="cannot be estimated"):
        found.predict(given_data=True)


def test_what_has_no_meaning_is_refused(seedlings):
    with pytest.raises(ValueError, match="leave out correction"):
        pp.fit.mle(seedlings, pp.Thomas(), correction="border")
    with pytest.raises(ValueError, match="minimum_contrast"):
        pp.fit.mle(pp.Pattern(seedlings.points, pp.Box((0, 1), (0, 1), periodic=True)), pp.Thomas())
    with pytest.raises(ValueError, match="smoothness"):
        pp.LogGaussianCox(smoothness=1)


@pytest.mark.parametrize(
    ("options", "method"),
    [
        ([], "maximum likelihood"),
        (["--method", "minimum-contrast"], "minimum contrast"),
        (["--r-max", "0.1"], "minimum contrast"),
    ],
)
def test_the_command_says_which_method_it_used(seedlings, tmp_path, capsys, options, method):
    pp.write(seedlings, file := tmp_path / "seedlings.csv")
    assert main(["fit", str(file), "--model", "thomas", "--json", "--seed", "1", *options]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["method"] == method
    assert ("aic" in found) == (method == "maximum likelihood")


def test_the_higher_of_two_peaks_is_the_estimate():
    """As for the redwoods under MaternCluster: a narrow peak, and a wide one at half its scale."""
    from pointproc.fit.estimators import cox
    from pointproc.fit.objectives.hidden.peak import peak_of

    model, rng = pp.MaternCluster(), np.random.default_rng(1)
    pattern = pp.simulate(
        pp.Thomas(parents=10, scale=0.04, mean_size=6), pp.Box((0, 1), (0, 1)), rng=1
    )
    space, shape = cox._space(cox.data_for(pattern, model), model, {}), (4, 500, 3)
    high = rng.normal([2.4, -2.4, 1.7], [0.3, 0.04, 0.2], shape)
    low = rng.normal([3.3, -3.0, 0.8], [0.25, 0.1, 0.2], shape)
    for share in (0.5, 0.8):
        draws = np.where(rng.random((4, 500, 1)) < share, high, low)
        assert (np.abs(peak_of(space, draws).theta - [2.4, -2.4, 1.7]) < [0.1, 0.015, 0.07]).all()


def test_the_grid_does_not_follow_every_change_in_the_scale():
    model = pp.LogGaussianCox(beta=250, variance=1, scale=0.05)
    plot = Plot(pp.simulate(model, SQUARE, rng=1), None, np.empty(0))
    first = fields._grid_for(plot, model, np.log([1, 0.05]), None)
    assert 2 < first.shape[0] * 0.05 < 3
    shapes = [
        fields._grid_for(plot, model, np.log([1, s]), first).shape for s in (0.04, 0.07, 0.02)
    ]
    assert shapes[0] == shapes[1] == first.shape < shapes[2]
