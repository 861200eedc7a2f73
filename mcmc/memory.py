"""Refusing a request that cannot fit, before it allocates."""

import contextlib
import functools
import math
import os
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@functools.cache
def _installed() -> float:
    sizes = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in _CONTAINER_LIMITS:
        with contextlib.suppress(ValueError, OSError):
            sizes.append(int(Path(name).read_text()))
    return min(sizes)


def limit() -> float:
    """Return the bytes that this process may use, as far as the system tells."""
    with contextlib.suppress(ImportError):
        import resource

        allowed = resource.getrlimit(resource.RLIMIT_AS)[0]
        if allowed != resource.RLIM_INFINITY:
            return min(_installed(), allowed)
    return _installed()


def require(size: float, what: str, remedy: str) -> None:
    """Raise ValueError if `what`, which needs about `size` bytes, cannot fit in memory."""
    if size > 2**26 and size > limit():
        raise ValueError(
            f"{what} would need about {size / 2**30:.3g} GiB of memory, and there are "
            f"{limit() / 2**30:.3g} GiB: {remedy}"
        )
