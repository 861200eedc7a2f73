"""Fitting and checking each model that counts more than close pairs."""

import io
import json
import math

import numpy as np
import pytest
from examples import EXAMPLES, TO_FIT, cone
from reference import DATA, PLOT, SQUARE
from scipy import integrate

import pointproc as pp
from mcmc.diagnostics import mean_error
from pointproc.fit.results.curves import interaction_curves

PPM = json.loads((DATA / "spatstat.json").read_text())["ppm"]
TEN = pp.Box((0, 10), (0, 10))

ON_THE_PINES = {
    "area": pp.AreaInteraction(R=0.4),
    "piecewise": pp.PiecewiseStrauss(R=[0.45, 0.69, 1.05]),
    "diggle-gratton": pp.DiggleGratton(core=0.2, R=0.95),
    "fiksel": pp.Fiksel(core=0.2, R=0.95, kappa=2),
    "soft-core": pp.SoftCore(kappa=0.5),
    "triplets": pp.Triplets(R=1.05),
    "geyer": pp.Geyer(R=0.69, saturation=1),
    "hybrid": pp.Hybrid(parts=[pp.HardCore(R=0.2), pp.Geyer(R=0.85, saturation=2)]),
    "pairwise": pp.Pairwise(potential=cone, R=0.8),
}


@pytest.fixture(scope="module")
def attracting():
    """A simulation of LennardJones(sigma=0.4, epsilon=0.8, beta=0.5, R=1.6)."""
    return pp.read(DATA / "attracting.csv", pp.Box((0, 12), (0, 12)))


@pytest.mark.parametrize("name", ON_THE_PINES)
def test_pseudolikelihood_agrees_with_ppm(pines, name):
    correction = "none" if name == "soft-core" else "border"
    fit = pp.fit.pseudolikelihood(pines, ON_THE_PINES[name], correction, ties="include")
    # ppm's own grid leaves an error of about 1% in a large beta.
    assert fit.estimate == pytest.approx(PPM[name], rel=0.02 if PPM[name]["beta"] > 10 else 0.01)


def test_pseudolikelihood_of_lennard_jones_agrees_with_ppm(attracting):
    fit = pp.fit.pseudolikelihood(attracting, pp.LennardJones(R=1.6), "none")
    assert fit.estimate == pytest.approx(PPM["lennard-jones"], rel=0.01)


def test_geyers_border_is_twice_its_radius(pines):
    fit = pp.fit.pseudolikelihood(pines, ON_THE_PINES["geyer"])
    assert fit.settings["points_used"] == np.sum(PLOT.boundary_distance(pines.points) >= 1.38)


def test_the_bound_when_no_pair_is_close():
    """Pairs of a Poisson process are a Poisson count, whose mean here has a closed form."""
    side, R = 12, 0.3
    lattice = np.mgrid[:side, :side].reshape(2, -1).T + 0.5
    pattern = pp.Pattern(lattice, pp.Box((0, side), (0, side)))
    fit = pp.fit.pseudolikelihood(pattern, pp.Strauss(R=R), "none")
    disc = math.pi * R**2
    pairs = side**2 * disc / (1 - disc) / 2
    assert fit.interval("c") == pytest.approx((0, -math.log(0.05) / pairs), rel=0.002)


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_likelihood_equation_is_solved_and_the_fit_can_be_used(name):
    pattern = pp.simulate(EXAMPLES[name], TEN, rng=1)
    fit = pp.fit.mle(pattern, TO_FIT[name], fixed_n=False, correction="none", precision=0.05, rng=1)
    assert fit.converged
    assert not any(term.is_unknown for term in fit.model.terms())
    run = pp.sample(fit.model, TEN, draws=1000, rng=2)
    apart = np.linalg.norm(pattern.points[:, None] - pattern.points, axis=2)
    np.fill_diagonal(apart, np.inf)
    observed = fit.model.recount(pattern.points, apart, np.zeros(len(pattern), np.int32))
    solved = {
        term.name: value * getattr(term.link, "scale", 1)
        for term, value in zip(fit.model.statistics(), observed, strict=True)
        if term.parameter
    }
    for key, value in {"n": len(pattern), **solved}.items():
        allowed = 4 * math.hypot(mean_error(run[key]), 0.05 * run[key].std())
        assert run.mean(key) == pytest.approx(value, abs=allowed)
    assert pp.envelope(pattern, fit, simulations=39, rng=1).converged
    assert json.loads(json.dumps(fit.to_dict(), allow_nan=False))["converged"]
    for factor, low, high in interaction_curves(fit)[1].values():
        assert (low <= factor * 1.000001).all()
        assert (factor <= high * 1.000001).all()


@pytest.mark.parametrize(
    ("model", "factor"),
    [
        (pp.SoftCore(kappa=0.5), lambda d, sigma: math.exp(-((sigma / d) ** 4))),
        (
            pp.DiggleGratton(core=0.1, R=0.9),
            lambda d, kappa: np.clip((d - 0.1) / 0.8, 0, 1) ** kappa,
        ),
    ],
    ids=["power", "linear"],
)
def test_likelihood_ratio_of_two_points_is_an_integral(model, factor):
    fit = pp.fit.mle(pp.Pattern([[0.1, 0.5], [0.9, 0.5]], SQUARE), model, precision=0.1, rng=1)
    (value,) = fit.estimate.values()
    mean, _ = integrate.dblquad(
        lambda u, v: 4 * (1 - u) * (1 - v) * factor(math.hypot(u, v), value), 0, 1, 0, 1, (), 1e-5
    )
    ratio = fit.log_likelihood_ratio(mc_error=0.01)
    assert ratio.converged
    assert ratio.value == pytest.approx(math.log(factor(0.8, value) / mean), abs=4 * ratio.mc_error)


def test_lennard_jones_reports_sigma_and_epsilon(attracting):
    fit = pp.fit.mle(attracting, pp.LennardJones(R=1.6), precision=0.05, rng=1)
    assert list(fit.estimate) == ["sigma", "epsilon"]
    assert 0.33 < fit.interval("sigma")[0] < 0.4 < fit.interval("sigma")[1] < 0.47
    low, high = fit.interval("epsilon", 0.99)  # the 95% interval ends at the truth
    assert 0.1 < low < 0.8 < high < 3
    figure = fit.plot(envelope=False)
    figure.savefig(io.BytesIO(), dpi=30)
    (ax,) = (ax for ax in figure.axes if ax.get_xlabel() == "distance")
    distances, factors = ax.lines[0].get_data()
    assert np.log(factors.max()) == pytest.approx(fit.estimate["epsilon"], rel=0.01)
    assert distances[factors.argmax()] == pytest.approx(1.1225 * fit.estimate["sigma"], rel=0.02)


def test_without_attraction_sigma_has_no_upper_limit(pines):
    fit = pp.fit.pseudolikelihood(pines, pp.LennardJones(R=1.6))
    assert (fit.interval("epsilon")[0], fit.interval("sigma")[1]) == (0, math.inf)
