"""Marks and designs: read from tables, kept by subsets, and saved."""

import io
import pickle

import anndata
import numpy as np
import pandas as pd
import pytest
from reference import DATA

import pointproc as pp

pytestmark = pytest.mark.filterwarnings("error::pointproc.DataWarning")

BOX = pp.Box((0, 10), (0, 10))
POINTS = [[1.5, 2.5], [3, 1], [8, 9], [6, 4]]
STAGES = pd.Categorical(["late", "early", "late", "early"], ["late", "early"], ordered=True)
AWKWARD = {
    "dbh": [1 / 3, np.nan, 1e-300, 4.0],
    "stems": [1, 2, 2**60, -4],
    "x": ["=1+1", "", None, "a\nb"],
    "status": ["dead", "007", "NA", "7"],
    "type": [True, False, True, True],
    "stage, =x": STAGES,
    "count": pd.array([1, None, 3, 4], "Int64"),
    "seen": pd.to_datetime(["2020-01-02", None, "2021-03-04", "2022-05-06"]),
}


@pytest.mark.parametrize(
    "text",
    [
        "x,y,DBH,zone\n1.5,2.5,10.5,Islet\n3,1,NA,stroma\n8,9,7,Islet\n6,4,,islet\n",
        "Plot 7\n\nX;Y;dbh;Zone\n1,5;2,5;10,5;Islet\n;;;\n3;1;;stroma\n8;9;7;Islet\n6;4;-;islet \n",
    ],
)
def test_marks_are_read_as_numbers_or_text(text):
    marks = pp.read(io.StringIO(text), BOX, marks=["dbh", "zone"]).marks
    assert marks.iloc[:, 0].to_numpy() == pytest.approx([10.5, np.nan, 7, np.nan], nan_ok=True)
    assert marks.iloc[:, 1].tolist() == ["Islet", "stroma", "Islet", "Islet"]


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "h5ad"])
def test_marks_follow_their_rows_into_each_image(tmp_path, suffix):
    frame = pd.DataFrame(POINTS, columns=["x", "y"])
    frame = frame.assign(image=[1, 2, 1, 2], size=[0.5, 1.5, 2.5, 3.5], stage=STAGES)
    path = tmp_path / f"a.{suffix}"
    if suffix == "h5ad":
        anndata.AnnData(obs=frame.set_axis(list("abcd"))).write_h5ad(path)
    else:
        getattr(frame, f"to_{suffix.replace('xlsx', 'excel')}")(path, index=False)
    images = pp.read_all(path, "image", BOX, marks="size")
    assert images[2].marks["size"].tolist() == [1.5, 3.5]
    if suffix in ("parquet", "h5ad"):
        assert images.design.stage.cat.categories.tolist() == ["late", "early"]


def test_subsets_and_copies_keep_the_marks():
    frame = pd.DataFrame(POINTS, columns=["x", "y"], index=[9, 7, 5, 3]).assign(dbh=[1, 2, 3, 4])
    pattern = pp.Pattern(frame, BOX, list("abab"), "dbh")
    pattern.marks.loc[0, "dbh"] = 99
    assert pattern.subset(types="a").marks.dbh.tolist() == [1, 3]
    assert pattern.subset(window=pp.Box((5, 10), (0, 10))).marks.dbh.tolist() == [3, 4]
    assert pp.Patterns([pattern]).subset(types="b")[0].marks.dbh.tolist() == [2, 4]
    assert pickle.loads(pickle.dumps(pattern)).marks.equals(pattern.marks)
    assert pp.Pattern(POINTS, BOX).marks is None


@pytest.mark.parametrize("types", [None, list("abab")])
def test_marks_and_ordered_groups_are_saved(tmp_path, types):
    pattern = pp.Pattern(POINTS, BOX, types, AWKWARD)
    pp.write(pattern, tmp_path / "a.csv")
    found = pp.read(tmp_path / "a.csv")
    pd.testing.assert_frame_equal(found.marks, pattern.marks)
    assert (found.points.tolist(), repr(found.types)) == (POINTS, repr(pattern.types))
    assert ",=" not in (tmp_path / "a.csv").read_text()
    empty = pattern.subset(window=pp.Box((0, 1), (0, 1)))
    images = pp.Patterns([empty, pattern, pattern, empty], {"stage": STAGES})
    pp.write(images, tmp_path / "b.csv")
    found = pp.read_all(tmp_path / "b.csv")
    pd.testing.assert_frame_equal(found[2].marks, pattern.marks)
    pd.testing.assert_frame_equal(found.design, images.design)


def test_version_2():
    found = pp.read_all(DATA / "version2_collection.csv")
    assert found.design.stage.cat.categories.tolist() == ["late", "early"]
    assert found["b"].marks.to_dict("list") == {"dbh": [0.25, 7.0], "zone": ["=edge", "a,b"]}
    assert found["b"].types.tolist() == ["oak", "ash"]


def test_a_group_is_spelled_one_way():
    text = "image,stage,x,y\na,Onset,1,1\na,Onset,2,3\nb,onset,2,2\nc,Late,3,3\n"
    assert pp.read_all(io.StringIO(text), "image", BOX).design.stage.nunique() == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pp.read(io.StringIO("x,y,dbh\n1,2,3\n"), BOX, marks="dhb"), "no column 'dhb'"),
        (lambda: pp.read(io.StringIO("x,y,dbh\n1,2,3\n"), BOX, marks="x"), "is a coordinate"),
        (lambda: pp.read_all(DATA / "version2_collection.csv", marks="age"), "no mark 'age'"),
        (lambda: pp.Pattern(POINTS, BOX, marks={"dbh": [1, 2]}), "'dbh' must hold one value"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
