"""One progress bar for all the stages of a piece of work."""

import sys
import threading
import time
from typing import Any

from mcmc import checks

_PATIENCE = 1.0  # seconds of work before a bar appears unasked


def _watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Progress:
    """A tqdm bar on standard error: always if `show`, and if None on long work at a terminal."""

    def __init__(self, show: bool | None) -> None:
        wanted = _watched() if show is None else checks.flag("progress", show)
        self._due = time.monotonic() + (0.0 if show else _PATIENCE) if wanted else None
        self._leave = bool(show)
        self._lock = threading.Lock()
        self._bar: Any = None
        self._stage: dict[str, Any] = {}

    def begin(self, label: str, total: int, unit: str, done: int = 0) -> None:
        """Start a new stage."""
        self._stage = {"desc": label, "total": total, "unit": f" {unit}", "initial": done}
        if self._bar is not None:
            self._bar.desc, self._bar.unit = label, f" {unit}"
            self._bar.reset(total)
            self._bar.update(done)

    def add(self, count: int) -> None:
        """Record work done, from any thread."""
        if self._due is None:
            return
        with self._lock:
            if self._bar is not None:
                self._bar.update(count)
                return
            self._stage["initial"] += count
            if time.monotonic() >= self._due:
                from tqdm import tqdm

                self._bar = tqdm(**self._stage, unit_scale=True, leave=self._leave)

    def close(self) -> None:
        """Remove the bar, or leave it if it was asked for."""
        if self._bar is not None:
            self._bar.close()
