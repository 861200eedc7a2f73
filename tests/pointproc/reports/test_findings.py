"""What a report finds in patterns whose truth is known."""

import json
import warnings

import numpy as np
import pytest
from reference import CLEARING, SQUARE

import pointproc as pp
from mcmc.runner import RunOptions
from pointproc.reports import comparing, spacing, trials, work
from pointproc.reports.scores import Scores
from pointproc.summaries.nulls import null_for

RISING = pp.Trend({"x": lambda x, y: x - 0.5}, [3])


def verdicts(pattern, **how):
    """A report with no time for models."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return pp.report(pattern, rng=1, budget=1e-9, **how)


def hard_clusters():
    points = pp.simulate(pp.Thomas(parents=25, scale=0.03, mean_size=25), SQUARE, rng=1).points
    gaps = np.linalg.norm(points[:, None] - points, axis=2)
    return pp.Pattern(points[~np.tril(gaps < 0.012, -1).any(axis=1)], SQUARE)


def lattice():
    rows = np.indices((12, 12)).reshape(2, -1).T + 0.5
    return pp.Pattern((rows + np.random.default_rng(1).normal(0, 0.05, rows.shape)) / 12, SQUARE)


@pytest.mark.parametrize(
    ("make", "verdict", "uneven"),
    [
        (lambda: pp.simulate(pp.Strauss(R=0.05, c=0.1), SQUARE, 150, rng=1), "regular", False),
        (lattice, "regular", False),
        (
            lambda: pp.simulate(pp.HardCore(R=0.015, beta=600, trend=RISING), SQUARE, rng=1),
            "regular",
            True,
        ),
        (
            lambda: pp.simulate(
                pp.Thomas(parents=200, scale=0.004, mean_size=2, trend=RISING), SQUARE, rng=1
            ),
            "clustered",
            True,
        ),
        (hard_clusters, "mixed", None),
    ],
)
def test_clear_cases(make, verdict, uneven):
    found = verdicts(make())
    assert found.verdict == verdict
    assert uneven in (None, found.uneven)


@pytest.mark.slow
def test_false_alarms_are_rare_with_rounded_coordinates():
    alarms = 0
    for pattern in pp.simulate(pp.Poisson(), SQUARE, 500, size=12, rng=1):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pp.DataWarning)
            found = verdicts(pp.Pattern(np.round(pattern.points * 50) / 50, SQUARE))
        alarms += found.uneven or found.verdict != "random"
    assert alarms <= 4


def test_the_scores_of_uniform_points_are_chi_squared():
    trend = pp.Trend.polynomial(CLEARING, 2)
    patterns = pp.simulate(pp.Poisson(), CLEARING, 50, 400, rng=1)
    found = np.array(list(map(Scores(CLEARING, trend, [2, 5]), patterns)))
    np.testing.assert_allclose(found.mean(axis=0), [2, 5], atol=4 * (10 / 400) ** 0.5)
    by_lattices = Scores(CLEARING, trend + RISING, [2, 5])
    np.testing.assert_allclose(by_lattices(patterns[0]), found[0], rtol=1e-3)


def test_rounding_is_found(pines):
    moved = pp.Pattern(pines.points * 0.3048 + 1e6, pp.Box(*[(1e6, 1e6 + 3.1)] * 2))
    assert (pines._recording.step, lattice()._recording.step) == (0.1, 0)
    assert moved._recording.step == pytest.approx(0.03048)


@pytest.mark.slow
def test_a_trend_is_not_taken_for_clusters_nor_the_reverse():
    trends = [
        verdicts(x) for x in pp.simulate(pp.Poisson(beta=400, trend=RISING), SQUARE, size=5, rng=1)
    ]
    assert all(one.uneven for one in trends)
    assert sum(one.verdict == "random" for one in trends) >= 3
    thomas = pp.Thomas(parents=12, scale=0.03, mean_size=20)
    clusters = [verdicts(x) for x in pp.simulate(thomas, SQUARE, size=5, rng=1)]
    assert all(one.verdict == "clustered" for one in clusters)
    assert sum(one.confounded and not one.uneven for one in clusters) >= 3
    assert any("cannot be told apart" in " ".join(str(one).split()) for one in clusters)


@pytest.mark.parametrize(
    ("model", "window", "families"),
    [
        (
            pp.Thomas(parents=40, scale=0.015, mean_size=6),
            SQUARE,
            {"Thomas", "MaternCluster", "LogGaussianCox"},
        ),
        (pp.Poisson(beta=0.5, trend=pp.Trend({"x": lambda x, y: x}, [0.3])), CLEARING, None),
    ],
)
@pytest.mark.slow
def test_the_python_repeats_the_best_fit(model, window, families, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pp.write(pp.simulate(model, window, rng=1), "points.csv")
    found = pp.report("points.csv", "first.html", crs="local", rng=5)
    findings = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert families is None or {one["model"] for one in findings["models"]} >= families
    exec(findings["python"], scope := {})
    assert scope["fit"].estimate == found.fit.estimate
    first, again = ((tmp_path / name).read_bytes() for name in ("first.html", "report.html"))
    assert first.partition(b"<pre>")[0] == again.partition(b"<pre>")[0]


@pytest.mark.slow
def test_a_failed_check_comes_first():
    rng = np.random.default_rng(1)
    parents, turns = 0.03 + 0.94 * rng.random((150, 2)), rng.random(150) * 2 * np.pi
    twins = parents + 0.02 * np.column_stack([np.cos(turns), np.sin(turns)])
    found = pp.report(pp.Pattern(np.vstack([parents, twins]), SQUARE), rng=1, budget=1e4)
    assert not found.adequate
    assert found.to_dict()["summary"][0].startswith("None of the models")


def test_there_is_a_model_whatever_the_budget(pines):
    with pytest.warns(pp.PerformanceWarning, match="budget"):
        found = pp.report(pines, rng=1, budget=1e-9)
    assert (found.verdict, found.best_model, found.adequate) == ("regular", "Poisson", False)
    assert "share of the budget" in found.html


@pytest.mark.slow
def test_many_points_get_the_quick_methods():
    pattern = pp.simulate(pp.Thomas(parents=3000, scale=0.001, mean_size=5), SQUARE, rng=1)
    found = pp.report(pattern, rng=1, budget=1e4)
    assert found.verdict == "clustered"
    assert "the quick methods" in found.to_dict()["summary"][-1]
    assert 9000 < found.fit.n <= 10_000


def test_covariates_explain_what_polynomials_cannot():
    stripes = pp.Raster([[0, 1] * 8])
    pattern = pp.simulate(pp.Poisson(beta=100, trend=pp.Trend({"z": stripes}, [2])), SQUARE, rng=1)
    assert verdicts(pattern, trend=pp.Trend({"z": stripes})).uneven
    assert verdicts(pattern).verdict == "clustered"


@pytest.mark.parametrize(
    "trend", [pp.Trend({"y": lambda x, y: y}), pp.Trend(offset=lambda x, y: -3 * x)]
)
def test_wrong_covariates_hide_no_trend(trend):
    found = verdicts(pp.simulate(pp.Poisson(beta=400, trend=RISING), SQUARE, rng=1), trend=trend)
    assert found.uneven
    assert found.to_dict()["density"]["degree"] >= 1


def test_a_part_keeps_its_rasters_in_place():
    trend = pp.Trend({"z": [[0.0, 1.0]], "soil": [["a", "b", "c", "c"]]})._pinned(SQUARE)
    assert trend.covariates["z"].extent == trend.covariates["soil_b"].extent == SQUARE
    assert trend.covariates["soil_b"].source is trend.covariates["soil_c"].source


def test_one_small_blob_is_not_called_even():
    found = verdicts(pp.Pattern(np.random.default_rng(1).normal(0.5, 0.08, (35, 2)), SQUARE))
    assert found.uneven or found.confounded


@pytest.mark.slow
def test_three_dimensions_get_a_page():
    pattern = pp.simulate(
        pp.Thomas(parents=30, scale=0.03, mean_size=5), pp.Box(*[(0, 1)] * 3), rng=1
    )
    found = pp.report(pattern, rng=1, budget=1e4)
    assert (found.verdict, found.html.count("<img")) == ("clustered", 9)


@pytest.mark.slow
def test_checkpoints_resume(tmp_path):
    pattern = pp.simulate(pp.Thomas(parents=30, scale=0.02, mean_size=4), SQUARE, rng=1)
    first, second = (
        pp.report(pattern, checkpoint=tmp_path / "run", budget=1e4).to_dict() for _ in range(2)
    )
    assert first == second


def test_refusals(pines, tmp_path):
    pp.write(pines, file := tmp_path / "pines.csv")
    for call, message in (
        (lambda: pp.report(pp.Pattern(pines.points[:5], pines.window)), "at least 10"),
        (lambda: pp.report(pines, group="age"), "several patterns"),
        (lambda: pp.report(pines, window=SQUARE), "already read"),
        (lambda: pp.report(file, file), "replace the input"),
        (lambda: pp.report(pines.points), "expected a Pattern"),
    ):
        with pytest.raises((ValueError, TypeError), match=message):
            call()


def test_opposite_banks_are_completely_separated():
    points = np.random.default_rng(1).random((300, 2)) * (0.8, 1)
    east = points[:, 0] > 0.4
    points[east, 0] += 0.2
    banks = pp.Pattern(points, SQUARE, types=np.where(east, "alder", "willow"))
    found = pp.report(banks, rng=1, budget=1).to_dict()
    said = " ".join(found["summary"])
    assert ("completely separated" in said, "no sign of sorting" in said) == (True, False)
    assert found["types"]["p_value"] < 1e-6


def test_types_that_avoid_their_own_kind_are_named():
    parts = [pp.simulate(pp.HardCore(R=0.09), SQUARE, 60, rng=k).points for k in (1, 2)]
    cells = pp.Pattern(np.vstack(parts), SQUARE, types=["off"] * 60 + ["on"] * 60)
    *_, said, hint = pp.report(cells, rng=1, budget=0.1).to_dict()["summary"]
    assert "--case" in hint
    assert said.startswith("Some types avoid their own kind")
    assert "unknown" not in said


def test_covariates_are_estimated_even_if_they_do_nothing():
    pattern = pp.simulate(pp.Poisson(), SQUARE, 150, rng=2)
    found = pp.report(pattern, rng=1, trend=pp.Trend({"east": lambda x, y: x}))
    assert "east" in found.fit.estimate
    assert "is not shown to change with east" in " ".join(found.to_dict()["summary"])


def test_the_page_does_not_depend_on_the_machine(pines):
    pages = [pp.report(pines, rng=1, budget=2, workers=count).to_dict() for count in (1, 2)]
    assert pages[0] == pages[1]
    assert any("budget" in (one["failure"] or "") for one in pages[0]["models"])


def test_a_model_with_the_wrong_number_of_points_fails(pines):
    sparse = null_for(pines, pp.Poisson(beta=0.3))._replace(fit=pp.fit.mle(pines, pp.Poisson()))
    statistics = comparing.Statistics(pines, work.Effort.of(len(pines)))
    found = comparing.compared(work.Work(1, RunOptions(), 60), "check", statistics, sparse, 99)
    assert "the data have 71" in found.miscount
    assert not spacing.Spacing.of(found).passes


def test_models_that_fail_show_the_misfit_that_ranks_them(pines):
    statistics, failed = comparing.Statistics(pines, work.Effort.of(len(pines))), []
    for contrast, size in ((2.0, 1), (1.0, 8)):
        model = pp.Thomas(parents=0.74 / size, scale=0.5, mean_size=size)
        run = work.Work(1, RunOptions(), 60)
        found = comparing.compared(run, "check", statistics, null_for(pines, model), 99)
        failed.append(trials.Trial(None, None, spacing.Spacing.of(found), "contrast", contrast))
    first, second = sorted(failed, key=trials.Trial.rank)
    assert first.score[0] == second.score[0] == "misfit"
    assert first.score[1] < second.score[1]
