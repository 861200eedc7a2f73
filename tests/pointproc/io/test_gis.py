"""Coordinate systems, shapefiles and GeoPackages."""

import io
import json
import shutil
import sys

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from notes import noted
from scipy.spatial.distance import pdist

import pointproc as pp
from pointproc.tables import crs

pytestmark = pytest.mark.filterwarnings("error")

PLOT = shapely.box(500_000, 6_650_000, 500_100, 6_650_100)  # in zone 33, at 60 degrees north
POINTS = np.array([[10, 20], [70, 30], [40, 90], [0, 0]]) + PLOT.bounds[:2]
SPECIES = ["épicéa", "oak", "oak", "ash"]


def moved(points, system):
    transformer = pyproj.Transformer.from_crs(32633, system, always_xy=True)
    return np.transpose(transformer.transform(*np.transpose(points)))


def text(header, points):
    return io.StringIO("\n".join([header, *(f"{x!r},{y!r}" for x, y in points.tolist())]))


def test_every_geographic_system_is_refused():
    for code in sorted(pyproj.get_codes("EPSG", "GEOGRAPHIC_2D_CRS"))[::10]:
        with pytest.raises(ValueError, match="geographic"):
            crs.check_lengths(crs.parsed(code), POINTS)


@pytest.mark.parametrize("system", [4647, "EPSG:4026", "urn:ogc:def:crs:EPSG::32633", "local"])
def test_projected_systems_are_read(system):
    assert len(pp.read(text("x,y", POINTS), PLOT, crs=system)) == 4


def test_unknown_system():
    with pytest.raises(ValueError, match=r"'plot grid' is not known.*local"):
        pp.read(text("x,y", POINTS), PLOT, crs="plot grid")


def test_web_mercator_doubles_lengths_at_sixty_degrees():
    with pytest.raises(ValueError, match=r"they are (1\.99 to )?2 times.*project=True"):
        pp.read(text("x,y", moved(POINTS, 3857)), pp.Box((0, 1e7), (0, 1e7)), crs=3857)


@pytest.mark.parametrize(
    ("header", "system", "named"),
    [("lon,lat", 4326, None), ("x,y", 4326, None), ("x,y", 4258, 4258), ("x,y", 3857, 3857)],
)
@pytest.mark.parametrize("window_too", [False, True])
def test_projecting(header, system, named, window_too):
    outline = shapely.transform(PLOT, lambda points: moved(points, system))
    window = outline if window_too else PLOT.buffer(1e-3, join_style="mitre")
    pattern = pp.read(text(header, moved(POINTS, system)), window, crs=named, project=True)
    noted(pattern, "projected from .* to WGS 84 / UTM zone 33N")
    np.testing.assert_allclose(pattern.points, POINTS, atol=1e-4, rtol=0)
    assert pattern.window.area == pytest.approx(10_000, rel=1e-4)
    assert (pattern.info["crs"], pattern.window.unit) == ("EPSG:32633", "m")


@pytest.mark.parametrize(("lon", "lat"), [(179.9999, -17), (-70, -33), (20, 88)])
def test_projected_distances_are_those_on_the_ground(lon, lat):
    points = np.array([[lon, lat], [(lon + 180.001) % 360 - 180, lat + 0.001]])
    pattern = pp.read(text("lon,lat", points), project=True)
    true = pyproj.Geod(ellps="WGS84").inv(*points.flat)[2]
    assert pdist(pattern.points)[0] == pytest.approx(true, rel=0.007)


def uniform_degrees(west, east, south, north):
    return np.random.default_rng(1).uniform((west, south), (east, north), (60, 2))


def worst_error(pattern, degrees):
    first, second = np.triu_indices(len(degrees), 1)
    true = pyproj.Geod(ellps="WGS84").inv(*degrees[first].T, *degrees[second].T)[2]
    return np.abs(pdist(pattern.points) / true - 1).max()


@pytest.mark.parametrize(
    "region", [(-120, -75, 30, 46), (122, 146, 26, 44), (-76, -66, -55, -18), (95, 141, -10, 6)]
)
def test_a_wide_region_gets_a_projection_that_fits(region, tmp_path):
    degrees = uniform_degrees(*region)
    pattern = pp.read(text("lon,lat", degrees), project=True)
    assert worst_error(pattern, degrees) < 0.01
    pp.write(pattern, tmp_path / "a.csv")
    assert pp.read(tmp_path / "a.csv").window.crs == pattern.window.crs


def test_no_projection_fits_a_hemisphere():
    with pytest.raises(ValueError, match="too widely"):
        pp.read(text("lon,lat", uniform_degrees(-20, 140, -30, 70)), project=True)


@pytest.mark.parametrize(
    ("system", "region", "unit"),
    [(3035, (-16.6, -16.5, 28.2, 28.3), None), (2263, (-74, -73.9, 40.7, 40.8), "ft")],
)
def test_shear_and_feet(system, region, unit):
    degrees = uniform_degrees(*region)
    points = crs.transformed(degrees, crs.LONGITUDE_LATITUDE, system)
    if unit:
        assert pp.read(text("x,y", points), crs=system).window.unit == unit
    else:
        with pytest.raises(ValueError, match=r"0\.96\d to 1\.04 times.*project=True"):
            pp.read(text("x,y", points), crs=system)
    pattern = pp.read(text("x,y", points), crs=system, project=True)
    assert (pattern.window.unit, worst_error(pattern, degrees) < 0.001) == ("m", True)


def test_projecting_what_needs_none():
    assert np.array_equal(
        pp.read(text("x,y", POINTS), PLOT, crs=32633, project=True).points, POINTS
    )
    with pytest.raises(ValueError, match=r"cannot be projected.*crs="):
        pp.read(text("x,y", POINTS), PLOT, project=True)
    with pytest.raises(ValueError, match="Longitude must be x"):
        pp.read(text("x,y", np.array([[40, 120], [41, 121]])), project=True)


def test_window_in_degrees_beside_points_in_metres(tmp_path):
    outline = shapely.transform(PLOT, lambda points: moved(points, 4326))
    (tmp_path / "plot.json").write_text(json.dumps(outline.__geo_interface__))
    pattern = pp.read(text("x,y", POINTS), tmp_path / "plot.json", crs=32633, project=True)
    assert pattern.window.area == pytest.approx(10_000, rel=1e-4)
    window = pp.read_window(tmp_path / "plot.json", project=True)
    assert window.area == pytest.approx(10_000, rel=1e-4)


@pytest.fixture
def layers():
    geopandas = pytest.importorskip("geopandas")
    trees = geopandas.GeoDataFrame({"species": SPECIES}, geometry=shapely.points(POINTS), crs=32633)
    return trees, geopandas.GeoDataFrame(geometry=[PLOT], crs=32633)


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "zip", "parquet"])
def test_points_and_windows(tmp_path, layers, suffix):
    for name, layer in zip(("trees", "plot"), layers, strict=True):
        (folder := tmp_path / name).mkdir()
        if suffix == "parquet":
            layer.to_crs(4326).to_parquet(folder / f"a.{suffix}")
        else:
            layer.to_crs(4326).to_file(folder / f"a.{suffix.replace('zip', 'shp')}")
        if suffix == "zip":
            shutil.move(shutil.make_archive(tmp_path / "a", "zip", tmp_path, name), folder)
    files = tmp_path / f"trees/a.{suffix}", tmp_path / f"plot/a.{suffix}"
    with pytest.raises(ValueError, match=r"geographic.*project=True"):
        pp.read(*files)
    pattern = noted(pp.read(*files, project=True), "zone 33N")
    np.testing.assert_allclose(pattern.points, POINTS, atol=1e-4, rtol=0)
    assert pattern.types.tolist() == SPECIES
    assert pattern.window.area == pytest.approx(10_000, rel=1e-4)


def test_layers(tmp_path, layers):
    file = tmp_path / "survey.gpkg"
    layers[0].to_file(file, layer="trees")
    layers[1].to_file(file, layer="plot")
    assert pp.read(file, file).window.area == 10_000
    layers[0][:2].to_file(file, layer="saplings")
    with pytest.raises(ValueError, match=r"'trees', 'saplings'.*layer="):
        pp.read(file, PLOT)
    assert len(pp.read(io.BytesIO(file.read_bytes()), PLOT, layer="saplings")) == 2


def test_window_in_another_projection(tmp_path, layers):
    layers[0].to_file(tmp_path / "trees.shp")
    layers[1].to_crs(32632).to_file(tmp_path / "plot.shp")
    files = tmp_path / "trees.shp", tmp_path / "plot.shp"
    window, frame = pp.read_window(files[1]), layers[1].to_crs(32632)
    assert window.crs == "EPSG:32632"
    for pattern in (
        noted(pp.read(*files), "window is transformed from .* zone 32N"),
        pp.read(*files, project=True),
        pp.read(files[0], window),
        pp.read(files[0], frame),
        pp.Pattern(layers[0], frame),
        pp.read(files[0], PLOT.buffer(50)).subset(window=window),
    ):
        assert shapely.hausdorff_distance(pattern.window.geometry, PLOT) < 1e-3
        assert pattern.info["crs"] == pattern.window.crs == "EPSG:32633"


def test_points_take_the_system_of_their_window(tmp_path, layers):
    layers[1].to_crs(3857).to_file(file := tmp_path / "plot.gpkg")
    with pytest.raises(ValueError, match="does not keep lengths"):
        pp.read(text("x,y", moved(POINTS, 3857)), file)
    pattern = pp.read(text("x,y", moved(POINTS, 3857)), file, project=True)
    np.testing.assert_allclose(pattern.points, POINTS, atol=1e-4, rtol=0)


def test_layer_of_mixed_points_and_a_boolean_with_a_null(tmp_path, layers):
    trees, file = layers[0][:3].copy(), tmp_path / "survey.gpkg"
    trees.geometry = [shapely.multipoints(POINTS[:2]), *shapely.points(POINTS[2:])]
    trees["sampled"] = pd.array([True, None, False], "boolean")
    trees.to_file(file, layer="trees", promote_to_multi=False)
    layers[1].to_file(file, layer="plot")
    assert np.array_equal(pp.read(file, file).points, POINTS)
    for value, rows in [(True, [0, 1]), ("true", [0, 1]), (False, [3])]:
        assert np.array_equal(pp.read(file, file, where={"sampled": value}).points, POINTS[rows])


def test_refusals(tmp_path, layers, monkeypatch):
    layers[0].to_file(tmp_path / "a.shp")
    (tmp_path / "a.shx").unlink()
    with pytest.raises(ValueError, match=r"\.shx"):
        pp.read(tmp_path / "a.shp")
    with pytest.raises(ValueError, match="damaged"):
        pp.read(io.BytesIO(b"SQLite format 3\0 cut short"))
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(ValueError, match="pip install pyogrio"):
        pp.read(tmp_path / "a.shp")


def test_shapely_geometry_is_a_window():
    square, model = shapely.box(0, 0, 2, 2), pp.Poisson(beta=5)
    assert pp.simulate(model, square, rng=1).window == pp.Polygon(square)
    assert pp.sample(model, square, rng=1).mean("n") == pytest.approx(20, abs=0.5)
    with pytest.warns(pp.DataWarning, match="1 of the points is a duplicate.*row 2"):
        assert pp.Pattern([[1, 1], [1, 2], [1, 1]], square).window.area == 4
