"""Saved fits. Those in tests/data are from the release of their version: never remake them."""

import json

import numpy as np
import pytest
from examples import TO_FIT
from reference import DATA, PLOT, SQUARE, east

import pointproc as pp

pytestmark = pytest.mark.filterwarnings("ignore::pointproc.ModelWarning")

SOIL = pp.Raster([["clay", "sand"], ["sand", "peat"]], PLOT)
WET = pp.Raster(np.random.default_rng(1).random((6, 5)), PLOT)
TRENDS = {
    "function": pp.Trend({"wave": lambda x, y: np.sin(x / 2) * y}),
    "rasters": pp.Trend({"soil": SOIL, "wet": WET}),
    "polynomial": pp.Trend.polynomial(PLOT, 2),
    "splines": pp.Trend.spline({"wet": WET, "east": east}, degree=2),
}


def reloaded(fit, folder, **how):
    fit.save(folder / "saved.fit")
    return pp.fit.load(folder / "saved.fit", **how)


@pytest.mark.parametrize("name", TRENDS)
def test_covariates_are_stored(pines, name, tmp_path):
    fit = pp.fit.mle(pines, pp.Poisson(trend=TRENDS[name]))
    again = reloaded(reloaded(fit, tmp_path), tmp_path)
    assert again.to_dict() == fit.to_dict()
    np.testing.assert_allclose(again.predict().values, fit.predict().values, rtol=1e-3)
    for one in fit.estimate:
        assert again.interval(one, 0.7) == pytest.approx(
            fit.interval(one, 0.7), abs=fit.se[one] / 50
        )


@pytest.mark.parametrize("name", [name for name in TO_FIT if name != "pairwise"])
def test_every_model_is_stored(pines, name, tmp_path):
    fit = pp.fit.pseudolikelihood(pines, TO_FIT[name].replaced(**SMALL_CORES.get(name, {})), "none")
    again = reloaded(fit, tmp_path)
    assert (again.model, str(again)) == (fit.model, str(fit))


SMALL_CORES = {
    "fiksel": {"core": 0.2},
    "hybrid": {"parts": [pp.HardCore(R=0.2), pp.Geyer(R=0.8, saturation=2)]},
}


def test_a_loaded_fit_does_all_that_the_first_did(pines, pines_fit, tmp_path):
    again = reloaded(pines_fit, tmp_path)
    np.testing.assert_array_equal(again.simulate(rng=1).points, pines_fit.simulate(rng=1).points)
    assert again.aic() == pines_fit.aic()
    ours, theirs = (pp.envelope(pines, fit, simulations=19, rng=1) for fit in (again, pines_fit))
    assert ours.p_value == theirs.p_value
    assert again.to_arviz().posterior.equals(pines_fit.to_arviz().posterior)


def test_a_search_and_a_cluster_process_are_stored(pines, tmp_path):
    clustered = pp.simulate(pp.Thomas(parents=25, scale=0.03, mean_size=8), SQUARE, rng=1)
    for fit in (
        pp.fit.profile(pines, pp.Strauss, [0.5, 0.7, 0.9], 1, precision=0.1).best,
        pp.fit.minimum_contrast(clustered, pp.Thomas(), 1, simulations=39),
    ):
        again = reloaded(fit, tmp_path)
        assert (str(again), again.to_dict()) == (str(fit), fit.to_dict())
        assert len(again.simulate(rng=1)) == len(fit.simulate(rng=1))


def test_the_users_own_code_is_passed_again(pines, tmp_path):
    fit = pp.fit.pseudolikelihood(pines, TO_FIT["pairwise"])
    assert reloaded(fit, tmp_path, model=TO_FIT["pairwise"]).model == fit.model
    for model in (None, pp.Pairwise(potential=lambda d: d, R=0.8)):
        with pytest.raises(ValueError, match="pass that very model"):
            reloaded(fit, tmp_path, model=model)


def test_damaged_and_newer_files(pines_fit, tmp_path):
    pines_fit.save(path := tmp_path / "saved.fit")
    whole = path.read_bytes()
    with np.load(path, allow_pickle=False) as archive:
        arrays = dict(archive)
    for content in (b"", b"x,y\n1,2\n", whole[:-50], whole[:900] + bytes(40) + whole[940:]):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="damaged, or is not a saved fit"):
            pp.fit.load(path)
    header = json.dumps({**json.loads(arrays["fit.json"].tobytes()), "format_version": 99})
    np.savez(tmp_path / "new.npz", **{**arrays, "fit.json": np.frombuffer(header.encode(), "u1")})
    with pytest.raises(ValueError, match="version 99, from a newer release"):
        pp.fit.load(tmp_path / "new.npz")


def to_digits(value):
    """The last digits of a quantile differ between releases of SciPy."""
    return json.loads(json.dumps(value), parse_float=lambda text: f"{float(text):.6g}")


@pytest.mark.parametrize("name", ["strauss", "types", "thomas"])
def test_version_one_opens_whole(name):
    fit = pp.fit.load(DATA / "fits-v1" / f"{name}.fit")
    old = json.loads((DATA / "fits-v1" / f"{name}.json").read_text())
    found = json.loads(json.dumps(fit.to_dict()))
    for key in ("parameters", "n", "model", "method", "seed"):
        assert to_digits(found[key]) == to_digits(old[key])
    assert type(fit.simulate(rng=1)) is type(fit.pattern)
