"""The tables with a row for each point."""

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import pointproc as pp

SQUARE = pp.Box((0, 100), (0, 100))


@pytest.fixture(scope="module")
def cells():
    """Three images whose rows are interleaved, and of which one lacks a type."""
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.random((300, 2)) * 100, columns=["x", "y"])
    frame = frame.assign(image=rng.choice(list("qpr"), 300), cell_type=rng.choice(list("TBM"), 300))
    frame.loc[frame.image == "p", "cell_type"] = frame.cell_type.replace("M", "B")
    return frame.set_axis([f"cell {k}" for k in rng.permutation(300)])


def by_brute_force(cells, radius):
    distances = cdist(cells[["x", "y"]], cells[["x", "y"]])
    image = cells.image.to_numpy()
    distances[(image[:, None] != image) | np.eye(len(cells), dtype=bool)] = np.inf
    each = {label: distances[:, cells.cell_type == label] for label in "BMT"}
    nearest = pd.DataFrame({k: own.min(axis=1) for k, own in each.items()}, cells.index)
    counts = pd.DataFrame({k: (own < radius).sum(axis=1) for k, own in each.items()}, cells.index)
    return nearest.replace(np.inf, np.nan), counts


def assert_tables(data, expected):
    pd.testing.assert_frame_equal(pp.nearest(data), expected[0], check_index_type=False)
    pd.testing.assert_frame_equal(
        pp.neighbour_counts(data, 15), expected[1], check_index_type=False
    )


def test_the_tables_join_onto_anndata(cells, tmp_path):
    obs, positions = cells[["image", "cell_type"]], cells[["x", "y"]].to_numpy()
    adata = anndata.AnnData(obs=obs, obsm={"spatial": positions})
    assert_tables(pp.from_anndata(adata, by="image"), by_brute_force(cells, 15))
    kept = pp.from_anndata(adata, by="image").subset(where={"image": ["q", "r"]})
    assert_tables(kept, by_brute_force(cells[cells.image != "p"], 15))


def test_the_rows_of_a_file_keep_their_numbers(cells, tmp_path):
    frame = cells.reset_index(drop=True)
    frame.assign(x=frame.x.mask(frame.index == 7)).to_csv(tmp_path / "a.csv", index=False)
    images = pp.read_all(tmp_path / "a.csv", "image", drop_missing=True)
    assert_tables(images, by_brute_force(frame.drop(7), 15))


def test_data_frames_keep_their_index(cells):
    parts = {k: pp.Pattern(own, SQUARE, "cell_type") for k, own in cells.groupby("image")}
    assert_tables(parts["q"], by_brute_force(cells[cells.image == "q"], 15))
    assert_tables(parts, by_brute_force(cells.sort_values("image", kind="stable"), 15))


def test_arrays_are_named_by_pattern_and_row():
    torus = pp.Box((0, 10), (0, 10), periodic=True)
    patterns = {name: pp.Pattern([[0.5, 5], [9.5, 5]], torus) for name in "ab"}
    assert pp.nearest(patterns).loc[("b", 1), "all"] == pytest.approx(1)
    counts = [
        pp.neighbour_counts(patterns["a"], 1, ties=t)["all"][0] for t in ("exclude", "include")
    ]
    assert counts == [0, 1]
