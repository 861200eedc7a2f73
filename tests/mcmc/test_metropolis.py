import math

import numpy as np
import pytest
from harness import assert_near
from reference import VALUES
from scipy import stats

import mcmc
from mcmc.diagnostics import mean_error

CAUCHY = mcmc.targets.cauchy
SCALES = np.logspace(-2, 2, 10)
COVARIANCE = 0.9 ** np.abs(np.subtract.outer(range(10), range(10))) * np.outer(SCALES, SCALES)


def normal(x, precision):
    return -0.5 * x @ precision @ x


def beta_2_5(x):
    return math.log(x) + 4 * math.log(1 - x) if 0 < x < 1 else -math.inf


def softplus(eta):
    return np.log1p(np.exp(eta))


def logistic(b, design, y):
    eta = design @ b
    return np.sum(y * eta - softplus(eta)) - b @ b / 50


@pytest.mark.parametrize("scale", ["0.1", "1", "10"])
@pytest.mark.filterwarnings("ignore::mcmc.ConvergenceWarning")
def test_cauchy_acceptance(scale):
    # From exact starts, every chain is stationary however slowly it mixes.
    starts = np.random.default_rng(1).standard_cauchy(300)
    rates = [
        mcmc.metropolis(CAUCHY, x, float(scale), 1, 0, 500, 1, rng=k).acceptance_rate
        for k, x in enumerate(starts)
    ]
    assert_near([rates], VALUES["cauchy_acceptance_by_scale"][scale])


@pytest.mark.parametrize("scale", [10, None])
def test_cauchy_quantiles(scale):
    run = mcmc.metropolis(CAUCHY, 0.0, scale, draws=20_000, thin=50, rng=1)
    for share in (0.1, 0.25, 0.5, 0.75, 0.9):
        assert_near(run["x"] < stats.cauchy.ppf(share), share)
    with pytest.raises(AssertionError):  # the negative control
        assert_near(np.abs(run["x"]) < 1.1, 0.5)


def test_a_thousand_steps_are_too_few():
    with pytest.warns(mcmc.ConvergenceWarning):
        run = mcmc.metropolis(CAUCHY, 0.0, 0.1, rng=1)
    assert not run.converged
    assert "NOT CONVERGED" in str(run)


@pytest.mark.parametrize("scale", [None, 0.57 * COVARIANCE], ids=["adapted", "given"])
def test_correlated_normal(scale):
    run = mcmc.metropolis(
        normal, np.ones(10), scale, 4000, thin=10, args=(np.linalg.inv(COVARIANCE),), rng=1
    )
    x = run["x"] / SCALES
    assert run["x"].shape == (4, 4000, 10)
    for i in (0, 4, 8):
        assert_near(x[:, :, i], 0)
        assert_near(x[:, :, i] ** 2, 1)
        assert_near(x[:, :, i] * x[:, :, i + 1], 0.9)


def test_bounded_density():
    x = mcmc.metropolis(beta_2_5, 0.9, draws=20_000, rng=1)["x"]
    assert_near(x, 2 / 7)
    assert_near(x < 0.05, stats.beta(2, 5).cdf(0.05))


def test_logistic_regression_against_quadrature():
    rng = np.random.default_rng(1)
    design = np.column_stack([np.ones(60), rng.normal(2, 1, 60)])
    y = (rng.random(60) < 1 / (1 + np.exp(2 - design[:, 1]))).astype(float)
    grid = np.stack(np.meshgrid(np.linspace(-9, 3, 120), np.linspace(-1, 5, 120)), -1).reshape(
        -1, 2
    )
    weights = np.exp([logistic(b, design, y) for b in grid])
    run = mcmc.metropolis(
        logistic, [0, 0], draws=10_000, args=(design, y), names=["a", "slope"], rng=1
    )
    for name, expected in zip(run.names, weights @ grid / weights.sum(), strict=True):
        assert_near(run[name], expected)
    assert list(run.summary().index) == ["a", "slope"]
    assert run["x"].shape == (4, 10_000, 2)
    assert run.mc_error("a") == mean_error(run["a"])


def test_the_proposal_is_fixed_after_the_burn_in():
    short, long = (
        mcmc.metropolis(beta_2_5, 0.5, draws=n, burn_in=700, rng=1) for n in (2000, 5000)
    )
    assert (short.burn_in, short.settings["scale"]) == (700, long.settings["scale"])
    assert np.array_equal(short["x"], long["x"][:, :2000])


def test_what_cannot_be_compiled_runs_in_python_with_one_warning():
    with pytest.warns(mcmc.PerformanceWarning, match="Numba cannot compile it") as caught:
        run = mcmc.metropolis(lambda x: stats.norm.logpdf(x, 3), 0.0, rng=1)
    assert len(caught) == 1
    assert_near(run["x"], 3)


def test_changed_data_are_not_frozen_in():
    centre = np.zeros(1)

    def shifted(x):
        return -((x - centre[0]) ** 2) / 2

    for centre[0] in (0.0, 5.0):
        assert_near(mcmc.metropolis(shifted, 0.0, rng=1)["x"], centre[0])


def nan_beyond(x):
    return -x * x / 2 if x < 4 else math.nan


def raises_beyond(x):
    if x > 4:
        raise ValueError("too far")
    return -x * x / 2


@pytest.mark.parametrize(
    ("density", "cause"), [(nan_beyond, "is NaN"), (raises_beyond, "raised ValueError: too far")]
)
def test_a_failing_density_names_the_point_and_keeps_the_draws(density, cause):
    with pytest.raises(mcmc.SamplingError, match=rf"x = 4\.\d+ {cause}") as caught:
        mcmc.metropolis(density, 0.0, 0.5, draws=10**6, burn_in=0, chains=2, rng=1)
    kept = caught.value.run
    assert not kept.converged
    assert 0 < kept["x"].shape[1] < 10**6
    whole = mcmc.metropolis(lambda x: -x * x / 2, 0.0, 0.5, draws=10**6, burn_in=0, chains=2, rng=1)
    assert np.array_equal(kept["x"], whole["x"][:, : kept["x"].shape[1]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": 2.0}, "outside the support"),
        ({"start": math.nan}, "finite"),
        ({"scale": 0}, "positive"),
        ({"scale": [1, 2]}, "shape"),
        ({"draws": 0}, "draws"),
        ({"draws": 10**13}, "memory"),
        ({"names": ["a", "b"]}, "names"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        mcmc.metropolis(**{"log_density": beta_2_5, "start": 0.5, **options})


def conditional(i):
    return lambda x, rng, rho: rng.normal(rho * x[1 - i], math.sqrt(1 - rho**2))


@pytest.mark.parametrize(("order", "lag_one"), [("fixed", 0.64), ("random", 0.73)])
def test_gibbs_driver(order, lag_one):
    run = mcmc.gibbs([conditional(0), conditional(1)], [9, -9], order, 5000, args=(0.8,), rng=1)
    a, b = np.moveaxis(run["x"], 2, 0)
    assert_near(a * a, 1)
    assert_near(a * b, 0.8)
    assert_near(a[:, 1:] * a[:, :-1], lag_one)


def test_a_failing_conditional_keeps_the_draws():
    with pytest.raises(mcmc.SamplingError, match=r"coordinate 0 failed at x = \[5.0\]") as caught:
        mcmc.gibbs([lambda x, rng: x[0] + 1 if x[0] < 5 else math.nan], [0], burn_in=0, rng=1)
    assert caught.value.run["x"][0].ravel().tolist() == [1, 2, 3, 4, 5]
