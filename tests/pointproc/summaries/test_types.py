"""Summaries and envelopes for all pairs of types."""

import itertools

import numpy as np
import pytest
from reference import CLEARING, PLOT, TORUS

import pointproc as pp

RADII = [1.5, 0.4, 0.9]


def typed(window, n=150, labels=("a", "b", "c")):
    points = pp.simulate(pp.Poisson(), window, n, rng=1).points
    return pp.Pattern(points, window, np.resize([*labels, labels[0]], n))


@pytest.mark.parametrize(
    ("function", "correction"),
    [
        *itertools.product(
            [pp.k_function, pp.l_function, pp.pair_correlation], [None, "translation", "border"]
        ),
        *itertools.product([pp.g_function, pp.j_function], ["kaplan-meier", "border"]),
    ],
)
@pytest.mark.parametrize("window", [CLEARING, TORUS], ids=["polygon", "torus"])
def test_all_pairs_equal_each_alone(function, correction, window):
    pattern = typed(window)
    found = function(pattern, RADII, correction, types="all")
    assert len(found) == 9
    for pair in found:
        alone = function(pattern, RADII, correction, types=pair)
        assert found[pair].values == pytest.approx(alone.values, nan_ok=True)
        assert found[pair].poisson == pytest.approx(alone.poisson)
        assert found[pair].name == alone.name


def test_cross_type_g_and_j_by_their_definitions():
    pattern = typed(PLOT)
    a, b = (pattern.subset(label) for label in "ab")
    nearest = np.hypot(*(a.points[:, None] - b.points).T).min(axis=0)
    g = (nearest <= np.array(RADII)[:, None]).mean(axis=1)
    assert pp.g_function(pattern, RADII, "none", ("a", "b")).values == pytest.approx(g)
    empty = 1 - pp.f_function(b, RADII, "none").values
    assert pp.j_function(pattern, RADII, "none", ("a", "b")).values == pytest.approx(
        (1 - g) / empty
    )
    assert pp.g_function(pattern, RADII, types="b").values == pytest.approx(
        pp.g_function(b, RADII).values
    )


@pytest.mark.parametrize("function", [pp.k_function, pp.pair_correlation, pp.g_function])
def test_a_type_of_one_point_has_no_function_of_its_own(function):
    pattern = typed(PLOT)
    found = function(
        pp.Pattern(pattern.points, PLOT, ["z", *pattern.types[1:]]), RADII, types="all"
    )
    assert np.isnan(found["z", "z"].values).all()
    assert np.isfinite(found["a", "z"].values).all()
    assert len(found.plot().axes) == 16


def test_a_type_named_all_keeps_its_meaning():
    pattern = typed(PLOT, labels=("all", "some"))
    assert pp.k_function(pattern, RADII, types="all").name == "K[all, all]"


def test_envelopes_of_all_pairs_find_the_one_that_departs():
    pattern = typed(PLOT, 240)
    points = pattern.points.copy()
    points[pattern.types == "c"] = np.clip(points[pattern.types == "b"] + 0.05, 0, 9.6)
    moved = pp.Pattern(points, PLOT, pattern.types)
    how = {"simulations": 199, "r": [0.1, 0.2], "rng": 1}
    found = pp.envelope(moved, "random-labelling", types="all", **how)
    alone = pp.envelope(moved, "random-labelling", types=("b", "c"), **how)
    assert found["b", "c"].p_value == alone.p_value == 0.005
    assert found["b", "c"].upper == pytest.approx(alone.upper)
    assert found.rejected
    assert "c around b" in " ".join(str(found).split())
    assert list(found.table) == [
        "a",
        "b",
        "p_value",
        "mc_error",
        "p_adjusted",
        "direction",
        "r_min",
        "r_max",
    ]
    assert len(found.plot(["b", "c"]).axes) == 4
