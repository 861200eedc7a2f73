"""The speed and memory of fits and summaries of many types."""

import functools
import os
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import pointproc as pp
from benchmarks import scale, tissue
from benchmarks.timing import Row, best

_HERE = Path(__file__).parent
_PEERS = os.environ.get("SQUIDPY_PYTHON", _HERE.parent / ".venv-squidpy" / "bin" / "python")


def fit_cells(pattern: pp.Pattern) -> object:
    """Fit the types given the locations, with nothing kept from an earlier call."""
    fresh = pp.Pattern._trusted(pattern.points, pattern.window, pattern.types, {})
    return pp.fit.pseudolikelihood(fresh, pp.MultiStrauss(R=tissue.R), fixed_locations=True).pairs()


def _fit_images(size: int) -> object:
    rng, model = np.random.default_rng(1), pp.MultiStrauss(R=tissue.R)
    images = [tissue.in_domains(rng, 3000, size) for _ in range(4)]
    return pp.fit.pseudolikelihood(images, model, fixed_locations=True, subject=False).pairs()


def _squidpy(pattern: pp.Pattern) -> tuple[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        np.savez(path := Path(folder, "cells.npz"), points=pattern.points, types=pattern.types)
        said = subprocess.check_output([_PEERS, _HERE / "squidpy_peer.py", path], text=True)
    version, seconds = said.split()[-2:]
    return f"squidpy {version}", float(seconds)


def compared() -> Iterator[Row]:
    """Yield the comparisons."""
    cells = tissue.in_domains(np.random.default_rng(1), 10**5, 20)
    medium = best(functools.partial(fit_cells, cells))
    yield Row("Fixed locations, 10⁵ cells, 20 types", medium, *_squidpy(cells), "1×")
    seconds, peak, _ = scale.alone("""
        from benchmarks import many_types, tissue
        cells = tissue.in_domains(np.random.default_rng(1), n or 10**6, 30)
        began = time.perf_counter()
        said = len(many_types.fit_cells(cells))
    """)
    work = f"The same, 10⁶ cells, 30 types, in {peak:.2f} GiB"
    yield Row(work, seconds, "10⁵ cells, 20 types", medium, "0.04×, 2 GiB")
    seconds, peak, _ = scale.alone("""
        from benchmarks import tissue
        cells = tissue.in_domains(np.random.default_rng(1), n or 10**6, 30)
        began = time.perf_counter()
        said = len(pp.enrichment(cells, tissue.R).table)
    """)
    peer = _squidpy(tissue.in_domains(np.random.default_rng(1), 10**6, 30))
    yield Row(f"Enrichment, 10⁶ cells, 30 types, in {peak:.2f} GiB", seconds, *peer, "50×, 1 GiB")
    sixty, thirty = (best(functools.partial(_fit_images, size), 3) for size in (60, 30))
    yield Row("Four images of 3,000 cells, 60 types", sixty, "30 types", thirty, "0.125× (0.25×)")
    seconds, peak, _ = scale.alone("""
        from benchmarks import many_types, tissue
        cells = tissue.in_domains(np.random.default_rng(1), n or 10**5, 70 if n else 256)
        began = time.perf_counter()
        said = len(many_types.fit_cells(cells))
    """)
    work = f"Fixed locations, 10⁵ cells, 256 types, in {peak:.2f} GiB"
    yield Row(work, seconds, "20 types", medium, "")
    cells = tissue.in_domains(np.random.default_rng(1), 25_000, 9)
    every, one = (best(functools.partial(pp.k_function, cells, types=t), 5) for t in ("all", None))
    yield Row("K for all pairs of 9 types, 25,000 cells", every, "One untyped K", one, "0.33×")
