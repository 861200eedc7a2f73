"""Fits keep linear algebra on one thread, and leave the user's setting as it was."""

import pytest
import threadpoolctl

import pointproc as pp
from mcmc import blas
from pointproc.fit.objectives.regression import LogLinear

PINES = pp.datasets.swedish_pines()
POISSON = pp.Poisson(trend=pp.Trend.polynomial(PINES, 1))


@pytest.mark.parametrize(
    "call",
    [
        lambda: pp.fit.mle(PINES, POISSON).interval("x1"),
        lambda: pp.fit.profile(PINES, pp.Strauss, [0.5, 0.7], method="pseudolikelihood", rng=1),
    ],
)
def test_every_evaluation_has_one_thread(call, monkeypatch):
    seen, plain = set(), LogLinear.__call__

    def threads():
        return {one["num_threads"] for one in blas._controller().select(user_api="blas").info()}

    def watched(self, theta):
        seen.update(threads())
        return plain(self, theta)

    monkeypatch.setattr(LogLinear, "__call__", watched)
    with threadpoolctl.threadpool_limits(2, "blas"):
        before = threads()
        call()
        assert threads() == before
    assert seen <= {1}
    assert bool(seen) == bool(before)
