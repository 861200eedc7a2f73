import math

import numpy as np
import pytest
from harness import assert_near, brute_pairs
from reference import CLEARING, PLOT, SQUARE, TORUS, VALUES

import pointproc as pp
from mcmc.rng import Stream
from pointproc.samplers.exact import ExactSampler
from pointproc.samplers.sample import checked_process

PINES = pp.Strauss(R=0.7, c=0.15, beta=2)


@pytest.mark.parametrize(
    ("model", "window", "n", "method"),
    [
        (PINES, PLOT, None, "exact"),
        (pp.Strauss(R=0.7, c=0.12, beta=3.4), PLOT, None, "birth-death"),
        (PINES, PLOT, 71, "gibbs-sweep"),
        (pp.Strauss(R=0.7, c=1.03), PLOT, 71, "metropolis"),
        (pp.HardCore(R=1), TORUS, 71, "event-chain"),
        (pp.HardCore(R=1), PLOT, 71, "metropolis"),
        (pp.Poisson(), CLEARING, 50, "exact"),
        (pp.Poisson(beta=2), CLEARING, None, "exact"),
    ],
)
def test_auto_chooses_and_records_the_method(model, window, n, method):
    pattern = pp.simulate(model, window, n, rng=1)
    assert (pattern.method, pattern.converged, pattern.info["seed"]) == (method, True, 1)
    assert n in (None, len(pattern))
    assert window.contains(pattern.points).all()


def test_replicates_from_chains_have_the_right_distribution_and_are_independent():
    t = np.array([pp.close_pairs(p, 0.7) for p in pp.simulate(PINES, PLOT, 71, size=1500, rng=1)])
    assert_near(t[None], *VALUES["mean_t_with_71_points_by_c"]["free"]["0.15"])
    assert abs(np.corrcoef(t[1:], t[:-1])[0, 1]) < 4 / math.sqrt(len(t))


def test_single_patterns_from_chains_have_the_right_distribution():
    t = [pp.close_pairs(pp.simulate(PINES, PLOT, 71, rng=seed), 0.7) for seed in range(300)]
    assert_near([t], *VALUES["mean_t_with_71_points_by_c"]["free"]["0.15"])


def test_an_exact_draw_does_not_depend_on_the_first_depth_or_on_memory():
    sampler = ExactSampler(checked_process(PINES, PLOT, None), None)
    for seed in range(20):
        found = []
        for sampler.first_depth in (1, 7, 600):
            found.append(sampler.draw(Stream(seed).state())[0])
            sampler._local.sandwich = sampler._sandwich(2)
        assert np.array_equal(found[0], found[1])
        assert np.array_equal(found[0], found[2])


def test_exact_gives_up_at_its_budget_and_names_the_alternative():
    with pytest.raises(pp.SamplingError, match=r"budget of 1,000,000.*birth-death"):
        pp.simulate(pp.Strauss(R=0.7, c=0.12, beta=8), PLOT, method="exact", budget=10**6, rng=1)


@pytest.mark.parametrize(
    ("dimension", "fraction", "periodic"),
    [(2, 0.75, True), (2, 0.75, False), (3, 0.5, True), (2, 0.8, True)],
)
@pytest.mark.filterwarnings("ignore::mcmc.ConvergenceWarning")
def test_dense_hard_cores_are_placed(dimension, fraction, periodic):
    side = (300 * math.pi / (2 * dimension) / fraction) ** (1 / dimension)
    window = pp.Box(*[(0, side)] * dimension, periodic=periodic)
    pattern = pp.simulate(pp.HardCore(R=1), window, 300, budget=1, rng=1)
    assert len(pattern) == 300
    assert brute_pairs(pattern.points, window, 1) == 0


def test_a_dense_chain_that_has_not_settled_says_so():
    window = pp.Box((0, 17.5), (0, 17.5))
    with pytest.warns(pp.ConvergenceWarning, match="burn-in"):
        pattern = pp.simulate(pp.HardCore(R=1), window, 300, budget=50_000, rng=1)
    assert pattern.converged is False
    assert "NOT CONVERGED" in repr(pattern)


def test_hard_cores_are_packed_in_a_polygon():
    pattern = pp.simulate(pp.HardCore(R=0.8), CLEARING, 100, rng=1)
    assert brute_pairs(pattern.points, CLEARING, 0.8) == 0
    assert CLEARING.contains(pattern.points).all()


@pytest.mark.parametrize("window", [PLOT, TORUS, CLEARING, pp.Box((0, 3), (0, 3), (0, 3))], ids=str)
def test_impossible_packings_are_refused_with_the_packing_fraction(window):
    with pytest.raises(ValueError, match=r"packing fraction \d.*cannot fit"):
        pp.simulate(pp.Strauss(R=0.7, c=0), window, 500)


def test_a_doubtful_packing_ends_within_its_budget():
    with pytest.raises(pp.SamplingError, match=r"packing fraction 0.89.*budget"):
        pp.simulate(pp.HardCore(R=1), pp.Box(*[(0, 13.285)] * 2, periodic=True), 200, rng=1)


def test_expand_removes_the_crowding_at_the_edge():
    model, small = pp.Strauss(R=0.7, c=0.15, beta=1.5), pp.Box((0, 2), (0, 2))
    endless = pp.sample(model, TORUS, draws=3000, rng=1)
    expected = endless.mean("n") / 24, endless.mc_error("n") / 24
    expanded = pp.simulate(model, small, size=2000, expand=True, rng=1)
    assert all(p.window == small and small.contains(p.points).all() for p in expanded)
    assert_near([list(map(len, expanded))], *expected)
    with pytest.raises(AssertionError):
        assert_near([list(map(len, pp.simulate(model, small, size=2000, rng=1)))], *expected)


def test_counts_by_type_are_kept_and_a_total_is_shared_by_beta():
    model = pp.MultiStrauss(types=["a", "b"], R=0.1, c=1, beta=[3, 1])
    assert np.sum(pp.simulate(model, PLOT, {"b": 5, "a": 20}, rng=1).types == "b") == 5
    assert_near(pp.sample(model, PLOT, 40, rng=1)["n_a"], 30)


@pytest.mark.parametrize("n", [0, 1])
@pytest.mark.parametrize("model", [PINES, pp.HardCore(R=0.7), pp.Strauss(R=0.7, c=2)], ids=str)
def test_none_or_one_point(model, n):
    assert len(pp.simulate(model, PLOT, n, rng=1)) == n


def test_a_thin_diagonal_strip_is_filled_evenly():
    strip = pp.Polygon([(0, 0), (1, 0), (301, 300), (300, 300)])
    run = pp.sample(pp.Strauss(R=0.5, c=0.3), strip, 200, draws=200, keep_patterns=True, rng=1)
    last = run.patterns[0][-1].points
    assert run["t"][0, -1] == brute_pairs(last, strip, 0.5)
    assert strip.contains(last).all()
    assert_near([[p.points[:, 1].mean() for p in chain] for chain in run.patterns], 150)


@pytest.mark.parametrize(("unit", "shift"), [(100, 0), (1e-3, 0), (1, 1e7)])
def test_units_and_map_coordinates_change_nothing(unit, shift):
    window = pp.Box((shift, shift + 9.6 * unit), (shift, shift + 10 * unit))
    moved = pp.simulate(pp.Strauss(R=0.7 * unit, c=0.15, beta=2 / unit**2), window, rng=1)
    assert (moved.points - shift) / unit == pytest.approx(
        pp.simulate(PINES, PLOT, rng=1).points, abs=1e-6
    )


def test_the_start_is_used(pines):
    with pytest.warns(pp.ConvergenceWarning):
        run = pp.sample(
            PINES, PLOT, 71, draws=1, burn_in=0, thin=1, start=pines, keep_patterns=True, rng=1
        )
    assert (run.patterns[0][0].points != pines.points).any(axis=1).sum() == 1


def test_a_gibbs_sampler_that_cannot_move_ends_and_says_so():
    sites = pp.Pattern([(0, 0), (0, 1), (1, 0), (1, 1)], SQUARE)
    with pytest.warns(pp.ConvergenceWarning, match="hardly moved"):
        run = pp.sample(pp.HardCore(R=1), SQUARE, 4, "gibbs", 20, burn_in=10, start=sites, rng=1)
    assert run.acceptance_rate == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": pp.Strauss(R=0.7, c=1.2, beta=2)}, "cannot be normalised"),
        ({"model": pp.Strauss(R=0.7, c=0.5)}, "give n"),
        ({"model": pp.Strauss(R=0.7), "n": 5}, "value for c"),
        ({"model": pp.HardCore(), "n": 5}, "value for R"),
        ({"n": -1}, "n must be at least 0"),
        ({"n": 2.5}, "whole number"),
        ({"n": 10**12}, "memory"),
        ({"size": 10**12}, "memory"),
        ({"model": pp.Poisson(beta=1e15)}, "memory"),
        ({"method": "slice"}, "method must be one of"),
        ({"method": "gibbs"}, "give n"),
        ({"method": "birth-death", "n": 5}, "leave out n"),
        ({"method": "exact", "n": 5}, "random number"),
        ({"method": "event-chain", "n": 5}, "hard cores"),
        ({"model": pp.HardCore(R=1), "method": "event-chain", "n": 5}, "periodic"),
        ({"model": pp.Geyer(R=1, saturation=1, c=2, beta=1), "method": "exact"}, "repel"),
        ({"expand": True, "n": 5}, "random number"),
        ({"expand": True, "window": TORUS}, "periodic"),
        ({"rng": -1}, "negative"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        pp.simulate(**{"model": PINES, "window": PLOT, **arguments})


def test_bad_starts(pines):
    with pytest.raises(ValueError, match="71 points, but n = 70"):
        pp.sample(PINES, PLOT, 70, start=pines)
    with pytest.raises(ValueError, match="closer together"):
        pp.sample(pp.HardCore(R=0.5), PLOT, 71, start=pines)
    with pytest.raises(ValueError, match="outside"):
        pp.sample(PINES, SQUARE, start=pines)
