"""One progress bar for all the stages of a piece of work."""

import sys
import threading
import time
from typing import Any

from mcmc import checks

_PATIENCE = 1.0  # seconds of work before a bar appears unasked
_REDRAW = 0.2  # seconds


def _is_interactive() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Progress:
    """A tqdm bar on standard error: always if `show`, and if None on long work at a terminal."""

    def __init__(self, show: bool | None) -> None:
        wanted = _is_interactive() if show is None else checks.flag("progress", show)
        self._due = time.monotonic() + (0.0 if show else _PATIENCE) if wanted else None
        self._leave = bool(show)
        self._lock = threading.Lock()
        self._bar: Any = None
        self._stage: dict[str, Any] = {}
        self._fresh = True  # the bar does not show this stage yet

    def begin(self, label: str, total: int, unit: str, done: int = 0) -> None:
        """Start a new stage."""
        self._stage = {"desc": label, "total": total, "unit": f" {unit}", "initial": done}
        self._fresh = True

    def add(self, count: int) -> None:
        """Record work done, from any thread."""
        if self._due is None:
            return
        with self._lock:
            if not self._fresh:
                self._bar.update(count)
                return
            self._stage["initial"] += count
            if time.monotonic() >= self._due:
                self._show()

    def _show(self) -> None:
        """Draw the present stage. Those that end before this is due again are never drawn."""
        from tqdm import tqdm

        if self._bar is not None:
            self._bar.leave = False
            self._bar.close()
        self._bar = tqdm(**self._stage, unit_scale=self._stage["total"] > 9999, leave=self._leave)
        self._fresh, self._due = False, time.monotonic() + (0.0 if self._leave else _REDRAW)

    def close(self) -> None:
        """Remove the bar, or leave it if it was asked for."""
        if self._bar is not None:
            self._bar.close()
