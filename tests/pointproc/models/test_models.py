import dataclasses

import numpy as np
import pytest
from definitions import log_density
from examples import EXAMPLES
from harness import assert_near
from reference import CLEARING, PLOT, TORUS, east

import pointproc as pp
from pointproc.models.labelling import types_of
from pointproc.models.process import Process
from pointproc.samplers.state import configuration

MODELS = [
    pp.Poisson(beta=2, trend=pp.Trend({"x": east, "xy": lambda x, y: x * y}, [0.3, -0.1])),
    pp.Strauss(R=2, c=0.4, beta=2),
    pp.StraussHard(R=2, core=1e-3, c=1.4, beta=2),
    pp.Geyer(R=1, saturation=2.5, c=1.4, beta=2),
    pp.MultiStrauss(
        types=[1, 2, 3],
        R=[[1, 2, 0], [2, 0.5, 1], [0, 1, 3]],
        c=[[0.2, 0.3, 0.4], [0.3, 0.5, 0.6], [0.4, 0.6, 0.7]],
        beta=[1, 2, 3],
    ),
    pp.MultiGeyer(
        types=[1, 2, 3],
        R=[[1, 2, 0], [2, 0.5, 1], [0, 1, 3]],
        c=[[0.2, 1.3, 0.4], [1.3, 1.5, 0.6], [0.4, 0.6, 0.7]],
        saturation=2.5,
        beta=[1, 2, 3],
        trend={
            1: pp.Trend({"x": east}, [0.3]),
            3: pp.Trend({"x": east, "y": lambda x, y: y}, [-0.2, 0.1]),
        },
    ),
    pp.Hybrid(
        parts={
            "own": pp.MultiStrauss(types=[1, 2, 3], R=1, c=0.5),
            "all": EXAMPLES["area"].replaced(beta=None),
        },
        beta=[1, 2, 3],
    ),
    pp.PiecewiseStrauss(R=np.linspace(0.1, 2, 12), c=np.linspace(0.1, 1.2, 12), beta=2),
    pp.DiggleGratton(core=0, R=0.9, kappa=1.5, beta=2),
    pp.Fiksel(core=0, R=1, kappa=-2, a=-0.3, beta=2),
    pp.SoftCore(sigma=0.05, kappa=0.7, beta=2),
    pp.LennardJones(sigma=0.02, epsilon=2, R=1, beta=2),
    *(EXAMPLES[name] for name in ("area", "triplets", "pairwise")),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
@pytest.mark.parametrize("window", [PLOT, TORUS], ids=str)
def test_summed_changes_give_the_defined_density(model, window):
    rng = np.random.default_rng(1)
    points = np.vstack([rng.random((60, 2)) * (9.6, 10), rng.random((40, 2))])
    pattern = pp.Pattern(points, window, rng.integers(1, 4, 100))
    process = Process(model, window, None)
    totals = configuration(
        process, process.target, points, types_of(pattern, process.labels)
    ).totals
    assert totals[:-1] @ process.theta == pytest.approx(
        log_density(model, points, pattern.types, window)
    )


@pytest.mark.parametrize("origin", ["lower", "upper"])
def test_a_raster_is_constant_in_its_pixels(origin):
    rows = np.log([[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]])
    raster = pp.Raster(rows if origin == "lower" else rows[::-1], [(0, 3), (10, 12)], origin)
    model = pp.Poisson(beta=5, trend=pp.Trend({"soil": raster}, [1]))
    patterns = pp.simulate(model, pp.Box((0, 3), (10, 12)), size=500, rng=1)
    counts = np.array(
        [np.histogram2d(*p.points.T[::-1], ([10, 11, 12], [0, 1, 2, 3]))[0] for p in patterns]
    )
    for at in np.ndindex(2, 3):
        assert_near(counts[(None, slice(None), *at)], 5 * np.exp(rows[at]))


def test_covariates_may_be_missing_only_outside_the_window():
    def masked(x, y):
        return np.where(
            CLEARING.contains(np.column_stack([x.ravel(), y.ravel()])).reshape(x.shape), 1, np.nan
        )

    model = pp.Poisson(beta=1, trend=pp.Trend({"z": masked}, [np.log(2)]))
    assert_near([list(map(len, pp.simulate(model, CLEARING, size=300, rng=1)))], 175)
    with pytest.raises(ValueError, match="NaN or infinite inside"):
        pp.simulate(model, pp.Box(*CLEARING.bounds))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pp.Strauss(R=-1), "R must not be negative"),
        (lambda: pp.Strauss(R=1, c=-0.1), "c must not be negative"),
        (lambda: pp.Strauss(R=np.nan), "finite"),
        (lambda: pp.Poisson(beta=0), "beta must be positive"),
        (lambda: pp.StraussHard(R=1, core=2), "smaller than R"),
        (lambda: pp.Geyer(R=1, saturation=0), "saturation"),
        (lambda: pp.MultiStrauss(types=["a", "a"], R=1), "different"),
        (lambda: pp.MultiStrauss(types=["a", "b"], R=[[1, 2], [3, 1]]), "symmetric"),
        (lambda: pp.MultiStrauss(types=["a", "b"], R=[1, 2]), "matrix"),
        (lambda: pp.MultiStrauss(types=["a", "b"], R=1, trend={"c": pp.Trend({"x": east})}), "'c'"),
        (lambda: pp.simulate(pp.MultiGeyer(R=1, saturation=1, c=1, beta=1), PLOT), "give types"),
        (lambda: pp.MultiStrauss(types=range(257), R=1), "2 to 256"),
        (lambda: pp.PiecewiseStrauss(R=[2, 1]), "each above the last"),
        (lambda: pp.PiecewiseStrauss(R=[1, 2], c=[1, 1, 1]), "each of the 2 bands"),
        (lambda: pp.DiggleGratton(core=0.1, R=1, kappa=-1), "kappa must not be negative"),
        (lambda: pp.Fiksel(core=1, R=1, kappa=1), "smaller than R"),
        (lambda: pp.SoftCore(kappa=1), "below 1"),
        (lambda: pp.LennardJones(epsilon=1), "give sigma too"),
        (lambda: pp.LennardJones(sigma=1, epsilon=-1), "epsilon"),
        (lambda: pp.Hybrid(parts=[pp.Strauss(R=1, beta=2)]), "to the Hybrid"),
        (lambda: pp.Trend({"x": east}, [1, 2]), "2 coefficients"),
        (lambda: pp.Strauss(R=1, trend=pp.Trend({"c": east})), "used twice"),
        (
            lambda: pp.simulate(
                pp.Poisson(beta=1, trend=pp.Trend({"z": pp.Raster([[1]], [(0, 1), (0, 1)])}, [1])),
                PLOT,
            ),
            "not all of the window",
        ),
    ],
)
def test_bad_models(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_models_are_immutable_and_take_only_keywords():
    with pytest.raises(dataclasses.FrozenInstanceError):
        pp.Strauss(R=1).R = 2
    with pytest.raises(TypeError):
        pp.Strauss(0.7)
