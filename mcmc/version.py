"""The release number, and the versions that results record."""

import functools
import platform
from importlib import import_module

VERSION = "0.2.0"


@functools.cache
def _found() -> dict[str, str]:
    libraries = {name: import_module(name).__version__ for name in ("numpy", "numba", "scipy")}
    return {"pointproc": VERSION, "python": platform.python_version(), **libraries}


def versions() -> dict[str, str]:
    """Return the versions of everything that a seeded result depends on."""
    return dict(_found())
