"""The sampler of types at fixed locations, against a sum over all labellings."""

import itertools

import numpy as np
import pytest
from definitions import log_density
from harness import assert_near
from reference import SQUARE, east

import pointproc as pp

LOCATIONS = pp.Pattern(np.random.default_rng(3).random((7, 2)), SQUARE)
C = [[1.8, 0.4, 1.0], [0.4, 0.7, 2.0], [1.0, 2.0, 1.3]]
COMMON = {"types": ["a", "b", "c"], "c": C, "beta": [1, 2, 0.7]}
MODELS = {
    "strauss": pp.MultiStrauss(R=0.45, trend={"a": pp.Trend({"x": east}, [1.5])}, **COMMON),
    "geyer": pp.MultiGeyer(R=0.5, saturation=1.5, **COMMON),
}


def exact_chances(model, n):
    """Return the chance that each point is of type a, and that the first two are alike."""
    states = np.array(list(itertools.product("abc", repeat=len(LOCATIONS))))
    if n:
        states = states[[[np.sum(row == label) for label in "abc"] == n for row in states]]
    weights = np.exp([log_density(model, LOCATIONS.points, row, SQUARE) for row in states])
    return weights @ events(states) / weights.sum()


def events(types):
    return np.concatenate([types == "a", types[..., :1] == types[..., 1:2]], axis=-1)


def assert_samples(model, truth, n):
    run = pp.sample(
        model, LOCATIONS, n, draws=3000, keep_patterns=True, fixed_locations=True, rng=1
    )
    assert run.method == ("swap" if n else "relabel")
    found = events(np.array([[pattern.types for pattern in chain] for chain in run.patterns]))
    for k, chance in enumerate(exact_chances(truth, n)):
        assert_near(found[:, :, k], chance)
    return run


@pytest.mark.parametrize("n", [None, [3, 2, 2]])
@pytest.mark.parametrize("name", MODELS)
def test_the_distribution_and_the_running_statistics(name, n):
    model = MODELS[name]
    run = assert_samples(model, model, n)
    last = run.patterns[0][-1]
    total = sum(term.natural * run[term.name][0, -1] for term in model.terms())
    assert total == pytest.approx(log_density(model, last.points, last.types, SQUARE))


@pytest.mark.parametrize("n", [None, [3, 2, 2]])
def test_a_slightly_wrong_model_fails(n):
    with pytest.raises(AssertionError):
        assert_samples(MODELS["strauss"].with_parameters({"c_a_b": 0.55}), MODELS["strauss"], n)


def test_simulate_keeps_the_points_and_by_default_their_counts():
    window = pp.Box((1e7, 1e7 + 9), (0, 9))
    data = pp.Pattern(pp.simulate(pp.Poisson(), window, 90, rng=1).points, window, [5, 6, 6] * 30)
    found = pp.simulate(
        pp.MultiStrauss(R=1, c=[[1.4, 1], [1, 1.2]]), data, fixed_locations=True, rng=1
    )
    assert np.array_equal(found.points, data.points)
    assert sorted(found.types) == sorted(data.types)
    assert (found.types != data.types).any()


@pytest.mark.parametrize(
    ("model", "where", "n", "message"),
    [
        (MODELS["geyer"], SQUARE, None, "give a Pattern"),
        (MODELS["geyer"], LOCATIONS, [1, 1, 1], "adds up to 3"),
        (pp.Strauss(R=1, c=0.5), LOCATIONS, None, "has none"),
    ],
)
def test_refusals(model, where, n, message):
    with pytest.raises((TypeError, ValueError), match=message):
        pp.simulate(model, where, n, fixed_locations=True)
