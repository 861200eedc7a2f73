"""A second process, which compiles the kernels of a later model while a report begins.

Numba compiles one kernel at a time in a process. The other process starts the same fit and throws
it away. That leaves the kernels in the cache, and changes no result.
"""

import contextlib
import logging
import pickle
import subprocess
import sys
import time
from collections.abc import Iterator

import numba

from mcmc import jit
from mcmc.workers import Stopped, stopping_when, worker_count
from pointproc.reports.candidates import Candidate

_PATIENCE = 0.5  # seconds for which the fit goes on without meeting a new kernel


class BackgroundCompiler(logging.Handler):
    """It starts no process until the logger of `mcmc.jit` tells it that something is compiled."""

    def __init__(self) -> None:
        super().__init__()
        self._process: subprocess.Popen[bytes] | None = None
        self._candidate: Candidate | None = None

    def emit(self, record: logging.LogRecord) -> None:
        if self._process is None and getattr(record, "will_be_cached", False):
            with contextlib.suppress(OSError):  # -P: import nothing from the folder of the data
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )
            self._send()

    def begin(self, candidate: Candidate | None) -> None:
        """Name the one model whose kernels are wanted."""
        self._candidate = candidate
        self._send()

    def _send(self) -> None:
        if self._candidate and self._process and (pipe := self._process.stdin):
            with contextlib.suppress(OSError), pipe:
                pickle.dump(self._candidate.run, pipe)

    def wait_for(self, candidate: Candidate) -> None:
        """Wait if this is the model that was named, so that nothing is compiled twice."""
        if self._process and candidate == self._candidate:
            self._process.wait()

    def close(self) -> None:
        """End the other process."""
        if self._process:
            with self._process:
                self._process.kill()
        super().close()


@contextlib.contextmanager
def compiling(workers: int | None) -> Iterator[BackgroundCompiler]:
    """Use another core, if there is one. Only a command may: elsewhere Python may be embedded."""
    with contextlib.closing(compiler := BackgroundCompiler()):
        if worker_count(workers) > 1:
            jit.logger.addHandler(compiler)
        try:
            yield compiler
        finally:
            jit.logger.removeHandler(compiler)


class _NothingNew(logging.Handler):
    """Is set when no kernel has been compiled for a while."""

    since: float | None = None

    def emit(self, record: logging.LogRecord) -> None:
        self.since = None

    def is_set(self) -> bool:
        self.since = self.since or time.monotonic()
        return time.monotonic() - self.since > _PATIENCE


def _compile() -> None:
    jit.logger.addHandler(signal := _NothingNew())
    jit.logger.setLevel(logging.INFO)
    numba.njit(lambda: 0)()  # loads the compiler while the report chooses its models
    fit = pickle.load(sys.stdin.buffer)
    with contextlib.suppress(Stopped), stopping_when(signal):
        fit(workers=1, progress=False)


if __name__ == "__main__":
    _compile()
