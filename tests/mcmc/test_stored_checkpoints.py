"""Checkpoints of every version, resumed by a release whose kernels and solver have changed.

The files in tests/data were written by the releases of those versions. Never remake them.
"""

import itertools
import json
import shutil

import calls
import numpy as np
import pytest
import stored_calls
from reference import DATA
from stored_calls import CALLS

import mcmc
import pointproc as pp
from mcmc.rng import Stream
from pointproc.fit.likelihood import estimator, solver

pytestmark = pytest.mark.filterwarnings("ignore::mcmc.ConvergenceWarning")

each_version = pytest.mark.parametrize("version", [1, 2])
each_call = pytest.mark.parametrize("name", CALLS)
each_file = pytest.mark.parametrize(
    ("version", "name"),
    [
        *itertools.product([1, 2], CALLS),
        *itertools.product(["2-revision1"], ["mle", "posterior", "types"]),
        ("2-revision2", "types"),
    ],
)


@pytest.fixture
def other_draws(monkeypatch):
    """Make every seed give other draws, so that the old ones can come only from the file."""
    state = Stream.state
    monkeypatch.setattr(Stream, "state", lambda self: state(self.child(99)))


def copied(version, name, ending, folder):
    return shutil.copy(DATA / f"checkpoints-v{version}" / f"{name}-{ending}.npz", folder)


def answer(version, name):
    return json.loads((DATA / f"checkpoints-v{version}" / "answers.json").read_text())[name]


def contents(path):
    with np.load(path, allow_pickle=False) as archive:
        arrays = dict(archive)
    return json.loads(arrays.pop("header").tobytes()), arrays


def assert_answer(found, expected):
    for key, value in expected.items():
        np.testing.assert_allclose(found[key], value, rtol=1e-6)


def assert_draws_kept(before, path):
    after = contents(path)[1]
    stored = [key for key in before if key.startswith("step/") and not key.endswith("/at")]
    assert stored
    for key in stored:
        np.testing.assert_array_equal(after[key][: len(before[key])], before[key])


@each_file
@pytest.mark.usefixtures("other_draws")
@pytest.mark.filterwarnings("error::mcmc.PerformanceWarning")
def test_a_finished_file_gives_its_old_answer(version, name, tmp_path):
    path = copied(version, name, "finished", tmp_path)
    before = contents(path)[1]
    for _ in range(2):  # the second time, it has been migrated
        assert_answer(getattr(stored_calls, name)(checkpoint=path), answer(version, name))
        assert contents(path)[0]["format_version"] == 2
        assert_draws_kept(before, path)


@each_call
@pytest.mark.usefixtures("other_draws")
def test_the_old_answer_needs_the_stored_arrays(name, tmp_path):
    path = copied(1, name, "finished", tmp_path)
    header = json.dumps({**contents(path)[0], "arrays": []})
    np.savez(path, header=np.frombuffer(header.encode(), np.uint8))
    with pytest.raises(AssertionError):
        assert_answer(CALLS[name](checkpoint=path), answer(1, name))


@each_file
@pytest.mark.usefixtures("other_draws")
@pytest.mark.filterwarnings("error::mcmc.PerformanceWarning")
def test_a_killed_file_goes_on_from_its_draws(version, name, tmp_path):
    path = copied(version, name, "killed", tmp_path)
    before, found = contents(path)[1], getattr(stored_calls, name)(checkpoint=path)
    assert_draws_kept(before, path)
    allowed = {"t": 1.5, "c": 0.08, "mean": 0.02, "x": 0.5}
    key, expected = next(iter(answer(version, name).items()))
    assert np.mean(found[key]) == pytest.approx(np.mean(expected), abs=allowed[key])


@pytest.mark.parametrize("name", ["sample", "mle"])
@pytest.mark.usefixtures("other_draws")
def test_version_one_resumes(name, tmp_path):
    """These were saved during the burn-in."""
    path = shutil.copy(DATA / f"checkpoint-v1-{name}.npz", tmp_path)
    before = contents(path)[1]
    how = {"draws": 5} if name == "sample" else {"precision": 0.1}
    getattr(calls, name)(checkpoint=path, **how)
    assert_draws_kept(before, path)


def test_a_file_describes_its_draws(tmp_path):
    model = pp.MultiStrauss(types=["oak", "ash"], R=0.5, c=0.25, beta=[1, 2])
    pp.sample(model, pp.Box((0, 4), (0, 4)), draws=30, rng=1, checkpoint=tmp_path / "run.npz")
    header, arrays = contents(tmp_path / "run.npz")
    number, step = list(header["steps"].items())[-1]
    about = step["about"]
    assert (step["label"], about["labels"]) == ("sampling", ["oak", "ash"])
    assert about["columns"][:3] == ["n_oak", "n_ash", "t_oak_oak"]
    assert arrays[f"step/{number}/0/out"].shape == (30, len(about["columns"]))
    assert [about["parameters"][key] for key in ("beta_ash", "c_oak_ash")] == pytest.approx(
        [2, 0.25]
    )


@pytest.mark.parametrize("ending", ["finished", "killed"])
@pytest.mark.parametrize("version", ["migrated", 2])
def test_a_shifted_starting_value_does_not_shift_the_estimate(
    version, ending, tmp_path, monkeypatch
):
    path, start = (
        copied(1 if version == "migrated" else 2, "mle", ending, tmp_path),
        estimator._start,
    )
    if version == "migrated":
        CALLS["mle"](checkpoint=path)
    monkeypatch.setattr(
        estimator, "_start", lambda observation: np.add(start(observation), [0, 0.1])
    )
    assert CALLS["mle"](checkpoint=path)["c"] == pytest.approx(0.225, abs=0.01)


@each_version
def test_a_solver_that_takes_other_steps_sets_the_rest_aside(version, tmp_path, monkeypatch):
    path, refine = copied(version, "mle", "finished", tmp_path), solver.Solver._refine
    before = contents(path)[1]

    def finer(self, theta, precision, floor, hopeful):
        return refine(self, theta, precision / 5, floor, hopeful)

    monkeypatch.setattr(solver.Solver, "_refine", finer)
    with pytest.warns(mcmc.PerformanceWarning, match="takes other steps"):
        assert CALLS["mle"](checkpoint=path)["c"] == pytest.approx(0.225, abs=0.007)
    after = contents(path)[1]
    for key in (key for key in before if key.startswith("step/")):
        np.testing.assert_array_equal(after.get(f"unused 1/{key}", after.get(key)), before[key])
