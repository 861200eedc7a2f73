import pickle

import numpy as np
import pytest
import shapely
from reference import CLEARING, PLOT, VALUES
from scipy import stats

import pointproc as pp
from mcmc.jit import kernel
from pointproc.geometry.window import covers


def star(vertices, shift=0.0):
    angles = np.linspace(0, 2 * np.pi, vertices, endpoint=False)
    radii = 5 + np.sin(7 * angles) + 0.2 * np.random.default_rng(0).random(vertices)
    return pp.Polygon(shift + radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]))


ISLANDS = pp.Polygon(shapely.MultiPolygon([shapely.box(0, 0, 1, 1), shapely.box(5, 5, 7, 8)]))
SHAPES = {"hole": CLEARING, "parts": ISLANDS, "jagged": star(10_000), "map": star(50, 1e7)}


@kernel
def covered(region, points, out):
    for i in range(len(points)):
        out[i] = covers(region, (points[i, 0], points[i, 1]))


@pytest.mark.parametrize("name", SHAPES)
def test_polygons_are_sampled_uniformly(name):
    window = SHAPES[name]
    points = pp.simulate(pp.Poisson(), window, 40_000, rng=1).points
    assert window.contains(points).all()
    x, y = (np.linspace(*side, 7) for side in window.bounds)
    cells = shapely.box(x[:-1, None], y[:-1], x[1:, None], y[1:])
    expected = shapely.area(shapely.intersection(window.geometry, cells)).ravel()
    counts = np.histogram2d(*points.T, (x, y))[0].ravel()[expected > 0]
    assert stats.chisquare(counts, expected[expected > 0] / expected.sum() * 40_000).pvalue > 1e-4


@pytest.mark.parametrize("name", SHAPES)
def test_kernels_and_shapely_agree_on_what_is_inside(name):
    window = SHAPES[name]
    local = np.random.default_rng(1).uniform(-0.1, 1.1, (30_000, 2)) * window.lengths
    found = np.empty(len(local), bool)
    covered(window._region(), local, found)
    assert np.array_equal(found, window.contains(local + window.low))


def test_the_boundary_counts_as_inside():
    along = np.linspace(0, 1, 101)[:, None]
    assert pp.Polygon([(0, 0), (0.7, 0.3), (0, 1)]).contains(along * (0.7, 0.3)).all()
    assert pp.Box((0, 0.3), (0, 1)).contains([[0.1 + 0.2, 1], [0.3001, 1]]).tolist() == [
        True,
        False,
    ]


def test_windows_compare_and_pickle():
    assert CLEARING.area == VALUES["clearing"]["area"]
    for window in (PLOT, CLEARING):
        assert pickle.loads(pickle.dumps(window)) == window
        with pytest.raises(AttributeError):
            window.periodic = True


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pp.Box((0, 1)), "two or three"),
        (lambda: pp.Box((1, 0), (0, 1)), "low < high"),
        (lambda: pp.Box((0, np.inf), (0, 1)), "finite"),
        (lambda: pp.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)]), "Self-intersection"),
        (lambda: pp.Polygon("LINESTRING (0 0, 1 1)"), "not a LineString"),
        (lambda: pp.Polygon("POLYGON ((0 0, 1"), "cannot make a polygon"),
        (lambda: pp.Polygon([(0, 0), (1, np.nan), (1, 0)]), "not valid"),
        (lambda: pp.Pattern([[1, 1], [np.nan, 2]], PLOT), "NaN.*row 1"),
        (lambda: pp.Pattern([[1, 1], [11, 2], [12, 2]], PLOT), "2 of the 3 points lie outside"),
        (lambda: pp.Pattern([[1, 1, 1]], PLOT), r"shape \(n, 2\)"),
        (lambda: pp.Pattern([[1, 1]], PLOT, ["a", "b"]), "one label for each"),
        (lambda: pp.Pattern([[1, 1]], PLOT, [None]), "missing"),
    ],
)
def test_bad_geometry(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_pattern_owns_its_points():
    points = np.ones((2, 2))
    pattern = pp.Pattern(points, PLOT)
    points[0] = np.nan
    assert np.isfinite(pattern.points).all()
    with pytest.raises(ValueError, match="read-only"):
        pickle.loads(pickle.dumps(pattern)).points[0] = 99
