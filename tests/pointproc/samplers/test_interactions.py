"""The samplers' harness, for the models that count more than close pairs."""

import math
import pickle

import numpy as np
import pytest
from definitions import log_density
from examples import EXAMPLES, REPELLING
from harness import Sampler, assert_near, gnz_residuals
from reference import CLEARING, SQUARE, VALUES, east

import pointproc as pp
from mcmc.diagnostics import mean_error
from mcmc.rng import Stream
from mcmc.runner import Runner
from pointproc.samplers.chain_setup import make_chain
from pointproc.samplers.sample import checked_process
from pointproc.samplers.state import configuration

TEN = pp.Box((0, 10), (0, 10))
SMALL = pp.Box((0, 5), (0, 5))
MEAN_N = dict(zip(EXAMPLES, VALUES["random_n_in_10_by_10"]["cases"], strict=False))
BIRTH_DEATH, EXACT = Sampler("birth-death", False), Sampler("exact", False)

each_model = pytest.mark.parametrize("name", EXAMPLES)


def assert_gnz(sampler, model, window, n=None, draws=250, truth=None):
    found = sampler.draw(model, window, n, draws=draws, keep=True)
    rng = np.random.default_rng(0)
    assert_near(gnz_residuals(truth or model, found.patterns, sampler.fixed, rng), 0)
    assert window.contains(found.patterns[0][-1].points).all()


@pytest.mark.parametrize("name", MEAN_N)
@pytest.mark.parametrize("method", ["birth-death", "metropolis"])
def test_reference_values(name, method):
    assert EXAMPLES[name] == eval(MEAN_N[name]["model"], vars(pp).copy())
    assert_near(Sampler(method, False).draw(EXAMPLES[name], TEN, draws=4000).n, *MEAN_N[name]["n"])


@pytest.mark.parametrize("name", MEAN_N)
def test_a_slightly_wrong_model_misses_the_reference_value(name):
    model = EXAMPLES[name]
    own = {term.parameter: 1.15 * term.value for term in model.statistics() if term.parameter}
    own = {"c_2": 0.6} if name == "piecewise" else {"a": 1.3} if name == "fiksel" else own
    found = BIRTH_DEATH.draw(model.with_parameters(own), TEN, draws=20_000)
    with pytest.raises(AssertionError):
        assert_near(found.n, *MEAN_N[name]["n"])


@pytest.mark.parametrize("name", REPELLING)
def test_exact_samples(name):
    found = EXACT.draw(EXAMPLES[name], TEN, draws=500)
    if name in MEAN_N:
        assert_near(found.n, *MEAN_N[name]["n"])
    assert_gnz(EXACT, EXAMPLES[name], SMALL)


@pytest.mark.parametrize("name", sorted(set(EXAMPLES) - set(REPELLING)))
def test_the_others_are_not_simulated_exactly(name):
    with pytest.raises(ValueError, match="only repel"):
        pp.simulate(EXAMPLES[name], TEN, method="exact")


@each_model
def test_gnz_identity_with_random_n(name):
    assert_gnz(BIRTH_DEATH, EXAMPLES[name], SMALL)


@each_model
def test_gnz_identity_with_fixed_n(name):
    assert_gnz(Sampler("metropolis", True), EXAMPLES[name], SMALL, 18)


@pytest.mark.parametrize("name", [*REPELLING, "area", "triplets"])
def test_the_gibbs_sampler_where_the_conditional_intensity_is_bounded(name):
    assert_gnz(Sampler("gibbs-sweep", True), EXAMPLES[name], SMALL, 18)


@pytest.mark.parametrize("name", ["fiksel", "lennard-jones", "hybrid"])
def test_no_rejection_sampler_without_a_bound(name):
    with pytest.raises(ValueError, match="needs a bound"):
        pp.sample(EXAMPLES[name], SMALL, 18, "gibbs")


SLOPE = pp.Trend({"x": east}, [0.15])
ELSEWHERE = {
    "polygon with a trend": (CLEARING, SLOPE, 0.15),
    "torus": (pp.Box((0, 4), (0, 5), periodic=True), None, 1),
    "3-D": (pp.Box((0, 2.5), (0, 2.5), (0, 3)), None, 0.5),
}


@each_model
@pytest.mark.parametrize("where", ELSEWHERE)
def test_gnz_identity_in_every_window(name, where):
    window, trend, share = ELSEWHERE[where]
    model = EXAMPLES[name].replaced(trend=trend, beta=share * EXAMPLES[name].beta)
    if (name, where) == ("fiksel", "3-D"):  # where it has more neighbours, and would condense
        model = model.replaced(a=0.4)
    if (name, where) == ("area", "3-D"):
        with pytest.raises(ValueError, match="2-D"):
            pp.simulate(model, window)
    else:
        assert_gnz(BIRTH_DEATH, model, window, draws=150)


@pytest.mark.parametrize("name", ["area", "diggle-gratton", "triplets", "hybrid"])
def test_tiles(name):
    model, window = EXAMPLES[name], pp.Box((0, 14), (0, 14))
    plain, tiled = (
        Sampler("birth-death", False, flag).draw(model, window) for flag in (False, True)
    )
    assert_near(tiled.n, plain.n.mean(), mean_error(plain.n))


@pytest.mark.parametrize("name", ["diggle-gratton", "fiksel", "lennard-jones", "area"])
def test_two_points_have_their_closed_form(name):
    model, window = EXAMPLES[name], pp.Box((0, 2), (0, 2), periodic=True)
    axis = (np.arange(60) + 0.5) / 60
    others = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    weights = np.exp([log_density(model, np.array([(0, 0), u]), None, window) for u in others])
    run = pp.sample(model, window, 2, draws=5000, chains=2, keep_patterns=True, rng=1)
    gaps = np.abs([[np.subtract(*p.points) for p in chain] for chain in run.patterns])
    apart = np.hypot(*np.minimum(gaps, 2 - gaps).T).T
    assert_near(apart, np.average(np.hypot(*others.T), weights=weights), 2e-4)


@each_model
def test_running_statistics_equal_a_recount_and_survive_restarts(name):
    process = checked_process(EXAMPLES[name], TEN, None)
    whole, broken = (make_chain(process, "birth-death", 1, Stream(1)) for _ in range(2))
    expected = Runner(0).advance([whole], 100, 2000, "").draws[0]
    found, done = np.empty_like(expected), 0
    while done < 200_000:
        broken = pickle.loads(pickle.dumps(broken))
        done = broken.advance(found, 2000, done, min(done + 7777, 200_000))
    assert np.array_equal(found, expected)
    recount = configuration(process, process.target, *whole.points()).totals
    assert expected[-1, :-1] == pytest.approx(recount[:-1], abs=1e-4 * (name == "area"), rel=0)


def test_thirty_types_that_are_alike_make_a_strauss_process():
    model = pp.MultiStrauss(types=range(30), R=0.7, c=0.15, beta=2 / 30)
    found = BIRTH_DEATH.draw(model, pp.Box((0, 9.6), (0, 10)))
    assert_near(found.n, *VALUES["random_n"][0]["n"])
    assert_near(found.t, *VALUES["random_n"][0]["t"])


def bump(d):
    return 0.5 - d


@pytest.mark.parametrize(
    "model",
    [
        pp.PiecewiseStrauss(R=[0.1, 0.2], c=[0.5, 1.2], beta=10),
        pp.Fiksel(core=0, R=0.2, kappa=2, a=0.5, beta=10),
        pp.Triplets(R=0.1, c=1.01, beta=10),
        pp.Pairwise(potential=bump, R=1, theta=1, beta=10),
        pp.Pairwise(potential=bump, R=1, theta=-1, beta=10),
        pp.Hybrid(parts=[pp.Strauss(R=0.1, c=0.5), pp.Strauss(R=0.2, c=1.1)], beta=10),
    ],
    ids=str,
)
def test_attraction_without_a_core_is_refused_for_random_n(model):
    with pytest.raises(ValueError, match="cannot be normalised"):
        pp.simulate(model, SQUARE)
    assert len(pp.simulate(model, SQUARE, 3, rng=1)) == 3


def test_a_core_makes_attraction_valid():
    bands = pp.PiecewiseStrauss(R=[0.35, 0.7], c=[0, 1.3], beta=0.7)
    parts = pp.Hybrid(parts=[pp.Strauss(R=0.7, c=1.3), pp.HardCore(R=0.35)], beta=0.7)
    for model in (bands, parts):
        found = BIRTH_DEATH.draw(model, pp.Box((0, 9.6), (0, 10)))
        assert_near(found.n, *VALUES["random_n"][5]["n"])


def test_no_result_changes_with_the_unit_of_length():
    metres = pp.sample(EXAMPLES["soft-core"], TEN, draws=50, rng=1)
    model = pp.SoftCore(sigma=0.4 * 1024, kappa=0.5, beta=2 / 1024**2)
    other = pp.sample(model, pp.Box((0, 10240), (0, 10240)), draws=50, rng=1)
    assert np.array_equal(metres["n"], other["n"])
    assert math.isclose(metres.mean("repulsion"), other.mean("repulsion"))
