"""Fits of so many types that the information is not assembled."""

import numpy as np
import pytest

import pointproc as pp
from pointproc.fit.estimators import bias
from pointproc.fit.objectives.pseudo import objective

pytestmark = pytest.mark.filterwarnings("ignore::pointproc.ModelWarning")

MODEL = pp.MultiStrauss(R=1.4)


def image(n, size, seed=1):
    """Return cells of which a third take the type of their square."""
    rng, side = np.random.default_rng(seed), n**0.5
    points, shares = rng.random((n, 2)) * side, np.geomspace(1, 0.3, size)
    own, mixed = rng.choice(size, (2, n), p=shares / shares.sum())
    squares = (points // 4 @ [1, side // 4 + 1]).astype(int)
    types = np.where(rng.random(n) < 1 / 3, own[squares], mixed)
    return pp.Pattern(points, pp.Box((0, side), (0, side)), types)


def given(data, model=MODEL, **options):
    return pp.fit.pseudolikelihood(data, model, fixed_locations=True, subject=False, **options)


@pytest.fixture(scope="module")
def panel():
    return image(8000, 70)


@pytest.mark.parametrize("count", [1, 3])
def test_conjugate_gradients_reach_the_same_maximum(count, monkeypatch):
    images = [image(600, 25, seed) for seed in range(count)]
    quick = given(images).pairs()
    monkeypatch.setattr(objective, "_ENTRIES_PER_POINT", np.inf)
    plain = given(images).pairs()
    assert plain.mixing.notna().sum() > 30
    np.testing.assert_allclose(quick[["mixing", "se"]], plain[["mixing", "se"]], atol=1e-4)


@pytest.mark.parametrize("count", [1, 4, 60])
def test_errors_from_blocks_agree_with_those_from_the_matrix(count, monkeypatch):
    images = [image(12_000 // count, 12, seed) for seed in range(count)]
    plain = given(images).pairs()
    monkeypatch.setattr(objective, "MOST_ASSEMBLED", 5)
    blocks = (fit := given(images)).pairs()
    assert ("leans towards" in " ".join(str(fit).split())) == (count > 1)
    assert (abs(blocks.mixing - plain.mixing) < 0.5 * plain.se).all()
    assert 0.9 < (blocks.se / plain.se).median() < 1.3  # a block holds more of a domain than a tile


def test_a_panel_is_fitted_printed_and_saved(panel, tmp_path):
    fit = given(panel)
    pairs = fit.pairs()
    assert fit.converged
    assert (pairs.high < 0).mean() > 0.1 > 0.001 > (pairs.low > 0).mean()
    rare = np.flatnonzero(np.bincount(panel.types) < 70)
    assert len(rare)
    assert pairs.mixing[pairs.a.isin(rare) | pairs.b.isin(rare)].isna().all()
    assert pairs.note[pairs.a == rare[0]].str.contains("fewer points than").all()
    with pytest.raises(ValueError, match="at most 64 types"):
        fit.aic()
    assert "70 types" in str(fit)
    assert "shrinkage" not in str(fit)
    fit.save(tmp_path / "fit.npz")
    assert pp.fit.load(tmp_path / "fit.npz").pairs().equals(pairs)


@pytest.mark.parametrize(("size", "corrected"), [(8, True), (25, True), (25, False)])
def test_random_types_on_clumped_positions_have_no_mixing(size, corrected, monkeypatch):
    if not corrected:  # a negative control
        monkeypatch.setattr(bias, "_PER_TYPE", 0.7 * bias._PER_TYPE)
    rng, means = np.random.default_rng(1), []
    centres = (100 * rng.random((60, 2))).repeat(np.geomspace(3, 200, 60).astype(int), axis=0)
    points = centres + rng.normal(0, 1.5, centres.shape)
    for _ in range(200 // size):
        cells = pp.Pattern(
            points, pp.Box((-9, 109), (-9, 109)), rng.integers(size, size=len(points))
        )
        means.append(given(cells).pairs().mixing.mean())
    assert (abs(np.mean(means)) < 4 * np.std(means, ddof=1) / len(means) ** 0.5) == corrected


@pytest.mark.parametrize(("count", "most"), [(1, 64), (1, 5), (2, 64), (2, 5)])
def test_the_betas_follow_the_correction_for_bias(count, most, monkeypatch):
    monkeypatch.setattr(objective, "MOST_ASSEMBLED", most)
    rng, images = np.random.default_rng(1), [image(1500, 2, seed) for seed in range(count)]
    fit = given([pp.Pattern(x.points, x.window, rng.integers(15, size=1500)) for x in images])
    assert "corrected for the bias" in str(fit)
    design = objective.Pseudolikelihood(fit._data).designs[0]
    assert abs(design(fit._theta[0]).score[:15]).max() < 2  # of 100 points


def test_256_types_can_be_simulated():
    model = pp.MultiStrauss(types=range(256), R=1.4, c=1 - np.eye(256))
    cells = pp.simulate(model, image(600, 256), [2] * 168 + [3] * 88, fixed_locations=True, rng=1)
    close = np.hypot(*(cells.points[:, None] - cells.points).T) < 1.4
    assert (close & (cells.types[:, None] == cells.types)).sum() == len(cells)


@pytest.mark.parametrize(
    "call",
    [
        lambda p: given(p, shrinkage=True),
        lambda p: given(p, pp.MultiGeyer(R=1.4, saturation=2)),
        lambda p: pp.fit.pseudolikelihood(p, MODEL),
        lambda p: pp.fit.mle(p, MODEL, fixed_locations=True),
        lambda p: pp.fit.profile(p, pp.MultiStrauss, [1, 2], fixed_locations=True),
        lambda p: pp.fit.profile(
            p, pp.MultiStrauss, [1, 2], fixed_locations=True, method="pseudolikelihood"
        ),
    ],
)
def test_other_fits_are_refused(panel, call):
    with pytest.raises(ValueError, match="at most 64 types, and there are 70"):
        call(panel)


def test_too_few_points_for_their_types_are_refused():
    with pytest.raises(ValueError, match="a type needs at least 90 points"):
        given(image(1000, 90))
