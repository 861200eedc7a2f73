"""A run that is restarted at every step must equal an unbroken one."""

import pickle

import numpy as np
import pytest
from harness import brute_pairs, in_tiles
from reference import PLOT, TORUS

import pointproc as pp
from mcmc.rng import Stream
from mcmc.runner import Runner, RunOptions
from pointproc.geometry.neighbourhood.batches import MOST_SLACK
from pointproc.samplers.chain_setup import make_chain
from pointproc.samplers.sample import checked_process
from pointproc.samplers.tiles import rounds
from pointproc.samplers.tiles.chain import TiledChain

CASES = [
    (pp.Strauss(R=0.7, c=0.15), PLOT, 71, "gibbs"),
    (pp.Strauss(R=0.7, c=0.15), PLOT, 71, "gibbs-sweep"),
    (pp.Strauss(R=0.7, c=1.5), PLOT, 71, "metropolis"),
    (pp.Strauss(R=0.7, c=0.5, beta=2), PLOT, None, "birth-death"),
    (pp.Geyer(R=0.5, saturation=2, c=3, beta=0.4), PLOT, None, "birth-death"),
    (pp.HardCore(R=0.9), TORUS, 71, "event-chain"),
]


@pytest.mark.parametrize(("model", "window", "n", "method"), CASES, ids=str)
def test_chunks_and_restarts_change_nothing(model, window, n, method):
    process = checked_process(model, window, n)
    whole, broken = (make_chain(process, method, 0, Stream(1)) for _ in range(2))
    expected = Runner(0).advance([whole], 300, 10, "").draws[0]
    found, done = np.empty_like(expected), 0
    while done < 3000:
        broken = pickle.loads(pickle.dumps(broken))
        done = broken.advance(found, 10, done, min(done + 7, 3000))
    assert np.array_equal(found, expected)
    assert np.array_equal(broken.points()[0], whole.points()[0])


@pytest.mark.parametrize("n", [40_000, None])
@pytest.mark.parametrize(
    "window", [pp.Box((0, 240), (0, 230), periodic=True), pp.Box(*[(0, 38)] * 3)], ids=str
)
def test_tiles_keep_count_and_ignore_the_number_of_workers(window, n):
    process, found = checked_process(pp.Strauss(R=0.7, c=0.15, beta=2), window, n), []
    for workers in (1, 3):
        chain = make_chain(process, "gibbs-sweep" if n else "birth-death", 1, Stream(1))
        assert isinstance(chain, TiledChain)
        found.append(Runner(0, RunOptions(workers)).advance([chain], 3, 50_000, "").draws)
    assert np.array_equal(*found)
    pattern = pp.Pattern(chain.points()[0], window)
    assert found[0][0, -1, :2].tolist() == [len(pattern), pp.close_pairs(pattern, 0.7)]


def test_a_sweep_moves_every_point_once():
    run = pp.sample(pp.Strauss(R=0.7, c=0.15), PLOT, 71, draws=5, keep_patterns=True, rng=1)
    assert (run.method, run.thin) == ("gibbs-sweep", 71)
    assert not np.isin(run.patterns[0][0].points, run.patterns[0][1].points).any()


@pytest.mark.parametrize("method", ["birth-death", "metropolis"])
def test_tiles_find_room_for_a_crowd_in_one_corner(method, monkeypatch):
    """A steep trend fills one pair's grid and rows. Short chunks must change nothing either."""
    trend = pp.Trend({"spot": lambda x, y: np.exp(-(x * x + y * y) / 4)}, [6])
    process, found = checked_process(pp.Strauss(R=0.05, c=0.9, beta=2, trend=trend), PLOT, None), []
    for chunk in (2**15, 50):
        monkeypatch.setattr(rounds, "_UPDATES_AT_ONCE", chunk)
        with in_tiles():
            chain = make_chain(process, method, 0, Stream(1))
            found.append(Runner(0).advance([chain], 2, 400_000, "").draws)
    points = chain.points()[0]
    assert np.array_equal(*found)
    assert found[0][0, -1, [0, 2]].tolist() == [len(points), brute_pairs(points, PLOT, 0.05)]
    assert (points < 2).all(axis=1).mean() > 0.5


def test_a_round_that_runs_out_of_rows_is_repeated_exactly():
    process = checked_process(pp.Geyer(R=0.3, saturation=2, c=3, beta=20), PLOT, None)
    with in_tiles(200):
        tight, roomy = (make_chain(process, "birth-death", 0, Stream(1)) for _ in range(2))
        with pytest.raises(rounds.OutOfRoom):
            tight._round(2 * process.sweep, room=1)
        Runner(0).advance([tight], 1, 2 * process.sweep, "")
        roomy._round(2 * process.sweep, room=64)
    assert np.array_equal(tight.points()[0], roomy.points()[0])


def test_tiles_count_a_saturated_statistic_once():
    model = pp.Geyer(R=0.3, saturation=1, c=2, beta=1)
    process = checked_process(model, TORUS, None)
    with in_tiles():
        chain = make_chain(process, "birth-death", 1, Stream(1))
        draws = Runner(0).advance([chain], 1, 2000, "").draws
    pattern = pp.Pattern(chain.points()[0], TORUS)
    with_neighbour = round(pp.g_function(pattern, [0.3]).values[0] * len(pattern))
    assert draws[0, 0, 1:3].tolist() == [with_neighbour, brute_pairs(pattern.points, TORUS, 0.3)]


@pytest.mark.parametrize(
    ("model", "window", "n"),
    [
        (pp.Strauss(R=0.7, c=0.15), PLOT, 71),
        (pp.Strauss(R=2.5, c=0.9), PLOT, 71),
        (pp.Strauss(R=30, c=0.9), PLOT, 20),
        (pp.HardCore(R=0.5), PLOT, 71),
        (pp.StraussHard(R=0.7, core=0.2, c=0.5), pp.Polygon([(0, 0), (9, 1), (9, 9), (0, 8)]), 60),
        (pp.Strauss(R=0.7, c=0.15), pp.Box((0, 700), (0, 3)), 1500),
    ],
    ids=str,
)
@pytest.mark.parametrize("method", ["gibbs", "gibbs-sweep"])
def test_the_screen_decides_no_trial(model, window, n, method):
    start = pp.simulate(model, window, n, rng=1).points - window.low, np.zeros(n, np.int32)

    def after(updates, model, allowed=None, reach=1):
        chain = make_chain(checked_process(model, window, n), method, 0, Stream(1), start)
        if allowed:
            chain._move.allowed[:] = allowed(chain._move.allowed)
        chain._move = chain._move._replace(r2=chain._move.r2 * reach**2)
        pairs = Runner(0).advance([chain], 1, updates, "").draws[0, 0, 1]
        radius = getattr(model, "core", model.R)
        assert reach != 1 or pairs == brute_pairs(chain.points()[0], window, radius)
        return chain.points()[0]

    # A core has every trial searched in full, and one so small changes nothing else.
    plain = pp.StraussHard(R=model.R, core=getattr(model, "core", 1e-9), c=getattr(model, "c", 0))
    assert np.array_equal(after(300_000, model), after(300_000, plain, lambda _: MOST_SLACK))
    assert model.R > 10 or not np.array_equal(after(2000, model), after(2000, model, reach=1.02))
    if 0 < plain.c < 0.9:
        assert not np.array_equal(after(2000, model), after(2000, model, lambda most: most // 2))


@pytest.mark.parametrize("n", [1, 2, 3, 71])
def test_a_sweep_that_looks_ahead_is_unchanged_by_restarts(n):
    process = checked_process(pp.Strauss(R=5 / n**0.5, c=0.15), PLOT, n)
    whole, broken = (make_chain(process, "gibbs-sweep", 0, Stream(1)) for _ in range(2))
    whole.advance(np.empty((1, 3)), 600, 0, 600)
    for done in range(600):
        broken.advance(np.empty((1, 3)), 600, done, done + 1)
        broken.load(broken.save())
    assert np.array_equal(whole.points()[0], broken.points()[0])


def test_a_chance_just_below_a_bytes_level_is_judged_alike_after_a_restart():
    process = checked_process(pp.Strauss(R=0.7, c=0.5 - 1e-12), PLOT, 71)
    whole, broken = (make_chain(process, "gibbs", 0, Stream(1)) for _ in range(2))
    whole.advance(np.empty((1, 3)), 3000, 0, 3000)
    for done in range(0, 3000, 3):
        broken.advance(np.empty((1, 3)), 3000, done, done + 3)
        broken.load(broken.save())
    assert np.array_equal(whole.points()[0], broken.points()[0])
