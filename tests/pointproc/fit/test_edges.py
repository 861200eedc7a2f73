"""The likelihood's edge corrections, and fits whose chains do not mix."""

import concurrent.futures
import multiprocessing

import numpy as np
import pytest
from reference import CLEARING, PLOT, TORUS, VALUES

import mcmc
import pointproc as pp
from pointproc.fit.objectives.likelihood.reweighting import Reweighted, Sample

STRAUSS = pp.Strauss(R=0.7)
each_correction = pytest.mark.parametrize("correction", ["border", "expand"])


def east(x, y):
    return x


@each_correction
def test_the_pines(pines, correction):
    fit = pp.fit.mle(pines, STRAUSS, fixed_n=False, correction=correction, rng=1)
    expected = VALUES["pines"][f"mle_random_n_{correction}"]
    assert fit.converged
    for name in ("beta", "c"):
        allowed = 0.015 * expected[name] + 4 * fit.mc_error[name]
        assert fit.estimate[name] == pytest.approx(expected[name], abs=allowed)
        allowed = 0.03 * fit.se[name] + 4 * fit.se_mc_error[name]
        assert fit.se[name] == pytest.approx(expected[f"se_{name}"], abs=allowed)
    assert fit.to_dict()["correction"] == correction
    assert 'use correction="none"' in str(fit)
    assert len(fit.plot().axes) == 6


def test_the_default_says_what_it_assumes_and_expand_makes_n_random(pines):
    assert "assumes no points outside" in str(pp.fit.mle(pines, STRAUSS, precision=0.1, rng=1))
    fit = pp.fit.mle(pines, STRAUSS, precision=0.1, rng=1, correction="expand")
    assert (fit.fixed_n, list(fit.estimate)) == (False, ["beta", "c"])


@each_correction
def test_a_torus_has_no_edge(pines, correction):
    pattern, how = pp.Pattern(pines.points, TORUS), {"fixed_n": False, "precision": 0.1, "rng": 1}
    fit = pp.fit.mle(pattern, STRAUSS, correction=correction, **how)
    assert fit.estimate == pp.fit.mle(pattern, STRAUSS, **how).estimate
    assert "Edges" not in str(fit)


@each_correction
def test_a_polygon_agrees_with_the_same_box(pines, correction):
    polygon = pp.Pattern(pines.points, pp.Polygon([(0, 0), (9.6, 0), (9.6, 10), (0, 10)]))
    a, b = (pp.fit.mle(x, STRAUSS, False, correction=correction, rng=1) for x in (pines, polygon))
    for name in a.estimate:
        allowed = 4 * np.hypot(a.mc_error[name], b.mc_error[name])
        assert a.estimate[name] == pytest.approx(b.estimate[name], abs=allowed)


SLOPE = {"x": east}
CASES = {
    "clearing": (pp.Strauss(R=0.7, c=0.3, beta=1), STRAUSS, CLEARING),
    "3-D": (pp.Strauss(R=0.7, c=0.3, beta=1), STRAUSS, pp.Box((0, 6), (0, 6), (0, 6))),
    "trend": (
        pp.Strauss(R=0.7, c=0.3, beta=1, trend=pp.Trend(SLOPE, [0.1])),
        pp.Strauss(R=0.7, trend=pp.Trend(SLOPE)),
        PLOT,
    ),
    "types": (
        pp.MultiStrauss(types=["a", "b"], R=0.6, c=0.5, beta=1),
        pp.MultiStrauss(types=["a", "b"], R=0.6),
        PLOT,
    ),
    "hard core": (pp.HardCore(R=0.5, beta=1.5), pp.HardCore(R=0.5), PLOT),
    "geyer": (pp.Geyer(R=0.5, saturation=2, c=1.4, beta=0.6), pp.Geyer(R=0.5, saturation=2), PLOT),
}


@each_correction
@pytest.mark.parametrize("case", CASES)
def test_a_plot_from_a_stand(case, correction):
    truth, model, window = CASES[case]
    pattern = pp.simulate(truth, window, expand=True, rng=1)
    fit = pp.fit.mle(pattern, model, False, precision=0.05, correction=correction, rng=1)
    assert fit.converged
    if (case, correction) != ("3-D", "expand"):  # with most points missing, draws reach less far
        assert np.isfinite([fit.interval_mc_error(name) for name in fit.estimate]).all()
    for term in truth.terms():
        if term.parameter:
            low, high = fit.interval(term.parameter, 0.999)
            assert low < term.value < high


@each_correction
def test_no_close_pair(pines, correction):
    fit = pp.fit.mle(pines, pp.Strauss(R=0.2), False, precision=0.1, correction=correction, rng=1)
    assert fit.estimate["c"] == 0
    assert 0.5 < fit.interval("c")[1] <= 1


@each_correction
def test_other_processes_give_the_same(pines, correction):
    how = {"precision": 0.125, "correction": correction, "rng": 1}
    here = pp.fit.mle(pines, STRAUSS, **how)
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert pp.fit.mle(pines, STRAUSS, executor=pool, **how).estimate == here.estimate


def test_reweighting_does_not_trust_a_handful_of_draws():
    whole, missing = np.random.default_rng(1).normal(size=(2, 4, 40, 2))
    likelihood = Reweighted(np.zeros(2), (Sample(whole), Sample(missing / 2)), trust=0.005)
    assert likelihood(np.array([0.3, 0.3])) is not None
    assert likelihood(np.array([30.0, 30.0])) is None


def test_bad_corrections(pines):
    with pytest.raises(ValueError, match="correction"):
        pp.fit.mle(pines, STRAUSS, correction="periodic")
    with pytest.raises(ValueError, match="too few points"):
        pp.fit.mle(pines, pp.Strauss(R=4.7), correction="border")


@pytest.mark.filterwarnings("ignore::pointproc.ModelWarning")
def test_chains_that_have_not_mixed_give_no_interval():
    rng = np.random.default_rng(1)
    points = np.repeat(rng.random((12, 2)), 5, axis=0) + rng.normal(0, 0.02, (60, 2))
    with pytest.warns(mcmc.ConvergenceWarning):
        fit = pp.fit.mle(pp.Pattern(points % 1, pp.Box((0, 1), (0, 1))), pp.Strauss(R=0.08), rng=1)
    assert np.isnan([*fit.interval("c"), fit.se["c"]]).all()
    assert fit.to_dict()["parameters"]["c"]["interval"] == [None, None]


def test_a_dense_state_is_found_though_a_hard_core_bounds_it():
    model = pp.StraussHard(R=0.7, core=0.2, c=1.6, beta=0.1)
    with pytest.warns(mcmc.ConvergenceWarning, match="two states"):
        assert not pp.simulate(model, PLOT, rng=1).converged


def test_a_rough_standard_error_is_printed_with_its_own_error(pines):
    fits = [pp.fit.mle(pines, STRAUSS, precision=0.125, rng=k) for k in range(30)]
    spread = np.std([fit.se["c"] / fit.estimate["c"] for fit in fits], ddof=1)
    assert np.mean([f.se_mc_error["c"] / f.estimate["c"] for f in fits]) == pytest.approx(
        spread, rel=0.5
    )
    for fit in (*fits, pp.fit.mle(pines, STRAUSS, rng=1)):
        assert ("±" in str(fit)) == (fit.se_mc_error["c"] > fit.se["c"] / 20)
