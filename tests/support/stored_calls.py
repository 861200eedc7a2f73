"""The calls that wrote the checkpoints in tests/data. They must stay as they are."""

import numpy as np

import mcmc
import pointproc as pp


def _bell(x):
    return -0.5 * np.sum(x * x)


def sample(**how):
    model, window = pp.Strauss(R=0.7, c=0.15), pp.Box((0, 9.6), (0, 10))
    return {"t": pp.sample(model, window, 71, draws=60, thin=2000, chains=2, **how)["t"]}


def mle(**how):
    fit = pp.fit.mle(pp.datasets.swedish_pines(), pp.Strauss(R=0.7), precision=0.1, **how)
    return {"c": fit.estimate["c"], "se": fit.se["c"], "interval": fit.interval("c")}


def posterior(**how):
    pines = pp.datasets.swedish_pines()
    return {"c": pp.fit.posterior(pines, pp.Strauss(R=0.7), draws=20, chains=2, **how)["c"]}


def envelope(**how):
    pines, model = pp.datasets.swedish_pines(), pp.Strauss(R=0.7, c=0.2)
    test = pp.envelope(pines, model, simulations=19, r=np.linspace(0.2, 2, 10), **how)
    return {"mean": test.mean, "upper": test.upper, "p_value": test.p_value}


def metropolis(**how):
    return {"x": mcmc.metropolis(_bell, [1.0, 2.0], draws=100, thin=500, chains=2, **how)["x"]}


def types(**how):
    pines = pp.datasets.swedish_pines()
    pattern = pp.Pattern(pines.points, pines.window, np.arange(71) % 2)
    fit = pp.fit.mle(pattern, pp.MultiStrauss(types=[0, 1], R=0.9), precision=0.1, **how)
    return {"c": fit.estimate["c_0_1"], "se": fit.se["c_0_1"], "interval": fit.interval("c_0_1")}


def attracting_type(**how):
    model = pp.MultiStrauss(types=["a", "b"], R=0.3, c=[[1.4, 0.01], [0.01, 1.0]])
    return pp.sample(model, pp.Box((0, 10), (0, 10)), {"a": 60, "b": 60}, draws=50, **how)


#: Those that have a file of every format version.
CALLS = {call.__name__: call for call in (sample, mle, posterior, envelope, metropolis)}


def assert_nothing_lost(before, after):
    """Every array that a step returned is still in a checkpoint, in use or set aside."""
    stored = [key for key in before if key.startswith("step/") and not key.endswith("/at")]
    assert stored
    for key in stored:
        name = key.replace("/kinds", "/types")
        kept = after.get(f"unused 1/{name}", after.get(name))
        np.testing.assert_array_equal(kept[: len(before[key])], before[key])
