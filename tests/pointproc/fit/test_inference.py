"""Pseudolikelihood, likelihood ratios, profiles and posteriors."""

import math

import numpy as np
import pytest
from harness import assert_near
from reference import PLOT, SQUARE, TORUS, VALUES, chance_of_close
from scipy import integrate, stats

import pointproc as pp
from mcmc.diagnostics import mean_error
from pointproc.fit.bayes import reweighting
from pointproc.fit.objectives.pseudo import quadrature

PINES = VALUES["pines"]
STRAUSS = pp.Strauss(R=0.7)


@pytest.mark.parametrize("correction", ["border", "none"])
def test_pseudolikelihood_of_the_pines(pines, correction):
    fit = pp.fit.pseudolikelihood(pines, pp.Strauss(R=0.69), correction)
    assert fit.estimate == pytest.approx(PINES["pseudolikelihood_R_0.69"][correction], rel=0.002)


def test_the_periodic_correction_is_a_torus(pines):
    periodic = pp.fit.pseudolikelihood(pines, STRAUSS, "periodic")
    assert (
        periodic.estimate
        == pp.fit.pseudolikelihood(pp.Pattern(pines.points, TORUS), STRAUSS).estimate
    )
    assert periodic.t == 15


@pytest.mark.parametrize(
    ("truth", "model"),
    [
        (pp.Strauss(R=0.7, c=0.3, beta=2), STRAUSS),
        (pp.HardCore(R=0.7, beta=1.4), pp.HardCore(R=0.7)),
    ],
    ids=str,
)
@pytest.mark.slow
def test_pseudolikelihood_errors_allow_for_dependence(truth, model, monkeypatch):
    monkeypatch.setattr(quadrature, "_node_count", lambda *_: 2**15)
    patterns = pp.simulate(truth, pp.Box((0, 25), (0, 25)), size=300, rng=1)
    fits = [pp.fit.pseudolikelihood(pattern, model) for pattern in patterns]
    for name in fits[0].estimate:
        scores = np.log([f.estimate[name] / getattr(truth, name) for f in fits]) / [
            f.se[name] / f.estimate[name] for f in fits
        ]
        assert_near([scores**2], 1, 0.02)


def test_likelihood_ratio_and_aic_of_the_pines(pines_fit):
    ratio = pines_fit.log_likelihood_ratio(mc_error=0.03)
    assert ratio.converged
    assert ratio.mc_error < 0.035
    assert ratio.value == pytest.approx(
        PINES["mle_fixed_n"]["log_likelihood_over_c_1"], abs=0.05 + 3 * ratio.mc_error
    )
    assert pines_fit.aic(0.06).value == pytest.approx(2 - 2 * (ratio.value - 71 * math.log(96)))


def test_likelihood_ratio_of_a_hard_core_has_its_closed_form():
    fit = pp.fit.mle(pp.Pattern([[0, 0], [1, 1]], SQUARE), pp.Strauss(R=0.7), rng=1)
    ratio = fit.log_likelihood_ratio()
    assert ratio.value == pytest.approx(
        -math.log(1 - chance_of_close(SQUARE, 0.7)), abs=4 * ratio.mc_error
    )


def test_likelihood_ratio_with_random_n_adds_that_of_the_count(pines):
    fit = pp.fit.mle(pines, STRAUSS, fixed_n=False, rng=1)
    ratio = fit.log_likelihood_ratio()
    hits = pp.sample(fit.model, PLOT, draws=20_000, rng=1)["n"] == 71
    of_count = math.log(hits.mean() / stats.poisson.pmf(71, 71))
    assert ratio.value == pytest.approx(14.51 + of_count, abs=0.05 + 4 * ratio.mc_error)


def test_profile_pseudolikelihood_finds_the_radius():
    pattern = pp.simulate(pp.Strauss(R=0.7, c=0.3, beta=1.5), pp.Box((0, 50), (0, 50)), rng=1)
    found = pp.fit.profile(pattern, pp.Strauss, [0.5, 0.6, 0.7, 0.8], method="pseudolikelihood")
    assert found.best.model.R == 0.7


@pytest.mark.parametrize(
    ("method", "words"),
    [
        ("auto", "reweighted"),
        pytest.param("exchange", "in place of an exact draw", marks=pytest.mark.slow),
    ],
)
def test_posterior_of_the_pines(pines, method, words):
    run = pp.fit.posterior(pines, STRAUSS, rng=1, method=method)
    expected = PINES["posterior_fixed_n_uniform_prior_on_0_1"]
    assert run.converged
    assert words in run.approximation
    assert_near(run["c"], expected["mean"], 0.0005)
    assert_near((run["c"] - expected["mean"]) ** 2, expected["sd"] ** 2, 0.0001)
    assert_near(run["c"] < expected["central_95"][0], 0.025)
    assert_near(run["c"] > expected["central_95"][1], 0.025)
    assert run.to_arviz().posterior["c"].shape == (4, 1000)


@pytest.mark.slow
def test_exact_exchange_gives_the_conjugate_posterior(pines):
    run = pp.fit.posterior(pines, pp.Poisson(), stats.gamma(30, scale=0.02), draws=600, rng=1)
    assert run.approximation is None
    assert_near(run["beta"], (30 + 71) / (50 + 96))


@pytest.mark.parametrize("method", ["reweighting", "exchange"])
def test_a_prior_with_no_close_pairs(method):
    prior, p = stats.beta(2, 2), chance_of_close(SQUARE, 0.9)
    run = pp.fit.posterior(
        pp.Pattern([[0, 0], [1, 1]], SQUARE),
        pp.Strauss(R=0.9),
        {"c": prior},
        draws=600,
        rng=1,
        method=method,
    )
    moments = [
        integrate.quad(lambda c, k=k: c**k * prior.pdf(c) / (1 - p + c * p), 0, 1)[0]
        for k in (0, 1)
    ]
    assert_near(run["c"], moments[1] / moments[0])


def test_reweighting_gives_the_conjugate_posterior_and_states_its_error(pines):
    prior = stats.gamma(30, scale=0.02)
    run = pp.fit.posterior(pines, pp.Poisson(), prior, rng=1, method="reweighting")
    assert run.mean("beta") == pytest.approx(101 / 146, abs=4 * run.mc_error("beta"))
    assert run["beta"].std() == pytest.approx(math.sqrt(101) / 146, rel=0.05)
    run = pp.fit.posterior(pines, STRAUSS, rng=1)
    added = run.settings["likelihood_mc_error"]["c"]
    assert 0 < added < mean_error(run["c"])
    assert run.mc_error("c") == pytest.approx(math.hypot(added, mean_error(run["c"])))
    assert run.summary()["mcse_mean"]["c"] == pytest.approx(run.mc_error("c"), rel=0.05)


@pytest.mark.slow
def test_reweighting_follows_a_prior_far_from_the_data(pines):
    prior = stats.beta(60, 20)
    quick, slow = (
        pp.fit.posterior(pines, STRAUSS, prior, draws=400, rng=1, method=method)
        for method in ("reweighting", "exchange")
    )
    error = math.hypot(quick.mc_error("c"), slow.mc_error("c"))
    assert quick.mean("c") == pytest.approx(slow.mean("c"), abs=4 * error)


@pytest.mark.slow
def test_a_posterior_that_cannot_be_covered_takes_the_exchange_algorithm(pines, monkeypatch):
    monkeypatch.setattr(reweighting, "_FEW_EFFECTIVE", 10**9)
    assert pp.fit.posterior(pines, STRAUSS, draws=600, rng=1).method == "exchange"
    with pytest.raises(pp.SamplingError, match="throughout the posterior"):
        pp.fit.posterior(pines, STRAUSS, rng=1, method="reweighting")


def test_bad_arguments(pines):
    with pytest.raises(ValueError, match="method"):
        pp.fit.posterior(pines, STRAUSS, method="gibbs")
    with pytest.raises(ValueError, match="up to 3 parameters"):
        pp.fit.posterior(pines, pp.PiecewiseStrauss(R=[0.4, 0.7, 1, 1.2]), method="reweighting")
    with pytest.raises(ValueError, match="the parameters are c"):
        pp.fit.posterior(pines, STRAUSS, {"gamma": stats.uniform()})
    with pytest.raises(TypeError, match="SciPy"):
        pp.fit.posterior(pines, STRAUSS, 0.5)
    with pytest.raises(ValueError, match="no probability"):
        pp.fit.posterior(pines, STRAUSS, stats.uniform(2, 1), fixed_n=False)
    with pytest.raises(ValueError, match="border correction"):
        pp.fit.pseudolikelihood(pines, pp.Strauss(R=4.9))
