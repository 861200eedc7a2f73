"""Likelihoods in which a type, or a statistic, is rare."""

import shutil

import numpy as np
import pytest
import stored_calls
from reference import DATA

import pointproc as pp

ROUGH = {"precision": 0.1, "workers": 1}
WINDOW = pp.Box((0, 10), (0, 10))


def with_rare(pines, points):
    types = ["common"] * len(pines) + ["rare"] * len(points)
    return pp.Pattern(np.vstack([pines.points, points]), pines.window, types)


@pytest.mark.parametrize(
    "c",
    [
        [[1.4, 1.0], [1.0, 0.0]],  # the other type has a hard core
        [[1.4, 0.01], [0.01, 1.0]],  # it would break up a clump of both
    ],
)
def test_one_type_can_collapse_alone(c):
    model = pp.MultiStrauss(types=["a", "b"], R=0.3, c=c)
    with pytest.warns(pp.ConvergenceWarning, match="collapse into a clump.*t_a_a"):
        pp.sample(model, WINDOW, {"a": 60, "b": 60}, rng=1)


def test_a_stored_clump_of_all_types_does_not_stand_for_that_of_one(tmp_path):
    file = shutil.copy(DATA / "checkpoint-v2-clump.npz", tmp_path)
    before = dict(np.load(file))
    with (
        pytest.warns(pp.ConvergenceWarning, match="collapse into a clump.*t_a_a"),
        pytest.warns(pp.PerformanceWarning, match="other steps"),
    ):
        stored_calls.attracting_type(rng=1, checkpoint=file)
    stored_calls.assert_nothing_lost(before, dict(np.load(file)))


@pytest.mark.parametrize("c", [[[3.0, 1.0], [1.0, 0.5]], [[0.0, 1.5], [1.5, 0.5]]])
def test_a_few_points_that_attract_have_not_collapsed(c):
    model = pp.MultiStrauss(types=["a", "b"], R=0.3, c=c)
    assert pp.sample(model, WINDOW, {"a": 3, "b": 100}, rng=1).converged


def test_a_fit_that_collapses_by_chance_names_a_remedy():
    rng = np.random.default_rng(0)
    points = rng.random((300, 2)) * 10
    points[:12] = points[12:24] + 0.01
    with pytest.warns(pp.ConvergenceWarning, match="clump"):
        fit = pp.fit.mle(pp.Pattern(np.minimum(points, 10), WINDOW), pp.Strauss(R=0.4), rng=1)
    assert any("fixed_n=False keeps each at most 1" in note for note in fit.notes)


@pytest.mark.parametrize("seed", range(3))
def test_a_statistic_at_its_largest_has_no_estimate(pines, seed):
    pattern = with_rare(pines, [(5.01, 5.0), (5.02, 5.0)])
    with pytest.warns(pp.ConvergenceWarning, match="no finite maximum.*c_rare_rare"):
        fit = pp.fit.mle(pattern, pp.MultiGeyer(R=0.7, saturation=2), rng=seed, **ROUGH)
    assert np.isnan(fit.se["c_rare_rare"])


def test_a_factor_that_is_held_is_not_tested(pines):
    pattern = with_rare(pines, [(1.05, 1.05), (1.25, 1.05), *pines.points[20:50:6] + 0.03])
    smaller, larger = (
        pp.fit.mle(pattern, pp.MultiStrauss(R=0.9, c=c), rng=1, fixed_locations=True, **ROUGH)
        for c in ([[1, None], [None, 1]], None)
    )
    assert any(
        "c_rare_rare is held at no effect in the likelihood" in note for note in larger.notes
    )
    with pytest.raises(ValueError, match="estimates no more than the smaller"):
        pp.fit.anova(smaller, larger)


def test_what_is_said_of_a_count_of_zero(pines):
    notes = " ".join(pp.fit.mle(pines, pp.Triplets(R=0.6), rng=1, **ROUGH).notes)
    assert "no three points are all close: it has an upper bound" in notes
    for seed in range(4):
        fit = pp.fit.mle(pines, pp.PiecewiseStrauss(R=[0.05, 0.69]), rng=seed, **ROUGH)
        bounded = np.isfinite(fit.interval("c_1")[1])
        assert ("upper bound" in " ".join(fit.notes)) == bounded
        assert np.isnan(fit.interval_mc_error("c_1")[1]) != bounded


def test_an_end_that_few_draws_reach_has_no_small_error():
    """Above c = 1, the number of the rare type grows steeply."""
    rng = np.random.default_rng(6)
    pattern = pp.Pattern(rng.random((74, 2)) * 8, pp.Box((0, 8), (0, 8)), [*"ab" * 35, *"accc"])
    model, how = pp.MultiGeyer(R=0.7, saturation=2), {"correction": "none", **ROUGH}
    fits = [pp.fit.mle(pattern, model, False, rng=seed, **how) for seed in range(8)]
    ends, errors = np.transpose([fit._intervals["c_b_c"](0.95)[1::2] for fit in fits])
    assert not (np.abs(ends - np.median(ends)) > 4.5 * errors).any()
    assert np.isfinite([fit.interval_mc_error("c_a_b") for fit in fits]).all()
