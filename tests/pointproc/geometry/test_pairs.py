import numpy as np
import pytest
from definitions import distances
from harness import brute_pairs
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import SQUARE, TORUS, VALUES
from scipy.spatial import cKDTree

import pointproc as pp
from pointproc.geometry.counting import pairs
from pointproc.geometry.counting.crowds import count_in_crowds
from pointproc.geometry.counting.pairs import all_pairs
from pointproc.models.process import Process
from pointproc.samplers.state import configuration


@st.composite
def on_lattices(draw):
    """Whole-number coordinates, which are full of ties, duplicates and points on the edge."""
    sides = draw(st.lists(st.sampled_from([1, 2, 5, 12, 40, 1000]), min_size=2, max_size=3))
    spread = draw(st.sampled_from([3, 1000]))
    coordinates = [st.integers(0, min(side, spread)) | st.just(side) for side in sides]
    points = draw(st.lists(st.tuples(*coordinates), max_size=80))
    window = pp.Box(*((0, side) for side in sides), periodic=draw(st.booleans()))
    return (
        np.reshape(points, (-1, len(sides))).astype(float),
        window,
        draw(st.sampled_from([0, 0.5, 1, 2, 5, 7.5, 13, 600, 5000])),
    )


@settings(max_examples=600)
@given(on_lattices(), st.sampled_from([1, 0.1, 0.3048, 1e-6]), st.sampled_from([0, 1e7, -5e5]))
def test_counts_equal_brute_force_in_any_unit(case, unit, shift):
    points, window, R = case
    shift *= unit > 1e-3
    moved = pp.Box(*(np.array(window.bounds) * unit + shift), periodic=window.periodic)
    pattern = pp.Pattern(points * unit + shift, moved)
    expected = brute_pairs(points, window, R)
    assert pp.close_pairs(pattern, R * unit) == expected
    if R or not window.periodic:
        assert pp.close_pairs(pattern, R * unit, "include") == brute_pairs(points, window, R + 1e-9)
    process = Process(pp.Strauss(R=R * unit, c=0.5), moved, len(points))
    grid = configuration(
        process, process.target, moved._to_local(pattern.points), np.zeros(len(points), np.int32)
    )
    assert grid.totals[1] == expected


@given(on_lattices())
def test_listed_pairs_are_the_close_ones(case):
    points, window, R = case
    first, second, distance = all_pairs(points, window, R**2)
    apart = distances(points, points, window)
    assert len({frozenset(pair) for pair in zip(first, second, strict=True)}) == len(first)
    assert len(first) == np.triu(apart**2 < R**2 - 1e-9, 1).sum()
    assert distance == pytest.approx(apart[first, second])


def test_pines(pines):
    found = [
        pp.close_pairs(pp.Pattern(pines.points, w), 0.7, rule)
        for w in (pines.window, TORUS)
        for rule in ("exclude", "include")
    ]
    assert found == list(VALUES["pines"]["t"].values())


def test_single_precision_keeps_the_tie(pines):
    single = pp.Pattern(pines.points.astype(np.float32), pines.window)
    assert [pp.close_pairs(single, np.float32(0.7), rule) for rule in ("exclude", "include")] == [
        12,
        13,
    ]


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("periodic", [False, True])
def test_a_tiny_radius_among_far_clusters(dimension, periodic):
    rng = np.random.default_rng(1)
    centres = np.vstack([rng.random((3, dimension)) * 1e6, np.zeros(dimension)])
    points = (np.repeat(centres, 20_000, axis=0) + rng.normal(size=(80_000, dimension))) % 1e6
    pattern = pp.Pattern(points, pp.Box(*[(0, 1e6)] * dimension, periodic=periodic))
    R = 0.01 if dimension == 2 else 0.1
    assert pp.close_pairs(pattern, R) == len(
        cKDTree(points, boxsize=1e6 if periodic else None).query_pairs(R)
    )


def test_a_radius_beyond_the_window_takes_no_search():
    pattern = pp.Pattern(np.random.default_rng(1).random((10**6, 2)), SQUARE)
    assert (
        pp.close_pairs(pattern, 2)
        == pp.close_pairs(pattern, float("inf"))
        == 10**6 * (10**6 - 1) // 2
    )


def test_bad_arguments(pines):
    for R, message in ((-1, "negative"), (float("nan"), "finite")):
        with pytest.raises(ValueError, match=message):
            pp.close_pairs(pines, R)
    with pytest.raises(ValueError, match="ties"):
        pp.close_pairs(pines, 1, "maybe")
    with pytest.raises(TypeError, match="Pattern"):
        pp.close_pairs(pines.points, 1)


@pytest.mark.parametrize("R", [0.01, 0.35, 1.0])
def test_the_grid_decides_pairs_a_hair_from_the_radius(R):
    rng, window = np.random.default_rng(1), pp.Box((0, 60), (0, 50))
    first, turn = 1.1 + rng.random((1500, 2)) * 47, rng.random(1500) * 2 * np.pi
    gaps = R * (1 + rng.choice([-1, 1], 1500) * 10 ** rng.uniform(-9, -2, 1500))
    points = np.vstack([first, first + gaps[:, None] * np.c_[np.cos(turn), np.sin(turn)]])
    process = Process(pp.Strauss(R=R, c=0.5), window, len(points))
    grid = configuration(process, process.target, points, np.zeros(len(points), np.int32))
    expected = brute_pairs(points, window, R)
    assert grid.totals[1] == expected == pp.close_pairs(pp.Pattern(points, window), R)


@given(on_lattices())
def test_the_tree_equals_brute_force(case):
    points, window, R = case
    points = np.vstack([points, points[::2], points[::3]])
    if len(points) and R:
        assert count_in_crowds(points, window, R**2 - 1e-9) == brute_pairs(points, window, R)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("periodic", [False, True])
def test_a_crowd_in_one_spot(dimension, periodic, monkeypatch):
    rng = np.random.default_rng(1)
    spot = np.round(rng.normal(0, 0.004, (20_001, dimension)), 4)
    points = np.vstack([(spot + 0.1 * (not periodic)) % 1, rng.random((5000, dimension))])
    pattern = pp.Pattern._trusted(
        points, pp.Box(*[(0, 1)] * dimension, periodic=periodic), None, {}
    )
    monkeypatch.setattr(pairs, "_CROWD", 10**9)
    expected = [pp.close_pairs(pattern, 0.01, rule) for rule in ("exclude", "include")]
    monkeypatch.undo()
    monkeypatch.setattr(pairs, "_search", None)
    assert [pp.close_pairs(pattern, 0.01, rule) for rule in ("exclude", "include")] == expected
    assert expected[0] < expected[1]
