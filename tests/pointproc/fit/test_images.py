"""One fit of several patterns, and of subjects who differ."""

import concurrent.futures
import json
import multiprocessing
import warnings

import numpy as np
import pytest
from examples import EXAMPLES, TO_FIT
from reference import DATA, PLOT, east

import pointproc as pp
from pointproc.fit.estimators import starts
from pointproc.fit.objectives.likelihood.chains import FitChains
from pointproc.fit.uncertainty import random_effects

STRAUSS, TYPED = pp.Strauss(R=0.7), pp.MultiStrauss(R=1.4)
MPPM = json.loads((DATA / "spatstat.json").read_text())["mppm"]


@pytest.fixture(scope="module")
def plots():
    windows = {f"plot {k}": pp.Box((0, side), (0, 8)) for k, side in enumerate([8, 6, 10], 1)}
    return pp.read_all(DATA / "plots.csv", "plot", windows)


def image(rng, clumping, labels="abc", n=500):
    """Return cells of which a share take the type of their stripe."""
    points = rng.random((n, 2)) * n**0.5
    codes = np.where(rng.random(n) < clumping, points[:, 0] // 3, rng.integers(60, size=n))
    types = np.array(list(labels))[codes.astype(int) % len(labels)]
    return pp.Pattern(points, pp.Box((0, n**0.5), (0, n**0.5)), types)


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(1)
    clumping = np.repeat([0.65] * 4 + [0.25] * 4 + rng.normal(0, 0.05, 8), 2)
    design = {"patient": np.repeat(range(8), 2), "arm": ["treated"] * 8 + ["control"] * 8}
    return pp.Patterns([image(rng, own) for own in clumping], design)


@pytest.mark.parametrize("correction", ["none", "border"])
def test_the_shared_pseudolikelihood_is_that_of_mppm(plots, correction):
    fit = pp.fit.pseudolikelihood(plots, STRAUSS, correction)
    assert list(fit.estimate) == ["beta_plot 1", "beta_plot 2", "beta_plot 3", "c"]
    assert list(fit.estimate.values()) == pytest.approx(MPPM[correction], rel=0.01)
    assert isinstance(fit, pp.fit.Fit)
    assert fit.model == pp.Strauss(R=0.7, c=fit.estimate["c"])
    assert np.sqrt(np.diag(fit.covariance)) == pytest.approx(list(fit.se.values()))


@pytest.mark.parametrize(
    ("fixed_n", "correction"), [(True, "none"), (False, "border"), (False, "expand")]
)
def test_the_likelihood_of_copies_is_that_of_one(pines, fixed_n, correction):
    how = {"correction": correction, "precision": 0.04, "rng": 1}
    one, four = (pp.fit.mle(data, STRAUSS, fixed_n, **how) for data in (pines, [pines] * 4))
    error = np.hypot(one.mc_error["c"], four.mc_error["c"])
    assert four.estimate["c"] == pytest.approx(one.estimate["c"], abs=4 * error)
    assert four.se["c"] == pytest.approx(one.se["c"] / 2, rel=0.15)
    if not fixed_n:
        assert four.estimate["beta_2"] == pytest.approx(one.estimate["beta"], rel=0.05)


def test_the_monte_carlo_error_is_the_spread_over_seeds(plots):
    fits = [pp.fit.mle(plots, STRAUSS, precision=0.1, rng=seed, workers=1) for seed in range(60)]
    spread = np.std([fit.estimate["c"] for fit in fits])
    assert spread / np.mean([fit.mc_error["c"] for fit in fits]) == pytest.approx(1, abs=0.37)


def test_so_is_that_of_errors_which_come_from_few_subjects():
    rng = np.random.default_rng(2)
    images = [image(rng, 0.3, labels, 60) for labels in ("ab", "ac", "ac", "ab")]
    model, how = pp.MultiStrauss(R=0.8), {"correction": "none", "precision": 0.1, "workers": 1}
    with warnings.catch_warnings(action="ignore", category=pp.ModelWarning):
        fits = [pp.fit.mle(images, model, False, rng=seed, **how) for seed in range(20)]
    for name in ("c_a_b", "c_a_c", "c_b_b"):
        ends, errors = np.transpose([fit._intervals[name](0.95)[::2] for fit in fits])
        assert 0.3 < np.log(ends).std() / np.sqrt(np.mean((errors / ends) ** 2)) < 1.8


@pytest.mark.filterwarnings("ignore::pointproc.ModelWarning")
def test_subjects_that_all_press_on_a_bound_do_not_differ():
    window, how = pp.Box((0, 15), (0, 15)), {"correction": "none", "rng": 1}
    pattern = pp.simulate(pp.Geyer(R=0.7, saturation=2, c=1.5), window, 150, rng=1)
    fit = pp.fit.mle([pattern] * 4, STRAUSS, False, **how)
    assert fit.at_boundary == ("c",)
    assert not any("subjects differ" in note for note in fit.notes)


@pytest.mark.parametrize("estimator", [pp.fit.pseudolikelihood, lambda *a: pp.fit.mle(*a, rng=1)])
def test_patterns_that_differ_widen_the_interval(estimator):
    window = pp.Box((0, 25), (0, 25))
    alike, unlike = (
        estimator(
            [pp.simulate(pp.Strauss(R=0.7, c=c), window, 400, rng=k) for k, c in enumerate(cs)],
            STRAUSS,
        )
        for cs in ([0.45] * 6, [0.1, 0.8] * 3)
    )
    assert alike.se["c"] < 0.04 < 0.1 < unlike.se["c"]


@pytest.mark.parametrize("name", ["lennard-jones", "hybrid", "diggle-gratton", "area"])
def test_other_models_agree_with_their_single_fit(name):
    pattern = pp.simulate(EXAMPLES[name], PLOT, rng=2)
    one, two = (pp.fit.pseudolikelihood(data, TO_FIT[name]) for data in (pattern, [pattern] * 2))
    for key in one.estimate.keys() - {"beta"}:
        assert two.estimate[key] == pytest.approx(one.estimate[key], abs=0.05 * one.se[key])
        assert two.se[key] == pytest.approx(one.se[key] / 2**0.5, rel=0.35)


def test_a_shared_core_and_trend(plots):
    model = pp.StraussHard(R=0.7, trend=pp.Trend({"x": east}))
    fit = pp.fit.pseudolikelihood(plots, model, "none")
    assert sum(pp.close_pairs(one, fit.estimate["core"], "include") for one in plots.values()) == 1
    one, two = (pp.fit.pseudolikelihood(d, model) for d in (plots["plot 1"], [plots["plot 1"]] * 2))
    assert two.estimate["beta_0"] == pytest.approx(one.estimate["beta"], rel=0.01)
    assert two.estimate["x"] == pytest.approx(one.estimate["x"], abs=0.002)


@pytest.mark.filterwarnings("ignore::pointproc.ModelWarning")
@pytest.mark.parametrize("fixed", [True, False])
def test_types_and_points_may_be_absent(fixed):
    rng = np.random.default_rng(1)
    images = {k: image(rng, 0, labels, 200) for k, labels in enumerate(["ab", "ac", "ab", "a"])}
    images["none"] = pp.Pattern(np.empty((0, 2)), PLOT, np.array([], str))
    how = {"fixed_locations": fixed}
    model = pp.MultiGeyer(R=1, saturation=2)
    for fit in (
        pp.fit.pseudolikelihood(images, model, **how),
        pp.fit.mle(images, model, False, precision=0.125, rng=1, **how),
    ):
        pairs = fit.pairs()
        assert (np.abs(pairs.mixing[:2]) < 4 * pairs.se[:2]).all()
        assert np.isnan([pairs.mixing[2], fit.estimate["c_b_c"], *fit.interval("c_b_c")]).all()
        assert any("'none': left out" in note for note in fit.notes)


def test_only_a_whole_burn_in_that_fails_ends_the_search(plots, monkeypatch):
    """Brief burn-ins fail by chance, and with many patterns some always do."""
    burn, efforts = FitChains.move_near, []

    def failing(self, theta, effort=1.0, short=False):
        efforts.append(effort)
        problem = "too slow" if effort < least else None
        self.burn_in = burn(self, theta, effort, short)._replace(problem=problem)
        return self.burn_in

    monkeypatch.setattr(FitChains, "move_near", failing)
    monkeypatch.setattr(starts, "_MILD", (-12.0, -10.0))  # so that the search takes many moves
    least = 1.0
    assert pp.fit.mle(plots, STRAUSS, rng=1).converged
    least, efforts[:] = np.inf, []
    with pytest.warns(pp.ConvergenceWarning, match="too slow"):
        pp.fit.mle(plots, STRAUSS, rng=1)
    assert efforts.count(1.0) == 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pointproc.ModelWarning")
@pytest.mark.parametrize("seed", range(6))
def test_small_images_with_a_large_outside_converge(seed):
    rng = np.random.default_rng(1)
    images = [image(rng, 0, labels, 200) for labels in ["ab", "ac", "ab", "a"]]
    fit = pp.fit.mle(images, pp.MultiGeyer(R=1, saturation=2), False, precision=0.125, rng=seed)
    assert fit.estimate["c_c_c"] == pytest.approx(0.735, abs=0.5 * fit.se["c_c_c"])


def test_images_of_one_subject_count_once(study):
    copies = pp.Patterns([study[k // 3 * 2] for k in range(24)], {"patient": np.arange(24) // 3})
    found = pp.fit.pseudolikelihood(copies, TYPED, fixed_locations=True, subject="patient").pairs()
    once = pp.fit.pseudolikelihood([study[2 * k] for k in range(8)], TYPED, fixed_locations=True)
    assert found.se.to_numpy() == pytest.approx(once.pairs().se, rel=0.1)
    with pytest.raises(ValueError, match='subject="patient"'):
        pp.fit.pseudolikelihood(copies, TYPED, fixed_locations=True)


def test_workers_executors_and_checkpoints_change_nothing(study, plots, tmp_path):
    def results(name="", **how):
        files = [{"checkpoint": tmp_path / f"{name}{k}"} if name else {} for k in range(2)]
        table = pp.fit.compare_groups(
            study, TYPED, "arm", "patient", "mixing", **how, **files[0]
        ).table
        return table.se.tolist(), pp.fit.mle(plots, STRAUSS, rng=1, **how, **files[1]).estimate

    expected = results(workers=1)
    assert results("saved", workers=2) == results("saved") == expected
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert results(executor=pool) == expected


def test_many_small_images_do_not_look_mixed():
    rng = np.random.default_rng(1)
    images = [image(rng, 0, n=40) for _ in range(300)]
    fit = pp.fit.pseudolikelihood(images, TYPED, fixed_locations=True)
    pairs = fit.pairs()
    assert (pairs.se < 0.025).all()  # the plain maximum is near 0.08
    assert abs(pairs.mixing.mean()) < 0.045
    assert any("bias of the pseudolikelihood" in note for note in fit.notes)
    with pytest.warns(pp.ModelWarning, match="small and many"):
        pp.fit.pseudolikelihood(
            images[:100], pp.MultiGeyer(R=1.4, saturation=3), fixed_locations=True
        )


def test_types_that_never_touch_have_no_likelihood():
    rng = np.random.default_rng(1)
    images = [image(rng, 0, "ab") for _ in range(4)]
    for k in (2, 3):
        points = images[k].points[np.abs(images[k].points[:, 0] - 11) > 1]
        images[k] = pp.Pattern(points, images[k].window, np.where(points[:, 0] < 11, "a", "b"))
    with pytest.raises(ValueError, match="too seldom close"):
        pp.fit.mle(images[2], TYPED, fixed_locations=True)


def test_many_types_with_many_neighbours_do_not_look_mixed():
    rng, window, scores = np.random.default_rng(1), pp.Box((0, 700), (0, 700)), []
    for _ in range(30):
        cells = pp.Pattern(rng.random((1200, 2)) * 700, window, rng.integers(12, size=1200))
        pairs = pp.fit.pseudolikelihood(cells, pp.MultiStrauss(R=70), fixed_locations=True).pairs()
        scores.append(pairs.mixing / pairs.se)
    assert abs(np.mean(scores)) < 0.3  # the plain maximum gives 1.0
    assert np.std(scores) == pytest.approx(1, abs=0.15)


def test_the_fit_of_subjects_who_differ_is_of_their_mean(monkeypatch):
    rng = np.random.default_rng(1)
    images = [image(rng, own, n=n) for own, n in [(0.2, 1000), (0.5, 8000)] * 3]

    def mixing(data):
        return pp.fit.pseudolikelihood(data, TYPED, fixed_locations=True).pairs().mixing.mean()

    mean, found = np.mean([mixing(one) for one in images]), mixing(images)
    monkeypatch.setattr(random_effects, "_SIGNIFICANCE", 0.0)
    assert abs(found - mean) < 0.7 * abs(mixing(images) - mean)


def test_compartments_have_their_own_shares():
    rng = np.random.default_rng(1)
    points = rng.random((4000, 2)) * 60
    left = points[:, 0] < 30
    types = np.where(rng.random(4000) < np.where(left, 0.85, 0.15), "a", "b")
    cells = pp.Pattern(points, pp.Box((0, 60), (0, 60)), types, {"side": left})
    plain, within = (
        pp.fit.pseudolikelihood(cells, TYPED, fixed_locations=True, within=mark).pairs()
        for mark in (None, "side")
    )
    assert plain.p_value[0] < 1e-6 < 1e-3 < within.p_value[0]
