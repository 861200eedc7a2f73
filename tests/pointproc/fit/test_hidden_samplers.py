"""Geweke's (2004) joint-distribution test, of the samplers of parents and of fields.

Parameters are drawn from a prior, and points from those. If a sampler then draws the parameters
again, given the points, the two draws have the same joint distribution with the points.
"""

import numpy as np
import pytest
from reference import SQUARE, east
from scipy import stats

import pointproc as pp
from mcmc.rng import Stream
from mcmc.runner import Runner
from pointproc.fit.objectives.hidden.fields import FieldSampler
from pointproc.fit.objectives.hidden.parents import ParentSampler
from pointproc.fit.objectives.hidden.space import Space

ANGLE = pp.Polygon("POLYGON ((0 0, 1 0, 1 0.6, 0.6 0.6, 0.6 1, 0 1, 0 0))")
RISING = pp.Trend({"east": east})
CLUSTERS = {"parents": 10, "scale": 0.06, "mean_size": 4}
FIELD = {"variance": 1.2, "scale": 0.12, "beta": 120}
SPREAD = 0.3

# The model, the medians of the priors, the window, and any rounding.
CASES = {
    "Thomas": (pp.Thomas(), CLUSTERS, SQUARE, 0),
    "Matérn": (pp.MaternCluster(), {**CLUSTERS, "scale": 0.12}, SQUARE, 0),
    "Thomas, surveyed": (pp.Thomas(mean_size=4, trend=RISING), CLUSTERS, ANGLE, 0.01),
    "Matérn, surveyed": (pp.MaternCluster(mean_size=4, trend=RISING), CLUSTERS, ANGLE, 0.01),
    "field": (pp.LogGaussianCox(), FIELD, SQUARE, 0),
    "smooth field": (pp.LogGaussianCox(smoothness=1.5, trend=RISING), FIELD, ANGLE, 0),
}


def priors_for(model, medians):
    return {
        name: stats.lognorm(SPREAD, scale=medians[name]) if name in medians else stats.norm(0, 0.7)
        for name in model._unknown()
    }


def drawn_again(pattern, model, priors, medians, seed):
    space = Space(pp.Patterns([pattern]), model, np.zeros(1 if model.trend else 0), priors)
    if model.trend:  # as in a fit, the coefficient is measured from that for independent points
        origin = pp.fit.mle(pattern, pp.Poisson(trend=RISING)).estimate["east"]
        space = Space(space.patterns, model, np.array([origin]), priors)
    start = space.vector(medians[model.strength], medians["scale"])
    is_field = isinstance(model, pp.LogGaussianCox)
    chain = (FieldSampler if is_field else ParentSampler)(space, start).chain(start, Stream(seed))
    with Runner(seed) as runner:
        draw = runner.advance([chain], 1, 20 if is_field else 400, "").draws[0, 0]
    return space.values(draw[: len(start)], reported=False)


def worst_score(case, count, widening=1.0):
    """Return the largest standard score of a difference between the two draws."""
    (model, medians, window, step), rng, rows = CASES[case], np.random.default_rng(1), []
    priors = priors_for(model, medians)
    for seed in range(count):
        truth = {name: prior.rvs(random_state=rng) for name, prior in priors.items()}
        source = model.with_parameters({**truth, "scale": truth["scale"] * widening})
        points = pp.simulate(source, window, rng=rng, workers=1).points
        points = np.round(points / step) * step if step else points
        if len(points := points[window.contains(points)]) < 8:
            continue
        pattern = pp.Pattern._trusted(points, window, None, {})
        again = drawn_again(pattern, model, priors, medians, seed)
        scores = [[stats.norm.ppf(priors[k].cdf(one[k])) for k in priors] for one in (truth, again)]
        pairs = np.log1p(pp.close_pairs(pattern, medians["scale"])) - 2 * np.log(len(points))
        rows.append([*scores[0], *scores[1], np.log(len(points)), pairs, points[:, 0].mean()])
    first, second, data = np.split(np.array(rows), [len(priors), 2 * len(priors)], axis=1)
    steps, data = second - first, data - data.mean(axis=0)
    tests = np.hstack([steps, second**2 - first**2, *(steps * one[:, None] for one in data.T)])
    return np.abs(tests.mean(axis=0) / tests.std(axis=0)).max() * np.sqrt(len(tests))


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_joint_distribution_is_kept(case):
    assert worst_score(case, 250) < 4


@pytest.mark.slow
@pytest.mark.parametrize(("case", "widening"), [("Thomas", 1.2), ("Matérn", 1.1), ("field", 1.8)])
def test_a_wrong_scale_is_noticed(case, widening):
    assert worst_score(case, 250, widening) > 4
