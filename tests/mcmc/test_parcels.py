"""Another process must run a user's function on the caller's globals."""

import concurrent.futures
import multiprocessing
import sys
from importlib import import_module

import distributed
import numba
import numpy as np
import pytest

import mcmc
from mcmc import toolbox

pytestmark = pytest.mark.filterwarnings("error::mcmc.PerformanceWarning")

MODEL = """
import threading
import numba
import its_settings

MEAN, LOCK = 0.0, threading.Lock()

def centred(x): return x - MEAN
def density(x): return -0.5 * centred(x) ** 2
def from_module(x): return -0.5 * (x - its_settings.MEAN) ** 2
def conditional(x, rng): return rng.normal(MEAN)
def first(x, rng): return rng.normal(its_settings.OTHER)
def second(x, rng): return rng.normal(its_settings.MEAN)
def replication(rng, sd): return rng.normal(MEAN, sd)

@numba.njit(error_model="numpy")
def jitted(x): return -0.5 * (x - MEAN) ** 2

def locked(rng, sd):
    with LOCK:
        return rng.normal(0, sd)

class Bell:
    def __call__(self, x): return density(x)

class Locked:
    def __call__(self, x):
        with LOCK:
            return density(x)
"""


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("modules")
    (folder / "its_model.py").write_text(MODEL)
    (folder / "its_settings.py").write_text("MEAN = OTHER = 0.0")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield import_module("its_model")
    del sys.modules["its_model"], sys.modules["its_settings"]


@pytest.fixture(scope="module", params=["pool", "dask"])
def executor(request, model):
    if request.param == "pool":
        with concurrent.futures.ProcessPoolExecutor(
            1, multiprocessing.get_context("spawn")
        ) as pool:
            yield pool
    else:
        options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None}
        with distributed.LocalCluster(**options) as local, distributed.Client(local) as client:
            yield client


CALLS = {
    "density": lambda m, **how: mcmc.metropolis(m.density, 0.0, **how)["x"],
    "jitted": lambda m, **how: mcmc.metropolis(m.jitted, 0.0, **how)["x"],
    "module": lambda m, **how: mcmc.metropolis(m.from_module, 0.0, **how)["x"],
    "gibbs": lambda m, **how: mcmc.gibbs([m.conditional], [0.0], **how)["x"],
    "scan": lambda m, **how: mcmc.gibbs([m.first, m.second], [0, 0], **how)["x"][:, :, 1],
    "study": lambda m, **how: mcmc.toolbox.study(m.replication, [{"sd": 0.1}], 9, **how).table[
        "value"
    ],
}


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.slow
def test_workers_see_changed_globals(name, model, executor):
    for mean in (5.0, -3.0):
        model.MEAN = model.its_settings.MEAN = mean
        found = CALLS[name](model, rng=1, executor=executor)
        assert found.mean() == pytest.approx(mean, abs=0.2)
        np.testing.assert_array_equal(found, CALLS[name](model, rng=1))


@pytest.mark.slow
def test_lambdas_and_typed_containers_travel(executor):
    means, sds = numba.typed.List([5.0]), numba.typed.Dict()
    sds["a"] = 2.0
    here, there = (
        mcmc.metropolis(
            lambda x, m, s: -(((x - m[0]) / s["a"]) ** 2), 0.0, args=(means, sds), rng=1, executor=e
        )["x"]
        for e in (None, executor)
    )
    np.testing.assert_array_equal(here, there)


def test_an_object_travels_with_its_globals(model, executor):
    model.MEAN = 5.0
    with pytest.warns(mcmc.PerformanceWarning, match="not a plain function"):
        run = mcmc.metropolis(model.Bell(), 0.0, rng=1, executor=executor)
    assert run["x"].mean() == pytest.approx(5, abs=0.2)


def test_a_density_that_differs_on_a_worker_is_refused(model, executor):
    model.MEAN = 5.0
    with (
        pytest.warns(mcmc.PerformanceWarning, match="not a plain function|their own copies"),
        pytest.raises(mcmc.SamplingError, match=r"on a worker.*args"),
    ):
        mcmc.metropolis(model.Locked(), 0.0, rng=1, executor=executor)


def test_a_global_that_cannot_travel_gives_a_warning(model, executor):
    with pytest.warns(mcmc.PerformanceWarning, match="their own copies"):
        mcmc.toolbox.study(model.locked, [{"sd": 1}], 2, rng=1, executor=executor)


@pytest.mark.slow
def test_a_module_that_makes_its_model_on_import_reaches_a_fresh_worker(tmp_path, monkeypatch):
    (tmp_path / "own_potential.py").write_text(
        "import pointproc as pp\n"
        "def cone(d):\n    return 1 - d\n"
        "MODEL = pp.Pairwise(potential=cone, R=1, theta=-1)\n"
        "def terms(rng):\n    return {'terms': len(MODEL.terms())}\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    terms = import_module("own_potential").terms
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        study = toolbox.study(terms, [{}], replications=2, rng=1, executor=pool)
    assert study.table["terms"].tolist() == [len(sys.modules["own_potential"].MODEL.terms())] * 2
