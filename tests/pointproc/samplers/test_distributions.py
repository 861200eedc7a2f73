"""Every sampler, through the same harness."""

import itertools
import math

import numpy as np
import pytest
from definitions import upper
from harness import FIXED, RANDOM, Sampler, assert_near, brute_pairs, gnz_residuals, in_tiles
from reference import CLEARING, PLOT, SQUARE, TORUS, VALUES, chance_of_close, east

import pointproc as pp
from mcmc.diagnostics import mean_error

WINDOWS = {"free": PLOT, "periodic": TORUS}
MEAN_T = VALUES["mean_t_with_71_points_by_c"]
EVENT_CHAIN = Sampler("event-chain", True)

TWO_TYPES = {"types": ["a", "b"], "R": [[0.7, 0.4], [0.4, 0.9]], "c": [[0.2, 0.7], [0.7, 0.5]]}
RANDOM_CASES = [
    (pp.Strauss(R=0.7, c=0.15, beta=2), PLOT),
    (pp.Strauss(R=0.7, c=0.15, beta=2), TORUS),
    (pp.HardCore(R=0.7, beta=2), PLOT),
    (pp.Strauss(R=0.8, c=0.2, beta=2), pp.Box((0, 4), (0, 4), (0, 5), periodic=True)),
    (pp.Strauss(R=0.6, c=0.3, beta=2), CLEARING),
    (pp.StraussHard(R=0.7, core=0.35, c=1.3, beta=0.7), PLOT),
    (pp.Geyer(R=0.5, saturation=2, c=1.5, beta=0.4), PLOT),
    (pp.MultiStrauss(**TWO_TYPES, beta=[1, 0.6]), PLOT),
    (pp.Strauss(R=0.6, c=0.3, beta=0.5, trend=pp.Trend({"x": east}, [0.2])), PLOT),
]
# Exact simulation cannot attract, and is slow for the crowded cases; tiles need room.
NOT_FOR = {"exact-random": {2, 3, 5, 6, 8}, "birth-death-random-tiled": {3}}


def by_name(samplers):
    return pytest.mark.parametrize("sampler", samplers, ids=str)


def by_case(name, pairs, usual):
    """Tiles are slow for patterns as small as these, so `make test` gives them only one case."""
    cases = [
        pytest.param(sampler, case, marks=[pytest.mark.slow] * (sampler.tiled and case != usual))
        for sampler, case in pairs
    ]
    return pytest.mark.parametrize(("sampler", name), cases, ids=str)


@by_case("c", itertools.product(FIXED, ["0.05", "0.15", "0.5", "1"]), "0.15")
@pytest.mark.parametrize("boundary", WINDOWS)
def test_mean_t_with_fixed_n(sampler, boundary, c):
    found = sampler.draw(pp.Strauss(R=0.7, c=float(c)), WINDOWS[boundary], 71)
    assert_near(found.t, *MEAN_T[boundary][c])


@pytest.mark.parametrize("boundary", WINDOWS)
def test_scattered_branch_of_attraction_matches_but_is_flagged(boundary):
    with pytest.warns(pp.ConvergenceWarning, match="clump"):
        run = pp.sample(pp.Strauss(R=0.7, c=1.2), WINDOWS[boundary], n=71, draws=3000, rng=1)
    assert_near(run["t"], *MEAN_T[boundary]["1.2"])
    assert not run.converged


@by_name(FIXED[:3])
def test_three_dimensions_with_fixed_n(sampler):
    found = sampler.draw(pp.Strauss(R=0.8, c=0.2), pp.Box((0, 4), (0, 4), (0, 5)), 60, 5000)
    assert_near(found.t, *VALUES["fixed_n"][0]["t"])


def test_attraction_among_few_points():
    found = FIXED[1].draw(pp.Strauss(R=0.15, c=1.6), SQUARE, 12, 50_000)
    assert_near(found.t, *VALUES["fixed_n"][1]["t"])


@by_case(
    "case",
    [(s, k) for s in RANDOM for k in range(len(RANDOM_CASES)) if k not in NOT_FOR.get(str(s), ())],
    0,
)
def test_reference_values_with_random_n(sampler, case):
    (model, window), expected = RANDOM_CASES[case], VALUES["random_n"][case]
    typed = "n_a" in expected
    found = sampler.draw(model, window, keep=typed)
    if typed:
        for label in "ab":
            counts = [[np.sum(p.types == label) for p in chain] for chain in found.patterns]
            assert_near(counts, *expected[f"n_{label}"])
    for name in {"n", "t"} & set(expected):
        assert_near(getattr(found, name), *expected[name])


@by_name(RANDOM)
@pytest.mark.parametrize("window", [PLOT, TORUS], ids=str)
def test_c_of_one_is_poisson(sampler, window):
    found = sampler.draw(pp.Strauss(R=0.7, c=1, beta=0.5), window)
    assert_near(found.n, 48)
    assert_near((found.n - 48) ** 2, 48)
    assert_near(found.t, 48**2 / 2 * chance_of_close(window, 0.7))


@by_name(FIXED[:3])
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("c", [0.1, 0.6, 3, 20])
def test_two_points(sampler, periodic, c):
    window = pp.Box((0, 1), (0, 1.5), periodic=periodic)
    if c > 1 and sampler.method.startswith("gibbs"):
        with pytest.raises(ValueError, match="metropolis"):
            sampler.draw(pp.Strauss(R=0.4, c=c), window, 2)
        return
    p = chance_of_close(window, 0.4)
    assert_near(sampler.draw(pp.Strauss(R=0.4, c=c), window, 2, 40_000).t, c * p / (1 - p + c * p))


@by_name(RANDOM[:3])
def test_radius_beyond_the_window_gives_the_exact_distribution_of_n(sampler):
    weights = np.array([3.0**n * 0.6 ** math.comb(n, 2) / math.factorial(n) for n in range(30)])
    found = sampler.draw(pp.Strauss(R=5, c=0.6, beta=3), SQUARE, draws=10_000)
    for n in range(4):
        assert_near(found.n == n, weights[n] / weights.sum())


SMALL = pp.Box((0, 6.5), (0, 6.5), periodic=True)
SLOPE = pp.Trend({"x": east}, [0.25])
GNZ_CASES = {
    "strauss": (pp.Strauss(R=0.7, c=0.3, beta=1), SMALL),
    "hard-core": (pp.HardCore(R=0.5, beta=1), SMALL),
    "polygon": (pp.Strauss(R=0.7, c=0.3, beta=0.4), CLEARING),
    "trend": (pp.Strauss(R=0.6, c=0.3, beta=0.1, trend=SLOPE), PLOT),
    "core": (pp.StraussHard(R=0.7, core=0.3, c=0.6, beta=1), SMALL),
    "geyer": (pp.Geyer(R=0.5, saturation=1.5, c=0.7, beta=0.4), PLOT),
    "types": (pp.MultiStrauss(**TWO_TYPES, beta=[0.3, 0.1]), PLOT),
    "types-with-trends": (
        pp.MultiStrauss(
            **TWO_TYPES, beta=[0.05, 0.4], trend={"a": SLOPE, "b": pp.Trend({"x": east}, [-0.3])}
        ),
        PLOT,
    ),
}


@by_case(
    "case",
    [(s, k) for s in FIXED[:5] + RANDOM for k in GNZ_CASES if (s.method, k) != ("exact", "geyer")],
    "types",
)
def test_gnz_identity(sampler, case):
    model, window = GNZ_CASES[case]
    found = sampler.draw(model, window, 30, draws=800 if sampler.tiled else 300, keep=True)
    assert_near(gnz_residuals(model, found.patterns, sampler.fixed, np.random.default_rng(0)), 0)
    for chain, counts in zip(found.patterns, found.t, strict=True):
        assert window.contains(chain[-1].points).all()
        if not model.labels:
            assert counts[-1] == brute_pairs(chain[-1].points, window, model.R)


@by_name(FIXED + RANDOM)
def test_a_slightly_wrong_c_fails_the_harness(sampler):
    found = sampler.draw(pp.Strauss(R=0.7, c=0.15 * 1.12, beta=2), PLOT, 71)
    expected = MEAN_T["free"]["0.15"] if sampler.fixed else VALUES["random_n"][0]["t"]
    with pytest.raises(AssertionError):
        assert_near(found.t, *expected)


@by_name([FIXED[0], RANDOM[0]])
def test_a_wrong_model_fails_the_gnz_identity(sampler):
    found = sampler.draw(pp.Strauss(R=0.7, c=0.7, beta=1), SMALL, 30, draws=500, keep=True)
    residuals = gnz_residuals(
        GNZ_CASES["strauss"][0], found.patterns, sampler.fixed, np.random.default_rng(0)
    )
    with pytest.raises(AssertionError):
        assert_near(residuals, 0)


def near_pairs(method, R, window, n):
    run = pp.sample(pp.HardCore(R=R), window, n, method, 3000, chains=2, keep_patterns=True, rng=2)
    last = run.patterns[0][-1].points
    assert run["near_pairs"][0, -1] == brute_pairs(last, window, 1.5 * R)
    assert brute_pairs(last, window, R) == run["t"].max() == 0
    return run["near_pairs"]


@pytest.mark.parametrize("window", [SMALL, pp.Box(*[(0, 3.6)] * 3, periodic=True)], ids=str)
def test_hard_core_samplers_agree(window):
    gibbs = near_pairs("gibbs", 1, window, 20)
    for method in ("gibbs-sweep", "metropolis", "event-chain"):
        assert_near(near_pairs(method, 1, window, 20), gibbs.mean(), mean_error(gibbs))
    with pytest.raises(AssertionError):  # the negative control
        assert_near(near_pairs("event-chain", 1.02, window, 20), gibbs.mean(), mean_error(gibbs))


def test_event_chain_with_two_discs():
    window = pp.Box((0, 3.2), (0, 3.5), periodic=True)
    run = pp.sample(pp.HardCore(R=1), window, 2, "event-chain", 20_000, rng=1)
    assert_near(run["near_pairs"], math.pi * 1.25 / (window.area - math.pi))


def test_event_chain_passes_the_gnz_identity():
    model = pp.HardCore(R=0.8)
    found = EVENT_CHAIN.draw(model, SMALL, 20, draws=400, keep=True)
    assert_near(gnz_residuals(model, found.patterns, True, np.random.default_rng(0)), 0)


@pytest.mark.slow
def test_published_pressure_of_hard_discs():
    n = 72
    side = math.sqrt(n * math.pi / 4 / 0.650)
    window = pp.Box((0, side), (0, side), periodic=True)
    run = pp.sample(pp.HardCore(R=1), window, n, draws=25_000, thin=n, keep_patterns=True, rng=1)
    assert run.method == "event-chain"
    # The density of pairs at contact, from a cubic fitted to the gaps below `width`.
    width, weight = 0.16, np.polynomial.Polynomial([16, -120, 240, -140])

    def contact(points):
        apart = (
            np.abs(axis[:, upper(n)[0]] - axis[:, upper(n)[1]]) for axis in points.T.swapaxes(1, 2)
        )
        squares = sum(np.minimum(gaps, side - gaps) ** 2 for gaps in apart)
        near = squares < (1 + width) ** 2
        weights = weight((np.sqrt(squares[near]) - 1) / width) / width
        return np.bincount(np.nonzero(near)[0], weights, len(points))

    batches = np.reshape([[x.points for x in chain] for chain in run.patterns], (-1, 50, n, 2))
    density = np.reshape(list(map(contact, batches)), (len(run.patterns), -1))
    pressure = n / window.area * (1 + density / (2 * n))
    published = VALUES["hard_discs"]["pressure"][0]
    assert 3 * mean_error(pressure) < 0.005 * published
    assert pressure.mean() == pytest.approx(published, rel=0.005)


def test_tiles_even_out_a_fixed_number_at_long_range():
    window = pp.Box((0, 80), (0, 4))
    crowded = pp.Pattern(np.random.default_rng(0).random((300, 2)) * (20, 4), window)
    with in_tiles():
        run = pp.sample(
            pp.Strauss(R=0.3, c=0.5),
            window,
            300,
            draws=200,
            burn_in=12_000,
            thin=600,
            chains=2,
            start=crowded,
            keep_patterns=True,
            rng=1,
        )
    assert_near([[np.mean(p.points[:, 0] < 20) for p in chain] for chain in run.patterns], 0.25)
