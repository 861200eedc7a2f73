import numpy as np
import pytest
from scipy import stats

from mcmc import SamplingError
from mcmc import toolbox as tb

pytestmark = pytest.mark.filterwarnings("error::mcmc.toolbox.HeavyWeightsWarning")

# Moments of exp(U), by integration.
E = np.e
MEAN = E - 1
VARIANCE = (E**2 - 1) / 2 - MEAN**2


def within(strata):
    means = np.diff(np.exp(np.linspace(0, 1, strata + 1))) * strata
    return (E**2 - 1) / 2 - np.mean(means**2)


def weighted(n, rng, shift=0.0, **options):
    """Estimate the mean from the density (1 + x) / 1.5."""
    return tb.importance(
        np.exp,
        lambda x: np.log(1.5 / (1 + x)) + shift,
        lambda rng, n: np.sqrt(1 + 3 * rng.random(n)) - 1,
        n,
        rng,
        **options,
    )


X = (np.arange(10_000) + 0.5) / 10_000
METHODS = {  # each with n times its variance
    "plain": (lambda n, rng: tb.plain(np.exp, n, rng), VARIANCE),
    "antithetic": (lambda n, rng: tb.antithetic(np.exp, n, rng), VARIANCE + E - MEAN**2),
    "control": (
        lambda n, rng: tb.control_variates(np.exp, lambda u: u, 0.5, n, rng),
        VARIANCE - 12 * (1 - MEAN / 2) ** 2,
    ),
    "stratified": (lambda n, rng: tb.stratified(np.exp, n, rng), within(10)),
    "fine strata": (lambda n, rng: tb.stratified(np.exp, n, rng, strata=200), within(200)),
    "importance": (weighted, np.mean(1.5 / (1 + X) * np.exp(2 * X)) - MEAN**2),
    "self-normalised": (
        lambda n, rng: weighted(n, rng, 1000.0, self_normalised=True),
        np.mean(1.5 / (1 + X) * (np.exp(X) - MEAN) ** 2),
    ),
}
each_method = pytest.mark.parametrize(("method", "variance"), METHODS.values(), ids=METHODS)


@each_method
@pytest.mark.parametrize("make", [lambda: 1, tb.SuperDuper], ids=["numpy", "toolbox"])
def test_estimate_and_reduction_match_closed_forms(method, variance, make):
    found = method(40_000, make())
    assert abs(found.estimate - MEAN) < 4 * found.standard_error
    assert abs(found.estimate - 1.02 * MEAN) > 4 * found.standard_error
    assert found.standard_error == pytest.approx(np.sqrt(variance / 40_000), rel=0.02)
    assert abs(found.variance_reduction - VARIANCE / variance) <= 4 * found.reduction_error


@each_method
def test_errors_match_the_spread_over_repeats(method, variance):
    rng = np.random.default_rng(2)
    runs = [method(400, rng) for _ in range(400)]
    z = np.array([(run.estimate - MEAN) / run.standard_error for run in runs])
    assert abs(z.mean()) < 4 / np.sqrt(400)
    assert abs(z.std() - 1) < 4 / np.sqrt(800)
    stated = np.mean([run.reduction_error for run in runs])
    assert stated == pytest.approx(np.std([run.variance_reduction for run in runs]), rel=0.4)


def test_several_dimensions():
    def f(u):
        return u[:, 0] * u[:, 1] ** 2

    for found in (
        tb.plain(f, 10_000, 1, dim=2),
        tb.antithetic(f, 10_000, 1, dim=2),
        tb.stratified(f, 10_000, 1, dim=2),
        tb.control_variates(f, lambda u: u, [0.5, 0.5], 10_000, 1, dim=2),
    ):
        assert abs(found.estimate - 1 / 6) < 4 * found.standard_error
        assert found.variance_reduction >= 1


def test_antithetic_pairs_can_do_harm():
    found = tb.antithetic(lambda u: (u - 0.5) ** 2, 10_000, 1)
    assert found.variance_reduction == pytest.approx(0.5, abs=1e-3)


def test_redundant_controls_change_nothing():
    def controls(u):
        return np.column_stack([u, 1e9 * u, np.full_like(u, 0.1)])

    one = tb.control_variates(np.exp, lambda u: u, 0.5, 100, 1)
    many = tb.control_variates(np.exp, controls, [0.5, 5e8, 0.1], 100, 1)
    assert (many.estimate, many.standard_error) == pytest.approx((one.estimate, one.standard_error))


def test_a_function_may_work_in_place():
    found = tb.control_variates(lambda u: np.exp(u, out=u), lambda u: u, 0.5, 100, 1)
    assert found == tb.control_variates(np.exp, lambda u: u, 0.5, 100, 1)


def test_a_constant_has_no_error():
    assert tb.antithetic(np.ones_like, 10, 1) == tb.Estimate(1.0, 0.0, 1.0, 0.0, 10)


@pytest.mark.parametrize("a", [4, 30])
def test_rare_event(a):
    found = tb.importance(
        lambda x: x > a, lambda x: a * a / 2 - a * x, lambda rng, n: rng.normal(a, 1, n), 50_000, 1
    )
    assert abs(found.estimate - stats.norm.sf(a)) < 4 * found.standard_error < found.estimate / 5


def test_effective_sample_size():
    # n / E w**2, and the weights vary so little that 0.1% is four standard errors.
    expected = 40_000 / (1.5 * np.log(2))
    assert weighted(40_000, 1).effective_sample_size == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("normalise", [False, True])
def test_heavy_weights_warn(normalise):
    def log_weight(x):
        return stats.norm.logpdf(x, scale=4) - stats.norm.logpdf(x)

    def propose(rng, n):
        return rng.normal(size=n)

    with pytest.warns(tb.HeavyWeightsWarning, match="heavy"):
        tb.importance(np.abs, log_weight, propose, 20_000, 1, self_normalised=normalise)
    with pytest.warns(tb.HeavyWeightsWarning, match="worth about"):
        tb.importance_resample(lambda x: 20 * x, propose, 100, 1)


def test_function_is_not_called_outside_the_support():
    found = tb.importance(
        np.sqrt,
        lambda x: np.where(x > 0, np.log(2), -np.inf),
        lambda rng, n: 2 * rng.random(n) - 1,
        10_000,
        1,
    )
    assert abs(found.estimate - 2 / 3) < 4 * found.standard_error


@pytest.mark.parametrize(
    ("alternative", "p"), [("greater", 0.3), ("less", 0.9), ("two-sided", 0.6)]
)
def test_monte_carlo_test_counts_ties(alternative, p):
    found = tb.monte_carlo_test(7, lambda rng, n: np.arange(n), 9, 1, alternative=alternative)
    assert found.pvalue == pytest.approx(p)


def test_monte_carlo_test_finds_the_tail_area():
    found = tb.monte_carlo_test(1.5, lambda rng, n: tb.polar(n, rng), 9999, tb.WichmannHill())
    assert abs(found.pvalue - stats.norm.sf(1.5)) < 4 * found.standard_error < 0.011


@pytest.mark.parametrize(
    ("run", "error", "message"),
    [
        (lambda: tb.plain(np.exp, 1), ValueError, "n must be at least 2"),
        (lambda: tb.plain(np.exp, 10, dim=2), ValueError, "one real number"),
        (lambda: tb.plain(lambda u: u * np.inf, 10), SamplingError, "function is inf at"),
        (lambda: tb.antithetic(np.exp, 11), ValueError, "even"),
        (lambda: tb.stratified(np.exp, 25), ValueError, "multiple"),
        (lambda: tb.control_variates(np.exp, np.sqrt, [1, 2], 10), ValueError, "2 means"),
        (lambda: weighted(10, 1, -np.inf), SamplingError, "weights are 0"),
        (lambda: weighted(10, 1, 1000), SamplingError, "self_normalised=True"),
        (lambda: tb.monte_carlo_test(1, lambda rng, n: [np.nan] * n), SamplingError, "NaN"),
    ],
)
def test_bad_input(run, error, message):
    with pytest.raises(error, match=message):
        run()
