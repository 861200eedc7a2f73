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
from stored_calls import CALLS, assert_nothing_lost

import mcmc
import pointproc as pp
from mcmc.rng import Stream
from pointproc.fit.estimators import starts
from pointproc.fit.objectives.likelihood import solver

pytestmark = pytest.mark.filterwarnings("ignore::mcmc.ConvergenceWarning")

each_version = pytest.mark.parametrize("version", [1, 2])
each_sampler = pytest.mark.parametrize("name", ["sample", "envelope", "metropolis"])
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


def assert_answer(found, expected):
    for key, value in expected.items():
        np.testing.assert_allclose(found[key], value, rtol=1e-6)


@each_file
@pytest.mark.parametrize("ending", ["finished", "killed"])
def test_load_reads_all_that_a_file_holds(version, name, ending):
    path = DATA / f"checkpoints-v{version}" / f"{name}-{ending}.npz"
    found = mcmc.load(path)
    with np.load(path, allow_pickle=False) as archive:
        assert found.keys() == archive.keys()
        assert found.pop("header") == json.loads(archive["header"].tobytes())
        for key, array in found.items():
            np.testing.assert_array_equal(array, archive[key])


@each_version
@each_sampler
@pytest.mark.usefixtures("other_draws")
@pytest.mark.filterwarnings("error::mcmc.PerformanceWarning")
def test_a_finished_run_gives_back_its_draws(version, name, tmp_path):
    path = copied(version, name, "finished", tmp_path)
    before = mcmc.load(path)
    for _ in range(2):  # the second time, it has been migrated
        assert_answer(CALLS[name](checkpoint=path), answer(version, name))
        assert mcmc.load(path)["header"]["format_version"] == 2
        assert_nothing_lost(before, mcmc.load(path))


@each_sampler
@pytest.mark.usefixtures("other_draws")
def test_those_need_the_stored_arrays(name, tmp_path):
    path = copied(1, name, "finished", tmp_path)
    header = json.dumps({**mcmc.load(path)["header"], "arrays": []})
    np.savez(path, header=np.frombuffer(header.encode(), np.uint8))
    with pytest.raises(AssertionError):
        assert_answer(CALLS[name](checkpoint=path), answer(1, name))


@each_file
@pytest.mark.parametrize("ending", ["finished", "killed"])
@pytest.mark.usefixtures("other_draws")
@pytest.mark.filterwarnings("ignore:.*takes other steps:mcmc.PerformanceWarning")
def test_every_file_goes_on_and_agrees(version, name, ending, tmp_path):
    path = copied(version, name, ending, tmp_path)
    before, found = mcmc.load(path), getattr(stored_calls, name)(checkpoint=path)
    assert_nothing_lost(before, mcmc.load(path))
    allowed = {"t": 1.5, "c": 0.08 if name == "posterior" else 0.03, "mean": 0.02, "x": 0.5}
    key, expected = next(iter(answer(version, name).items()))
    assert np.mean(found[key]) == pytest.approx(np.mean(expected), abs=allowed[key])


@pytest.mark.parametrize("name", ["sample", "mle"])
@pytest.mark.usefixtures("other_draws")
@pytest.mark.filterwarnings("ignore:.*takes other steps:mcmc.PerformanceWarning")
def test_version_one_resumes(name, tmp_path):
    """These were saved during the burn-in."""
    path = shutil.copy(DATA / f"checkpoint-v1-{name}.npz", tmp_path)
    before = mcmc.load(path)
    how = {"draws": 5} if name == "sample" else {"precision": 0.1}
    getattr(calls, name)(checkpoint=path, **how)
    assert_nothing_lost(before, mcmc.load(path))


@pytest.mark.parametrize("name", ["mle", "posterior", "types"])
def test_a_finished_fit_stores_its_result(name, tmp_path, monkeypatch):
    call = getattr(stored_calls, name)
    first = call(checkpoint=tmp_path / "run.npz", rng=1)
    monkeypatch.delattr(solver.Solver, "solve")
    assert_answer(call(checkpoint=tmp_path / "run.npz"), first)


def test_a_file_describes_its_draws(tmp_path):
    model = pp.MultiStrauss(types=["oak", "ash"], R=0.5, c=0.25, beta=[1, 2])
    pp.sample(model, pp.Box((0, 4), (0, 4)), draws=30, rng=1, checkpoint=tmp_path / "run.npz")
    arrays = mcmc.load(tmp_path / "run.npz")
    number, step = list(arrays["header"]["steps"].items())[-1]
    about = step["about"]
    assert (step["label"], about["labels"]) == ("sampling", ["oak", "ash"])
    assert about["columns"][:3] == ["n_oak", "n_ash", "t_oak_oak"]
    assert arrays[f"step/{number}/0/out"].shape == (30, len(about["columns"]))
    assert [about["parameters"][key] for key in ("beta_ash", "c_oak_ash")] == pytest.approx(
        [2, 0.25]
    )


@each_version
@pytest.mark.filterwarnings("ignore:.*takes other steps:mcmc.PerformanceWarning")
def test_a_shifted_starting_value_does_not_shift_the_estimate(version, tmp_path, monkeypatch):
    path, clipped = copied(version, "mle", "finished", tmp_path), starts._clipped
    monkeypatch.setattr(starts, "_clipped", lambda *given: np.add(clipped(*given), [0, 0.1]))
    assert CALLS["mle"](checkpoint=path)["c"] == pytest.approx(0.225, abs=0.01)


@each_version
def test_a_solver_that_takes_other_steps_sets_the_rest_aside(version, tmp_path, monkeypatch):
    path, refine = copied(version, "mle", "finished", tmp_path), solver.Solver._refine
    before = mcmc.load(path)

    def finer(self, theta, precision, floor, times):
        return refine(self, theta, precision / 5, floor, times)

    monkeypatch.setattr(solver.Solver, "_refine", finer)
    with pytest.warns(mcmc.PerformanceWarning, match="takes other steps"):
        assert CALLS["mle"](checkpoint=path)["c"] == pytest.approx(0.225, abs=0.007)
    assert_nothing_lost(before, mcmc.load(path))
    assert any(key.startswith("unused 1/step") for key in mcmc.load(path))


@pytest.mark.parametrize("content", [b"", b"PK\x03\x04 and no more"])
def test_load_refuses_a_damaged_file(content, tmp_path):
    (tmp_path / "run.npz").write_bytes(content)
    with pytest.raises(mcmc.CheckpointError, match="damaged"):
        mcmc.load(tmp_path / "run.npz")


def test_a_checkpoint_in_a_mask_is_served_though_its_vertices_are_now_in_another_order(tmp_path):
    path = shutil.copy(DATA / "checkpoint-v2-mask.npz", tmp_path)

    def run(pixels):
        window, model = pp.Mask(pixels, 1), pp.Strauss(R=0.3, c=0.5)
        return pp.sample(model, window, 12, "metropolis", 20, 50, 5, 2, rng=1, checkpoint=path)

    with pytest.raises(pp.CheckpointError, match="window was"):
        run([[1, 1, 1, 1], [1, 0, 1, 0], [1, 1, 0, 1]])
    found = run([[1, 1, 1, 0], [1, 0, 1, 0], [1, 1, 0, 1]])
    assert found["t"][0, :8].tolist() == [3, 3, 1, 1, 3, 1, 2, 1]
