"""Tables as other programs export them. The values are invented."""

import io
import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import shapely

import pointproc as pp
from pointproc.cli import main

pytestmark = pytest.mark.filterwarnings("error")

BOX = pp.Box((0, 100), (0, 100))
POINTS = np.random.default_rng(1).uniform(5, 95, (12, 2)).round(1)
X, Y = POINTS.T


def table(**columns):
    """Return CSV text. A short list is repeated, and __ in a name is a space."""
    full = {name.replace("__", " "): np.resize(cells, 12) for name, cells in columns.items()}
    return pd.DataFrame(full).to_csv(index=False)


def read(text, window=BOX, **options):
    return pp.read(io.StringIO(text), window, **options)


@pytest.mark.parametrize(
    "name",
    [
        *("Image", "ImageNumber", "Image Location", "Metadata_Well", "Sample Name", "Slide ID"),
        *("plotID", "PLOT_NO", "Stand", "FRAME", "Time", "CensusID", "fov", "roi", "Quadrat"),
    ],
)
def test_several_patterns_in_one_table(name):
    text = table(**{name: ["p 1", "p 2"]}, x=X, y=Y)
    with pytest.warns(pp.DataWarning, match=rf"'{name}' has 2 values \('p 1', 'p 2'\).*--where"):
        assert len(read(text)) == 12
    assert np.array_equal(read(text, where={name: "p 2"}).points, POINTS[1::2])
    with pytest.warns(pp.DataWarning, match=f"'{name}' has 2 values.*rows of the frame"):
        pp.Pattern(pd.read_csv(io.StringIO(text)), BOX)


@pytest.mark.parametrize(
    "text",
    [
        table(Image=["a"], x=X, y=Y),
        table(ROI=["Polygon", "Ellipse"], x=X, y=Y),
        table(Sample=range(12), x=X, y=Y),
        table(fov=(X // 50 + 2 * (Y // 50)), x=X, y=Y),
        table(quadrat=[1, 2], gx=X, gy=Y, lx=X % 20, ly=Y % 20),
        table(frame=[1, 2], x=X, y=Y, sigma=[3]),
        table(X=X, Y=Y, XM=X, YM=Y, x_error=[1], y_error=[1], min_x=X, min_y=Y),
        table(x=X, y=Y, Status=["alive"], Condition=["good", "poor"]),
        table(x=X, y=Y, Quality=["good", "poor", "average"], code=["SD", "SE"]),
        table(x=X, y=Y, Class=[""]),
    ],
)
def test_one_pattern_gets_no_warning(text):
    assert np.array_equal(read(text).points, POINTS)


@pytest.mark.parametrize(
    ("name", "keep", "other"),
    [
        ("DFstatus", "alive", "dead"),
        ("plantStatus", "Live", "Standing dead"),
        ("status", "A", "D"),
        ("STATUSCD", 1, 2),
        ("Alive", True, False),
        ("Condition", "sound", "snag"),
        ("Object type", "Cell", "TMA core"),
    ],
)
def test_rows_that_are_not_points_of_the_pattern(name, keep, other):
    text = table(x=X, y=Y, **{name: [keep, keep, other]})
    with pytest.warns(pp.DataWarning, match=f"column '{name}'.*{name}={keep}"):
        read(text)
    pattern = read(text, where={name: keep})
    assert (len(pattern), pattern.info["left_out"]) == (8, 4)


def test_where():
    text = table(a=[1.0, 2.0, 3.0], b=["u", "v"], x=X, y=Y) + "3.0,w,unknown,\n"
    assert np.array_equal(read(text, where={"a": [1, "2"], "B": "u"}).points, POINTS[[0, 4, 6, 10]])
    assert len(read(text, where={2: "u,v"})) == 12
    with pytest.warns(pp.DataWarning, match="no row has 'q'"):
        assert len(read(text, where={"b": ["u", "q"]})) == 6
    with pytest.warns(pp.DataWarning, match="'U' in the column 'b' are left out"):
        read(text.replace("w", "U"), where={"b": "u"})
    for where, message in [
        ({"b": "q"}, "no row has 'q'.*'u', 'v'"),
        ({"c": 1}, "no column 'c'"),
        ({"a": 1, "b": "w"}, "no row has the wanted"),
        ({"b": "w"}, "line 14.*unknown"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(text, where=where)
    with pytest.raises(TypeError, match="where must"):
        read(text, where="b=u")


def test_missing_coordinates():
    text = table(tag=["t"], x=X, y=Y).replace(f"{X[2]},", "NA,") + "t,,\n"
    with pytest.raises(ValueError, match=r"line 4.*2 rows lack.*drop_missing"):
        read(text)
    with pytest.warns(pp.DataWarning, match=r"lines 4, 14\): dropped"):
        pattern = read(text, drop_missing=True)
    assert (len(pattern), pattern.info["dropped"]) == (11, 2)


@pytest.mark.parametrize("row", ["-9999,-9999", "1050,-999", "99999,1050", "0,0", "-3.4e38,1050"])
def test_placeholders(row):
    text, window = table(x=X + 1000, y=Y + 1000) + row, pp.Box((1000, 1100), (1000, 1100))
    with (
        pytest.warns(pp.DataWarning, match="line 14.*missing"),
        pytest.raises(ValueError, match="line 14"),
    ):
        read(text, window)
    with pytest.warns(pp.DataWarning, match="1 dropped"):
        assert len(read(text, window, drop_missing=True)) == 12


def test_a_corner_is_no_placeholder():
    assert len(read(table(x=X, y=Y) + "0,0\n99,99\n")) == 14


@pytest.mark.parametrize(
    "pair", ["gx gy", "Xc Yc", "UTM_E UTM_N", "x_corrected y_corrected", "PlotX PlotY", "x2 y2"]
)
def test_the_other_pair_of_coordinates_is_named(pair):
    x, y = pair.split()
    text = table(x=Y, y=X, **{x: X, y: Y})
    with pytest.warns(pp.DataWarning, match=f"also has '{x}', '{y}'"):
        read(text)
    assert np.array_equal(read(text, x=x, y=y).points, POINTS)


@pytest.mark.parametrize(
    "columns",
    [
        {"QX": Y, "QY": X, "PX": X, "PY": Y},
        {
            "CenterX_local_px": Y,
            "CenterY_local_px": X,
            "CenterX_global_px": X,
            "CenterY_global_px": Y,
        },
        {"Cells_Location_Center_X": X, "Cells_Location_Center_Y": Y},
        {"centroid-0": Y, "centroid-1": X},
        {"Centroid_1": X, "Centroid_2": Y},
        {"index": range(12), "axis-0": Y, "axis-1": X},
        {"Centroid X Âµm": X, "Centroid Y Âµm": Y},
        {"Centroid X ¬µm": X, "Centroid Y ¬µm": Y},
        {
            "stemDistance": X,
            "stemAzimuth": X,
            "adjEasting": X,
            "adjNorthing": Y,
            "decimalLatitude": X,
        },
        {"XMin": X - 2, "XMax": X + 2, "YMin": Y - 1, "YMax": Y + 1},
        {"bbox-0": Y - 1, "bbox-1": X - 2, "bbox-2": Y + 1, "bbox-3": X + 2},
        {"BX": X - 2, "BY": Y - 1, "Width": [4], "Height": [2]},
        {"id": range(12), "geom": [f"POINT ({x} {y})" for x, y in POINTS]},
        {"WKT": [f"SRID=32633;Point({x} {y})" for x, y in POINTS]},
    ],
)
def test_positions_read_without_options(columns):
    np.testing.assert_allclose(read(table(**columns)).points, POINTS)


def test_faulty_first_geometry_is_no_header():
    with pytest.raises(ValueError, match="line 2: the geometry 'lost'"):
        read("sp,geometry\noak,lost\nash,POINT (1 2)\n")


def test_colour_begins_no_comment():
    assert len(read(table(colour=["#c2c2c2"], x=X, y=Y))) == 12


def test_column_of_outlines():
    text = table(
        sp=["a"], geometry=[shapely.box(x - 1, y - 1, x + 1, y + 1).wkt for x, y in POINTS]
    )
    with pytest.warns(pp.DataWarning, match="centroid"):
        np.testing.assert_allclose(read(text).points, POINTS)


@pytest.mark.parametrize(
    ("name", "circle"), [("Azimuth", 360), ("Azimut (gon)", 400), ("bearing", 2 * np.pi)]
)
def test_azimuth_and_distance_beside_crown_radii(name, circle):
    polar = {name: np.arctan2(X, Y) * circle / (2 * np.pi), "Distance (m)": np.hypot(X, Y)}
    text = table(**polar, North=[1, 2], East=[2, 3], South=[1], West=[1])
    with pytest.warns(pp.DataWarning, match="clockwise from north"):
        np.testing.assert_allclose(read(text).points, POINTS)


def test_columns_of_one_name_are_told_apart():
    with pytest.raises(ValueError, match=r"'x' \(column 1\), 'x' \(column 3\)"):
        read("x,y,x,y\n1,2,3,4\n")


def test_degrees_under_the_names_x_and_y():
    text, window = table(x=10 + X / 1e4, y=52 + Y / 1e4), pp.Box((10, 11), (52, 53))
    with pytest.warns(pp.DataWarning, match="longitude and latitude"):
        read(text, window)
    assert len(read(text, window, crs="local")) == 12


def test_height_named_z():
    with pytest.warns(pp.DataWarning) as caught:
        read(table(X=X, Y=Y, Z=Y / 3), None)
    assert "read as 3-D" in str(caught[0].message)
    assert "z=False" in str(caught[0].message)


@pytest.mark.parametrize(
    ("end", "message"),
    [
        ("Mean,50,50\n SD,9,9\nMin,5,5\nMax,95,95\n", "lines 14, 15, 16, 17.*skipped"),
        (f"Average,{X.mean():.1f},{Y.mean():.1f}\n", "line 14.*skipped"),
        ("Total,,\n", "footer"),
        ("\nVoxel size : 0.1\nSize,20\n7\n", "line 15.*footer"),
        ("Exported on 3 May,,\n", "footer"),
        ("Count:,12\n", "footer"),
    ],
)
def test_rows_below_the_points(end, message):
    with pytest.warns(pp.DataWarning, match=message):
        assert np.array_equal(read(table(tag=["t"], x=X, y=Y) + end).points, POINTS)


@pytest.mark.parametrize("end", ["t,5\n", "t,,\n", "13\n", "\nSecond plot\nt,1,2\n"])
def test_a_faulty_row_is_no_footer(end):
    with pytest.raises(ValueError, match=r"line 1[45]: the coordinate"):
        read(table(tag=["t"], x=X, y=Y) + end)


@pytest.mark.parametrize("title", ["Plot 7", "Stand B12", "Tree positions", "Finland 1998"])
def test_title_above_a_table_with_no_header(title):
    with pytest.warns(pp.DataWarning, match="line 1 is taken for a title"):
        assert np.array_equal(
            read("\n".join([title, *(f"{x} {y}" for x, y in POINTS)])).points, POINTS
        )


@pytest.mark.parametrize("name", ["sp", "Mnemonic", "taxonID", "SPCD", "Classifier Label"])
def test_usual_names_of_types(name):
    assert read(table(x=X, y=Y, **{name: ["a", "b"]})).types.tolist() == ["a", "b"] * 6


def test_second_candidate_for_the_types_is_named():
    with pytest.warns(pp.DataWarning, match="from 'Species', but could be in 'Type'"):
        assert read(table(Type=["tree"], x=X, y=Y, Species=["oak"])).types[0] == "oak"


def test_one_long_label_does_not_fill_the_memory(tmp_path):
    labels = ["a" * 30_000] + ["b"] * 9_999
    text = "x,y,type\n" + "".join(f"{k / 100},1,{label}\n" for k, label in enumerate(labels))
    tracemalloc.start()
    pattern = read(text)
    pp.write(pp.Pattern(pattern.points, BOX, labels), tmp_path / "long.csv")
    again = pp.read(tmp_path / "long.csv")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert pattern.types.tolist() == again.types.tolist() == labels
    assert peak < 10**8


def test_command_line_repeats_the_warnings(tmp_path, capsys):
    (tmp_path / "a.csv").write_text(table(Plot=[1, 2, 3], Status=["Live", "Dead"], x=X, y=Y))
    words = [
        "fit",
        str(tmp_path / "a.csv"),
        "--window",
        "0",
        "100",
        "0",
        "100",
        "--model",
        "poisson",
    ]
    words += ["--method", "pseudolikelihood"]
    main(words)
    printed = capsys.readouterr()
    assert printed.out.count("Warning ") == printed.err.count("warning: the column") == 2
    assert "as with --where Status=Live" in printed.err
    main([*words, "--json", "--where", "Status=Live", "--where", "Plot=1", "--where", "Plot=2"])
    found = json.loads(capsys.readouterr().out)
    assert (found["n"], found["left_out"], len(found["warnings"])) == (4, 8, 1)
