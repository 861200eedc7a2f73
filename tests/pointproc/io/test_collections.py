"""Several patterns in one table. tests/data/version1_collection.csv must never be written again."""

import gzip
import io

import anndata
import numpy as np
import pandas as pd
import pytest
from notes import noted
from reference import DATA

import pointproc as pp

pytestmark = pytest.mark.filterwarnings("error::pointproc.DataWarning")

BOX = pp.Box((0, 500), (0, 500))


def cells(each=30):
    rng, images = np.random.default_rng(1), np.tile(["s2", "s1", "s3"], each)
    frame = pd.DataFrame(rng.random((3 * each, 2)).round(6) * 500, columns=["x", "y"])
    return frame.assign(
        Image=images,
        Patient=np.where(images == "s3", "010", "007"),
        Dose=np.where(images == "s1", 0.5, 2),
        cell_type=rng.choice(["T", "B"], 3 * each),
        CD8=rng.random(3 * each),
        Late=np.arange(3 * each) == 3 * each - 1,
    )


def annotated(frame):
    obs = frame.drop(columns=["x", "y"]).set_axis(frame.index.astype(str))
    return anndata.AnnData(obs=obs, obsm={"spatial": frame[["x", "y"]].to_numpy()})


def assert_read(found, frame):
    assert found.names == ["s2", "s1", "s3"]
    assert found.design.to_dict("list") == {
        "Image": ["s2", "s1", "s3"],
        "Patient": ["007", "007", "010"],
        "Dose": [2, 0.5, 2],
    }
    for name, rows in frame.groupby("Image"):
        assert found[name].points == pytest.approx(rows[["x", "y"]].to_numpy(), rel=1e-14)
        assert found[name].types.tolist() == rows.cell_type.tolist()


@pytest.mark.parametrize(
    ("name", "each"),
    [("a.csv", 30), ("a.csv", 9000), ("a.parquet", 100), ("a.xlsx", 100), ("a.h5ad", 100)],
)
def test_every_format(tmp_path, name, each):
    frame, path = cells(each), tmp_path / name
    writers = {".csv": frame.to_csv, ".parquet": frame.to_parquet, ".xlsx": frame.to_excel}
    writers[path.suffix](path, index=False) if path.suffix in writers else annotated(
        frame
    ).write_h5ad(path)
    assert_read(pp.read_all(path, by="Image", window=BOX), frame)


def test_anndata(tmp_path):
    frame = cells()
    adata = annotated(frame.assign(leiden=pd.Categorical(np.resize(["0", "1"], 90))))
    del adata.obs["leiden"]
    assert_read(pp.from_anndata(adata, by="Image", window=BOX), frame)
    adata.obs["leiden"] = pd.Categorical(np.resize(["0", "1"], 90))
    adata.obsm["other"] = adata.obsm["spatial"] / 2
    adata.write_h5ad(tmp_path / "a.h5ad")
    packed = io.BytesIO(gzip.compress((tmp_path / "a.h5ad").read_bytes()))
    how = {"types": "leiden", "spatial": "other", "window": BOX, "where": {"Image": "s1"}}
    for found in (
        pp.from_anndata(adata, **how),
        pp.from_anndata(tmp_path / "a.h5ad", **how),
        pp.read(packed, **how),
    ):
        assert found.types.tolist() == ["1", "0"] * 15
        assert np.array_equal(found.points, adata.obsm["other"][1::3])
    with pytest.raises(ValueError, match=r"several images.*read_all"):
        pp.from_anndata(adata, window=BOX)
    for wrong, message in [
        ({"spatial": "X_spatial"}, "only 'spatial', 'other'"),
        ({"types": "kind"}, "'kind'"),
    ]:
        with pytest.raises(ValueError, match=message):
            pp.from_anndata(adata, **wrong)


def table(frame):
    return io.StringIO(frame.to_csv(index=False))


def test_windows_by_name_estimated_and_outlined():
    frame, large = cells(200), pp.Box((0, 600), (0, 600))
    found = pp.read_all(table(frame), "Image", {"s1": large, "s2": BOX, "s3": "outline"})
    assert (found["s1"].window, found["s2"].window) == (large, BOX)
    assert isinstance(found["s3"].window, pp.Polygon)
    assert pp.read_all(table(frame), "Image")["s1"].info["window_estimated"]
    frame = frame.assign(Patient=1, Image=["lone"] + ["rest"] * 599)
    noted(pp.read_all(table(frame), "Image", "outline")["lone"], "'lone': too few")


def test_several_columns_name_a_pattern_and_points_repeat_only_within_one():
    frame = pd.DataFrame({"Slide": [1, 1, 2], "ROI": [1, 2, 1], "x": 400, "y": 300})
    assert pp.read_all(table(frame), ["Slide", "ROI"], BOX).names == ["1/1", "1/2", "2/1"]
    found = pp.read_all(table(frame), "Slide", BOX, drop_duplicates=True)
    assert len(noted(found[1], "duplicate")) == 1


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"by": None}, "which column"),
        ({}, {"by": "x"}, "coordinate"),
        ({}, {"window": {"s1": BOX}}, "no entry for 's2', 's3'"),
        ({}, {"window": pp.Box((0, 400), (0, 500))}, "outside the window.*line"),
        ({"Image": ["a"] * 89 + [""]}, {}, "name no pattern.*line 91"),
    ],
)
def test_refusals(change, options, message):
    with pytest.raises(ValueError, match=message):
        pp.read_all(table(cells().assign(**change)), **{"by": "Image", "window": BOX, **options})


def test_version_1_and_a_round_trip(tmp_path):
    stored = pp.read_all(DATA / "version1_collection.csv")
    pp.write(stored, tmp_path / "a.csv.gz")
    for found in (stored, pp.read_all(tmp_path / "a.csv.gz")):
        assert {name: len(one) for name, one in found.items()} == {"a, 1": 2, "b": 0, "c": 1}
        assert found["a, 1"].types.tolist() == ["T cell", "=B"]
        assert (found["a, 1"].window.area, found["a, 1"].window.unit) == (3, "µm")
        assert found["c"].window == pp.Box((0, 5), (0, 5), periodic=True)
        assert found.design.isna().sum().to_dict() == {"patient": 0, "arm": 1, "dose": 1, "ok": 0}
        assert found.design.loc["c"].tolist() == [9, "y", 2, True]
    assert pp.read(tmp_path / "a.csv.gz", replicate=3).window.periodic
    with pytest.raises(ValueError, match="read_all"):
        pp.read(tmp_path / "a.csv.gz")


def test_images_numbered_out_of_order_keep_their_design(tmp_path):
    frame = cells().assign(Image=np.tile([2, 0, 1], 30), dose=np.tile(["2,5", "10,5", "NA"], 30))
    frame = frame.assign(Patient=np.tile([1, 2, 0], 30), arm=np.tile(["t", "c", "NA"], 30))
    found = pp.read_all(table(frame), "Image", BOX)
    pp.write(found, tmp_path / "a.csv")
    for one in (found, pp.read_all(tmp_path / "a.csv", by="Image")):
        assert one.design.Patient.to_dict() == {2: 1, 0: 2, 1: 0}
        assert one.design.loc[0, ["dose", "arm"]].tolist() == [10.5, "c"]
        assert one.design.loc[1, ["dose", "arm"]].isna().all()
    assert pp.read_all(tmp_path / "a.csv", where={"replicate": 2}).design.Patient.to_dict() == {
        0: 2
    }


def test_a_slip_in_the_patient_is_pointed_out():
    frame = cells()
    frame.loc[0, "Patient"] = ""
    with pytest.raises(ValueError, match=r"'Patient'.*\(line 2\).*all_rows"):
        pp.read_all(table(frame), "Image", BOX)
    assert "Patient" not in pp.read_all(table(frame), "Image", BOX, all_rows=True).design


def test_sections_and_named_axes():
    found = pp.read_all(table(cells().assign(z=np.tile([0, 5, 10], 30))), "Image")
    assert noted(found["s1"], "constant within each pattern").window.dimension == 2
    adata = annotated(cells())
    entry = cells()[["y", "x"]].set_axis(adata.obs_names)
    for names in (
        ["y", "x"],
        ["imagerow", "imagecol"],
        ["row", "col"],
        ["centroid-0", "centroid-1"],
    ):
        adata.obsm["spatial"] = entry.set_axis(names, axis=1)
        assert_read(pp.from_anndata(adata, by="Image", window=BOX), cells())
    adata.obsm["spatial"] = entry.set_axis(["down", "across"], axis=1)
    with pytest.raises(ValueError, match=r"obsm.*'down', 'across'.*x="):
        pp.from_anndata(adata, by="Image", window=BOX)
    assert_read(pp.from_anndata(adata, by="Image", window=BOX, x="across", y="down"), cells())


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_zarr_folder(tmp_path):
    annotated(cells()).write_zarr(tmp_path / "a.zarr")
    assert_read(pp.read_all(tmp_path / "a.zarr", "Image", BOX), cells())


def test_a_saved_list_is_a_collection():
    found = pp.read_all(DATA / "version1_polygon.csv")
    assert found.names == [1, 2, 3]
    for k in found:
        assert np.array_equal(
            found[k].points, pp.read(DATA / "version1_polygon.csv", replicate=k).points
        )
