"""Several plots or images in one table: whether they overlap, and which polygon is whose."""

import io
import json

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from notes import noted

import pointproc as pp
from pointproc.cli import main

pytestmark = pytest.mark.filterwarnings("error::pointproc.DataWarning")

X, Y = np.random.default_rng(1).uniform(1, 99, (2, 1200))
HALF = np.arange(1200) % 2
SQUARES = [shapely.box(k, 0, k + 20, 20) for k in (0, 100, 200)]


def table(**columns):
    return io.StringIO(pd.DataFrame(columns).to_csv(index=False))


def mistyped(labels):
    return np.where(np.arange(len(labels)) % 100, labels, labels[::-1])


@pytest.mark.parametrize(
    "columns",
    [
        {"Image": HALF, "x": X + 45 * HALF, "y": Y},
        {"Image": HALF, "x": X * (1 + 9 * HALF), "y": Y * (1 + 9 * HALF)},
        {"Plot": np.arange(1200) % 6, "x": X + 200 * (np.arange(1200) % 6 % 5), "y": Y},
        {"fov": np.arange(1200) % 300, "x": X, "y": Y},
        {"Region": HALF, "x": X, "y": Y},
        {"Label": np.where(HALF, "a.tif", "b.tif"), "x": X, "y": Y},
        {"PLT_CN": HALF, "x": X, "y": Y},
    ],
)
def test_patterns_that_overlap(columns):
    with pytest.raises(ValueError, match=f"'{next(iter(columns))}' has .* overlap"):
        pp.read(table(**columns))


@pytest.mark.parametrize(
    "columns",
    [
        {"Plot": HALF, "x": X + 100 * HALF, "y": Y},
        {"Transect": HALF, "x": X / 20 + 5 * HALF, "y": Y},
        {"fov": HALF, "x": X + 85 * HALF, "y": Y},
        {"Quadrat": X // 5 * 20 + Y // 5, "x": X, "y": Y},
        {"Quadrat": mistyped(X // 25 * 4 + Y // 25), "x": X + Y, "y": X - Y},
        {"Region": np.hypot(X - 50, Y - 50) < 35, "x": X, "y": Y},
    ],
)
def test_parts_that_lie_side_by_side(columns):
    assert len(noted(pp.read(table(**columns)), "side by side")) == 1200


def test_fields_within_patients():
    columns = {"patient": HALF, "fov": np.arange(1200) // 2 % 2, "x": X, "y": Y}
    with pytest.raises(ValueError, match=r"'fov'.*read_all with by=\['patient', 'fov'\]"):
        pp.read_all(table(**columns), "patient")
    assert len(pp.read_all(table(**columns), "patient", all_rows=True)) == 2
    assert len(pp.read_all(table(**columns), ["patient", "fov"])) == 4


def test_commands_take_the_column_as_by(capsys, monkeypatch):
    columns = {"Image": HALF, "fov": np.arange(1200) // 2 % 2, "x": X, "y": Y}
    columns["type"] = np.random.default_rng(2).choice(["a", "b"], 1200)
    found = []
    for more in ([], ["--by", "Image", "--by", "fov"]):
        monkeypatch.setattr("sys.stdin", table(**columns))
        assert main(["fit", "-", "-R", "8", "--json", "--no-subject", *more]) == 0
        found.append(json.loads(capsys.readouterr().out))
    assert found[0]["pairs"] == found[1]["pairs"]
    assert [note.split()[-1] for note in found[0]["reading_notes"]] == ["Image", "fov"]
    assert not found[0]["window_estimated"]
    monkeypatch.setattr("sys.stdin", table(**columns))
    assert main(["check", "-"]) == 2
    assert "(--where Image=0); or pool" in capsys.readouterr().err


def test_two_censuses_are_not_taken_for_independent_plots(capsys, monkeypatch):
    again = np.arange(1200) // 2
    monkeypatch.setattr("sys.stdin", table(Census=HALF, x=X[again] + HALF / 20, y=Y[again]))
    assert main(["fit", "-", "-R", "2"]) == 2
    assert "the same objects in each" in capsys.readouterr().err


def trees(name="plot", spread=100):
    plot = np.arange(1200) % 3
    return {name: np.array(list("ABC"))[plot], "x": X / 5 + spread * plot, "y": Y / 5}


def saved(folder, kind, shapes=SQUARES, **columns):
    frame = geopandas.GeoDataFrame(columns, geometry=shapes, crs=32633)
    if kind == "corners":
        frame.set_index("plot").get_coordinates().to_csv(folder / "plots.csv")
    elif kind == "csv":
        frame.to_csv(folder / "plots.csv", index=False)
    elif kind == "parquet":
        frame.to_parquet(folder / "plots.parquet")
    elif kind in ("frame", "union"):
        return frame if kind == "frame" else pp.Polygon(frame)
    else:
        frame.to_file(folder / f"plots.{kind}")
    return next(folder.glob("plots.*"))


@pytest.mark.parametrize("kind", ["csv", "corners", "gpkg", "geojson", "parquet", "frame", "union"])
@pytest.mark.parametrize("names", [["a", "b", "c"], [7, 8, 9]], ids=["by name", "by containment"])
def test_each_plot_gets_its_own_polygon(tmp_path, kind, names):
    window = saved(tmp_path, kind, plot=names)
    found = pp.read_all(table(**trees()), "plot", window)
    assert [one.window.geometry.bounds for one in found.values()] == [s.bounds for s in SQUARES]
    assert pp.read(table(**trees()), window, where={"plot": "B"}).window.area == 400
    assert pp.read(table(**trees()), window).window.area == 1200


def test_plots_with_origins_of_their_own_need_their_names(tmp_path):
    shapes = [shapely.box(0, 0, side, side) for side in (40, 30, 20)]
    for name in ("plot", "Name"):
        window = saved(tmp_path, "csv", shapes, **{name: list("CBA")})
        found = pp.read_all(table(**trees(spread=0)), "plot", window)
        assert [one.window.area for one in found.values()] == [400, 900, 1600]
    with pytest.raises(ValueError, match=r"more than one.*dict"):
        pp.read_all(table(**trees(spread=0)), "plot", saved(tmp_path, "csv", shapes))


def test_a_tree_in_the_wrong_plot_is_outside(tmp_path):
    columns = trees()
    columns["plot"][0] = "B"
    with pytest.raises(ValueError, match=r"outside the window.*line 2"):
        pp.read_all(table(**columns), "plot", saved(tmp_path, "csv"))


def test_species_and_years_share_all_the_polygons(tmp_path):
    window, years = saved(tmp_path, "csv"), {**trees("note"), "year": HALF}
    for columns, by in [(trees("species"), "species"), (years, "year")]:
        found = pp.read_all(table(**columns), by, window)
        assert {one.window.area for one in found.values()} == {1200}
    union = dict.fromkeys("ABC", pp.read_window(window))
    assert pp.read_all(table(**trees()), "plot", union)["A"].window.area == 1200


def test_a_species_keeps_the_plots_that_lack_it(tmp_path):
    columns = {**trees(), "species": np.where(np.arange(1200) % 6, "ash", "yew")}
    window = saved(tmp_path, "csv", plot=list("ABC"))
    assert pp.read(table(**columns), window, where={"species": "yew"}).window.area == 1200
    assert pp.read_all(table(**columns), "species", window)["yew"].window.area == 1200


def test_a_plot_with_no_polygon_gets_no_other(tmp_path):
    shapes, columns = [shapely.box(0, 0, side, side) for side in (40, 30)], trees(spread=0)
    window = saved(tmp_path, "csv", shapes, plot=list("AB"))
    with pytest.raises(ValueError, match="no polygon whose 'plot' is 'C'"):
        pp.read_all(table(**columns), "plot", window)
    with pytest.raises(ValueError, match="Name every plot"):
        pp.read(table(**columns), window, where={"plot": "C"})
    window = saved(tmp_path, "csv", shapes, id=[1, 2], name=["Plot 2", "Plot 1"])
    found = pp.read_all(table(**{**columns, "plot": HALF + 1}), "plot", window)
    assert noted(found[1], "column 'name'").window.area == 900


def test_plots_that_touch_in_a_layer_of_several(tmp_path):
    frame = saved(tmp_path, "frame", [shapely.box(k, 0, k + 20, 20) for k in (0, 20, 40)])
    for layer in ("plots", "stands"):
        frame.to_file(file := tmp_path / "a.gpkg", layer=layer)
    for window in (f"{file}:plots", pp.read_window(file, layer="plots")):
        assert pp.read_all(table(**trees(spread=20)), "plot", window)["B"].window.area == 400


@pytest.mark.parametrize(
    ("columns", "area"),
    [
        ({"xmin": [0, 100, 200], "xmax": [20, 120, 220], "ymin": 0, "ymax": 20}, 400),
        ({"x": [10, 110, 210], "y": 10, "radius": 15}, 706.86),
    ],
)
def test_a_row_for_each_plot(tmp_path, columns, area):
    (tmp_path / "a.csv").write_text(table(plot=list("ABC"), **columns).read())
    found = pp.read_all(table(**trees()), "plot", tmp_path / "a.csv")
    assert found["C"].window.area == pytest.approx(area, rel=1e-4)


def test_plots_named_above_their_rows():
    names = np.where(np.arange(1200) % 400, "", np.repeat(list("ABC"), 400))
    with pytest.raises(ValueError, match="'Plot' has 3 values"):
        pp.read(table(Plot=names, x=X, y=Y))
    assert len(noted(pp.read_all(table(Plot=names, x=X, y=Y), "Plot")["B"], "rows below")) == 400
    with pytest.raises(ValueError, match=r"line 4.*'Plot B'"):
        pp.read(io.StringIO("x,y\n# Plot A\n1,2\n# Plot B\n3,4\n"))


def test_coordinates_of_the_centre_beside_azimuth_and_distance():
    columns = {
        "Plot": HALF,
        "Easting": 500 * HALF,
        "Northing": 7,
        "Azimuth": 3.6 * X,
        "Distance": Y,
    }
    with pytest.raises(ValueError, match=r"plot's centre.*x='Azimuth', y='Distance'"):
        pp.read_all(table(**columns), "Plot")
    found = pp.read_all(table(**columns), "Plot", x="Azimuth", y="Distance")
    assert np.hypot(*found[0].points.T) == pytest.approx(Y[::2])


def test_a_mistyped_coordinate_is_named():
    with pytest.raises(ValueError, match=r"line 2: \(50000, .* very far"):
        pp.read(table(x=[50_000, *(500_000 + X[1:])], y=Y))
