"""Tests keep their level on data that are rounded or repeated, and against their own fit."""

import numpy as np
import pytest
from reference import SQUARE

import pointproc as pp

PLOT = pp.Box((0, 30), (0, 20))

pytestmark = pytest.mark.filterwarnings("ignore::pointproc.DataWarning")


def uniform(seed, n):
    return np.random.default_rng(seed).random((n, 2)) * (30, 20)


def repeated(seed):
    points = uniform(seed, 150)
    return pp.Pattern(np.vstack([points, points[:20]]), PLOT)


@pytest.mark.parametrize("statistic", ["L", "G"])
@pytest.mark.parametrize("recorded", [np.round, np.floor])
def test_rounded_points_are_random(statistic, recorded):
    patterns = [pp.Pattern(recorded(uniform(seed, 120)), PLOT) for seed in range(30)]
    tests = [pp.envelope(one, None, statistic, 19, rng=k) for k, one in enumerate(patterns)]
    assert sum(test.rejected for test in tests) <= 5


def test_coarse_rounding_is_told_from_a_planted_grid():
    rounded = pp.Pattern(np.round(uniform(1, 220)), PLOT)
    nodes = np.mgrid[1:30:2, 1:20:2].reshape(2, -1).T
    planted = pp.Pattern(np.random.default_rng(1).permutation(nodes)[:110], PLOT)
    assert (rounded._recording.step, planted._recording.step) == (1, 0)
    assert pp.report(rounded, rng=1, budget=1).verdict == "random"
    assert pp.envelope(planted, simulations=39, rng=1).rejected


@pytest.mark.parametrize(("n", "step"), [(150, 0.5), (150, 1.25)])
def test_dropping_the_duplicates_of_rounding_makes_nothing_regular(n, step, tmp_path):
    rejected = 0
    for seed in range(20):
        np.savetxt(
            file := tmp_path / "a.csv", np.round(uniform(seed, n) / step) * step, delimiter=","
        )
        pattern = pp.read(file, window=PLOT, drop_duplicates=True)
        rejected += pp.envelope(pattern, simulations=19, rng=seed).rejected
    assert rejected <= 4


@pytest.mark.parametrize("estimator", [pp.fit.mle, pp.fit.pseudolikelihood, pp.fit.posterior])
def test_a_range_near_the_step_of_rounding_is_refused(estimator):
    with pytest.raises(ValueError, match="rounded to 1,"):
        estimator(pp.Pattern(np.round(uniform(1, 220)), PLOT), pp.Strauss(R=0.9))


def test_a_broken_stretch_outside_the_band_is_called_so():
    nodes = np.mgrid[1:30:2, 1:20:2].reshape(2, -1).T
    planted = pp.Pattern(nodes + np.random.default_rng(1).normal(0, 0.1, nodes.shape), PLOT)
    assert "below the band at some r from" in " ".join(str(pp.envelope(planted, rng=1)).split())


def test_duplicates_are_no_evidence_of_clustering():
    assert sum(pp.envelope(repeated(k), simulations=19, rng=k).rejected for k in range(30)) <= 5
    distinct = pp.Pattern(uniform(1, 150), PLOT)
    fits = [pp.fit.minimum_contrast, lambda one, model: pp.fit.minimum_contrast(distinct, model)]
    with pytest.warns(pp.ConvergenceWarning):
        contrasts = [fit(repeated(1), pp.LogGaussianCox()).contrast for fit in fits]
    assert contrasts[0] == contrasts[1]
    even = pp.intensity(repeated(1), "likelihood").values
    assert even.max() < 3 * even.mean()
    with pytest.raises(ValueError, match="drop_duplicates"):
        pp.fit.pseudolikelihood(repeated(1), pp.Geyer(R=0.5, saturation=1))


@pytest.mark.slow
def test_the_test_of_a_cluster_fit_has_uniform_p_values():
    found, truth = [], pp.Thomas(parents=25, scale=0.03, mean_size=6)
    for seed in range(40):
        pattern = pp.simulate(truth, SQUARE, rng=1000 + seed)
        fit = pp.fit.minimum_contrast(pattern, pp.Thomas(), simulations=0)
        tests = (pp.envelope(pattern, fit, "L", 19, seed, adjusted=how) for how in (None, False))
        found.append([test.p_value for test in tests])
    default, plain = np.mean(found, axis=0)
    assert default == pytest.approx(0.525, abs=0.12)
    assert plain > 0.65


def test_random_labelling_looks_within_each_type():
    rng = np.random.default_rng(1)
    points = rng.random((500, 2))
    points[:8] = rng.normal(0.5, 0.01, (8, 2))
    homes = pp.Pattern(points, SQUARE, types=np.where(np.arange(500) < 58, "case", "control"))
    found = pp.envelope(homes, "random-labelling", simulations=199, rng=1)
    assert found.rejected
    assert found["case", "case"].rejected
