"""Timing our code and the peers'."""

import contextlib
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import pointproc as pp

_PEERS = Path(__file__).with_name("peers.R")


class Row(NamedTuple):
    """One comparison. Both times are in seconds."""

    work: str
    ours: float
    peer: str
    theirs: float
    goal: str


def best(work: Callable[[], object], repeats: int = 3) -> float:
    """Return the shortest time of some runs, after one that compiles."""
    work()
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def in_r(task: str, *arguments: object) -> list[float]:
    """Run a task of peers.R, and return the numbers that it prints."""
    command = ["Rscript", str(_PEERS), task, *map(str, arguments)]
    return [float(word) for word in subprocess.check_output(command, text=True).split()]


@contextlib.contextmanager
def shared(pattern: pp.Pattern) -> Iterator[str]:
    """Give a folder from which a task of peers.R reads the points."""
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "points"), pattern.points)
        yield folder


def duration(seconds: float) -> str:
    """Write a time to three digits, in a fitting unit."""
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= 0.9995 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e9:.3g} ns"
