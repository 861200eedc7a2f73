"""Masks, outlines, subsets and collections."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import tifffile
from PIL import Image
from reference import CLEARING, PLOT, clearing

import pointproc as pp
from pointproc.geometry import mask as masks

PIXELS = np.random.default_rng(1).random((12, 17)) < 0.6


@pytest.mark.parametrize("origin", ["lower", "upper"])
@pytest.mark.parametrize("extent", [pp.Box((5, 39), (1, 7)), [(5, 39), (1, 7)], (5, 39, 1, 7)])
def test_a_mask_holds_exactly_its_pixels(origin, extent):
    mask, (row, column) = pp.Mask(PIXELS, extent, origin), np.indices(PIXELS.shape)
    y = 1.25 + row / 2 if origin == "lower" else 6.75 - row / 2
    assert np.array_equal(
        mask.contains(np.column_stack([6 + 2 * column.ravel(), y.ravel()])), PIXELS.ravel()
    )
    assert mask.area == pytest.approx(PIXELS.sum())
    assert mask.contains(pp.simulate(pp.Poisson(), mask, 300, rng=1).points).all()


@pytest.mark.parametrize(
    ("name", "mode"),
    [
        *(("a.png", mode) for mode in ("1", "L", "P", "RGB", "RGBA", "I;16")),
        ("a.tif", "L"),
        ("a.tif", "F"),
    ],
)
def test_a_mask_from_an_image(tmp_path, name, mode):
    Image.fromarray(PIXELS.astype(np.uint8) * 255).convert(mode).save(tmp_path / name)
    assert pp.read_window(tmp_path / name) == pp.Mask(PIXELS)
    assert pp.Mask(tmp_path / name, 0.5).area == PIXELS.sum() / 4


INVERTING = np.tile(np.arange(255, -1, -1, dtype="u2") * 257, (3, 1))


@pytest.mark.parametrize(
    ("dtype", "how"),
    [
        (bool, {}),
        ("u1", {"photometric": "miniswhite"}),
        ("u1", {"colormap": INVERTING}),
        *((dtype, {}) for dtype in ("i8", "u8", "f8")),
    ],
)
def test_a_mask_is_read_by_its_stored_values(tmp_path, monkeypatch, dtype, how):
    monkeypatch.setattr(masks, "_BLOCK", 50)
    tifffile.imwrite(tmp_path / "a.tif", PIXELS.astype(dtype), rowsperstrip=2, **how)
    assert pp.read_window(tmp_path / "a.tif") == pp.Mask(PIXELS)


def test_pixels_are_not_taken_for_microns(tmp_path):
    Image.fromarray(PIXELS).save(tmp_path / "a.png")
    (tmp_path / "a.csv").write_text("x (µm),y (µm)\n1,2\n", encoding="utf-8")
    with pytest.raises(ValueError, match="--pixel-size"):
        pp.read(tmp_path / "a.csv", tmp_path / "a.png")


def test_a_palette_whose_0_is_white_and_black_on_a_clear_ground(tmp_path):
    image = Image.fromarray(PIXELS.astype(np.uint8))
    image.putpalette([255, 255, 255, 255, 0, 0])
    image.save(tmp_path / "a.png")
    Image.fromarray((PIXELS[:, :, None] * [0, 0, 0, 255]).astype(np.uint8)).save(tmp_path / "b.png")
    assert pp.Mask(tmp_path / "a.png") == pp.Mask(tmp_path / "b.png") == pp.Mask(PIXELS)


@pytest.mark.parametrize(("dtype", "outside"), [("uint8", 255), ("float32", np.nan)])
def test_a_geotiff_mask_keeps_its_place(tmp_path, dtype, outside):
    placing, file = rasterio.Affine(2, 0, 500_000, 0, -2, 6_000_024), tmp_path / "a.tif"
    with rasterio.open(file, "w", "GTiff", 17, 12, 1, "EPSG:32633", placing, dtype, outside) as out:
        out.write(np.where(PIXELS, 1, outside).astype(dtype), 1)
    true = pp.Mask(PIXELS, [(500_000, 500_034), (6_000_000, 6_000_024)], "upper")
    for found in (pp.Mask(file), pp.read_window(file)):
        assert found.geometry.equals(true.geometry)
        assert (found.crs, found.unit) == ("EPSG:32633", "m")


def test_a_mask_of_a_whole_slide(tmp_path, monkeypatch):
    tiles = (np.full((2048, 2048), k == 8, np.uint8) for k in range(49))
    how = {"shape": (14_336, 14_336), "dtype": "u1", "tile": (2048, 2048), "compression": "zlib"}
    tifffile.imwrite(tmp_path / "a.tif", tiles, **how)
    assert pp.Mask(tmp_path / "a.tif").geometry.equals(shapely.box(2048, 2048, 4096, 4096))
    monkeypatch.setattr(masks, "MOST_PIXELS", 10**8)
    with pytest.raises(ValueError, match="above the limit"):
        pp.Mask(tmp_path / "a.tif")


def test_bad_masks_are_refused(tmp_path):
    Image.fromarray(PIXELS.astype(np.uint8) + 1).save(tmp_path / "full.png")
    page = Image.fromarray(PIXELS)
    page.save(tmp_path / "stack.tif", save_all=True, append_images=[page])
    (tmp_path / "cut.png").write_bytes(b"\x89PNG\r\n")
    for array, message in [
        (PIXELS * 0, "empty"),
        (PIXELS * 0.5, "threshold"),
        (PIXELS[0], "2-D"),
        (tmp_path / "full.png", "every pixel"),
        (tmp_path / "stack.tif", "stack"),
        (tmp_path / "cut.png", "cannot be read"),
    ]:
        with pytest.raises(ValueError, match=message):
            pp.Mask(array)


@pytest.mark.parametrize(("n", "error"), [(3000, 0.06), (100_000, 0.01)])
def test_an_outline_finds_holes_and_pieces(n, error):
    disc = shapely.Point(1e7, 0).buffer(100).difference(shapely.Point(1e7 + 20, 0).buffer(30))
    truth = pp.Polygon(disc.union(shapely.Point(1e7 + 190, 0).buffer(40)))
    points = pp.simulate(pp.Poisson(), truth, n, rng=1).points
    found = pp.Pattern(points, "outline").window
    assert found.area == pytest.approx(truth.area, rel=error)
    assert sorted(len(part.interiors) for part in found.geometry.geoms) == [0, 1]


def test_an_outline_keeps_stray_points():
    points = np.vstack([np.random.default_rng(1).random((500, 2)), [[5, 5], [9, 1], [9.01, 1]]])
    assert pp.Pattern(points, "outline").window.area == pytest.approx(1, abs=0.08)


def test_subsets():
    trees, half = clearing(), pp.Box((-50, 5), (-50, 50))
    assert np.array_equal(trees.subset("oak").points, trees.points[trees.types == "oak"])
    assert len(trees.subset(["oak", "birch"])) == len(trees)
    part = trees.subset("oak", half)
    assert len(part) == np.sum((trees.types == "oak") & (trees.points[:, 0] <= 5))
    assert part.window.area == pytest.approx(
        CLEARING.geometry.intersection(shapely.box(-50, -50, 5, 50)).area
    )
    with pytest.raises(ValueError, match="'elm'"):
        trees.subset("elm")
    with pytest.raises(ValueError, match="outside"):
        trees.subset(window=pp.Box((100, 101), (0, 1)))


@pytest.mark.parametrize(
    "design",
    [
        {"dose": [1, 2]},
        pd.DataFrame({"dose": [2, 1]}, index=["b", "a"]),
        pd.DataFrame({"image": ["b", "a"], "dose": [2, 1]}),
    ],
)
def test_a_design_is_matched_to_its_patterns(pines, design):
    found = pp.Patterns({"a": pines, "b": pines}, design)
    assert found.design.dose.to_dict() == {"a": 1, "b": 2}
    assert found.subset(where={"dose": 2}).names == ["b"]
    assert len(found.plot().axes) == 2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda p: pp.Patterns([]), "one or more"),
        (lambda p: pp.Patterns([p, pp.Pattern([[1, 1]], PLOT, ["a"])]), "without types"),
        (lambda p: pp.Patterns([p], {"dose": [1, 2]}), "2 rows"),
        (lambda p: pp.Patterns({"a": p}, pd.DataFrame({"dose": [1]}, index=["z"])), "index"),
    ],
)
def test_bad_collections_are_refused(pines, make, message):
    with pytest.raises(ValueError, match=message):
        make(pines)


def test_numbers_are_not_taken_for_names_in_silence(pines):
    shuffled = pd.DataFrame({"dose": [0.0, 0.5]}, index=[1, 0])
    assert pp.Patterns([pines] * 2, shuffled).subset(where={"dose": 0}).names == [0]
    assert pp.Patterns({1: pines, 0: pines}, {"dose": [5, 6]}).design.dose[1] == 5
    design = pd.DataFrame({"plot": [2, 1], "dose": [5, 6]})
    with pytest.raises(ValueError, match=r"set_index\('plot'\)"):
        pp.Patterns({1: pines, 2: pines}, design)
    assert pp.Patterns({1: pines, 2: pines}, design.set_index("plot")).design.dose[1] == 6
    assert pp.Patterns({1: pines, 2: pines}, design.set_axis([1, 2])).design.dose[1] == 5
    assert pp.Patterns({("a", 1): pines})["a", 1] is pines


@pytest.mark.parametrize("share", [0.1, 0.4, 0.5, 0.8])
def test_a_speckled_mask_is_measured_and_filled_evenly(share):
    pixels = np.random.default_rng(1).random((150, 150)) > share
    window = pp.Mask(pixels, 1)
    assert window.area == pixels.sum()
    points = pp.simulate(pp.Poisson(), window, 10 * int(pixels.sum()), rng=1).points
    counts = np.histogram2d(*points.T[::-1], [np.arange(151)] * 2)[0]
    assert not counts[~pixels].any()
    assert counts[pixels].var() == pytest.approx(10, rel=0.1)
    gaps = shapely.distance(shapely.points(points[:200]), window.geometry.boundary)
    assert window.boundary_distance(points[:200]) == pytest.approx(gaps)


def test_the_isotropic_weight_in_a_speckled_mask_is_that_of_the_circle():
    pixels = np.random.default_rng(1).random((40, 40)) > 0.3
    window, turn = pp.Mask(pixels, 1), np.exp(2j * np.pi * (np.arange(20_000) + 0.5) / 20_000)
    corners = np.argwhere(pixels)[:, ::-1].astype(float)
    for shift in (0, 0.5, 0.37):  # circles through vertices, along edges, and in general position
        for pair in np.random.default_rng(2).permutation(corners)[:20].reshape(-1, 2, 2) + shift:
            ends, r = pair @ [1, 1j], np.hypot(*(pair[0] - pair[1]))
            circles = [(end + r * turn).view(float).reshape(-1, 2) for end in ends]
            weights = [1 / max(window.contains(circle).mean(), 0.01) for circle in circles]
            k = pp.k_function(pp.Pattern(pair, window), [1.01 * r]).values[0]
            assert k / window.area == pytest.approx(np.mean(weights), rel=0.02)
