"""Text tables as people save them."""

import gzip
import io
import sys

import numpy as np
import pytest
from notes import noted

import pointproc as pp

pytestmark = pytest.mark.filterwarnings("error")

BOX = pp.Box((-10, 2000), (-10, 2000))
POINTS = [[1.5, 2.25], [-3.0, 4.5], [1205.5, 6.0]]
ROWS = "1.5,2.25\n-3,4.5\n1205.5,6\n"
CLEAN = "x,y\n" + ROWS
SPACED = ROWS.replace(",", " ")
TYPED = "X (µm),Y (µm),Species\n1.5,2.25,épicéa\n-3,4.5,oak\n1205.5,6,oak\n"


def read(text, window=BOX, **options):
    return pp.read(io.BytesIO(text.encode() if isinstance(text, str) else text), window, **options)


def labelled(*labels, sep=","):
    rows = ROWS.replace(",", sep).splitlines()
    return "".join(f"{label}{sep}{row}\n" for label, row in zip(labels, rows, strict=True))


SAME = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "end-of-file mark": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "   "),
    "comma and space": CLEAN.replace(",", ", "),
    "tabs among spaces": "x\ty\n1.5\t2.25\n-3 4.5\n1205.5\t\t6\n",
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas between spaces": SPACED.replace(".", ","),
    "quoted decimal commas": 'x,y\n"1,5","2,25"\n-3,"4,5"\n"1205,5",6\n',
    "thousands": "x;y\n1,5;2,25\n−3;4,5\n1.205,5;6\n",
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators in data": "x,y\n" + ROWS.replace("\n", ",\n"),
    "blanks and comments": '\n# a "note\nx,y\n\n1.5,2.25\n,\n% b\n-3,4.5\n // c\n1205.5,6\n\n',
    "comment after a row": "x y\n1.5 2.25 # leaning\n-3 4.5\n1205.5 6\n",
    "title": "Plot 7, surveyed 2019\n\n" + CLEAN,
    "title that names the axes": "Trees, x, y in metres\n" + CLEAN,
    "title above spaces": "x and y of the trees\nx y\n" + SPACED,
    "metadata": "Plot,7\nDate,2019,5\nOrigin,0,0\nid,a,x,y\n" + labelled("1,a", "2,a", "3,a"),
    "no header": ROWS,
    "no header, title": "Trees of the north plot\n" + SPACED,
    "no header, ids": labelled(1, 2, 3),
    "no header, labels": labelled("a", "b", "c"),
    "no header, a note": "1.5,2.25,dead\n-3,4.5,\n1205.5,6,\n",
    "numpy": "# x y\n" + SPACED,
    "numpy csv": "# x,y\n" + ROWS,
    "write.csv": '"","x","y"\n' + labelled('"1"', '"2"', '"3"'),
    "write.csv twice": '"","X","x","y"\n' + labelled('"1",4', '"2",7', '"3",9'),
    "write.table": '"x" "y"\n' + labelled('"1"', '"2"', '"3"', sep=" "),
    "write.table, shuffled subset": '"x" "y"\n' + labelled('"9"', '"2"', '"2.1"', sep=" "),
    "write.table, unquoted": "x\ty\n" + labelled(1, 2, 3, sep="\t"),
    "write.csv of a matrix": '"","V1","V2"\n' + labelled('"4"', '"2"', '"8"'),
    "write.table, unquoted subset": "x y\n" + labelled(2, 5, 9, sep=" "),
    "pandas index": ",x,y\n" + labelled(0, 5, 2),
    "pandas without names": ",0,1\n" + labelled(0, 1, 2),
    "numbered tags": "#,x,y\n" + labelled("#1", "#7", "#9"),
    "quoted tags": "tag,x,y\n" + labelled('"#a"', '"%b"', "c"),
    "units between spaces": "x (m) y (m)\n" + SPACED,
    "row of units": "x,y\n(m),(m)\n" + ROWS,
    "row of dashes": "x,y\n-,-\n" + ROWS,
    "underlined": "x y\n(m) (m)\n--- ---\n" + SPACED,
    "units among dashes": "id,x,y\n[-],m,m\n" + labelled(1, 2, 3),
    "row of kinds": "NAME,x,y\nTYPE,numeric,numeric\n" + labelled("a", "b", "c"),
    "doubled names": "id:id,X:X,Y:Y\n" + labelled(4, 9, 2),
    "names after a label": "# Columns: dbh x y\n" + labelled(4, 9, 2, sep=" "),
    "names with other separators": "# dbh, x, y\n# in metres\n" + labelled(4, 9, 2, sep=" "),
    "names between spaces, above commas": "# dbh x y\n" + labelled(4, 9, 2),
    "a name in each comment": "# 1 FLUX\n# 2 X_IMAGE along x\n# 3 Y_IMAGE along y\n"
    + labelled(4, 9, 2, sep=" "),
    "every row quoted whole": '"x,""y"""\n' + "".join(f'"{row}"\n' for row in ROWS.split()),
    "footer after a NUL": CLEAN + "\0\nSize : 900\n",
    "line ends in a note": "note,x,y\n" + labelled('"a\n\nb, c"', "d", '"e\nf"'),
    "no-break spaces": "x\xa0y\n" + ROWS.replace(",", "\xa0"),
    "numbers in notes": "note,x,y\n" + labelled("a;1;2;3", "b;4;5;6", "c;7;8;9"),
}


@pytest.mark.parametrize("name", SAME)
def test_same_as_a_clean_file(name):
    assert read(SAME[name]).points.tolist() == POINTS


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_encodings(encoding, pack):
    pattern = read(pack(TYPED.encode(encoding)))
    assert pattern.points.tolist() == POINTS
    assert pattern.types.tolist() == ["épicéa", "oak", "oak"]
    assert pattern.window.unit == "µm"


def test_other_encodings_are_named_by_the_user():
    with pytest.raises(ValueError, match='encoding="utf-16-le"'):
        read(TYPED.encode("utf-16-le"))
    assert read(TYPED.encode("utf-16-le"), encoding="utf-16-le").types[0] == "épicéa"
    assert read("x,y,type\n1,2,дуб\n".encode("cp1251"), encoding="cp1251").types[0] == "дуб"


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CLEAN.encode()))))
    assert pp.read("-", BOX).points.tolist() == POINTS


@pytest.mark.parametrize(
    ("header", "x", "y"),
    [
        ("ID,Y,X", "X", "Y"),
        ("Tree,Northing (m),EASTING (m)", "EASTING (m)", "Northing (m)"),
        ("X,gx,gy", "gx", "gy"),
        ("index,UTM_E,UTM_N", "UTM_E", "UTM_N"),
        ("tag,X_UTM33N,Y_UTM33N", "X_UTM33N", "Y_UTM33N"),
        ("Object ID,Centroid X µm,Centroid Y µm,Nucleus: Area", "Centroid X µm", "Centroid Y µm"),
        ("Cell ID,Cell X Position,Cell Y Position", "Cell X Position", "Cell Y Position"),
        ("cell_id,x_centroid,y_centroid,cell_area", "x_centroid", "y_centroid"),
        ("EntityID,fov,min_x,max_x,center_x,center_y", "center_x", "center_y"),
        (
            "ObjectNumber,AreaShape_Center_X,AreaShape_Center_Y,Location_Center_X,Location_Center_Y",
            "Location_Center_X",
            "Location_Center_Y",
        ),
        ("lon,lat,x_error,xcoord,ycoord", "xcoord", "ycoord"),
    ],
)
def test_columns_by_name(header, x, y):
    names = header.split(",")
    pattern = read(f"{header}\n" + ",".join(str(k + 5) for k in range(len(names))))
    assert pattern.info["columns"] == {"x": x, "y": y}
    assert pattern.points.tolist() == [[names.index(x) + 5, names.index(y) + 5]]


@pytest.mark.parametrize(
    ("text", "message", "options", "points"),
    [
        ("id,a,b\n7,1,2\n", "cannot tell.*x=", {"x": "a", "y": "B"}, [[1, 2]]),
        ("7,1,2\n9,3,4\n", "cannot tell.*x=", {"x": 2, "y": 3}, [[1, 2], [3, 4]]),
        ("global_x,global_y,x,y\n1,2,3,4\n", "could be any", {"x": 1, "y": 2}, [[1, 2]]),
        ("x\ty\n1,234\t5\n", "decimal=", {"decimal": ","}, [[1.234, 5]]),
        ("x;y\n1,5;2\n1.234;5\n", "line 3.*decimal=", {"decimal": ","}, [[1.5, 2], [1234, 5]]),
        ("x,y\n1,2\n-99,3\n", "1 of the 2 points.*drop_outside", None, None),
    ],
)
def test_doubt_names_the_option_that_decides_it(text, message, options, points):
    with pytest.raises(ValueError, match=message):
        read(text)
    if options:
        assert read(text, **options).points.tolist() == points


@pytest.mark.parametrize("bad", ["", "NA", "nan", "inf", "1e999", "abc", "#N/A", "1_0", "5 m"])
@pytest.mark.parametrize("header", ["", "x,y\n", "Title\n\n# note\nx,y\n"])
@pytest.mark.parametrize("row", [0, 2])
def test_bad_coordinate_has_its_line(bad, header, row):
    rows = ROWS.splitlines(keepends=True)
    rows.insert(row, f"{bad},7.5\n")
    line = header.count("\n") + row + 1
    with pytest.raises(ValueError, match=f"line {line}: the coordinate"):
        read(header + "".join(rows))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("x,y\n", "no points"),
        (",,\n", "no points"),
        ("some words\n", "no points"),
        ("NA,NA\n" + ROWS, "line 1"),
        ("x,y\n5 m,3 m\n" + ROWS, "line 2"),
        ("x,y\nTrue,1\nFalse,2\n", "line 2"),
        (CLEAN + "#N/A,#N/A\n", "line 5"),
        (CLEAN + CLEAN, "line 5"),
        (CLEAN + "1,5,2,5\n", "line 5 has 4 fields"),
        ("x,y,a\n1,2,3\n1,5,2,5\n3,4\n", "line 3 has 4 fields"),
        ("x y a\n1 2 3\n4 5\n", "line 3 has 2"),
        ("x;y\n1,5;2\n3.5;4\n", "line 3.*decimal mark"),
        ('x,y,a\n1,2,"b\n3,4,c\n5,6,d"\n', "line 2 opens a quotation"),
        ('x,y,a\n1,2,"b\nc"\n3,,d\n', "line 4"),
        ("id,x\n1,2.5\n2,3.5\n3,1.5\n", "cannot tell"),
        ("Longitude,Latitude\n11.5,48.1\n", "Project"),
        ("decimalLongitude,decimalLatitude\n11.5,48.1\n", "Project"),
        ("x,y\n(deg),(deg)\n11.5,48.1\n", "Project"),
        ("tag,x,y\n" + labelled("a", "b", "c") + "#d,7,8\n", "line 5 may be a comment"),
        ("a,7,8\nb,5,6\ntag,x,y\n" + labelled("u", "v", "w"), "line 2 stands above the header"),
        ("x y\n2 7 1\n5 3 8\n9 4 4\n", "one name short"),
        ("x (m),y (cm)\n1,2\n", "different units"),
        ("x,y\n1,2\0\n3,4\n", "not text"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "damaged"),
        (b"\xd0\xcf\x11\xe0 and so on", "xlsx or CSV"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1\n" + ROWS.replace("-3", "-3.0").replace(",6", ",6.0"), "line 1.*pandas"),
        ("x,y\n#7,8\n" + ROWS, "commented out.*line 2"),
        ("tag,x,y\n" + labelled("a", "b", "c") + "# d,7,8\n", "commented out.*line 5"),
        ("type,x,y\n" + labelled("oak", "Oak", "ash"), "'oak'.* is read as 'Oak'"),
        ("type,x,y\n" + labelled("oak", "NA", "ash"), "kept as the type 'NA'"),
        ("type,x,y\n" + labelled("oak", "", "ash"), "kept as the type '.blank.'"),
        ("z,x,y\n" + labelled(1, 5, 2), "is not used"),
    ],
)
def test_what_is_decided_is_noted(text, message):
    assert noted(read(text), message).points.tolist() == POINTS


def test_unnamed_last_column_is_not_row_names():
    assert read("x,y,\n1,5,30\n2,7,40\n3,6,20\n").points.tolist() == [[1, 5], [2, 7], [3, 6]]


@pytest.mark.parametrize(("sep", "decimal"), [(",", "."), (";", ","), (" ", "."), ("\t", ".")])
def test_file_over_a_mebibyte(sep, decimal):
    points = np.random.default_rng(1).uniform(0, 2000, (9_000, 2))
    rows = [sep.join([repr(x), repr(y), "007", "n" * 80]) for x, y in points.tolist()]
    text = "\n".join([sep.join(["x", "y", "type", "note"]), *rows]).replace(".", decimal)
    assert len(text) > 2**20
    pattern = read(text)
    assert np.array_equal(pattern.points, points)
    assert set(pattern.types) == {"007"}
    with pytest.raises(ValueError, match="line 9002"):
        read(text + "\n" + sep.join(["1", "NA", "a", "b"]))


@pytest.mark.parametrize(("sep", "late", "value"), [(";", "7,5", 7.5), (",", '"1,207.5"', 1207.5)])
def test_a_mark_that_first_shows_far_down(sep, late, value):
    rows = [f"{k % 2000}{sep}{k // 2000}" for k in range(300_000)]
    pattern = read("\n".join([f"x{sep}y", *rows, "", f"{late}{sep}3", "The end"]))
    assert (len(pattern), pattern.points[-2:].tolist()) == (300_001, [[1999, 149], [value, 3]])
