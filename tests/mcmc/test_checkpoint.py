import errno
import itertools
import json
import os
import subprocess
import sys
import time

import calls
import numpy as np
import pytest

import mcmc
from mcmc import checkpoint, progress

pytestmark = pytest.mark.filterwarnings("ignore::mcmc.ConvergenceWarning")


def saved_files(call, path, monkeypatch):
    """Run a call that saves at every chance, and return its result and every file it wrote."""
    files, save = [], checkpoint.Checkpoint.save

    def recording(self, live):
        save(self, live)
        files.append(path.read_bytes())

    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "INTERVAL", 0.002)
        patch.setattr(checkpoint.Checkpoint, "is_due", lambda self: len(files) < 60)
        patch.setattr(checkpoint.Checkpoint, "save", recording)
        return call(rng=1, checkpoint=path), files


@pytest.mark.parametrize("call", calls.ALL, ids=lambda call: call.__name__)
def test_every_saved_state_resumes_to_the_unbroken_result(call, tmp_path, monkeypatch):
    path, expected = tmp_path / "run.npz", call(rng=1)
    found, files = saved_files(call, path, monkeypatch)
    calls.assert_same(found, expected)
    assert len(files) > 2
    for index in np.unique(np.linspace(0, len(files) - 1, 7).astype(int)):
        path.write_bytes(files[index])
        calls.assert_same(call(checkpoint=path), expected)  # the file remembers the seed


@pytest.mark.parametrize("call", [calls.mle, calls.exact], ids=lambda call: call.__name__)
def test_repeated_interruptions_make_progress(call, tmp_path, monkeypatch):
    expected, ticks, found = call(rng=1), itertools.count(1), None

    def interrupt(self, count):
        if next(ticks) % 9 == 0:
            raise KeyboardInterrupt

    monkeypatch.setattr(progress.Progress, "add", interrupt)
    for attempt in range(500):  # noqa: B007
        try:
            found = call(rng=1, checkpoint=tmp_path / "run.npz", workers=1)
            break
        except KeyboardInterrupt:
            pass
    assert attempt > 1
    calls.assert_same(found, expected)


def test_a_killed_fit_resumes(tmp_path):
    path = tmp_path / "fit.npz"
    command = [
        sys.executable,
        "-m",
        "pointproc.fit",
        "--precision",
        "0.003",
        "--json",
        "--seed",
        "1",
    ]
    expected = subprocess.run(command, capture_output=True, check=True).stdout
    with subprocess.Popen([*command, "--checkpoint", path], stdout=subprocess.DEVNULL) as child:
        while child.poll() is None and not (path.exists() and path.stat().st_size > 10_000):
            time.sleep(0.01)
        child.kill()
    assert (
        subprocess.run(
            [*command[:-2], "--checkpoint", path], capture_output=True, check=True
        ).stdout
        == expected
    )


@pytest.fixture
def finished(tmp_path):
    calls.sample(draws=20, rng=1, checkpoint=tmp_path / "run.npz")
    return tmp_path / "run.npz"


def assert_refused(path, message, **how):
    before = path.read_bytes()
    with pytest.raises(mcmc.CheckpointError, match=f"{path.name}.*{message}"):
        calls.sample(**{"draws": 20, "rng": 1, "checkpoint": path, **how})
    assert path.read_bytes() == before


def test_other_settings_are_refused(finished):
    assert_refused(finished, "draws was 20 and is now 30", draws=30)
    assert_refused(finished, "seed was 1 and is now 2", rng=2)


@pytest.mark.parametrize(
    "damage",
    [
        lambda b: b"",
        lambda b: b"x,y\n1,2\n",
        lambda b: b[:-200],
        lambda b: b[:5000] + bytes([b[5000] ^ 1]) + b[5001:],
    ],
)
def test_a_damaged_file_is_refused(finished, damage):
    finished.write_bytes(damage(finished.read_bytes()))
    assert_refused(finished, "damaged")


def test_a_newer_file_is_refused_and_none_holds_a_pickle(finished):
    with np.load(finished, allow_pickle=False) as archive:
        arrays = dict(archive)
    header = {**json.loads(arrays["header"].tobytes()), "format_version": 99}
    np.savez(finished, **{**arrays, "header": np.frombuffer(json.dumps(header).encode(), np.uint8)})
    assert_refused(finished, "version 99")


def test_a_full_disk_leaves_the_last_good_file(tmp_path, monkeypatch):
    path = tmp_path / "run.npz"
    expected, files = saved_files(calls.sample, path, monkeypatch)
    path.write_bytes(files[2])

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(mcmc.PerformanceWarning, match="No space left"):
        calls.assert_same(calls.sample(checkpoint=path), expected)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (files[2], [path])


def test_a_bad_path_is_reported_before_the_work(tmp_path):
    with pytest.raises(ValueError, match="no folder"):
        calls.sample(burn_in=10**15, checkpoint=tmp_path / "missing" / "run.npz")
