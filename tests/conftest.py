import gc
import os
import sys

import hypothesis
import pytest
import threadpoolctl

import pointproc as pp

os.environ["MPLBACKEND"] = "Agg"
hypothesis.settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("repeatable")


@pytest.fixture(scope="session", autouse=True)
def less_overhead():
    """Spare the collector all that was imported, and keep BLAS off the other workers' cores."""
    gc.freeze()
    gc.set_threshold(50_000)
    with threadpoolctl.threadpool_limits(1 if "PYTEST_XDIST_WORKER" in os.environ else None):
        yield


@pytest.fixture(autouse=True)
def closed_figures():
    """Matplotlib warns at 20 open figures, which would fail whichever test came next."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="session")
def pines():
    return pp.datasets.swedish_pines()


@pytest.fixture(scope="session")
def pines_fit(pines):
    return pp.fit.mle(pines, pp.Strauss(R=0.7), rng=1)
