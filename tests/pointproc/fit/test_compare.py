"""Ranking fits by AIC."""

import numpy as np
import pytest
from reference import PLOT, TORUS
from scipy.spatial.distance import pdist

import pointproc as pp


def fitted(pattern, model=None, **how):
    return pp.fit.mle(pattern, model or pp.Strauss(R=0.7), precision=0.1, rng=1, **how)


def test_the_best_comes_first_with_its_error(pines):
    shuffled = pp.Pattern(pines.points[::-1], PLOT)
    fits = {"none": fitted(shuffled, pp.Poisson()), "strauss": fitted(pines, fixed_n=False)}
    table = pp.fit.compare(fits)
    assert list(table.index) == ["strauss", "none"]
    assert list(table.columns[:3]) == ["model", "aic", "mc_error"]
    assert table.aic["none"] == pytest.approx(2 - 2 * (71 * np.log(71 / 96) - 71))
    assert 0 < table.mc_error["strauss"] < 0.3
    other = fits["strauss"].aic(rng=2)
    assert table.aic["strauss"] == pytest.approx(other.value, abs=4 * np.hypot(0.2, other.mc_error))


def test_a_searched_radius_costs_a_parameter(pines):
    search = pp.fit.profile(pines, pp.Strauss, [0.3, 0.7], rng=1)
    table = pp.fit.compare([search, fitted(pines)], mc_error=0.05)
    assert list(table.parameters) == [1, 2]
    assert table.delta[0] == pytest.approx(2, abs=0.4)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda x: fitted(pp.Pattern(x.points[1:], PLOT)), "different data"),
        (lambda x: fitted(pp.Pattern(x.points, TORUS)), "windows"),
        (lambda x: fitted(x, fixed_n=False, correction="none"), "conditional"),
        (lambda x: fitted(x, correction="border"), "edge corrections"),
        (lambda x: fitted(x, correction="expand"), "edge corrections"),
        (
            lambda x: fitted(pp.Pattern(x.points, PLOT, np.arange(71) % 2), pp.MultiStrauss(R=0.9)),
            "types",
        ),
        (lambda x: pp.fit.pseudolikelihood(x, pp.Strauss(R=0.7)), "no likelihood"),
        (lambda x: pp.Strauss(R=0.7), "takes fits"),
    ],
)
def test_what_cannot_be_compared_is_refused(pines, pines_fit, other, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pp.fit.compare([pines_fit, other(pines)])


def test_borders_must_be_the_same(pines):
    fits = [fitted(pines, pp.Strauss(R=radius), correction="border") for radius in (0.7, 0.9)]
    with pytest.raises(ValueError, match="different borders"):
        pp.fit.compare(fits)


@pytest.mark.parametrize("model", [pp.HardCore(), pp.StraussHard(R=0.5, c=1)])
def test_the_likelihood_of_a_hard_core_is_the_chance_of_no_overlap(pines, model):
    fit = pp.fit.mle(pines, model, rng=1)
    core, points = fit.model.hard_core, np.random.default_rng(1).random((20_000, 71, 2)) * (9.6, 10)
    chance = np.mean([pdist(one).min() >= core for one in points])
    found = fit.log_likelihood_ratio()
    error = np.hypot(found.mc_error, (chance * len(points)) ** -0.5)
    assert found.value == pytest.approx(-np.log(chance), abs=4 * error)
