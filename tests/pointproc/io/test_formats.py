"""Ripley's format, GeoJSON, xlsx, Parquet, window files and rasters."""

import io
import json
import sys

import numpy as np
import pandas as pd
import pytest
from notes import noted

import pointproc as pp
from pointproc.geometry import polygon
from pointproc.io.raster import read_raster

pytestmark = pytest.mark.filterwarnings("error")

BOX = pp.Box((0, 10), (0, 10))
POINTS = [[1.125, 2], [3, 4.5]]
RIPLEY = "2\nTWO TREES\n0 100 0 100 10\n11.25 20\n30 45\n"
TRIANGLE = "POLYGON ((0 0, 4 0, 4 3, 0 0))"
RING = {"type": "Polygon", "coordinates": [[[0, 0], [4, 0], [4, 3], [0, 0]]]}
RASTER = "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 10\ncellsize 5\nNODATA_value -1\n1.5 2\n3 -1\n"


def geojson(*geometries, crs="EPSG:32633", **properties):
    features = [{"type": "Feature", "geometry": g, "properties": properties} for g in geometries]
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return json.dumps({"type": "FeatureCollection", "features": features, **named})


def point(*coordinates):
    return {"type": "Point", "coordinates": coordinates}


@pytest.mark.parametrize(
    "text",
    [
        RIPLEY,
        RIPLEY.replace("0 100 0 100", "100 0 100 0"),
        RIPLEY.replace("TWO TREES", ""),
        RIPLEY.replace("20\n", "20 "),
        RIPLEY.replace(".", ","),
        *(RIPLEY + end for end in ["-EOR-\n", "EOF", "\x1a", "-1 -1\n", "9999 9999\n", " \n\n"]),
    ],
)
def test_ripley(text):
    pattern = pp.read(io.StringIO(text))
    assert (pattern.points.tolist(), pattern.window) == (POINTS, BOX)


@pytest.mark.parametrize("count", ["1", "80"])
def test_ripley_with_a_wrong_count(count):
    with pytest.raises(ValueError, match=f"announces {count} points but holds 2.*all_rows"):
        pp.read(io.StringIO(count + RIPLEY[1:]))
    assert pp.read(io.StringIO(count + RIPLEY[1:]), all_rows=True).points.tolist() == POINTS


def test_geojson_points():
    text = geojson(*(point(*p) for p in POINTS), classification={"name": "Tumor"})
    pattern = pp.read(io.StringIO(text), BOX)
    assert (pattern.points.tolist(), pattern.types.tolist()) == (POINTS, ["Tumor"] * 2)
    assert pp.read(io.StringIO(geojson(point(3, 1), RING))).window.area == 6


def test_geojson_without_a_coordinate_system():
    text = geojson(*(point(*p) for p in POINTS), crs=None)
    with pytest.raises(ValueError, match=r"project=True.*names no system.*local"):
        pp.read(io.StringIO(text), BOX)
    assert pp.read(io.StringIO(text), BOX, crs="local").points.tolist() == POINTS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RIPLEY + "7\n", "line 6: a coordinate is missing"),
        (RIPLEY.replace("45", "4S"), "line 5"),
        (RIPLEY.replace("100 10\n", "100 0\n"), "scale"),
        (geojson(point(1, 2), crs="urn:ogc:def:crs:OGC:1.3:CRS84"), "Project"),
        (geojson(point(11.51, 48.1), point(11.52, 48.2), crs=None), "Project"),
        (geojson(point(1, 2), point(None, 2)), "feature 2"),
        (geojson({"type": "GeometryCollection", "geometries": 5}), "no coordinates"),
        (geojson(RING), "polygons where points"),
        (geojson(point(1, 2))[:-3], "not valid JSON"),
        ("// note\n" + geojson(point(1, 2)), "not valid JSON"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(ValueError, match=message):
        pp.read(io.StringIO(text), BOX)


def test_null_and_nested_geometries():
    inner = {"type": "GeometryCollection", "geometries": [point(3, 4.5)]}
    nested = {"type": "GeometryCollection", "geometries": [point(1.125, 2), inner]}
    with pytest.raises(ValueError, match=r"feature 1.*2 rows lack.*drop_missing"):
        pp.read(io.StringIO(geojson(None, nested, None)), BOX)
    pattern = pp.read(io.StringIO(geojson(None, nested, None)), BOX, drop_missing=True)
    assert noted(pattern, "features 1, 3").points.tolist() == POINTS
    around = {"type": "GeometryCollection", "geometries": [{**inner, "geometries": [RING]}]}
    assert pp.read_window(io.StringIO(geojson(None, around))).area == 6


def test_bare_list_of_features_with_derived_classes():
    text = geojson(point(500, 2), classification={"names": ["Tumor", "Positive"]})
    bare = io.StringIO(json.dumps(json.loads(text)["features"]))
    assert pp.read(bare, pp.Box((0, 900), (0, 9))).types.tolist() == ["Tumor: Positive"]


def test_outlines_stand_for_their_centroids():
    document = json.loads(geojson(RING, RING, objectType="cell"))
    document["features"][0]["properties"] = {"objectType": "annotation"}
    pattern = pp.read(io.StringIO(json.dumps(document)), BOX, where={"objectType": "cell"})
    np.testing.assert_allclose(noted(pattern, "centroid").points, [[8 / 3, 1]])


def workbook(merged=(), **sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
    book.save(out := io.BytesIO())
    return io.BytesIO(out.getvalue())


@pytest.mark.parametrize(
    ("header", "merged"),
    [
        ([["tag", "x", "y", "dbh"]], []),
        ([["tag", "x", "y", "dbh"]], ["D1:E1"]),
        ([["tag", "Position", None, "dbh"], [None, "x", "y"]], ["A1:A2", "B1:C1", "D1:D2"]),
    ],
)
def test_short_header_shifts_no_column(header, merged):
    rows = [*header, ["a", *POINTS[0], 7, 8], ["b", *POINTS[1], 9, 6]]
    assert pp.read(workbook(merged, a=rows), BOX).points.tolist() == POINTS


def test_cell_merged_down_is_in_each_row():
    rows = [["Plot", "x", "y"], ["A", *POINTS[0]], [None, *POINTS[1]], ["B", 5, 5]]
    assert pp.read(workbook(["A2:A3"], a=rows), BOX, where={"Plot": "A"}).points.tolist() == POINTS


@pytest.mark.parametrize("at", [1, 2, 3])
def test_formulas_without_a_value(at):
    rows = [["x", "y"], *POINTS]
    rows.insert(at, ["=1+1", "=2+2"])
    with pytest.raises(ValueError, match=f"line {at + 1}.*formula"):
        pp.read(workbook(a=rows), BOX, drop_missing=True)


@pytest.mark.parametrize("values", [None, [0, 4.5]])
def test_formulas_as_xlsxwriter_saves_them(values):
    with pytest.importorskip("xlsxwriter").Workbook(out := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["x", "y"])
        for k in (1, 2):
            sheet.write(k, 0, k)
            sheet.write_formula(k, 1, f"=4.5*A{k + 1}-4.5", None, *(values or [])[k - 1 : k])
    if values:
        assert pp.read(io.BytesIO(out.getvalue()), BOX).points.tolist() == [[1, 0], [2, 4.5]]
    else:
        with pytest.raises(ValueError, match="line 2: 'y' is a formula"):
            pp.read(io.BytesIO(out.getvalue()), BOX)


def test_workbook():
    rows = [["Plot 7"], [], ["X", "Y", "type"], [1.125, 2, 0.5], ["3", "4,5", 1.5]]
    pattern = pp.read(workbook(notes=[["Surveyed in May"]], trees=rows), BOX)
    assert (pattern.points.tolist(), pattern.types.tolist()) == (POINTS, ["0.5", "1.5"])
    with pytest.raises(ValueError, match="line 6"):
        pp.read(workbook(trees=[*rows, [None, 1, 2]]), BOX)


def test_workbook_with_two_tables():
    with pytest.raises(ValueError, match="sheet="):
        pp.read(workbook(a=POINTS, b=POINTS[:1]), BOX)
    with pytest.raises(ValueError, match="sheet="):
        pp.read(workbook(a=POINTS, b=[["x", "y", "gx", "gy"], [1, 2, 3, 4]]), BOX)
    assert len(pp.read(workbook(a=POINTS, b=POINTS[:1]), BOX, sheet="b")) == 1


def parquet(frame):
    pytest.importorskip("pyarrow")
    frame.to_parquet(out := io.BytesIO())
    return io.BytesIO(out.getvalue())


def test_parquet():
    frame = pd.DataFrame(POINTS, columns=["x_centroid", "y_centroid"]).assign(cell_type=["T", "B"])
    pattern = pp.read(parquet(frame), BOX)
    assert (pattern.points.tolist(), pattern.types.tolist()) == (POINTS, ["T", "B"])
    with pytest.raises(ValueError, match="row 2"):
        pp.read(parquet(frame.assign(x_centroid=[1, None])), BOX)


def test_parquet_bytes_blanks_and_unused_columns(monkeypatch):
    reader = pytest.importorskip("pyarrow.parquet").ParquetFile
    frame = pd.DataFrame({"x": [1, 2, None], "y": 3, "type": ["é".encode(), None, b"B"], "area": 1})
    loaded, read = [], reader.read
    monkeypatch.setattr(
        reader,
        "read",
        lambda self, names, **more: loaded.extend(names) or read(self, names, **more),
    )
    pattern = noted(pp.read(parquet(frame), BOX, drop_missing=True), "row 3.*dropped.*no type")
    assert (pattern.types.tolist(), sorted(loaded)) == (["é", "(blank)"], ["type", "x", "y"])


def test_parquet_with_well_known_text():
    frame = pd.DataFrame({"sp": pd.Categorical(["a"]), "where": ["POINT (1 2)"]})
    pattern = pp.read(parquet(frame), BOX)
    assert (pattern.points.tolist(), pattern.types.tolist()) == ([[1, 2]], ["a"])


def test_geoparquet():
    geopandas = pytest.importorskip("geopandas")
    points = geopandas.points_from_xy(*np.transpose(POINTS), [7, 8])
    frame = geopandas.GeoDataFrame(geometry=points, crs=32633)
    assert pp.read(parquet(frame), BOX, z=False).points.tolist() == POINTS
    with pytest.raises(ValueError, match="Project"):
        pp.read(parquet(frame.set_crs(4326, allow_override=True)), BOX, z=False)


@pytest.mark.parametrize("start", [b"PK\x03\x04", b"PAR1"])
def test_damaged_binary_file(start):
    pytest.importorskip("pyarrow")
    with pytest.raises(ValueError, match="damaged"):
        pp.read(io.BytesIO(start + b"cut short"))


@pytest.mark.parametrize(
    ("module", "extra"), [("openpyxl", "excel"), ("pyarrow.parquet", "parquet")]
)
def test_missing_extra(monkeypatch, module, extra):
    file = workbook(a=POINTS) if extra == "excel" else io.BytesIO(b"PAR1")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=rf'pip install "\.\[{extra}\]"'):
        pp.read(file, BOX)


@pytest.mark.parametrize(
    "text",
    [
        TRIANGLE,
        "\ufeff# the polygon of plot 7\r\n" + TRIANGLE.lower().replace(", ", ",\r\n"),
        f"SRID=32633;{TRIANGLE}",
        f'WKT,name\n"{TRIANGLE}",polygon (a)\n',
        f"GEOMETRYCOLLECTION ({TRIANGLE}, {TRIANGLE})",
        "MULTIPOLYGON (((0 0, 2 0, 2 3, 0 0)), ((5 0, 7 0, 7 3, 5 0)))",
        "POLYGON Z ((0 0 1, 4 0 1, 4 3 1, 0 0 1))",
        geojson(RING),
        "x;y\n0;0\n4,0;0\n4;3\n",
    ],
)
def test_windows(text):
    assert pp.read_window(io.StringIO(text)).area == 6


def rings(header, *parts, between=""):
    squares = [
        "".join(f"{x},{y}{more}\n" for x, y in [(a, a), (b, a), (b, b), (a, b), *[(a, a)] * closed])
        for a, b, more, closed in parts
    ]
    return io.StringIO(f"{header}\n" + between.join(squares))


@pytest.mark.parametrize(
    ("file", "area"),
    [
        (rings("x,y,id,sign", (2, 8, ",1,-1", 0), (0, 10, ",2,1", 0), (4, 6, ",3,1", 0)), 68),
        (rings("x,y,hole", (0, 9, ",FALSE", 0), (1, 2, ",TRUE", 0)), 80),
        (rings("X,Y,Selection", (0, 2, ",a", 1), (5, 8, ",b", 1)), 13),
        (rings("x,y,Lobe", (0, 2, ",a", 0), (5, 8, ",b", 0)), 13),
        (rings("x,y", (0, 2, "", 1), (5, 8, "", 1)), 13),
        (rings("x,y", (0, 2, "", 0), (5, 8, "", 0), between="NA,NA\n"), 13),
        (rings("x,y", (0, 2, "", 0), (5, 8, "", 0), between="\n"), 13),
        (io.StringIO("plot,x,y\nA,0,2\nA,0,0\nA,2,0\nB,5,0\nB,7,0\nB,7,2\n"), 4),
        (io.StringIO("id,x,y\n1,0,0\n2,4,0\n3,4,3\n"), 6),
    ],
)
def test_tables_of_several_rings(file, area):
    assert pp.read_window(file).area == area


def test_unmarked_ring_within_another_is_a_hole():
    assert pp.read_window(rings("X,Y,L1", (0, 9, ",1", 1), (1, 2, ",2", 1))).area == 80


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n0,0\n4,\n4,3\n0,3\n", "line 3"),
        ("POLYGON ((0 0, 1 1, 1 0, 0 1, 0 0))", "Self-intersection"),
        ("who,x,y\nA,0,2\nA,0,0\nA,2,0\nB,5,0\nB,7,0\nB,7,2\n", "one ring, or several that 'who'"),
        (TRIANGLE[:-4], "cut short"),
        (TRIANGLE.replace("4 3", "4 a"), "cannot make a polygon"),
        ("POLYGON (0 0, 4 0, 4 3, 0 0)", "two brackets"),
        ("POLYGON EMPTY", "empty"),
        ("LINESTRING (0 0, 1 1)", "must be a polygon"),
        (f"SRID=4326;{TRIANGLE}", "Project"),
        (geojson(RING, crs="EPSG:4326"), "Project"),
        (geojson(point(1, 2)), "no polygon"),
    ],
)
def test_bad_windows(text, message):
    with pytest.raises(ValueError, match=message):
        pp.read_window(io.StringIO(text))


def test_limit_on_vertices(monkeypatch):
    monkeypatch.setattr(polygon, "MOST_VERTICES", 3)
    with pytest.raises(ValueError, match="above the limit"):
        pp.read_window(io.StringIO(TRIANGLE))


@pytest.mark.parametrize(
    "text",
    [
        RASTER,
        RASTER.upper().replace(".", ","),
        RASTER.replace("xllcorner 0", "xllcenter 2.5"),
        RASTER.replace("cellsize 5", "dx 5\ndy 5"),
        RASTER.replace("-1", "nan"),
        RASTER.replace("NODATA_value -1\n", "").replace("-1", "-9999"),
        RASTER.replace("-1", "-3.4028234663852886e+38", 1).replace("-1", "-3.40282e+38"),
    ],
)
def test_raster(tmp_path, text):
    (tmp_path / "slope.asc").write_text(text)
    raster = read_raster(str(tmp_path / "slope.asc"))
    assert raster.extent == pp.Box((0, 10), (10, 20))
    np.testing.assert_array_equal(raster.values, [[3, np.nan], [1.5, 2]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RASTER + "7", "holds 5"),
        (RASTER.replace("ncols 2", "ncols inf"), "whole number"),
        (RASTER.replace("1.5", "a"), "'a' is not a number"),
        ("x,y\n1,2\n", "not an ESRI ASCII raster"),
    ],
)
def test_bad_raster(tmp_path, text, message):
    (tmp_path / "slope.asc").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_raster(str(tmp_path / "slope.asc"))
