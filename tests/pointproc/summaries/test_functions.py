import json

import numpy as np
import pytest
import shapely
from harness import assert_near
from reference import CLEARING, DATA, PLOT, TORUS, VALUES, clearing

import pointproc as pp

CUBE = pp.Box((0, 4), (0, 5), (0, 6))
SPATSTAT = json.loads((DATA / "spatstat.json").read_text())


@pytest.mark.parametrize("correction", ["isotropic", "translation", "border"])
def test_k_of_the_pines(pines, correction):
    expected = VALUES["pines"]["K"]
    assert pp.k_function(pines, expected["r"], correction).values == pytest.approx(
        expected[correction], rel=1e-6
    )


def test_k_in_a_polygon_with_a_hole():
    expected, pattern = VALUES["clearing"], clearing()
    for correction in ("isotropic", "border"):
        assert pp.k_function(pattern, expected["r"], correction).values == pytest.approx(
            expected[correction], rel=1e-6
        )
    cross = pp.k_function(pattern, expected["r"], types=("oak", "birch"))
    assert cross.values == pytest.approx(expected["cross_isotropic"], rel=1e-6)


@pytest.mark.parametrize(
    ("function", "tolerance"), [(pp.g_function, 0.005), (pp.f_function, 0.005)]
)
@pytest.mark.parametrize(("correction", "column"), [("border", "rs"), ("kaplan-meier", "km")])
def test_g_and_f_of_the_clearing_agree_with_spatstat(function, tolerance, correction, column):
    found = function(clearing(), SPATSTAT["r"], correction)
    assert found.values == pytest.approx(SPATSTAT[found.name][column], abs=tolerance)


@pytest.mark.parametrize("correction", ["isotropic", "translation", "border"])
def test_a_box_given_as_a_polygon_gives_the_same_k(pines, correction):
    points = np.vstack([pines.points, [(0, 0), (0, 0.3), (4, 10)]])
    found = [
        pp.k_function(pp.Pattern(points, window), [0.3, 0.7, 2.4], correction).values
        for window in (PLOT, pp.Polygon(shapely.box(0, 0, 9.6, 10)))
    ]
    assert found[1] == pytest.approx(found[0], rel=2e-4 if correction == "translation" else 1e-9)


@pytest.mark.parametrize("window", [PLOT, pp.Polygon(shapely.box(0, 0, 9.6, 10))], ids=str)
@pytest.mark.parametrize("correction", ["isotropic", "translation"])
def test_a_pair_across_the_window_has_the_weight_100(window, correction):
    pattern = pp.Pattern([(0.01, 0.01), (9.59, 9.99)], window)
    assert pp.k_function(pattern, [13.85], correction).values == pytest.approx([100 * 96])


@pytest.mark.parametrize("function", [pp.k_function, pp.pair_correlation, pp.g_function])
@pytest.mark.parametrize("correction", [None, "border"])
def test_nothing_depends_on_row_order_grid_unit_or_origin(pines, function, correction):
    options = {"correction": correction} if correction else {}
    r = np.arange(1, 20) / 10  # full of ties with the distances, and with the border
    expected = function(pines, r, **options).values
    assert function(pines, r[[12, 6]], **options).values == pytest.approx(
        expected[[12, 6]], rel=1e-9
    )
    for unit, shift in ((1, 0), (1 / 0.3048, 0), (1, 1e7)):
        window = pp.Box(*(np.array(PLOT.bounds) * unit + shift))
        found = function(pp.Pattern(pines.points[::-1] * unit + shift, window), r * unit, **options)
        scale = unit**2 if function is pp.k_function else 1
        assert found.values / scale == pytest.approx(
            expected, rel=1e-4 if shift else 1e-7, abs=1e-9
        )


def test_k_counts_ties(pines):
    assert pp.k_function(pines, [0.7], "none").values[0] == pytest.approx(96 * 2 * 13 / (71 * 70))


@pytest.mark.parametrize(
    ("window", "correction"),
    [
        (PLOT, "isotropic"),
        (TORUS, None),
        (CLEARING, "isotropic"),
        (CLEARING, "translation"),
        (CUBE, None),
        (CUBE, "border"),
    ],
    ids=str,
)
def test_uniform_points_give_the_poisson_functions(window, correction):
    patterns = pp.simulate(pp.Poisson(), window, 150, size=200, rng=1)
    slack = 1 / 150 * (correction == "border")  # it divides by n, not n - 1
    for function, r in ((pp.k_function, [1.0]), (pp.pair_correlation, [0.1, 0.9])):
        found = [function(pattern, r, correction) for pattern in patterns]
        for k in range(len(r)):
            assert_near([[one.values[k] / one.poisson[k] for one in found]], 1 - slack)
    for function in (pp.g_function, pp.f_function, pp.j_function):
        found = [function(pattern, [0.4]) for pattern in patterns[:40]]
        assert_near([[one.values[0] - one.poisson[0] for one in found]], 0, 0.002)


def test_l_is_the_radius_of_k():
    pattern = pp.simulate(pp.Poisson(), CUBE, 100, rng=1)
    assert 4 / 3 * np.pi * pp.l_function(pattern).values ** 3 == pytest.approx(
        pp.k_function(pattern).values
    )


def test_the_default_correction_does_not_change_with_n():
    assert {
        pp.k_function(pp.simulate(pp.Poisson(), PLOT, n, rng=1), [0.01]).correction
        for n in (5, 50_000)
    } == {"isotropic"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"r": [-1]}, "negative"),
        ({"r": []}, "sequence"),
        ({"correction": "best"}, "one of"),
        ({"types": "elm"}, "no points of type"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        pp.k_function(clearing(), **options)
