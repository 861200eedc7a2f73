import functools
import multiprocessing
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mcmc import CheckpointError, SamplingError
from mcmc import toolbox as tb

DESIGN = tb.factorial(n=[4, 16], mu=[0.0, 3.0])
R = 2000


def normal_mean(rng, n, mu, pause=0.0):
    if pause:
        time.sleep(pause)
    x = rng.normal(mu, 1, n)
    half = 1.96 * x.std(ddof=1) / np.sqrt(n)
    return {"mean": x.mean(), "ss/n": x.var(), "low": x.mean() - half, "high": x.mean() + half}


@pytest.fixture(scope="module")
def result():
    return tb.study(normal_mean, DESIGN, R, rng=1)


def agrees(summary, expected):
    return bool((abs(summary["estimate"] - expected) < 4 * summary["mc_error"]).all())


def test_table_is_tidy(result):
    assert list(result.table) == ["n", "mu", "replication", "mean", "ss/n", "low", "high"]
    assert result.table["replication"].tolist() == list(range(R)) * 4
    assert list(result.mean("mean")) == ["n", "mu", "estimate", "mc_error", "missing"]


def test_summaries_match_theory(result):
    n = DESIGN["n"].to_numpy()
    assert agrees(result.mean("mean"), DESIGN["mu"])
    assert agrees(result.bias("ss/n", 1), -1 / n)
    assert not agrees(result.bias("ss/n", 1), 0)
    assert agrees(result.bias("mean", lambda row: row["mu"]), 0)
    assert agrees(result.rmse("mean", "mu"), n**-0.5)
    assert agrees(result.coverage("low", "high", "mu"), 1 - 2 * stats.t.sf(1.96, n - 1))
    assert not agrees(result.coverage("low", "high", "mu"), 0.95)
    assert agrees(result.difference("mean", "ss/n"), DESIGN["mu"] - 1 + 1 / n)
    assert np.allclose(result.mean("mean")["mc_error"], (n * R) ** -0.5, rtol=0.07, atol=0)
    assert np.allclose(result.rmse("mean", "mu")["mc_error"], (2 * n * R) ** -0.5, 0.13, 0)


def test_common_random_numbers_sharpen_contrasts(result):
    paired = result.contrast("mean", {"mu": 0.0})
    assert paired["estimate"].tolist() == pytest.approx([0, 3, 0, 3])
    assert paired["mc_error"].max() < 1e-12
    apart = tb.study(normal_mean, DESIGN[:2], R, rng=1, common=False).contrast("mean", 0)
    assert apart["mc_error"][1] == pytest.approx(np.sqrt(0.5 / R), rel=0.07)


def test_more_replications_extend_fewer(result):
    few = tb.study(normal_mean, DESIGN.to_dict("records"), 3, rng=result.seed).table
    assert few.equals(result.table.query("replication < 3").reset_index(drop=True))


def test_results_do_not_depend_on_who_runs_them(tmp_path):
    run = functools.partial(tb.study, functools.partial(normal_mean, pause=0.002), DESIGN, 5, 1)
    expected = run(workers=1).table
    assert run(workers=3, progress=True).table.equals(expected)
    for _ in range(2):
        assert run(checkpoint=tmp_path / "study.npz").table.equals(expected)
    with ThreadPoolExecutor(2) as pool:
        assert run(executor=pool).table.equals(expected)


def test_process_pool():
    # A new process cannot import this file, so the function is one that it can.
    run = functools.partial(tb.study, functools.partial(tb.polar, ()), [{}], 20, 1)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert run(executor=pool).table.equals(run().table)


class Interrupted:
    def __init__(self, at):
        self._at, self._calls = at, 0

    def __call__(self, rng, **row):
        self._calls += 1
        if self._calls == self._at:
            raise KeyboardInterrupt
        return normal_mean(rng, **row)


def test_an_interrupted_study_resumes(tmp_path):
    options = {"workers": 1, "checkpoint": tmp_path / "study.npz"}
    with pytest.raises(KeyboardInterrupt):
        tb.study(Interrupted(8), DESIGN, 5, **options)
    resumed = tb.study(function := Interrupted(None), DESIGN, 5, **options)
    assert function._calls == 13
    assert resumed.table.equals(tb.study(normal_mean, DESIGN, 5, resumed.seed).table)


def test_a_checkpoint_of_another_study_is_refused(tmp_path):
    run = functools.partial(tb.study, replications=2, rng=1, checkpoint=tmp_path / "study.npz")
    run(functools.partial(normal_mean, mu=0), [{"n": 3}])
    with pytest.raises(CheckpointError, match="function was"):
        run(functools.partial(normal_mean, mu=1), [{"n": 3}])
    with pytest.raises(CheckpointError, match="design was"):
        run(functools.partial(normal_mean, mu=0), [{"n": 4}])


def test_missing_outputs_are_counted():
    def flaky(rng, p):
        return {"low": np.nan if rng.random() < p else 0.0, "high": np.inf}

    with pytest.warns(tb.MissingOutputWarning, match=r"low in \d+ of the 150"):
        found = tb.study(flaky, tb.factorial(p=[0, 0.5, 1]), 50, 1)
    lost = found.table["low"].isna().groupby(found.table["p"]).sum().tolist()
    assert lost[0] == 0 < lost[1] < lost[2] == 50
    for summary in (found.mean("low"), found.rmse("low", 0), found.coverage("low", "high", 1)):
        assert summary["missing"].tolist() == lost
        assert summary["estimate"].isna().tolist() == [False, False, True]
    assert found.coverage("low", "high", 1)["estimate"][1] == 1


def test_a_sorted_table_gives_the_same_summary():
    found = tb.study(normal_mean, DESIGN, 5, 1)
    before = found.mean("mean")
    found.table = found.table.sort_values("mean")
    assert found.mean("mean").equals(before)


def test_levels_reach_the_function_unchanged():
    seen = []
    design = tb.factorial(k=[1], x=[0.5, None], f=[np.mean], shape=[(1, 2)], name=["a"])
    tb.study(lambda rng, **row: seen.append(row) or 0, design, 1, 1)
    assert seen[1] == {"k": 1, "x": None, "f": np.mean, "shape": (1, 2), "name": "a"}
    assert type(seen[0]["k"]) is int


def test_latin_hypercube_fills_every_slice():
    design = tb.latin_hypercube(20, 1, x=(0, 20), y=(-10, 10))
    assert sorted(np.floor(design["x"])) == sorted(np.floor(design["y"] + 10)) == list(range(20))
    assert design.equals(tb.latin_hypercube(20, 1, x=(0, 20), y=(-10, 10)))


def test_importing_loads_neither_pandas_nor_scipy_stats():
    code = "import sys, mcmc.toolbox; print({'pandas', 'scipy.stats'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("function", "design", "error", "message"),
    [
        (lambda rng, x: 1 / x, [{"x": 0}], SamplingError, "replication 0 at {'x': 0} raised Zero"),
        (lambda rng: "a", [{}], TypeError, "number or a dict"),
        (lambda rng, x: {"x": 1}, [{"x": 0}], ValueError, "cannot be called 'x'"),
        (lambda rng, x: {x: 1}, [{"x": "a"}, {"x": "b"}], ValueError, "same outputs"),
        (normal_mean, pd.DataFrame(), ValueError, "no rows"),
        (normal_mean, {"n": [1]}, TypeError, "list of dicts"),
        (normal_mean, [{"n": 1}, {"mu": 1}], ValueError, "row 1"),
        (normal_mean, [{"estimate": 1}], ValueError, "cannot be called"),
        (None, DESIGN, TypeError, "function"),
    ],
)
def test_bad_studies(function, design, error, message):
    with pytest.raises(error, match=message):
        tb.study(function, design, 2, 1)


@pytest.mark.parametrize(
    ("run", "error", "message"),
    [
        (lambda result: result.mean("other"), ValueError, "one of 'n', 'mu'"),
        (lambda result: result.bias("mean", None), TypeError, "truth"),
        (lambda result: result.contrast("mean", 4), ValueError, "below 4"),
        (lambda result: result.contrast("mean", {"mu": 1}), ValueError, "has 0"),
        (lambda _: tb.factorial(method="old"), TypeError, "must be a list"),
        (lambda _: tb.factorial(n=[]), ValueError, "no levels"),
        (lambda _: tb.latin_hypercube(5, x=(1, 0)), ValueError, "upper end of x"),
        (lambda _: tb.latin_hypercube(5, x=1), TypeError, "range of x"),
    ],
)
def test_bad_arguments(result, run, error, message):
    with pytest.raises(error, match=message):
        run(result)
