"""Discs, windows that are estimated from the points, and gaps in them."""

import io
import json
import math
import pickle

import numpy as np
import pytest
import shapely
from shapely import affinity

import pointproc as pp
from pointproc.cli import main

DISC = pp.Disc((3, 4), 10, "m")
SQUARE = shapely.box(0, 0, 1, 1)
CONVEX = [
    DISC,
    affinity.rotate(shapely.box(0, 0, 2, 1), 30),
    shapely.Polygon([(0, 0), (3, 0), (3, 1)]),
]
ELL = SQUARE - shapely.box(0.5, 0.5, 1, 1)
GAPPED = [
    ELL,
    DISC.geometry - pp.Disc((3, 4), 4).geometry,
    SQUARE | shapely.box(1.5, 0, 2.5, 1),
    SQUARE | shapely.box(1.2, 0, 2, 1),
]


def uniform(window, n=250, size=None):
    return pp.simulate(pp.Poisson(), window, n, size=size, rng=1, workers=1)


def test_disc():
    turn = np.linspace(0, 2 * math.pi, 721)
    rim = np.column_stack([np.cos(turn), np.sin(turn)])
    assert (DISC.area, DISC.bounds) == (math.pi * 100, ((-7, 13), (-6, 14)))
    assert DISC.contains((3, 4) + 10 * rim).all()
    assert not DISC.contains((3, 4) + 10.001 * rim).any()
    assert DISC.boundary_distance([[3, 10]]) == pytest.approx([4])
    assert repr(pickle.loads(pickle.dumps(DISC))) == "Disc((3, 4), 10)"
    for centre, radius in [((0, 0), 0), (0, 1), ((0, math.nan), 1)]:
        with pytest.raises((TypeError, ValueError), match=r"radius|centre"):
            pp.Disc(centre, radius)


def test_edge_weights_on_the_rim_of_a_disc():
    pattern = pp.Pattern([[3, 4], [9, 12]], DISC)  # a third of a circle of radius 10 is inside
    inner = pp.Pattern([[9, 12], [6, 8]], DISC)  # and acos(1 / 4) / pi of one of radius 5
    assert pp.k_function(inner, [5.1]).values[0] == pytest.approx(
        DISC.area / 2 * (1 + math.pi / math.acos(0.25)), rel=1e-3
    )
    assert pp.k_function(pattern, [10.1]).values[0] == pytest.approx(DISC.area * 2, rel=0.01)


@pytest.mark.parametrize(
    ("plot", "shape"), [*((plot, None) for plot in CONVEX), (DISC, "disc"), (SQUARE, "hull")]
)
def test_estimated_areas_are_unbiased(plot, shape):
    areas = [pp.Pattern(one.points, shape).window.area for one in uniform(plot, 100, 100)]
    assert np.mean(areas) == pytest.approx(plot.area, abs=4 * np.std(areas) / 10)


@pytest.mark.slow
@pytest.mark.parametrize("plot", CONVEX)
def test_uniform_points_in_a_convex_plot_are_seldom_rejected(plot):
    def rejections(shape, size):
        patterns = [pp.Pattern(one.points, shape) for one in uniform(plot, size=size)]
        tests = (
            pp.envelope(one, simulations=19, rng=k, workers=1)
            for k, one in enumerate(patterns)
            if not one._has_gap
        )
        return sum(test.rejected for test in tests)

    assert rejections(None, 60) <= 10
    assert rejections("box", 10) >= 8


def test_a_rectangle_stays_a_box_and_a_large_hull_holds_every_point():
    assert isinstance(pp.Pattern(pp.datasets.swedish_pines().points).window, pp.Box)
    assert pp.Pattern(uniform(DISC, 50_000).points).window.area == pytest.approx(
        DISC.area, rel=0.002
    )


def test_azimuth_and_distance_get_a_disc_if_they_fill_one():
    def read(plot):
        x, y = uniform(plot, 80).points.T
        rows = (
            f"{a},{d}"
            for a, d in zip(np.degrees(np.arctan2(x, y)) % 360, np.hypot(x, y), strict=True)
        )
        return pp.read(io.StringIO("\n".join(["Azimuth,Distance", *rows]))).window

    disc = read(pp.Disc((0, 0), 12))
    assert (disc.centre, disc.radius) == ((0, 0), pytest.approx(12, rel=0.03))
    assert read(SQUARE).area == pytest.approx(1, rel=0.15)


@pytest.mark.parametrize("plot", GAPPED)
def test_a_gap_stops_a_test_until_a_shape_is_chosen(plot):
    points = uniform(plot).points
    with pytest.raises(ValueError, match=r'gap.*"box".*"hull".*"outline"'):
        pp.envelope(pp.Pattern(points))
    for shape in ("box", "hull", "outline"):
        assert np.isfinite(pp.l_function(pp.Pattern(points, shape)).values).all()


def test_rows_of_a_plantation_and_filled_plots_leave_no_gap():
    rows = np.stack(np.meshgrid(4.0 * np.arange(12), np.arange(40.0)), axis=-1).reshape(-1, 2)
    solid = np.random.default_rng(1).random((500, 3))
    for points in (rows, solid, *(uniform(plot).points for plot in CONVEX)):
        assert not pp.Pattern(points)._has_gap
    assert pp.Pattern(solid[np.linalg.norm(solid - 0.5, axis=1) < 0.5])._has_gap


@pytest.fixture(scope="module")
def gapped():
    return pp.Pattern(uniform(ELL).points, types=np.random.default_rng(1).choice(["a", "b"], 250))


@pytest.mark.parametrize(
    "analysis",
    [
        *(pp.k_function, pp.pair_correlation, pp.g_function, pp.f_function, pp.j_function),
        pp.intensity,
        lambda one: pp.l_function(one.subset("a"), [0.1]),
        lambda one: pp.fit.mle(one, pp.Strauss(R=0.03)),
        lambda one: pp.fit.mle([one, one], pp.Strauss(R=0.03)),
        lambda one: pp.fit.pseudolikelihood(one, pp.Poisson()),
        lambda one: pp.fit.pseudolikelihood([one, one], pp.MultiStrauss(R=0.03)),
        lambda one: pp.fit.posterior(one, pp.Strauss(R=0.03)),
        lambda one: pp.fit.profile(one, pp.Strauss),
        lambda one: pp.fit.minimum_contrast(one, pp.Thomas()),
    ],
)
def test_whatever_depends_on_the_window_stops(gapped, analysis):
    with pytest.raises(ValueError, match="leave a gap"):
        analysis(gapped)


@pytest.mark.filterwarnings("error::pointproc.DataWarning")
def test_whatever_ignores_the_window_goes_on(gapped):
    known, model = pp.Pattern(gapped.points, ELL, gapped.types), pp.MultiStrauss(R=0.06)
    fits = [pp.fit.pseudolikelihood(one, model, fixed_locations=True) for one in (gapped, known)]
    assert fits[0].estimate == pytest.approx(fits[1].estimate)
    assert "window" not in str(fits[0])
    assert pp.close_pairs(gapped, 0.05) == pp.close_pairs(known, 0.05)
    assert 0 < pp.envelope(gapped, "random-labelling", simulations=19, rng=1).p_value <= 1
    images = pp.Patterns([gapped] * 4, {"arm": list("aabb")})
    assert pp.fit.compare_groups(images, model, "arm", workers=1).table.difference[0] == 0


def test_a_saved_pattern_keeps_its_doubt_and_a_choice(gapped, tmp_path):
    pp.write(gapped, tmp_path / "a.csv")
    assert pp.read(tmp_path / "a.csv")._has_gap
    pp.write({"a": gapped, "b": pp.read(tmp_path / "a.csv", "hull")}, tmp_path / "b.csv")
    assert [one._has_gap for one in pp.read_all(tmp_path / "b.csv").values()] == [True, False]
    assert not pp.read_all(tmp_path / "b.csv", window=SQUARE)["a"].info["window_estimated"]


def test_the_report_says_what_holds_either_way(gapped):
    found = pp.report(gapped, rng=1, workers=1)
    assert found.verdict in ("random", "undecided")
    assert (bool(found.uneven), found.best_model, found.converged) == (False, None, True)
    assert (found.to_dict()["needs_window"], found.to_dict()["spacing"]) == (True, None)
    assert "--window outline" in found.html
    assert "Which types gather" in found.html
    regular = pp.Pattern(pp.simulate(pp.HardCore(R=0.03), ELL, 200, rng=1).points)
    found = pp.report(regular, rng=1, workers=1)
    assert (found.verdict, found.to_dict()["needs_window"]) == ("regular", True)


@pytest.mark.parametrize("window", [[], ["--window", "disc"], ["--window", "disc", "3", "4", "10"]])
def test_a_circular_stem_map_is_random(tmp_path, capsys, window):
    np.savetxt(tmp_path / "a.csv", uniform(DISC).points, "%.2f", ",", header="x,y", comments="")
    main(["report", *window, str(tmp_path / "a.csv"), "--seed", "1", "--json", "--workers", "1"])
    found = json.loads(capsys.readouterr().out)
    assert (found["verdict"], found["uneven"], found["best_model"]) == ("random", False, "Poisson")
    assert found["window"].startswith("Disc" if window else "Polygon")
