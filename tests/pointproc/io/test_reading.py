"""What `read` does with points, whatever their format; and data frames."""

import argparse
import gzip
import io
from pathlib import Path

import pandas as pd
import pytest
from notes import noted

import pointproc as pp
from pointproc.cli import data
from pointproc.io import source

pytestmark = pytest.mark.filterwarnings("error")

DATA = Path(__file__).parents[2] / "data"
BOX = pp.Box((0, 10), (0, 10))
CUBE = pp.Box((0, 10), (0, 10), (0, 10))


def read(text, window=BOX, **options):
    return pp.read(io.StringIO(text), window, **options)


def test_plot_with_a_boundary_file():
    pattern = pp.read(DATA / "clearing.csv", DATA / "clearing.wkt")
    assert (len(pattern), len(set(pattern.types)), pattern.window.area) == (101, 2, 87.5)


def test_outside_points_can_be_dropped():
    pattern = read("x,y,type\n11,1,a\n10,10,b\n-1,1,c\n", drop_outside=True)
    noted(pattern, "2 of the 3 points lie outside")
    assert (pattern.types.tolist(), pattern.info["dropped"]) == (["b"], 2)


def test_duplicates():
    text, message = "x,y\n1,2\n1,3\n1,2\n1,2\n", "2 of the points are duplicates"
    with pytest.warns(pp.DataWarning, match=message):
        assert len(read(text)) == 4
    assert len(noted(read(text, drop_duplicates=True), message)) == 2


def test_estimated_window():
    pattern = read("x,y\n0,0\n1,4\n2,1\n", None)
    assert pattern.window == pp.Box((-1, 3), (-2, 6))
    assert pattern.info["window_estimated"]
    with pytest.raises(ValueError, match="give the window"):
        read("x,y\n1,2\n1,3\n", None)


def test_z_is_used_or_declined():
    text = "x,y,z\n1,2,3\n4,5,6\n"
    assert read(text, CUBE).points.tolist() == [[1, 2, 3], [4, 5, 6]]
    assert read(text, z=False).points.tolist() == [[1, 2], [4, 5]]
    with pytest.raises(ValueError, match="3-D"):
        read("x,y\n1,2\n", CUBE)


def test_constant_z_is_a_plane():
    pattern = noted(read("x,y,z\n1,2,0\n4,5,0\n", None), "does not vary")
    assert pattern.info["columns"] == {"x": "x", "y": "y"}


def test_units_that_disagree_with_the_window():
    with pytest.raises(ValueError, match="in cm and the window is in m"):
        read("x_cm,y_cm\n1,2\n", pp.Box((0, 5), (0, 5), unit="m"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": "a"}, "no column 'a'"),
        ({"x": 1, "y": 1}, "same column"),
        ({"x": 1, "types": 1}, "types cannot"),
        ({"crs": 4326}, "Project"),
        ({"encoding": "klingon"}, "encoding="),
        ({"delimiter": "ab"}, "one character"),
        ({"replicate": 2}, "no replicate 2"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        read("x,y\n1,2\n", **options)


@pytest.mark.parametrize(("name", "message"), [("none.csv", "no such file"), ("", "folder")])
def test_not_a_file(tmp_path, name, message):
    with pytest.raises(ValueError, match=message):
        pp.read(tmp_path / name)


def test_limit_on_bytes(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "MOST_BYTES", 1000)
    for content in (b"1,2\n" * 300, gzip.compress(b"1,2\n" * 300)):
        (tmp_path / "big").write_bytes(content)
        with pytest.raises(ValueError, match="above the limit"):
            pp.read(tmp_path / "big")


@pytest.mark.parametrize("rows", [11, 1000])
def test_limit_on_points(monkeypatch, rows):
    monkeypatch.setattr(source, "MOST_POINTS", 10)
    with pytest.raises(ValueError, match="limit of 10 points"):
        read("x,y\n" + "1,2\n" * rows)


@pytest.mark.parametrize(
    ("columns", "window", "points"),
    [
        ({"id": [7], "Y (m)": [2], "X (m)": [1.5]}, BOX, [[1.5, 2]]),
        ({"x": pd.array([0.1], "float32"), "y": pd.array([2], "Int64")}, BOX, [[0.1, 2]]),
        ({"x": ["1.5"], "y": ["2"], "z": [3]}, CUBE, [[1.5, 2, 3]]),
        ({0: [1], 1: [2]}, BOX, [[1, 2]]),
    ],
)
def test_data_frames(columns, window, points):
    assert pp.Pattern(pd.DataFrame(columns), window).points.tolist() == points


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"lon": [1], "lat": [2]}, "Project"),
        ({"x": [1, "b"], "y": [2, 3]}, "row 1"),
        ({"x": pd.array([1, None], "Int64"), "y": [2, 3]}, "row 1"),
        ({"x": [True], "y": [2]}, "not coordinates"),
        ({"x": pd.to_datetime(["2020-01-01"]), "y": [2]}, "not coordinates"),
    ],
)
def test_bad_data_frames(columns, message):
    with pytest.raises(ValueError, match=message):
        pp.Pattern(pd.DataFrame(columns), BOX)


def test_geodataframe():
    geopandas = pytest.importorskip("geopandas")
    points = geopandas.points_from_xy([1, 3], [2, 4])
    frame = geopandas.GeoDataFrame({"sp": ["a", "b"]}, geometry=points, crs=32633)
    pattern = pp.Pattern(frame, BOX, types="sp")
    assert (pattern.points.tolist(), pattern.types.tolist()) == ([[1, 2], [3, 4]], ["a", "b"])
    with pytest.raises(ValueError, match="Project"):
        pp.Pattern(frame.set_crs(4326, allow_override=True), BOX)


@pytest.mark.parametrize("window", [["0", "12", "0", "10"], [str(DATA / "clearing.wkt")]])
def test_command_line_takes_the_file_after_the_window(window):
    parser = argparse.ArgumentParser()
    data.add_file(parser)
    pattern = data.read_data(
        parser.parse_args(["--window", *window, f"{DATA}/clearing.csv"]), False
    )[0]
    assert len(pattern) == 101
    assert "x from 'x', y from 'y', types from 'species'" in data.provenance(pattern)[0][1]
