"""Our own pattern file. The files version*.csv in tests/data must never be written again."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest

import pointproc as pp

pytestmark = pytest.mark.filterwarnings("error")

DATA = Path(__file__).parents[2] / "data"
BOX = pp.Box((-1, 1), (-1, 1))
HOLED = pp.Polygon("POLYGON ((0 0, 4 0, 4 3, 0 3, 0 0), (1 1, 1 2, 2 2, 2 1, 1 1))", unit="m")
LABELS = [
    *["=SUM(A1)", "-", "+1", "@a", "NA", "007", "7", "a,b", "#1", "", " a ", "'", "'a'", 'a"b'],
    *["a;=SUM(A1)", "a;1;2;3", "a\n1,2", "a\r\nb", "\t=a", "%41", "é", "\ufeffa", "a\x1a"],
    *["Oak", "oak", "Mean", "Total"],
]


def uniform(window, n, types=None):
    points = np.random.default_rng(n).uniform(*np.transpose(window.bounds), (100, window.dimension))
    return pp.Pattern(points[window.contains(points)][:n], window, types)


def assert_same(found, expected):
    assert found.window == expected.window
    assert repr(found.window) == repr(expected.window)
    assert found.window.unit == expected.window.unit
    assert np.array_equal(found.points, expected.points)
    assert (found.types is None) == (expected.types is None)
    if expected.types is not None:
        assert repr(found.types.tolist()) == repr(expected.types.tolist())


@pytest.mark.parametrize(
    "window",
    [
        HOLED,
        pp.Disc((1 / 3, 5), 7, "m"),
        pp.Box((0, 1 / 3), (1e7, 1e7 + 1), periodic=True, unit="µm"),
        pp.Box((0, 1e-9), (-5, 5), (0, 1e20)),
    ],
)
@pytest.mark.parametrize("n", [0, 1, 20])
@pytest.mark.parametrize("name", ["a.csv", "a.csv.gz"])
def test_round_trip(tmp_path, window, n, name):
    pp.write(uniform(window, n), tmp_path / name)
    assert_same(pp.read(tmp_path / name), uniform(window, n))
    assert pp.read_window(tmp_path / name) == window


@pytest.mark.parametrize(
    "types", [LABELS, *([label] * 3 for label in LABELS), [-1, 2], [0.5, 2.0], [True, False], []]
)
def test_labels_return_and_are_never_formulas(tmp_path, types):
    pattern = uniform(BOX, len(types), types)
    pp.write(pattern, tmp_path / "a.csv")
    assert_same(pp.read(tmp_path / "a.csv"), pattern)
    text = (tmp_path / "a.csv").read_text(encoding="utf-8")
    for delimiter in ",;\t":
        cells = [c for row in csv.reader(io.StringIO(text), delimiter=delimiter) for c in row]
        assert not any(cell.startswith(("=", "+", "@")) or cell == "-" for cell in cells)


@pytest.mark.parametrize("sizes", [(0, 2, 1), (2, 0, 1), (2, 1, 0), (0, 0), (2,)])
def test_several_patterns(tmp_path, sizes):
    patterns = [uniform(BOX, n, ["a", "b"][:n]) for n in sizes]
    pp.write(patterns, tmp_path / "a.csv")
    for number, pattern in enumerate(patterns, 1):
        assert_same(pp.read(tmp_path / "a.csv", replicate=number), pattern)


def test_estimated_window_stays_marked(tmp_path):
    pp.write(pp.read(io.StringIO("x,y\n1,2\n3,5\n")), tmp_path / "a.csv")
    assert pp.read(tmp_path / "a.csv").info["window_estimated"]


def test_version_1_box():
    window = pp.Box((0, 9.6), (-5, 5), periodic=True, unit="m")
    expected = pp.Pattern([[0.1, -2.5], [1 / 3, 1e-7], [9.6, 5]], window)
    assert_same(pp.read(DATA / "version1_box.csv"), expected)


@pytest.mark.parametrize(
    ("replicate", "points", "types"),
    [(1, [[0.5, 0.25], [3, 2.5]], ["=SUM(A1)", "a,b"]), (2, [], []), (3, [[4, 3]], ["007"])],
)
def test_version_1_polygon(replicate, points, types):
    found = pp.read(DATA / "version1_polygon.csv", replicate=replicate)
    assert_same(found, pp.Pattern(points, HOLED, types))


def test_version_1_escaped_labels():
    assert pp.read(DATA / "version1_escaped.csv").types.tolist() == ["a\nb", "5% é"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 3', "format version 3.*upgrade"),
        ('"size": 3', '"size": "3"', "damaged"),
        ('"wkb": "', '"wkb": "zz', "damaged"),
        ("{", "", "damaged"),
        ("", "", "3 patterns.*replicate="),
    ],
)
def test_refusals(old, new, message):
    text = (DATA / "version1_polygon.csv").read_text().replace(old, new)
    with pytest.raises(ValueError, match=message):
        pp.read(io.StringIO(text))


@pytest.mark.parametrize(
    ("patterns", "name", "message"),
    [
        (uniform(BOX, 1), "a.xlsx", "written as CSV"),
        ([uniform(BOX, 1), uniform(HOLED, 1)], "a.csv", "same window"),
        ([uniform(BOX, 1, [1]), uniform(BOX, 1, ["a"])], "a.csv", "all text"),
    ],
)
def test_refused_write_leaves_nothing(tmp_path, patterns, name, message):
    with pytest.raises(ValueError, match=message):
        pp.write(patterns, tmp_path / name)
    assert not list(tmp_path.iterdir())
