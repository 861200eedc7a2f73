"""The process that compiles a later model's kernels."""

import json
import logging
import os
import subprocess
import sys

import pytest

import pointproc as pp
from mcmc import jit
from pointproc.reports.background import compiling
from pointproc.reports.candidates import Candidates

COUNTING = """
import logging, sys
from mcmc import jit
from pointproc.cli.program import main
jit.logger.addHandler(logging.StreamHandler(sys.stderr))
main(["report", "--json", "--seed", "1", "--workers", sys.argv[1]])
"""


def say_that_a_kernel_compiles(caplog, cached=True):
    with caplog.at_level(logging.INFO, jit.logger.name):
        jit.logger.info("compiling", extra={"will_be_cached": cached})


@pytest.mark.parametrize(("workers", "cached"), [(1, True), (2, False)])
def test_no_process_starts_without_a_core_and_a_cache(workers, cached, caplog):
    with compiling(workers) as compiler:
        say_that_a_kernel_compiles(caplog, cached)
    assert compiler._process is None


def test_the_process_ends_with_the_report(caplog):
    with compiling(2) as compiler:
        assert compiler._process is None
        say_that_a_kernel_compiles(caplog)
    assert compiler._process.returncode is not None
    assert compiler not in jit.logger.handlers


def test_a_process_that_has_died_does_no_harm(caplog):
    candidate = Candidates(pp.datasets.swedish_pines(), None, 1).independent()
    with compiling(2) as compiler:
        say_that_a_kernel_compiles(caplog)
        compiler._process.kill()
        compiler._process.wait()
        compiler.begin(candidate)
        compiler.wait_for(candidate)
    assert compiler._process.stdin.closed


@pytest.mark.slow
def test_the_report_compiles_less_itself_and_finds_the_same(tmp_path):
    found = {}
    for workers in "12":
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / workers)}
        command = [sys.executable, "-c", COUNTING, workers]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
        found[workers] = json.loads(done.stdout)["best_fit"], done.stderr.count("compiling ")
    assert found["2"][0]["parameters"] == found["1"][0]["parameters"]
    assert found["2"][1] <= found["1"][1] - 4
