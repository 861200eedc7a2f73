"""MarkedStrauss faces the samplers' harness."""

import numpy as np
import pytest
from definitions import distances
from harness import FIXED, RANDOM, assert_near, gnz_residuals

import pointproc as pp

BOX = pp.Box((0, 9.6), (0, 10))
SIZES = np.linspace(0.2, 1.8, 60).round(2)
MODEL = pp.MarkedStrauss(mark="dbh", R=0.6, c=0.3, beta=1.0, marks=SIZES)


def recount(pattern, R):
    sizes = pattern.marks["dbh"].to_numpy()
    close = (
        distances(pattern.points, pattern.points, pattern.window)
        < R * np.add.outer(sizes, sizes) / 2
    )
    return np.triu(close, 1).sum()


@pytest.mark.parametrize("sampler", FIXED + RANDOM, ids=str)
def test_the_gnz_identity_holds_and_t_is_a_recount(sampler):
    window = pp.Box((0, 12), (0, 12)) if sampler.tiled else BOX
    drawn = sampler.draw(MODEL, window, 60, draws=400, keep=True)
    assert_near(gnz_residuals(MODEL, drawn.patterns, sampler.fixed, np.random.default_rng(1)), 0)
    last = drawn.patterns[0][-1]
    if sampler.fixed:
        assert sorted(last.marks["dbh"]) == SIZES.tolist()
    else:
        assert set(last.marks["dbh"]) <= set(SIZES)
    if sampler.method != "exact":
        assert drawn.t[0, -1] == recount(last, MODEL.R)


def test_the_identity_notices_a_wrong_c():
    drawn = RANDOM[0].draw(MODEL.replaced(c=0.4), BOX, draws=800, keep=True)
    with pytest.raises(AssertionError):
        assert_near(gnz_residuals(MODEL, drawn.patterns, False, np.random.default_rng(1)), 0)


def test_equal_marks_give_the_strauss_process():
    pines = pp.datasets.swedish_pines()
    trees = pp.Pattern(pines.points, pines.window, marks={"dbh": np.full(71, 2.0)})
    marked, plain = pp.MarkedStrauss(mark="dbh", R=0.35), pp.Strauss(R=0.7)
    a, b = (pp.fit.mle(trees, model, rng=1) for model in (marked, plain))
    assert a.t == b.t == 12
    error = np.hypot(a.mc_error["c"], b.mc_error["c"])
    assert a.estimate["c"] == pytest.approx(b.estimate["c"], abs=4 * error)
    a, b = (pp.fit.pseudolikelihood(trees, model) for model in (marked, plain))
    assert a.estimate["c"] == pytest.approx(b.estimate["c"], rel=0.02)


@pytest.mark.parametrize("by_size", [True, False])
def test_compare_tells_whether_competition_depends_on_size(by_size):
    sizes = np.tile([0.3, 1.7], 60)
    truth = pp.MarkedStrauss(mark="dbh", R=0.6, c=0.1, marks=sizes if by_size else np.ones(120))
    trees = pp.simulate(truth, BOX, 120, rng=1)
    trees = trees if by_size else pp.Pattern(trees.points, BOX, marks={"dbh": sizes})
    models = pp.MarkedStrauss(mark="dbh", R=0.6), pp.Strauss(R=0.6)
    table = pp.fit.compare([pp.fit.mle(trees, model, precision=0.1, rng=1) for model in models])
    assert str(table.model.iloc[0]).startswith("MarkedStrauss") == by_size


def test_a_fit_is_saved_simulated_and_checked_with_the_datas_marks(tmp_path):
    trees = pp.simulate(MODEL, BOX, 60, rng=1)
    fit = pp.fit.mle(trees, pp.MarkedStrauss(mark="dbh", R=0.6), precision=0.1, rng=1)
    fit.save(tmp_path / "a.fit")
    again = pp.fit.load(tmp_path / "a.fit")
    assert again.estimate == fit.estimate
    assert sorted(again.simulate(rng=1).marks["dbh"]) == SIZES.tolist()
    assert pp.envelope(trees, again, simulations=39, rng=1).p_value > 0.025


def test_the_contract_holds():
    assert pp.contract.check(pp.MarkedStrauss(mark="dbh", R=0.6, marks=SIZES)) is None
