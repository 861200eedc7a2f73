"""One pattern is a collection of one, and every kind of data gets every feature."""

import json

import numpy as np
import pytest
from reference import PLOT, east

import pointproc as pp

pytestmark = pytest.mark.filterwarnings("ignore::pointproc.ModelWarning")

STRAUSS, TYPED = pp.Strauss(R=0.7), pp.MultiStrauss(R=0.8)
ROUGH = {"precision": 0.1, "rng": 1}


def typed(pattern, count=2):
    return pp.Pattern(pattern.points, pattern.window, np.arange(len(pattern)) % count)


@pytest.mark.parametrize(
    ("estimator", "model", "how"),
    [
        (pp.fit.mle, STRAUSS, ROUGH),
        (pp.fit.mle, STRAUSS, {"fixed_n": False, **ROUGH}),
        (pp.fit.mle, TYPED, {"correction": "border", **ROUGH}),
        (pp.fit.mle, TYPED, {"fixed_locations": True, **ROUGH}),
        (pp.fit.mle, pp.Poisson(trend=pp.Trend({"east": east})), {}),
        (pp.fit.pseudolikelihood, STRAUSS, {}),
        (pp.fit.pseudolikelihood, TYPED, {}),
        (pp.fit.profile, pp.Strauss, {"R": [0.5, 0.7], **ROUGH}),
        (pp.fit.posterior, STRAUSS, {"draws": 200, "rng": 1}),
    ],
    ids=lambda value: getattr(value, "__name__", str(value)),
)
def test_a_pattern_and_a_collection_of_one_agree(pines, estimator, model, how):
    pattern = typed(pines) if model == TYPED else pines
    one, other = (estimator(data, model, **how) for data in (pattern, pp.Patterns([pattern])))
    np.testing.assert_array_equal(one.summary(), other.summary())
    assert one.estimate.keys() == other.estimate.keys()
    assert one.model == other.model


KINDS = {
    "one": (1, False, {}),
    "types": (1, True, {}),
    "several": (3, False, {}),
    "several with types": (3, True, {}),
    "fixed locations": (1, True, {"fixed_locations": True}),
    "several with fixed locations": (3, True, {"fixed_locations": True}),
}


@pytest.fixture(scope="module", params=KINDS)
def case(request):
    """Return data, the model to fit, its keywords, and the name of a factor that is 0.4."""
    count, has_types, how = KINDS[request.param]
    truth = pp.Strauss(R=0.7, c=0.4, beta=1.8)
    if has_types:
        truth = pp.MultiStrauss(types=["a", "b"], R=0.7, c=[[1, 0.4], [0.4, 1]], beta=1.2)
    patterns = pp.simulate(truth, PLOT, size=count, rng=1)
    model = truth.replaced(c=[[1, None], [None, 1]] if has_types else None, beta=None)
    name = "c_a_b" if has_types else "c"
    return pp.Patterns(patterns) if count > 1 else patterns[0], model, how, name


@pytest.fixture(scope="module")
def fit(case):
    return pp.fit.mle(*case[:2], **case[2], **ROUGH)


def assert_covers(result, name, value=0.4):
    low, high = result.interval(name, 0.999)
    assert low < value < high
    assert low < result.estimate[name] < high
    assert result.summary().loc[name, "estimate"] == result.estimate[name]
    written = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert written["parameters"][name]["estimate"] == result.estimate[name]


def test_the_estimators_agree(case, fit):
    data, model, how, name = case
    assert_covers(fit, name)
    assert_covers(pp.fit.pseudolikelihood(data, model, **how), name)
    run = pp.fit.posterior(data, model, draws=300, rng=1, **how)
    assert_covers(run, name)
    assert run.estimate[name] == pytest.approx(fit.estimate[name], abs=0.6 * fit.se[name])
    assert type(run.model) is type(fit.model)


@pytest.mark.parametrize("correction", ["border", "expand"])
def test_edge_corrections(case, correction):
    data, model, how, name = case
    if how:
        with pytest.raises(ValueError, match="no edge correction"):
            pp.fit.mle(data, model, correction=correction, **how)
    else:
        assert_covers(pp.fit.mle(data, model, correction=correction, **ROUGH), name)


@pytest.mark.slow
def test_a_search_widens_the_error(case, fit):
    data, model, how, name = case
    found = pp.fit.profile(data, model, [0.3, 0.7, 1.5], **how, **ROUGH)
    assert (found.estimate["R"], found.model.search_radius) == (0.7, 0.7)
    assert found.p_value < 0.05
    assert found.se[name] > 0.9 * fit.se[name]
    assert_covers(found, name)


def test_aic_prefers_the_true_radius(case, fit):
    data, model, how, _ = case
    other = pp.fit.mle(data, model.replaced(R=1.5), **how, **ROUGH)
    assert pp.fit.compare({"other": other, "true": fit}).index[0] == "true"


def test_the_checks_of_a_fit(case, fit):
    assert fit.to_arviz().posterior.sizes["chain"] == 4
    assert abs(fit.residuals().total) < 0.05 * fit.n
    assert pp.envelope(case[0], fit, simulations=39, rng=1).p_value > 0.03
    assert fit.plot().axes


def test_simulations_are_like_the_data(case, fit):
    data, found = case[0], fit.simulate(rng=1)
    assert type(found) is type(data)
    pairs = (
        [(data, found)]
        if isinstance(data, pp.Pattern)
        else zip(data.values(), found.values(), strict=True)
    )
    for own, other in pairs:
        assert (len(other), other.window) == (len(own), own.window)
        assert np.array_equal(own.points, other.points) == bool(case[2])


def test_checkpoints_and_files_give_the_same_fit(case, fit, tmp_path):
    data, model, how, _ = case
    fit.save(tmp_path / "saved.fit")
    again = [
        pp.fit.mle(data, model, **how, **ROUGH, checkpoint=tmp_path / "run.npz") for _ in range(2)
    ]
    for other in (*again, pp.fit.load(tmp_path / "saved.fit")):
        assert (str(other), other.model) == (str(fit), fit.model)
        assert other.to_dict() == fit.to_dict()
