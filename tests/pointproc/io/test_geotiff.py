"""GeoTIFF rasters."""

import gzip

import numpy as np
import pytest
import rasterio
from rasterio.transform import Affine

import pointproc as pp
from pointproc.models.compiled import covariates
from pointproc.tables import crs

NORTH_UP = Affine(10, 0, 500_000, 0, -10, 6_000_020)
VALUES = np.array([[1, 2, 3], [4, 5, -1]])


def written(path, values=VALUES, transform=NORTH_UP, crs="EPSG:32633", scale=1.0, **more):
    bands = np.asarray(values).reshape(-1, *np.shape(values)[-2:])
    count, height, width = bands.shape
    how = {"dtype": "int16", "nodata": -1, **more}
    with rasterio.open(path, "w", "GTiff", width, height, count, crs, transform, **how) as file:
        file.write(bands.astype(how["dtype"]))
        file.scales = [scale] * count
    return path


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"dtype": "float32", "compress": "deflate", "tiled": True},
        {"BIGTIFF": "YES", "crs": None},
        {"values": VALUES[::-1], "transform": Affine(10, 0, 500_000, 0, 10, 6_000_000)},
        {"values": np.where(VALUES > 0, 4 * VALUES, -1), "scale": 0.25},
    ],
)
def test_values_land_where_they_belong(tmp_path, how):
    path = written(tmp_path / "z.tif", **how)
    (tmp_path / "z.gz").write_bytes(gzip.compress(path.read_bytes()))
    for raster in (pp.read_raster(path), pp.read_raster(tmp_path / "z.gz")):
        assert raster.extent == pp.Box((500_000, 500_030), (6_000_000, 6_000_020))
        np.testing.assert_array_equal(raster.values, [[4, 5, np.nan], [1, 2, 3]])


def test_only_the_part_around_a_window_is_read(tmp_path):
    path = written(tmp_path / "z.tif", np.arange(10_000).reshape(100, 100))
    part = pp.read_raster(path, pp.Box((500_400, 500_480), (5_999_500, 5_999_580)))
    assert part.values.shape == (12, 12)
    assert (
        part.at([[500_405, 5_999_575]]) == pp.read_raster(path).at([[500_405, 5_999_575]]) == 4440
    )
    with pytest.raises(ValueError, match="coordinate system of the points"):
        pp.read_raster(path, pp.Box((0, 1), (0, 1)))


def test_bands_and_levels(tmp_path):
    path = written(tmp_path / "z.tif", [VALUES, VALUES % 2])
    assert pp.read_raster(path, band=2, levels={0: "dry", 1: "wet"}).levels == ("dry", "wet")
    for band, message in ((None, "2 bands"), (3, "no band 3")):
        with pytest.raises(ValueError, match=message):
            pp.read_raster(path, band=band)


def test_degrees_follow_points_that_were_projected(tmp_path):
    values = np.arange(400).reshape(20, 20)
    path = written(tmp_path / "z.tif", values, Affine(0.001, 0, 15, 0, -0.001, 60.02), "EPSG:4326")
    (tmp_path / "x.csv").write_text("lon,lat\n15.0055,60.0145\n15.0125,60.0055\n")
    points = pp.read(tmp_path / "x.csv", pp.Box((15.004, 15.016), (60.004, 60.016)), project=True)
    found = pp.read_raster(path, points).at(points.points).astype(int)
    assert found.tolist() == [105, 292]
    with pytest.raises(ValueError, match="not distances"):
        pp.read_raster(path)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_bad_files_are_named(tmp_path):
    whole = written(tmp_path / "z.tif", np.arange(10_000).reshape(100, 100)).read_bytes()
    for size in (20, 5000):
        (tmp_path / "cut.tif").write_bytes(whole[:size])
        with pytest.raises(ValueError, match=r"cut\.tif: it is not a whole GeoTIFF"):
            pp.read_raster(tmp_path / "cut.tif")
    with pytest.raises(ValueError, match="where it lies"):
        pp.read_raster(written(tmp_path / "plain.tif", transform=None, crs=None))


@pytest.mark.parametrize(
    ("system", "transform"),
    [
        ("EPSG:4326", Affine(0.0003, 0, -3.72, 0, -0.0003, 40.4)),
        ("EPSG:23030", Affine(20, 0, 439_000, 0, -20, 4_472_000)),
        ("EPSG:25830", Affine(20, 5, 438_500, 5, -20, 4_471_500)),
    ],
)
@pytest.mark.parametrize("given", ["pattern", "window", "nothing"])
def test_a_transformed_raster_gives_points_their_own_pixel(tmp_path, system, transform, given):
    path = written(tmp_path / "z.tif", np.arange(150**2).reshape(150, 150), transform, system)
    points = np.random.default_rng(1).uniform((440_000, 4_470_500), (440_500, 4_471_000), (500, 2))
    np.savetxt(tmp_path / "x.csv", points)
    pattern = pp.read(tmp_path / "x.csv", crs=25830)
    if (given, system) == ("nothing", "EPSG:4326"):
        with pytest.raises(ValueError, match="pass their pattern"):
            pp.read_raster(path)
        return
    raster = pp.read_raster(path, {"pattern": pattern, "window": pattern.window}.get(given))
    with rasterio.open(path) as file:
        true = np.ravel(list(file.sample(crs.transformed(points, 25830, system)))).astype(float)
    window = pattern.window
    assert np.array_equal(covariates.exactly_at("z", raster, points, window), true)
    if given != "nothing" or system != "EPSG:25830":
        laid = covariates.lattices({"z": raster.log()}, window, window)
        in_a_fit = covariates.values_at(laid, points - window.low)[:, 0]
        assert np.mean(in_a_fit != np.log(true)) <= (0.03 if given != "pattern" else 0.004)


@pytest.mark.parametrize("how", [{}, {"scale": 0.1}, {"dtype": "float32"}])
def test_a_placeholder_with_no_tag_is_no_data(tmp_path, how):
    path = written(tmp_path / "z.tif", np.where(VALUES > 0, VALUES, -9999), nodata=None, **how)
    raster = pp.read_raster(path)
    assert np.isnan(raster.values).tolist() == [[False, False, True], [False] * 3]
    with pytest.raises(ValueError, match=r"inside the window.*-9999.*1 pixel"):
        pp.simulate(pp.Poisson(beta=1, trend=pp.Trend({"z": raster}, [0.1])), raster.extent)


def test_real_depths_and_categories_are_no_placeholders():
    assert np.isfinite(pp.Raster([[-9999, -9800, -2000]]).values).all()
    assert pp.Raster([[1, 2, 99, -9999]], levels=True).levels == ("1", "2", "99")


@pytest.mark.parametrize("name", ["map.tif", "map.TIFF", "map.asc"])
@pytest.mark.parametrize("system", [None, "EPSG:32633"])
def test_a_written_raster_is_read_back(name, system, tmp_path):
    values = np.random.default_rng(1).normal(size=(3, 4)) * 1e-5
    values[0, 1] = np.nan
    raster = pp.Raster(values, pp.Box((500_000.5, 500_020.5), (4e6, 4e6 + 15)))
    raster.crs = system
    pp.write(raster, tmp_path / name)
    again = pp.read_raster(tmp_path / name)
    np.testing.assert_array_equal(again.values, values)
    assert again.extent.bounds == raster.extent.bounds
    assert (again.crs is None) == (system is None)


def test_a_raster_that_a_file_cannot_hold(tmp_path):
    box = pp.Box((0, 2), (0, 1))
    for raster, name, message in [
        (pp.Raster([[1.0, 2.0]], box), "map.csv", r"\.tif or \.asc"),
        (pp.Raster([["clay", "sand"]], box), "map.asc", "levels"),
    ]:
        with pytest.raises(ValueError, match=message):
            pp.write(raster, tmp_path / name)
    assert not list(tmp_path.iterdir())
