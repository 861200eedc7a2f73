"""One call of each kind that simulates, reduced to numbers that can be compared exactly."""

import numpy as np
from harness import in_tiles
from reference import CLEARING, PLOT, east

import mcmc
import pointproc as pp

STRAUSS = pp.Strauss(R=0.7, c=0.15, beta=2)


def _bell(x):
    return -0.5 * np.sum(x * x)


def _half(x, rng):
    return rng.normal(x[0] / 2)


def _study(rng, scale):
    return {"value": rng.normal(0, scale)}


def sample(draws=400, **how):
    run = pp.sample(STRAUSS, PLOT, 71, draws=draws, keep_patterns=True, **how)
    return [run["t"], run.patterns[1][-1].points, run.patterns[3][0].points, run.burn_in]


def tiles(**how):
    with in_tiles():
        return [pp.sample(STRAUSS, PLOT, draws=50, chains=2, **how)["n"]]


def simulate(**how):
    model = pp.Strauss(R=0.6, c=0.3, trend=pp.Trend({"x": lambda x, y: east(x, y)}, [0.1]))
    return [p.points for p in pp.simulate(model, CLEARING, 50, size=12, **how)]


def exact(**how):
    return [p.points for p in pp.simulate(STRAUSS, PLOT, size=30, **how)]


def mle(precision=0.05, **how):
    fit = pp.fit.mle(
        pp.datasets.swedish_pines(), pp.Strauss(R=0.7), False, precision=precision, **how
    )
    return [list(fit.estimate.values()), fit.covariance, fit.interval("c"), fit.interval("beta")]


def profile(**how):
    found = pp.fit.profile(
        pp.datasets.swedish_pines(), pp.Strauss, [0.5, 0.7, 0.9], precision=0.1, **how
    )
    return [found.log_likelihood, found.best.estimate["c"]]


def posterior(**how):
    return [
        pp.fit.posterior(pp.datasets.swedish_pines(), pp.Strauss(R=0.7), draws=20, chains=2, **how)[
            "c"
        ]
    ]


def _seedlings():
    return pp.simulate(pp.Thomas(parents=0.2, scale=0.2, mean_size=6), PLOT, rng=1)


def parents(**how):
    fit = pp.fit.mle(_seedlings(), pp.Thomas(), **how)
    return [list(fit.estimate.values()), fit.interval("scale")]


def field(**how):
    model = pp.LogGaussianCox(variance=2, scale=0.5)
    return [pp.fit.posterior(_seedlings(), model, draws=30, chains=2, **how)["beta"]]


def envelope(**how):
    test = pp.envelope(pp.datasets.swedish_pines(), pp.Strauss(R=0.7, c=0.2), simulations=39, **how)
    return [test.lower, test.upper, test.p_value]


def metropolis(**how):
    return [mcmc.metropolis(_bell, [1.0, 2.0], draws=2000, **how)["x"]]


def cauchy(**how):
    return [mcmc.metropolis(mcmc.targets.cauchy, 0.0, 5.0, draws=500, thin=200, **how)["x"]]


def gibbs(**how):
    return [mcmc.gibbs([_half], [0.0], draws=500, **how)["x"]]


def study(**how):
    return [mcmc.toolbox.study(_study, [{"scale": 1}, {"scale": 2}], 10, **how).table["value"]]


ALL = [
    sample,
    tiles,
    simulate,
    exact,
    mle,
    profile,
    posterior,
    parents,
    field,
    envelope,
    metropolis,
    cauchy,
    gibbs,
    study,
]


def assert_same(found, expected):
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_array_equal(one, other)
