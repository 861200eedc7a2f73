"""Cluster and Cox processes have their known moments, at the edges too."""

import concurrent.futures
import math

import numpy as np
import pytest
from reference import CLEARING, SQUARE
from scipy import integrate

import pointproc as pp

CUBE, TORUS = pp.Box((0, 1), (0, 1), (0, 1)), pp.Box((0, 1), (0, 1), periodic=True)
CASES = [
    (pp.Thomas(parents=20, scale=0.02, mean_size=5), SQUARE),  # parents in a larger box
    (pp.Thomas(parents=20, scale=0.15, mean_size=5), SQUARE),  # proposed offspring
    (pp.Thomas(parents=0.5, scale=1.0, mean_size=200), SQUARE),
    (pp.Thomas(parents=20, scale=0.05, mean_size=5), TORUS),
    (pp.Thomas(parents=20, scale=0.1, mean_size=5), CUBE),
    (pp.MaternCluster(parents=20, scale=0.1, mean_size=5), SQUARE),
    (pp.MaternCluster(parents=10, scale=0.4, mean_size=10), SQUARE),
    (pp.MaternCluster(parents=20, scale=0.12, mean_size=5), CUBE),
    (pp.LogGaussianCox(beta=100, variance=1, scale=0.08), SQUARE),
    (pp.LogGaussianCox(beta=100, variance=0.4, scale=2), SQUARE),
    (pp.LogGaussianCox(beta=100, variance=1, scale=0.06), TORUS),
]


def deviation(values, expected):
    values = np.asarray(values, float)
    return np.abs(values.mean(axis=0) - expected) / values.std(axis=0) * math.sqrt(len(values))


def true_k(model, r, d):
    """From the definitions, and not from the library's formulae."""
    ball = math.pi if d == 2 else 4 * math.pi / 3
    if isinstance(model, pp.LogGaussianCox):
        g = lambda s: math.exp(model.variance * math.exp(-s / model.scale))  # noqa: E731
        return integrate.quad(lambda s: d * ball * s ** (d - 1) * g(s), 0, r)[0]
    steps = np.random.default_rng(1).normal(size=(2, 400_000, d))
    if isinstance(model, pp.MaternCluster):
        radii = np.random.default_rng(2).random((2, 400_000, 1)) ** (1 / d)
        steps *= radii / np.linalg.norm(steps, axis=2, keepdims=True)
    share = np.mean(np.linalg.norm(steps[0] - steps[1], axis=1) * model.scale <= r)
    return ball * r**d + share / model.parents


@pytest.mark.parametrize(("model", "window"), CASES, ids=repr)
def test_moments(model, window):
    patterns, d = pp.simulate(model, window, size=800, rng=1), window.dimension
    rim = [np.sum(np.abs(one.points - 0.5).max(axis=1) > 0.45) for one in patterns]
    assert deviation(list(map(len, patterns)), 100) < 4
    assert deviation(rim, 100 * (1 - 0.9**d)) < 4
    r, how = np.array([0.05, 0.2]), {"intensity": 100, "renormalise": False}
    found = [pp.k_function(one, r, "translation", **how).values for one in patterns if len(one) > 1]
    truth = np.array([true_k(model, one, d) for one in r])
    assert (deviation(found, truth) < 4).all()
    formula = model.excess(np.linspace(0, 0.2, 65), getattr(model, model.strength), model.scale, d)
    poisson = (math.pi if d == 2 else 4 * math.pi / 3) * r**d
    np.testing.assert_allclose(formula[[16, 64]] + poisson, truth, rtol=0.02)


def test_a_wrong_scale_would_be_noticed():
    model, window = CASES[0]
    patterns = pp.simulate(model.replaced(scale=0.023), window, size=800, rng=1)
    found = [
        pp.k_function(one, [0.05], intensity=100, renormalise=False).values for one in patterns
    ]
    assert deviation(found, true_k(model, 0.05, 2)) > 4


@pytest.mark.parametrize(
    "model",
    [
        pp.Thomas(parents=0.2, scale=0.3, mean_size=2.5),
        pp.MaternCluster(parents=0.2, scale=3, mean_size=2.5),
        pp.LogGaussianCox(beta=0.5, variance=0.7, scale=1),
    ],
    ids=repr,
)
def test_a_trend_in_a_polygon(model):
    trend = pp.Trend({"x": lambda x, y: x, "soil": [[0.0], [1.0]]}, [0.2, -0.7])
    patterns = pp.simulate(model.replaced(trend=trend), CLEARING, size=500, rng=1)
    middle = np.mean(CLEARING.bounds[1])
    sums = [
        np.exp(-0.2 * x + 0.7 * (y > middle)).sum() for x, y in (one.points.T for one in patterns)
    ]
    assert deviation(sums, 0.5 * CLEARING.area) < 4
    assert CLEARING.contains(patterns[0].points).all()


@pytest.mark.parametrize("model", [CASES[0][0], CASES[8][0]], ids=repr)
def test_how_it_is_run_changes_nothing(model, tmp_path):
    model = model.replaced(trend=pp.Trend({"x": lambda x, y: x}, [1]))
    window = pp.Box((5, 6), (0, 1))
    plain = pp.simulate(model.replaced(), window, size=3, rng=1)
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        ways = [{"executor": pool}, *[{"checkpoint": tmp_path / "run.npz"}] * 2]
        for how in ways:
            other = pp.simulate(model, window, size=3, rng=1, **how)
            np.testing.assert_array_equal(other[2].points, plain[2].points)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pp.Thomas(scale=-1), "positive"),
        (lambda: pp.simulate(pp.Thomas(parents=1), SQUARE), "scale and mean_size"),
        (lambda: pp.simulate(CASES[0][0], SQUARE, 50), "random number"),
        (lambda: pp.simulate(CASES[0][0], SQUARE, method="gibbs"), "method"),
        (
            lambda: pp.simulate(pp.Thomas(parents=1e9, scale=1, mean_size=1e3), SQUARE),
            "memory|limit",
        ),
        (
            lambda: pp.simulate(pp.LogGaussianCox(beta=1, variance=1, scale=1e-7), SQUARE),
            "too small",
        ),
        (lambda: pp.sample(CASES[0][0], SQUARE), "no Gibbs model"),
        (
            lambda: pp.fit.pseudolikelihood(pp.datasets.swedish_pines(), pp.Thomas()),
            "minimum_contrast",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
