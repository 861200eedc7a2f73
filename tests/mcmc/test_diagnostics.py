import numpy as np
import pytest
from scipy import signal

from mcmc import diagnostics
from mcmc.export import import_arviz


def autoregression(rho, shape, seed=1):
    noise = np.random.default_rng(seed).normal(size=(shape[0], shape[1] + 500))
    return signal.lfilter([1], [1, -rho], noise)[:, 500:]


@pytest.mark.parametrize("rho", [0, 0.5, 0.95])
@pytest.mark.parametrize("length", [1000, 20_000])
def test_agreement_with_arviz(rho, length):
    arviz, draws = import_arviz(), autoregression(rho, (4, length))
    assert diagnostics.split_rhat(draws) == pytest.approx(float(arviz.rhat(draws, method="split")))
    assert diagnostics.mean_error(draws) == pytest.approx(
        np.asarray(arviz.mcse(draws)).item(), rel=0.08
    )
    scores = diagnostics.normal_scores(np.exp(draws))
    assert diagnostics.effective_size(scores) == pytest.approx(
        float(arviz.ess(np.exp(draws))), rel=0.15
    )


def test_the_error_of_an_autoregression_is_known():
    errors = [diagnostics.mean_error(autoregression(0.9, (4, 5000), seed)) for seed in range(20)]
    assert np.mean(errors) == pytest.approx(10 / 20_000**0.5, rel=0.05)


def test_problems():
    good = autoregression(0.5, (4, 1000))
    assert diagnostics.problems({"x": good, "constant": np.ones((4, 1000))}) == []
    assert "disagree about x" in diagnostics.problems({"x": good + np.arange(4)[:, None]})[0]
    assert (
        "disagree about x"
        in diagnostics.problems({"x": np.ones((4, 1000)) * np.arange(4)[:, None]})[0]
    )
    assert diagnostics.problems({"x": autoregression(0.97, (4, 1000))})
    assert "too few" in diagnostics.problems({"x": good[:, :3]})[0]
