import os
import sys

import hypothesis
import pytest

import pointproc as pp

os.environ["MPLBACKEND"] = "Agg"
hypothesis.settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("repeatable")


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
