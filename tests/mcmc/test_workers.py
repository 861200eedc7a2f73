"""Threads, executors and Ctrl-C."""

import concurrent.futures
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time

import calls
import distributed
import numpy as np
import pytest

from mcmc import progress, runner
from mcmc.workers import Team

pytestmark = pytest.mark.filterwarnings("ignore::mcmc.ConvergenceWarning")
every_call = pytest.mark.parametrize("call", calls.ALL, ids=lambda call: call.__name__)


@pytest.fixture(scope="module")
def cluster():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options) as local, distributed.Client(local) as client:
        yield client


@every_call
def test_the_seed_alone_decides_the_result(call, monkeypatch):
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    expected = call(rng=1, workers=1)
    monkeypatch.setattr(runner, "_WORTH_A_THREAD", 0.0)
    calls.assert_same(call(rng=1, workers=3), expected)
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        calls.assert_same(call(rng=np.random.SeedSequence(1), executor=pool), expected)
    assert not np.array_equal(call(rng=2)[0], expected[0])
    assert np.array_equal(np.random.get_state()[1], state)  # noqa: NPY002


@pytest.mark.slow
def test_a_process_pool_gives_the_serial_result():
    with concurrent.futures.ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for call in (calls.sample, calls.simulate, calls.cauchy, calls.metropolis):
            calls.assert_same(call(rng=1, executor=pool), call(rng=1))


@pytest.mark.parametrize(
    "call",
    [calls.sample, calls.exact, calls.envelope, calls.profile, calls.study],
    ids=lambda call: call.__name__,
)
@pytest.mark.slow
def test_a_cluster_gives_the_serial_result(call, cluster):
    calls.assert_same(call(rng=1, executor=cluster), call(rng=1))


def test_the_command_line_reaches_a_scheduler(cluster, capsys):
    from pointproc.cli import main

    command = ["simulate", "-R", "0.7", "-c", "0.2", "--beta", "2", "--size", "3", "--seed", "1"]
    outputs = []
    for more in ([], ["--scheduler", cluster.scheduler.address]):
        assert main(command + more) == 0
        outputs.append(capsys.readouterr().out)
    assert outputs[0] == outputs[1]


def test_a_killed_worker_changes_nothing(cluster):
    victims, killed, over = cluster.run(os.getpid), [], threading.Event()

    def kill_a_busy_worker():
        while not killed and not over.wait(0.02):
            for address, tasks in cluster.processing().items():
                if tasks and not killed:
                    os.kill(victims[address], signal.SIGKILL)
                    killed.append(address)

    how = {"rng": 1, "burn_in": 3_000_000, "draws": 50}
    killer = threading.Thread(target=kill_a_busy_worker)
    killer.start()
    try:
        found = calls.sample(executor=cluster, **how)
    finally:
        over.set()
        killer.join()
    assert killed
    calls.assert_same(found, calls.sample(**how))


@pytest.mark.parametrize(
    "work",
    [
        "pp.sample(model, plot, 71, burn_in=10**12, workers=1)",
        "pp.sample(model, plot, 71, burn_in=10**12, workers=2)",
        "pp.simulate(pp.Strauss(R=0.7, c=0.1, beta=9), plot, size=4, method='exact', "
        "budget=10**15)",
    ],
)
def test_ctrl_c_ends_endless_work(work):
    script = f"""
import signal
import pointproc as pp
signal.signal(signal.SIGINT, signal.default_int_handler)
model, plot = pp.Strauss(R=0.7, c=0.15, beta=2), pp.Box((0, 9.6), (0, 10))
pp.sample(model, plot, 71, rng=1), pp.simulate(model, plot, rng=1)
print("ready", flush=True)
{work}
"""
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as child:
        try:
            assert child.stdout.readline() == "ready\n"
            time.sleep(0.5)
            child.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in child.communicate(timeout=30)[1]
        finally:
            child.kill()


def test_a_new_stage_starts_its_own_count(capsys):
    bar = progress.Progress(True)
    for label, total in (("first", 900), ("second", 10)):
        bar.begin(label, total, "steps")
        bar.add(total // 2)
        bar.add(total // 2)
    bar.close()
    shown = capsys.readouterr().err
    assert "10/10" in shown
    assert "-" not in shown


def test_a_progress_bar_goes_to_standard_error(capsys):
    calls.sample(rng=1, progress=True)
    out, err = capsys.readouterr()
    assert (out, "sampling: 100%" in err) == ("", True)
    calls.sample(rng=1, progress=False)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("size", [1, 2, 5])
def test_a_team_finishes_each_stage_before_the_next(size):
    done = []
    with Team.of(size) as team:
        for count in (0, 1, 3, 40):
            team.for_each(lambda task: (time.sleep(1e-3), done.append(task)), range(count))
            assert sorted(done) == list(range(count))
            done.clear()


@pytest.mark.parametrize("in_caller", [True, False])
def test_an_error_in_a_team_is_raised_and_ends_its_threads(in_caller):
    caller, before, begun = threading.current_thread(), set(threading.enumerate()), []
    together = threading.Barrier(2, timeout=30)

    def task(number):
        begun.append(number)
        if number < 2:
            together.wait()
        if (threading.current_thread() is caller) == in_caller:
            raise KeyError(number)
        time.sleep(0.01)

    with pytest.raises(KeyError), Team.of(2) as team:
        team.for_each(task, range(3000))
    assert len(begun) < 3000
    assert set(threading.enumerate()) <= before
