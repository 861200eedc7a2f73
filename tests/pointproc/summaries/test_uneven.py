"""The kernel intensity and the inhomogeneous summaries. Figures are from spatstat 3.0-3."""

import numpy as np
import pytest
from reference import CLEARING, SQUARE, TORUS

import pointproc as pp

R = [0.51, 1.02, 2.01]
KINHOM = {
    "none": [0.29894794, 1.93159025, 10.88672858],
    "border": [0.26575342, 1.89645909, 12.75365715],
    "translation": [0.3140964, 2.1440989, 13.1896525],
    "isotropic": [0.32197179, 2.15417563, 12.94141348],
}
KCROSS_INHOM = {
    "border": [0.2804350697, 2.3396067269, 13.5919066653],
    "translation": [0.3851405963, 3.0144535349, 14.7954952535],
    "isotropic": [0.4062676268, 3.0797245644, 14.6451895803],
}


def bowl(x, y):
    return 0.4 + 0.05 * x + 0.002 * y**2


def steep(x, y):
    return 150 * np.exp(3 * x)


@pytest.fixture(scope="module")
def uneven():
    return pp.simulate(
        pp.Poisson(beta=150, trend=pp.Trend({"x": lambda x, y: x}, [3])), SQUARE, rng=1
    )


@pytest.mark.parametrize("correction", KINHOM)
def test_k_is_spatstats(pines, correction):
    values = bowl(*pines.points.T)
    for intensity in (values, bowl):
        found = pp.k_function(pines, R, correction, intensity=intensity).values
        np.testing.assert_allclose(found, KINHOM[correction], rtol=2e-7)
    plain = pp.k_function(pines, R, correction, intensity=values, renormalise=False).values
    np.testing.assert_allclose(plain, found * 0.34376050 / 0.32197179, rtol=2e-7)


@pytest.mark.parametrize("correction", KCROSS_INHOM)
def test_cross_k_is_spatstats(pines, correction):
    first = np.arange(1, 72) % 3 == 0
    typed = pp.Pattern(pines.points, pines.window, np.where(first, "a", "b"))
    values = bowl(*pines.points.T) * np.where(first, 1, 2) / 3
    one = pp.k_function(typed, R, correction, ("a", "b"), intensity=values)
    every = pp.k_function(typed, R, correction, "all", intensity=values)
    np.testing.assert_allclose(
        [one.values, every["a", "b"].values], [KCROSS_INHOM[correction]] * 2, rtol=1e-8
    )


@pytest.mark.parametrize("correction", ["isotropic", "border"])
def test_a_constant_intensity_changes_only_the_count(pines, correction):
    ratio = 1 if correction == "border" else 70 / 71
    for function in (pp.k_function, pp.pair_correlation):
        plain, even = (function(pines, R, correction, intensity=k).values for k in (None, 71 / 96))
        np.testing.assert_allclose(even, plain * ratio)


def test_the_intensity_takes_out_the_trend(uneven):
    fit = pp.fit.mle(uneven, pp.Poisson(trend=pp.Trend.polynomial(uneven, 1)))
    assert pp.pair_correlation(uneven, [0.1]).values[0] > 1.4
    for intensity in (steep, fit, pp.intensity(uneven, 0.2)):
        assert pp.pair_correlation(uneven, [0.1], intensity=intensity).values[0] == pytest.approx(
            1, abs=0.15
        )
        assert pp.l_function(uneven, [0.1], intensity=intensity).values[0] == pytest.approx(
            0.1, abs=0.008
        )


def test_an_envelope_tells_a_trend_from_clusters(uneven):
    rising = pp.Trend({"x": lambda x, y: x}, [3])
    clustered = pp.simulate(
        pp.Thomas(parents=50, scale=0.01, mean_size=3, trend=rising), SQUARE, rng=1
    )
    how = {"simulations": 99, "rng": 1}
    assert pp.envelope(uneven, **how).p_value == 0.01
    assert pp.envelope(uneven, intensity=steep, **how).p_value > 0.01
    assert pp.envelope(uneven, intensity=pp.intensity(uneven), **how).p_value > 0.01
    assert pp.envelope(clustered, intensity=steep, **how).rejected
    assert pp.envelope(clustered, intensity=pp.intensity(clustered), **how).rejected


@pytest.mark.parametrize(
    ("intensity", "message"),
    [
        (np.ones(70), "each of the 71"),
        (np.zeros(71), "positive and finite"),
        (lambda x, y: x - 5, "positive and finite"),
        (pp.Raster([[1.0]], [(0, 5), (0, 5)]), "not all of the window"),
        (pp.Raster([["a", "b"]]), "categorical"),
    ],
)
def test_a_bad_intensity_is_refused(pines, intensity, message):
    with pytest.raises(ValueError, match=message):
        pp.k_function(pines, intensity=intensity)


def test_an_envelope_needs_a_map_and_a_summary_of_pairs(pines):
    with pytest.raises(ValueError, match="everywhere"):
        pp.envelope(pines, intensity=np.ones(71))
    with pytest.raises(ValueError, match="takes none"):
        pp.envelope(pines, statistic="G", intensity=bowl)


def test_the_estimate_is_the_sum_of_kernels(pines):
    from scipy.stats import norm

    found = pp.intensity(pines, 1.0)
    rows, columns = found.values.shape
    x, y = np.meshgrid(
        (np.arange(columns) + 0.5) * 9.6 / columns, (np.arange(rows) + 0.5) * 10 / rows
    )
    total = sum(norm.pdf(x - a) * norm.pdf(y - b) for a, b in pines.points)
    within = (norm.cdf(9.6 - x) - norm.cdf(-x)) * (norm.cdf(10 - y) - norm.cdf(-y))
    np.testing.assert_allclose(found.values, total / within, rtol=0.01)
    np.testing.assert_allclose(pp.intensity(pines, 1.0, correction="none").values, total, rtol=0.01)


@pytest.mark.parametrize("window", [CLEARING, TORUS, pp.Box((0, 9), (0, 9), (0, 4))], ids=repr)
def test_edges_cost_no_points(window):
    pattern = pp.simulate(pp.Poisson(), window, 40_000, rng=1)
    level, kept = (
        pp.intensity(pattern, 1.0, correction=how).values for how in ("uniform", "diggle")
    )
    assert np.nanmin(level) > 0.85 * len(pattern) / window.volume
    assert np.nansum(kept) * np.prod(window.lengths) / kept.size == pytest.approx(40_000, rel=0.01)


def test_the_bandwidths_are_spatstats(pines):
    assert pp.intensity(pines).bandwidth == pytest.approx(0.7355, rel=0.02)
    moved = pp.Pattern(pines.points * 100 + 1e7, pp.Box((1e7, 1e7 + 960), (1e7, 1e7 + 1000)))
    assert pp.intensity(moved).bandwidth == pytest.approx(100 * pp.intensity(pines).bandwidth)


def test_cross_validation_follows_clusters():
    pattern = pp.simulate(pp.Thomas(parents=15, scale=0.02, mean_size=30), SQUARE, rng=1)
    assert 0.005 < pp.intensity(pattern, "likelihood").bandwidth < 0.025


def test_the_estimate_serves_as_a_covariate():
    pattern = pp.simulate(
        pp.Poisson(beta=2, trend=pp.Trend({"x": lambda x, y: x}, [0.3])), CLEARING, rng=1
    )
    smooth = pp.intensity(pattern, 1.5)
    fit = pp.fit.mle(pattern, pp.Poisson(trend=pp.Trend({"density": smooth.log()})))
    assert fit.estimate["density"] == pytest.approx(1.1, abs=0.25)
    offset = pp.fit.mle(pattern, pp.Poisson(trend=pp.Trend(offset=smooth.log())))
    assert offset.estimate == pytest.approx({"beta": 1}, abs=0.05)
    assert smooth.plot().axes[0].images


def test_bad_bandwidths_are_refused(pines):
    for bandwidth, message in ((0, "positive"), ("silverman", "one of"), (1e-6, "too small")):
        with pytest.raises(ValueError, match=message):
            pp.intensity(pines, bandwidth)
