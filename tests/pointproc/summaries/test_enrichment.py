"""Enrichment, against all shuffles of the types, and on studies of several subjects."""

import itertools
import json

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

import pointproc as pp
from pointproc.summaries.enrichment.counts import Counter

pytestmark = pytest.mark.filterwarnings("error")

SQUARE = pp.Box((0, 1), (0, 1))


def shuffled(rng, n=600, shares=(0.5, 0.3, 0.2)):
    return pp.Pattern(
        rng.random((n, 2)), SQUARE, rng.choice(list("abcdefgh")[: len(shares)], n, p=shares)
    )


def islets(rng, n=800, strength=0.8):
    """Return cells of which a and b gather in a disc, among c."""
    points = rng.random((n, 2))
    inside = np.hypot(*(points - 0.5).T) < 0.25
    endocrine = rng.random(n) < np.where(inside, 0.1 + strength, 0.1)
    types = np.where(endocrine, rng.choice(["a", "b"], n), "c")
    return pp.Pattern(points, SQUARE, types, {"islet": inside})


def row(found, a, b):
    return found.table.set_index(["a", "b"]).loc[a, b]


@pytest.mark.parametrize("sizes", [(7,), (5, 4), (4, 3, 2, 1)])
def test_the_moments_are_those_of_all_shuffles(sizes):
    rng, zones = np.random.default_rng(1), np.repeat(range(len(sizes)), sizes)
    points, types = rng.random((len(zones), 2)), np.resize([0, 1, 2, 0, 1, 0], len(zones))
    close = (squareform(pdist(points)) < 0.5) - np.eye(len(zones))
    each = (itertools.permutations(types[zones == g]) for g in range(len(sizes)))
    states = np.eye(3)[[np.concatenate(parts) for parts in itertools.product(*each)]]
    counts = (states.mT @ close @ states / (1 + np.eye(3)))[:, *np.triu_indices(3)]
    images = pp.Patterns([pp.Pattern(points, SQUARE, types, {"zone": zones})])
    found = Counter(images, 0.5, "zone", "exclude").in_tiles([0], 1)[0]
    assert found.observed.tolist() == counts[0].tolist()
    assert found.expected == pytest.approx(counts.mean(axis=0))
    assert found.variance == pytest.approx(counts.var(axis=0))


def test_the_tails_hold_for_rare_types_in_clumps():
    rng = np.random.default_rng(1)
    places = pp.simulate(pp.Thomas(parents=30, scale=0.02, mean_size=20), SQUARE, rng=1).points
    types = rng.choice(6, len(places), p=[0.6, 0.25, 0.08, 0.04, 0.02, 0.01])
    tables = [
        pp.enrichment(pp.Pattern(places, SQUARE, rng.permutation(types)), 0.04).table
        for _ in range(600)
    ]
    p_values = np.array([table.p_value for table in tables])
    assert 0.02 < np.mean(p_values < 0.05) < 0.055
    assert np.mean(p_values < 0.002) < 0.003


def test_types_in_one_islet_gather_unless_it_is_allowed_for():
    cells = islets(np.random.default_rng(1), 3000)
    plain, within = (pp.enrichment(cells, 0.03, within=mark) for mark in (None, "islet"))
    assert row(plain, "a", "b").enrichment > 0.6 > -0.2 > row(plain, "a", "c").enrichment
    assert (plain.table.p_adjusted < 1e-6).all()
    assert within.table.p_adjusted.min() > 0.001
    assert plain.table.enrichment.to_numpy() == pytest.approx(
        np.log(plain.table.observed / plain.table.expected)
    )
    assert "1 gathers and 2 keep apart" in str(plain)
    assert len(plain.plot().axes) == 2


def test_the_standard_error_of_one_image_is_its_spread():
    rng = np.random.default_rng(1)
    rows = [row(pp.enrichment(islets(rng), 0.05), "a", "b") for _ in range(150)]
    ratio = np.mean([one.se for one in rows]) / np.std([one.enrichment for one in rows])
    assert 0.85 < ratio < 2  # the islet is fixed here, but the tiles cannot know that


def test_unit_order_and_place_change_nothing():
    rng = np.random.default_rng(1)
    cells = islets(rng)
    whole = np.round(cells.points * 100)
    _, first = np.unique(whole, axis=0, return_index=True)
    order = rng.permutation(first)
    one = pp.Pattern(whole[first], pp.Box((0, 100), (0, 100)), cells.types[first])
    window = pp.Box((1e6, 1e6 + 10), (0, 10))
    other = pp.Pattern(whole[order] / 10 + (1e6, 0), window, cells.types[order])
    columns = ["observed", "expected", "se", "p_value"]
    found, expected = pp.enrichment(other, 0.5).table, pp.enrichment(one, 5).table
    assert found[columns].to_numpy() == pytest.approx(expected[columns].to_numpy())


def test_one_large_subject_makes_no_finding():
    rng = np.random.default_rng(1)
    images = [islets(rng, 5000), *(islets(rng, strength=0) for _ in range(7))]
    found = pp.enrichment(images, 0.04)
    assert row(found, "a", "b").enrichment > 0.5
    assert found.table.p_adjusted.min() > 0.1
    assert found.by_subject.groupby(["a", "b"])["observed"].sum().tolist() == list(
        found.table.observed
    )


def test_types_that_are_never_close_keep_apart():
    rng, images = np.random.default_rng(1), []
    for _ in range(4):
        points = rng.random((400, 2))
        points = points[np.abs(points[:, 0] - 0.5) > 0.05]
        images.append(pp.Pattern(points, SQUARE, np.where(points[:, 0] < 0.5, "T", "tumour")))
    found = pp.enrichment(images, 0.06)
    assert row(found, "T", "tumour").enrichment == -np.inf
    assert row(found, "T", "tumour").p_adjusted < 1e-4
    assert "T – tumour (never close)" in " ".join(str(found).split())
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["table"][1]["observed"] == 0


def test_what_cannot_be_tested_is_said():
    rng = np.random.default_rng(1)
    empty = pp.Pattern(np.empty((0, 2)), SQUARE, np.array([], str))
    one, two = (shuffled(rng).subset(types=kept) for kept in (["a", "b"], ["a", "c"]))
    found = pp.enrichment([one, two, empty], 0.05)
    assert found.table.note.tolist()[1:5:3] == ["only one subject has both", "no image has both"]
    assert "3 could not be tested" in " ".join(str(found).split())
    alone = pp.Pattern(one.points, SQUARE, ["z", *one.types[1:]])
    assert row(pp.enrichment(alone, 0.05), "z", "z").note == "no image has two of them"


def test_a_design_that_could_group_the_images_is_asked_about():
    rng = np.random.default_rng(1)
    images = pp.Patterns([shuffled(rng) for _ in range(4)], {"block": [1, 1, 2, 2]})
    with pytest.raises(ValueError, match=r"subject=.block.*subject=False"):
        pp.enrichment(images)
    counts = [pp.enrichment(images, subject=one).table.subjects[0] for one in ("block", False)]
    assert counts == [2, 4]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"within": "islets"}, "no mark 'islets', only 'islet', 'area', 'gappy'"),
        ({"within": "area"}, "'area' has 800 values"),
        ({"within": "gappy"}, "'gappy' is missing for 1 of the points, the first in row 3"),
        ({"subject": "donor"}, "no column 'donor'"),
        ({"R": 1e-9}, "unit of length"),
        ({"R": -1}, "R must be"),
    ],
)
def test_refusals(change, message):
    cells = islets(np.random.default_rng(1))
    marks = cells.marks.assign(area=np.arange(800) / 7, gappy=["a"] * 3 + [None] + ["b"] * 796)
    with pytest.raises(ValueError, match=message):
        pp.enrichment(pp.Pattern(cells.points, SQUARE, cells.types, marks), **change)
