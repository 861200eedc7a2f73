"""The mark correlation and variogram, the classical tests, and the other nulls of an envelope."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

import pointproc as pp

SQUARE = pp.Box((0, 1), (0, 1))
PINES = pp.datasets.swedish_pines()


def sized(sizes, points=PINES.points, window=PINES.window):
    return pp.Pattern(points, window, marks={"dbh": sizes})


def crowded_are_small(n=300):
    points = np.random.default_rng(1).random((n, 2))
    apart = pp.nearest(pp.Pattern(points, SQUARE)).to_numpy().ravel()
    return sized(5 + 500 * apart, points, SQUARE)


@pytest.mark.parametrize("function", [pp.mark_correlation, pp.mark_variogram])
def test_the_functions_follow_their_definitions(function):
    sizes, r = np.random.default_rng(1).gamma(4, 5, 71), np.array([0.8, 1.5, 2.0])
    a, b = (sizes[k] for k in np.triu_indices(71, 1))
    terms = a * b / sizes.mean() ** 2 if function is pp.mark_correlation else (a - b) ** 2 / 2
    weights = np.exp(-(((r[:, None] - pdist(PINES.points)) / 0.2) ** 2) / 2)
    found = function(sized(sizes), "dbh", r, "none", 0.2)
    assert found.values == pytest.approx(weights @ terms / weights.sum(axis=1), rel=3e-3)


def test_shuffling_finds_small_neighbours_and_is_the_same_in_any_unit():
    trees = crowded_are_small()
    test = pp.envelope(trees, mark="dbh", simulations=199, rng=1)
    assert test.rejected
    assert (test.observed < test.lower)[test.r < 0.02].any()
    metres = sized(trees.marks["dbh"] / 100, trees.points * 1000, pp.Box((0, 1000), (0, 1000)))
    again = pp.envelope(metres, mark="dbh", simulations=199, rng=1)
    assert again.observed == pytest.approx(test.observed, rel=1e-4, nan_ok=True)


@pytest.mark.parametrize(
    ("wrong", "words"), [(np.nan, "missing.*row.* 4"), (-3.0, "negative.*row.* 4")]
)
def test_a_faulty_size_is_refused_by_its_row(wrong, words):
    sizes = np.arange(1.0, 72)
    sizes[4] = wrong
    with pytest.raises(ValueError, match=words):
        pp.mark_correlation(sized(sizes), "dbh")
    with pytest.raises(ValueError, match=words):
        pp.fit.mle(sized(sizes), pp.MarkedStrauss(mark="dbh", R=0.01))


def test_a_constant_mark_is_refused_and_a_negative_one_has_a_variogram():
    with pytest.raises(ValueError, match="is constant"):
        pp.mark_variogram(sized(np.ones(71)), "dbh")
    with pytest.raises(ValueError, match="negative"):
        pp.mark_variogram(sized(np.arange(71.0) - 30), "dbh")
    growth = pp.Pattern(PINES.points, PINES.window, marks={"growth": np.arange(71.0) - 30})
    signed = pp.mark_variogram(growth, r=[1.5])
    assert signed.values == pytest.approx(pp.mark_variogram(sized(np.arange(71.0)), r=[1.5]).values)


def test_the_classical_tests_give_spatstats_values():
    """From clarkevans and quadrat.test on swedishpines."""
    assert pp.clark_evans(PINES, "none", 1, simulations=39).value == pytest.approx(1.360082, 1e-6)
    assert pp.clark_evans(PINES, rng=1).value == pytest.approx(1.291069, 1e-5)
    assert pp.quadrat_test(PINES, 3, 1, simulations=39).value == pytest.approx(4.676056, 1e-6)


def test_the_classical_tests_hold_in_a_thin_window():
    strip = pp.Polygon([(0, 0), (0.02, 0), (1.02, 1), (1, 1)])
    points = pp.simulate(pp.Poisson(), strip, 60, rng=1)
    assert pp.clark_evans(points, "none", 1).value > 1.1
    found = pp.clark_evans(points, rng=1)
    assert found.value == pytest.approx(1, abs=0.3)
    assert min(found.p_value, pp.quadrat_test(points, rng=1).p_value) > 0.01
    assert "clustered" in repr(pp.quadrat_test(points[points.points[:, 0] < 0.25], rng=1))


def test_your_own_function_is_a_statistic():
    def east(pattern):
        return pattern.points[:, 0].mean()

    assert not pp.envelope(PINES, None, east, 199, 1).rejected
    assert pp.envelope(PINES[PINES.points[:, 0] > 4], None, east, 199, 1).rejected


@pytest.mark.parametrize("linked", [True, False])
def test_the_toroidal_shift_tells_dependence_from_each_types_clustering(linked):
    model = pp.Thomas(parents=20, scale=0.02, mean_size=6)
    a = pp.simulate(model, SQUARE, rng=1).points
    b = np.clip(a + 0.01, 0, 0.9999) if linked else pp.simulate(model, SQUARE, rng=2).points
    both = pp.Pattern(np.vstack([a, b]), SQUARE, ["a"] * len(a) + ["b"] * len(b))
    test = pp.envelope(both, "toroidal-shift", types=("a", "b"), simulations=199, rng=1)
    assert (test.p_value < 0.02) == linked


def test_points_are_chosen_with_their_types_and_marks():
    trees = pp.Pattern(PINES.points, PINES.window, np.arange(71) % 2, {"dbh": np.arange(71.0)})
    large = trees[trees.marks["dbh"] > 67]
    assert large.marks["dbh"].tolist() == [68, 69, 70]
    assert large.types.tolist() == [0, 1, 0]
    assert np.array_equal(trees[[68, 69, 70]].points, large.points)
    with pytest.raises((ValueError, IndexError), match="71"):
        trees[np.ones(5, bool)]
    parts = pp.intensity(trees, 1.0, types=0) + pp.intensity(trees, 1.0, types=1)
    assert parts.values == pytest.approx(pp.intensity(trees, 1.0).values)


def test_rasters_take_arithmetic_and_come_from_tables(tmp_path):
    (path := tmp_path / "soil.csv").write_text("x,y,ph\n3,1,6\n1,1,4\n1,3,5\n3,3,7\n")
    soil = pp.read_raster(path)
    assert soil.at([[0.1, 0.1], [3.9, 0.1], [1, 3]]).tolist() == [4, 6, 5]
    assert (2 * soil - soil**2 / soil + 1).at([[3, 3]]) == pytest.approx([8])
    path.write_text("x,y,ph\n1,1,4\n1,1,5\n3,3,7\n1,3,2\n")
    with pytest.raises(ValueError, match="same position"), pytest.warns(pp.DataWarning):
        pp.read_raster(path)


def test_plots_take_axes_and_colours_and_show_sizes():
    trees, axes = crowded_are_small(50), Figure().subplots(1, 3)
    trees.plot(ax=axes[0], color="red")
    (dots,) = [one for one in axes[0].collections if len(one.get_offsets()) == 50]
    assert np.ptp(dots.get_sizes()) > 0
    assert tuple(dots.get_facecolor()[0][:3]) == (1, 0, 0)
    pp.mark_correlation(trees).plot(ax=axes[1], color="red")
    pp.envelope(trees, mark="dbh", simulations=19, rng=1).plot(ax=axes[2], color="red")
    assert all("red" in [line.get_color() for line in ax.lines] for ax in axes[1:])
