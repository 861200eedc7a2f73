"""Tables as other programs export them. The values are invented."""

import contextlib
import io
import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import shapely
from notes import noted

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
        *("library_id", "library", "batch"),
    ],
)
def test_several_patterns_in_one_table(name):
    text = table(**{name: ["p 1", "p 2"]}, x=X, y=Y)
    choices = "read_all.*where=.*all_rows=True"
    with pytest.raises(ValueError, match=rf"'{name}' has 2 values \('p 1', 'p 2'\).*{choices}"):
        read(text)
    assert len(read(text, all_rows=True)) == 12
    assert np.array_equal(read(text, where={name: "p 2"}).points, POINTS[1::2])
    with pytest.raises(ValueError, match=f"'{name}' has 2 values.*Select the rows"):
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
def test_one_pattern_is_read_as_one(text):
    assert np.array_equal(read(text).points, POINTS)


@pytest.mark.parametrize(
    ("name", "keep", "other"),
    [
        ("DFstatus", "alive", "dead"),
        ("plantStatus", "Live", "Standing dead"),
        ("status", "A", "D"),
        ("STATUSCD", 1, 2),
        ("Alive", True, False),
        ("dead", "no", "yes"),
        ("Mortality", 0, 1),
        ("Status_2019", "live", "dead"),
        ("Condition", "sound", "snag"),
        ("Object type", "Cell", "TMA core"),
    ],
)
def test_rows_that_are_not_points_of_the_pattern(name, keep, other):
    text = table(x=X, y=Y, **{name: [keep, keep, other]})
    with pytest.raises(ValueError, match=f"column '{name}'.*{name}={keep}.*all_rows"):
        read(text)
    assert len(read(text, all_rows=True)) == 12
    assert len(pp.read_all(io.StringIO(text), name, BOX)) == 2
    pattern = read(text, where={name: keep})
    assert (len(pattern), pattern.info["left_out"]) == (8, 4)


def test_where():
    text = table(a=[1.0, 2.0, 3.0], b=["u", "v"], x=X, y=Y) + "3.0,w,unknown,\n"
    assert np.array_equal(read(text, where={"a": [1, "2"], "B": "u"}).points, POINTS[[0, 4, 6, 10]])
    assert len(read(text, where={2: "u,v"})) == 12
    with pytest.raises(ValueError, match=r"'u' and 'U'.*exact_labels"):
        read(text.replace("3.0,w", "3.0,U"), where={"b": "u"})
    assert len(read(text.replace("3.0,w", "3.0,U"), where={"b": "u"}, exact_labels=True)) == 6
    for where, message in [
        ({"b": "q"}, "no row has 'q'.*'u', 'v'"),
        ({"b": ["u", "q"]}, "no row has 'q'"),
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
    pattern = noted(read(text, drop_missing=True), r"lines 4, 14\): dropped")
    assert (len(pattern), pattern.info["dropped"]) == (11, 2)


@pytest.mark.parametrize("row", ["-9999,-9999", "1050,-999", "99999,1050", "0,0", "-3.4e38,1050"])
def test_placeholders(row):
    text, window = table(x=X + 1000, y=Y + 1000) + row, pp.Box((1000, 1100), (1000, 1100))
    for how in ({"window": window}, {"window": None}, {"window": None, "all_rows": True}):
        with pytest.raises(ValueError, match=r"line 14.*missing.*drop_missing"):
            read(text, **how)
    assert len(noted(read(text, window, drop_missing=True), "1 dropped")) == 12
    with pytest.raises(ValueError, match=r"row 12.*missing"):
        pp.Pattern(pd.read_csv(io.StringIO(text)))


def test_a_corner_is_no_placeholder():
    assert len(read(table(x=X, y=Y) + "0,0\n99,99\n")) == 14
    assert len(read(table(x=X / 10, y=Y / 10) + "99,5\n")) == 13
    assert len(read(table(x=90 + X / 10, y=90 + Y / 10) + "0,0\n", all_rows=True)) == 13


@pytest.mark.parametrize(
    "pair", ["gx gy", "Xc Yc", "UTM_E UTM_N", "x_corrected y_corrected", "PlotX PlotY", "x2 y2"]
)
def test_the_other_pair_of_coordinates_is_named(pair):
    x, y = pair.split()
    text = table(x=Y, y=X, **{x: X, y: Y})
    with pytest.raises(ValueError, match=f"x='x', y='y'.* or x='{x}', y='{y}'"):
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
    np.testing.assert_allclose(noted(read(text), "centroid").points, POINTS)


@pytest.mark.parametrize(
    ("name", "circle"), [("Azimuth", 360), ("Azimut (gon)", 400), ("bearing", 2 * np.pi)]
)
def test_azimuth_and_distance_beside_crown_radii(name, circle):
    polar = {name: np.arctan2(X, Y) * circle / (2 * np.pi), "Distance (m)": np.hypot(X, Y)}
    text = table(**polar, North=[1, 2], East=[2, 3], South=[1], West=[1])
    np.testing.assert_allclose(noted(read(text), "clockwise from north").points, POINTS)


def test_columns_of_one_name_are_told_apart():
    with pytest.raises(ValueError, match=r"'x' \(column 1\), 'x' \(column 3\)"):
        read("x,y,x,y\n1,2,3,4\n")


def test_degrees_under_the_names_x_and_y():
    text, window = table(x=10 + X / 1e4, y=52 + Y / 1e4), pp.Box((10, 11), (52, 53))
    with pytest.raises(ValueError, match=r"longitude and latitude.*project=True.*local"):
        read(text, window)
    assert len(read(text, window, crs="local")) == 12


@pytest.mark.parametrize(
    ("columns", "outcome"),
    [
        ({"X": X + 5e5, "Y": Y + 4e6, "Z": Y / 3}, 2),
        ({"X": X, "Y": Y, "Z": [*Y[1:] / 3, "?"], "DBH": [30]}, 2),
        ({"X": X + 5e5, "Y": Y + 4e6, "Z": [*Y[1:] / 3, -9999]}, 2),
        ({"x (µm)": X, "y (µm)": Y, "z (µm)": Y / 3}, 3),
        ({"Position X": X, "Position Y": Y, "Position Z": Y / 3}, 3),
        ({"X": X, "Y": Y, "Z": Y / 3}, "may be a height"),
        ({"X": X, "Y": Y, "Z": [1, 2, 3]}, "may count planes"),
        ({"centroid_x": X, "centroid_y": Y, "centroid_z": [1, 2, 3]}, "may count planes"),
    ],
)
def test_what_z_is(columns, outcome):
    text, z = table(**columns), list(columns)[2]
    if isinstance(outcome, int):
        pattern = read(text, None)
        assert (pattern.window.dimension, len(pattern)) == (outcome, 12)
        return
    with pytest.raises(ValueError, match=f"{outcome}.*z=False.*z='{z}'"):
        read(text, None)
    with pytest.raises(ValueError, match=outcome):
        pp.Pattern(pd.read_csv(io.StringIO(text)))
    assert [read(text, None, z=one).window.dimension for one in (False, z)] == [2, 3]


def test_planes_can_be_picked_or_kept_apart():
    text = table(x=X, y=Y, z=[1, 2, 3])
    assert np.array_equal(read(text, None, where={"z": 2}).points, POINTS[1::3])
    assert np.array_equal(pp.read_all(io.StringIO(text), "z")[2].points, POINTS[1::3])


def test_spots_off_the_tissue_are_left_out():
    text = table(x=X, y=Y, in_tissue=[0, 0, 1])
    for pattern in (read(text), pp.Pattern(pd.read_csv(io.StringIO(text)), BOX)):
        assert np.array_equal(noted(pattern, "8 spots").points, POINTS[2::3])
    assert [len(read(text, where={"in_tissue": 0})), len(read(text, all_rows=True))] == [8, 12]


@pytest.mark.parametrize(
    ("end", "message"),
    [
        ("Mean,50,50\n SD,9,9\nMin,5,5\nMax,95,95\n", "skipped.*lines 14, 15, 16, 17"),
        (f"Average,{X.mean():.1f},{Y.mean():.1f}\n", "skipped.*line 14"),
        ("Total,,\n", "footer"),
        ("\nVoxel size : 0.1\nSize,20\n7\n", "line 15.*footer"),
        ("Exported on 3 May,,\n", "footer"),
        ("Count:,12\n", "footer"),
    ],
)
def test_rows_below_the_points(end, message):
    with pytest.warns(pp.DataWarning) if "skipped" in message else contextlib.nullcontext():
        pattern = read(table(tag=["t"], x=X, y=Y) + end)
    assert np.array_equal(noted(pattern, message).points, POINTS)


@pytest.mark.parametrize("tags", [range(12), [f"t{k}" for k in range(12)], ["oak", "ash"]])
@pytest.mark.parametrize("word", ["Mean", '"TOTAL"'])
def test_summary_among_the_points(tags, word):
    rows = table(tag=tags, x=X, y=Y).splitlines()
    text = "\n".join([*rows[:7], f"{word},50,50", *rows[7:]])
    with pytest.raises(ValueError, match=r"line 8.*sum up.*all_rows"):
        read(text)
    assert len(read(text, all_rows=True)) == 13


@pytest.mark.parametrize("end", ["t,5\n", "t,,\n", "13\n", "\nSecond plot\nt,1,2\n"])
def test_a_faulty_row_is_no_footer(end):
    with pytest.raises(ValueError, match=r"line 1[45]: the coordinate"):
        read(table(tag=["t"], x=X, y=Y) + end)


@pytest.mark.parametrize("title", ["Plot 7", "Stand B12", "Tree positions", "Finland 1998"])
def test_title_above_a_table_with_no_header(title):
    pattern = read("\n".join([title, *(f"{x} {y}" for x, y in POINTS)]))
    assert np.array_equal(noted(pattern, "line 1 is taken for a title").points, POINTS)


@pytest.mark.parametrize("name", ["sp", "Mnemonic", "taxonID", "SPCD", "Classifier Label"])
def test_usual_names_of_types(name):
    assert read(table(x=X, y=Y, **{name: ["a", "b"]})).types.tolist() == ["a", "b"] * 6


def test_second_candidate_for_the_types_is_named():
    pattern = read(table(Type=["tree", "sapling"], x=X, y=Y, Species=["oak"]))
    assert noted(pattern, "could also be in 'Type'").types[0] == "oak"
    assert noted(read(table(x=X, y=Y, Kind=["a", "b"])), "could be in 'Kind'").types is None
    assert not read(table(x=X, y=Y, tag=[f"t{k}" for k in range(12)], plot=["a"])).info["notes"]


def test_spellings_of_one_label():
    text = table(x=X, y=Y, species=["oak", "Oak", "oak ", "OAK.", "red  maple", "Red Maple"])
    assert set(noted(read(text), "read as 'oak'").types) == {"oak", "Red Maple"}
    assert len(set(read(text, exact_labels=True).types)) == 5
    assert len(read(text, where={"species": "OAK"})) == 8
    assert len(pp.read_all(io.StringIO(text), "species", BOX)) == 2
    assert len(set(pp.Pattern(pd.read_csv(io.StringIO(text)), BOX, "species").types)) == 2
    with pytest.raises(ValueError, match=r"'AA' and 'Aa'.*exact_labels"):
        read(table(x=X, y=Y, type=["AA", "Aa"]))


@pytest.mark.parametrize(("name", "sizes"), [("marks", X), ("marks", range(12)), ("class", X)])
def test_a_measured_size_is_not_the_types(name, sizes):
    assert noted(read(table(x=X, y=Y, **{name: sizes})), "holds measurements").types is None


def test_a_measured_size_cannot_be_chosen_as_the_types():
    text = table(x=X, y=Y, dbh=range(20, 32), height=X, cluster=range(12))
    frame = pd.read_csv(io.StringIO(text))
    for make in (
        lambda: read(text, types="dbh"),
        lambda: read(text, types="height"),
        lambda: pp.Pattern(frame, BOX, "dbh"),
        lambda: pp.Pattern(POINTS, BOX, X),
    ):
        with pytest.raises(ValueError, match=r"categories.*continuous"):
            make()
    assert len(set(read(text).types)) == 12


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


def test_command_line_says_what_was_decided(tmp_path, capsys):
    text = table(
        Status=["Live", "Dead"], Kind=["a", "a", "b"], x=[*X[:10], *X[:2]], y=[*Y[:10], *Y[:2]]
    )
    (tmp_path / "a.csv").write_text(text)
    words = ["fit", str(tmp_path / "a.csv"), "--model", "poisson", "--method", "pseudolikelihood"]
    words += ["--window", "0", "100", "0", "100"]
    assert main(words) == 2
    assert (
        "(--where Status=Live); keep all with all_rows=True (--all-rows)" in capsys.readouterr().err
    )
    main([*words, "--all-rows"])
    printed = " ".join(capsys.readouterr().out.split())
    assert "could be in 'Status', 'Kind': to use one, name it with types= (--types)" in printed
    assert "Warning 2 of the points are duplicates" in printed
    main([*words, "--json", "--where", "Status=Live"])
    found = json.loads(capsys.readouterr().out)
    assert (found["n"], found["left_out"], len(found["warnings"])) == (6, 6, 1)
    assert "'Kind'" in found["reading_notes"][0]
