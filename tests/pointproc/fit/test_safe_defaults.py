"""The defaults of fits, on data that their models describe only in part."""

import math

import numpy as np
import pytest
from reference import SQUARE

import pointproc as pp

EAST = pp.Trend({"east": lambda x, y: x})
THOMAS = pp.Thomas(parents=25, scale=0.03, mean_size=8)


def plantation(jitter):
    nodes = np.mgrid[5:100:10, 5:100:10].reshape(2, -1).T
    points = nodes + np.random.default_rng(1).normal(0, jitter, nodes.shape)
    return pp.Pattern(points, pp.Box((0, 100), (0, 100)))


@pytest.mark.parametrize(("truth", "most"), [(THOMAS, 9), (pp.Poisson(beta=200), 6)])
def test_a_covariate_without_effect_is_seldom_found(truth, most):
    patterns = pp.simulate(truth, SQUARE, size=50, rng=1)
    ends = [pp.fit.mle(one, pp.Poisson(trend=EAST)).interval("east") for one in patterns]
    assert sum(not low < 0 < high for low, high in ends) <= most


def test_beta_allows_for_points_outside(pines, pines_fit):
    model, how = pp.Strauss(R=0.7), {"fixed_n": False, "rng": 1}
    default, alone = (
        pp.fit.mle(pines, model, precision=0.05, correction=correction, **how)
        for correction in (None, "none")
    )
    assert [one.settings["correction"] for one in (default, pines_fit)] == ["expand", "none"]
    assert default.estimate["beta"] > 1.05 * alone.estimate["beta"]


@pytest.mark.parametrize("method", ["auto", "exchange"])
def test_the_posterior_of_beta_holds_the_border(pines, method):
    model, how = pp.Strauss(R=0.7), {"fixed_n": False, "rng": 1}
    fit = pp.fit.mle(pines, model, correction="border", **how)
    run = pp.fit.posterior(pines, model, draws=400, method=method, **how)
    assert run.settings["correction"] == "border"
    assert np.median(run["beta"]) == pytest.approx(fit.estimate["beta"], rel=0.15)


def test_a_pair_potential_is_the_same_in_any_unit(pines):
    found = []
    for unit in (1, 1000):
        data = pp.Pattern(pines.points * unit, pp.Box((0, 9.6 * unit), (0, 10 * unit)))
        model = pp.Pairwise(potential=lambda d: 1 / d**3, R=0.95 * unit)
        found.append(pp.fit.pseudolikelihood(data, model).estimate["theta"] / unit**3)
    assert found[0] == pytest.approx(found[1], rel=1e-3)
    pp.contract.check(model)


def test_the_check_tries_another_unit():
    class Soft(pp.Pairwise):
        """Right for R = 1 alone, as a model whose statistic has a unit would be."""

        def recount(self, points, distances, types):
            return np.multiply(super().recount(points, distances, types), self.R**3)

    with pytest.raises(ValueError, match="depend on the unit"):
        pp.contract.check(Soft(potential=lambda d: 1.0, R=1.0))


@pytest.mark.filterwarnings("ignore::mcmc.ConvergenceWarning")
def test_a_plantation_is_not_called_clustered():
    found = pp.fit.profile(plantation(0.5), pp.StraussHard, rng=1, precision=0.125)
    assert "cluster" not in " ".join(found.best.problems)
    endless = pp.fit.pseudolikelihood(plantation(0.1), pp.Strauss(R=9))
    assert (endless.estimate["beta"], "e+" in str(endless)) == (math.inf, False)


def test_mean_size_is_its_mean_over_the_window():
    far = pp.Trend({"east": lambda x, y: x + 5})
    pattern = pp.simulate(THOMAS.replaced(trend=pp.Trend(EAST.covariates, [1])), SQUARE, rng=1)
    near, moved = (
        pp.fit.minimum_contrast(pattern, pp.Thomas(trend=trend), simulations=0).estimate
        for trend in (EAST, far)
    )
    assert near["mean_size"] == pytest.approx(moved["mean_size"], rel=1e-3)
    assert near["mean_size"] * near["parents"] == pytest.approx(len(pattern))


def test_a_search_that_reaches_its_last_value_has_no_upper_end(pines):
    found = pp.fit.profile(pines, pp.Strauss, R=[0.3, 0.5, 0.69], rng=1, precision=0.1)
    assert found.interval("R")[1] == math.inf
    assert "R has no upper end" in " ".join(str(found.best).split())
