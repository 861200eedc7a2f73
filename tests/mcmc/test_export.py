import json

import numpy as np
import pytest
from reference import DATA, PLOT

import mcmc
import pointproc as pp
from mcmc.export import import_arviz

SEED = 2**127 + 1


@pytest.mark.parametrize("kind", ["points", "hard core", "walk", "fit"])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # ArviZ divides by a constant's variance
def test_arviz_can_use_every_result(kind, pines, tmp_path):
    result, name = {
        "points": lambda: (pp.sample(pp.Strauss(R=0.7, c=0.15), PLOT, 71, rng=SEED), "t"),
        "hard core": lambda: (pp.sample(pp.HardCore(R=0.7, beta=2), PLOT, rng=SEED), "near_pairs"),
        "walk": lambda: (mcmc.metropolis(mcmc.targets.cauchy, 0.0, thin=100, rng=SEED), "x"),
        "fit": lambda: (pp.fit.mle(pines, pp.Strauss(R=0.7), precision=0.03, rng=SEED), "t"),
    }[kind]()
    arviz, data = import_arviz(), result.to_arviz()
    assert data.posterior[name].dims == ("chain", "draw")
    assert float(arviz.ess(data)[name]) > 400
    assert float(arviz.rhat(data)[name]) < 1.02
    assert name in arviz.summary(data).index
    arviz.plot_trace(data)
    data.to_netcdf(str(tmp_path / "trace.nc"))
    back = arviz.from_netcdf(str(tmp_path / "trace.nc")).posterior
    assert np.array_equal(back[name], data.posterior[name])
    assert (back.attrs["seed"], back.attrs["generator"], back.attrs["converged"]) == (
        str(SEED),
        "xoshiro256++",
        1,
    )
    assert back.attrs["burn_in"] > 0
    assert json.loads(back.attrs["versions"])["pointproc"] == pp.__version__


def test_a_version_one_trace_opens():
    posterior = import_arviz().from_netcdf(str(DATA / "trace-v1.nc")).posterior
    assert (posterior.attrs["format_version"], posterior["t"].shape, int(posterior["n"].max())) == (
        1,
        (4, 10),
        71,
    )


def test_a_name_with_a_slash(tmp_path):
    run = mcmc.metropolis(mcmc.targets.cauchy, 0.0, names=["T/NK"], rng=1)
    run.to_arviz().to_netcdf(str(tmp_path / "a.nc"))
    assert list(run.summary().index) == ["T/NK"]
