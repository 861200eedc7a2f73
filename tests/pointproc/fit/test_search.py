"""The search for R and other non-linear parameters, with its test and intervals."""

import json
import pickle
import re
import shutil

import numpy as np
import pytest
from reference import DATA, PLOT, TORUS
from stored_calls import assert_nothing_lost

import mcmc
import pointproc as pp
from pointproc.fit.data import Data
from pointproc.fit.objectives.pseudo.objective import Pseudolikelihood
from pointproc.fit.search import inference, replicas
from pointproc.fit.search.screen import Screen

UNIT = pp.Box((0, 1), (0, 1))


def east(x, y):
    return x


def words(printed):
    return " ".join(str(printed).split())


def clustered(seed=1):
    rng = np.random.default_rng(seed)
    points = np.repeat(rng.random((20, 2)), 4, axis=0) + rng.normal(0, 0.02, (80, 2))
    return pp.Pattern(points % 1, UNIT)


@pytest.fixture(scope="module")
def found():
    return pp.fit.profile(pp.datasets.swedish_pines(), pp.Strauss, rng=1)


def test_the_pines_interact(found):
    assert found.converged
    assert found.best.model.R == 0.69 == found.R[np.argmax(found.log_likelihood)]
    assert found.p_value < 0.01
    assert 0 < found.p_value_mc_error < 0.01
    low, high = found.interval("R")
    assert 0.45 <= low <= 0.65
    assert 0.75 <= high <= 1.1
    assert "The points avoid each other within 0.69 m" in words(found.best)


def test_intervals_are_wider_for_the_search_and_nested(found):
    known = found.best._intervals["c"].known(0.95)
    low, high = found.interval("c")
    assert low < known.low < known.high <= high < 0.7
    for name in "cR":
        narrow, wide = found.interval(name, 0.5), found.interval(name, 0.99)
        assert wide[0] <= narrow[0] < narrow[1] <= wide[1]
    result = json.loads(json.dumps(found.best.to_dict()))
    assert result["parameters"]["c"]["interval"] == [low, high]
    assert result["search"]["parameters"]["R"]["interval"] == list(found.interval("R"))
    assert pickle.loads(pickle.dumps(found)).interval("c", 0.9) == found.interval("c", 0.9)


@pytest.mark.parametrize("ties", ["exclude", "include"])
def test_default_radii_are_round_and_tie_no_pair(pines, ties):
    radii = pp.fit.profile(pines, pp.Strauss, ties=ties, method="pseudolikelihood").R
    assert radii.tolist() == np.round(radii, 2).tolist()
    for radius in radii:
        assert pp.close_pairs(pines, radius, "include") == pp.close_pairs(pines, radius)


def test_only_a_few_default_radii_are_simulated_but_all_that_are_given(found, pines):
    assert 2 <= np.isfinite(found.mc_error).sum() <= 6
    assert np.isfinite(found.log_likelihood).all()
    given = pp.fit.profile(pines, pp.Strauss, [0.3, 0.7, 0.9, 1.2], rng=1)
    assert (given.mc_error > 0).all()
    assert given.log_likelihood[1] == pytest.approx(14.51, abs=0.05 + 4 * given.mc_error[1])
    rough = found.log_likelihood[np.isin(found.R, [0.3, 1.2])]
    assert rough == pytest.approx(given.log_likelihood[[0, 3]], abs=1.0)


def test_nothing_is_simulated_until_it_is_asked_for(pines, monkeypatch):
    monkeypatch.setattr(inference.Search, "_repeat", None)
    found = pp.fit.profile(pines, pp.Strauss, [0.5, 0.7], rng=1)
    with pytest.raises(TypeError):
        found.interval("c")


@pytest.mark.slow
def test_uniform_points_get_no_verdict_and_do_not_fail():
    patterns = pp.simulate(pp.Poisson(), PLOT, 71, 12, rng=1)
    searches = [pp.fit.profile(x, pp.Strauss, rng=k, precision=0.1) for k, x in enumerate(patterns)]
    quiet = [found for found in searches if found.p_value >= 0.05]
    assert len(quiet) >= 9
    for found in quiet:
        low, high = found.interval("c")
        assert found.converged
        assert low <= 1 <= high
        assert found.interval("R") == (0, np.inf)
        assert "no evidence of interaction" in words(found.best)
        assert not re.search("avoid|attract each", words(found.best))


@pytest.mark.filterwarnings("ignore::pointproc.ModelWarning")
@pytest.mark.parametrize("slope", [None, 3.0])
@pytest.mark.slow
def test_the_p_value_is_uniform_for_independent_points(slope):
    truth, trend = (slope and pp.Trend({"x": east}, values) for values in ([slope], None))
    patterns = pp.simulate(pp.Poisson(trend=truth), UNIT, 50, 24, rng=2)
    model, how = pp.Strauss(R=1, trend=trend), {"method": "pseudolikelihood", "correction": "none"}
    p = [pp.fit.profile(x, model, [0.06, 0.1], k, **how).p_value for k, x in enumerate(patterns)]
    assert np.mean(p) == pytest.approx(0.5, abs=4 * (12 * len(p)) ** -0.5)


@pytest.mark.parametrize("fixed_n", [True, False])
def test_clustered_points_are_sent_to_another_model(fixed_n):
    with pytest.warns(mcmc.ConvergenceWarning, match="cluster within.*Strauss does not.*Geyer"):
        found = pp.fit.profile(clustered(), pp.Strauss, rng=1, fixed_n=fixed_n)
    assert not found.converged
    assert found.p_value < 0.01
    assert np.isnan([*found.interval("c"), *found.interval("R"), found.best.se["c"]]).all()


def test_the_saturation_is_searched_with_the_radius():
    truth = pp.Geyer(R=0.5, saturation=1, c=2.5)
    pattern = pp.simulate(truth, pp.Box((0, 22), (0, 22)), 300, rng=1)
    found = pp.fit.profile(pattern, pp.Geyer, [0.3, 0.5, 0.8], 1, saturation=[1, 4], precision=0.1)
    assert found.parameters["saturation"].tolist() == [1, 4] * 3
    assert (found.best.model.R, found.best.model.saturation) == (0.5, 1)
    assert found.interval("c")[0] < 2.5 < found.interval("c")[1]
    assert found.interval("saturation") == (0, 4)
    assert len(found.plot().axes[0].get_legend().get_texts()) == 4


def test_a_model_keeps_its_radius_if_another_field_is_searched(pines):
    model = pp.StraussHard(R=0.69, core=0.1)
    found = pp.fit.profile(pines, model, core=[0.1, 0.2, 0.3], method="pseudolikelihood")
    assert found.R.tolist() == [0.69] * 3
    assert found.best.model.core == 0.2
    assert np.isnan(found.log_likelihood[2])  # two pines are 0.22 apart


def test_an_estimated_core_does_not_hide_the_interaction():
    pattern = pp.simulate(pp.HardCore(R=0.6), PLOT, 71, rng=1)
    assert pp.fit.profile(pattern, pp.StraussHard, method="pseudolikelihood").p_value < 0.01


@pytest.mark.slow
def test_a_large_pattern_gets_finer_radii_and_a_smaller_stand_in():
    pattern = pp.simulate(pp.Strauss(R=0.713, c=0.3), pp.Box((0, 85), (0, 85)), 5000, rng=1)
    found = pp.fit.profile(pattern, pp.Strauss, method="pseudolikelihood", rng=1)
    low, high = found.interval("R", 0.98)
    assert 0.69 < low < 0.713 < high < 0.735
    assert len(replicas.templates_for(found.best._data, found.model)[0].types) == pytest.approx(
        2000, abs=1
    )


@pytest.mark.parametrize("correction", ["border", "expand"])
def test_a_search_takes_an_edge_correction(pines, correction):
    found = pp.fit.profile(
        pines, pp.Strauss, [0.4, 0.7, 1], 1, correction=correction, precision=0.1
    )
    assert (found.best.model.R, found.best.settings["correction"]) == (0.7, correction)
    assert found.interval("c")[0] < found.best.estimate["c"] < found.interval("c")[1] < 1


@pytest.mark.parametrize(
    ("model", "window", "border"),
    [
        (pp.Strauss(R=0.7), PLOT, 0.0),
        (pp.Strauss(R=0.7, trend=pp.Trend({"x": east})), PLOT, 0.7),
        (pp.Geyer(R=0.7, saturation=1.5), TORUS, 0.0),
        (pp.DiggleGratton(core=0.1, R=1), PLOT, 1.0),
        (pp.MultiStrauss(types=[0, 1], R=0.9), PLOT, 0.0),
    ],
)
def test_the_screen_is_the_pseudolikelihood(pines, model, window, border):
    pattern = pp.Pattern(pines.points, window, np.arange(71) % 2)
    data = Data(pattern, model, correction="border" if border else "none", border=border)
    exact, own = Pseudolikelihood(data).maximum(), data.observations[0]
    screen = Screen([window], [own.types], 1400, 1, border, "exclude")
    same, other = [(own.points, own.types)], [(pines.points[:30], own.types[:30])]
    maxima = screen.maxima(screen.prepared(model), screen.batch([same, other, same]))
    assert maxima.theta[0] == pytest.approx(exact.theta[0], abs=0.02)
    assert maxima.ratio[2] == pytest.approx(maxima.ratio[0], abs=0.01)


@pytest.mark.filterwarnings("ignore::mcmc.PerformanceWarning")
def test_a_checkpoint_of_version_one_is_kept_and_agrees(pines, tmp_path):
    path = shutil.copy(DATA / "checkpoints-v1" / "profile-finished.npz", tmp_path)
    old = json.loads((DATA / "checkpoints-v1" / "profile.json").read_text())
    before = mcmc.load(path)
    first, second = (
        pp.fit.profile(pines, pp.Strauss, precision=0.1, checkpoint=path) for _ in range(2)
    )
    assert first.estimate == second.estimate
    assert first.estimate["R"] == pytest.approx(
        old["R"][np.argmax(old["log_likelihood"])], abs=0.05
    )
    assert first.estimate["c"] == pytest.approx(old["c"], abs=0.04)
    assert_nothing_lost(before, mcmc.load(path))


@pytest.mark.parametrize(
    ("model", "options", "error", "message"),
    [
        (pp.Strauss, {"R": [0.5, -1]}, ValueError, "positive"),
        (pp.Strauss, {"R": []}, ValueError, "at least one"),
        (pp.Strauss, {"saturation": [1]}, TypeError, "saturation"),
        (pp.Geyer, {}, TypeError, "saturation"),
        (pp.Geyer, {"saturation": [1, -1]}, ValueError, "positive"),
        (pp.Strauss, {"correction": "ripley"}, ValueError, "correction"),
        (pp.Strauss, {"R": [50, 60]}, ValueError, "smaller R"),
        (pp.HardCore, {}, ValueError, "needs no profile"),
    ],
)
def test_bad_searches(pines, model, options, error, message):
    with pytest.raises(error, match=message):
        pp.fit.profile(pines, model, **options)
