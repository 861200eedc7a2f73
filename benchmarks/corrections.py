"""What the edge corrections and the allowance for a search cost, beside the plain call."""

import functools
import time
from collections.abc import Callable, Iterator

import pointproc as pp
from benchmarks.timing import duration

_MODEL = pp.Strauss(R=0.7)
_PASSES = 7

Cells = tuple[str, str, str, str, str]


def _seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def _patterns() -> dict[str, pp.Pattern]:
    stand = pp.Strauss(R=0.7, c=0.2, beta=2)
    plot = pp.simulate(stand, pp.Box((0, 38), (0, 38)), expand=True, rng=1)
    return {"the pines": pp.datasets.swedish_pines(), "about 1,000 points": plot}


def _row(work: str, times: list[list[float]], column: int, limit: int) -> Cells:
    """Compare the mean times over some seeds, leaving out the first, which compiles."""
    ours, plain = (sum(row[k] for row in times[1:]) / (len(times) - 1) for k in (column, 0))
    return work, duration(ours), duration(plain), f"{ours / plain:.2f}", str(limit)


def _search(pattern: pp.Pattern, seed: int) -> list[float]:
    began = time.perf_counter()
    found = pp.fit.profile(pattern, pp.Strauss, rng=seed, workers=1)
    bare = time.perf_counter() - began
    return [bare, _seconds(lambda: (found.p_value, found.interval("R"), found.interval("c")))]


def compared() -> Iterator[Cells]:
    """Yield the work, its time, that of the plain call, their ratio and its limit."""
    for name, pattern in _patterns().items():
        fit = functools.partial(pp.fit.mle, pattern, _MODEL, False, workers=1)
        times = [
            [
                _seconds(functools.partial(fit, rng=seed, correction=correction))
                for correction in ("none", "border", "expand")
            ]
            for seed in range(_PASSES)
        ]
        yield _row(f'`"border"`, {name}', times, 1, 1)
        yield _row(f'`"expand"`, {name}', times, 2, 5)
        times = [_search(pattern, seed) for seed in range(3)]
        yield _row(f"p-value and intervals of a search, {name}", times, 1, 10)
