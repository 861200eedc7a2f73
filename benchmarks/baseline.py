"""Our speed beside that of the first release, which is taken from the git history.

Run as a script, this times one piece of work with whichever pointproc is on the path. It uses
public names only.
"""

import functools
import math
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import pointproc as pp

RELEASE = "6784072"
NINE_TYPES = "Pseudolikelihood with standard errors, 25,000 cells, 9 types"
_MLE, _POSTERIOR, _COMPILING = SPED_UP = (
    "`mle` of the pines, with its defaults",
    "Effective posterior draw for the pines",
    "First `python -m pointproc.fit`, compiling",
)

_ROOT = Path(__file__).parents[1]
_PINES = pp.Strauss(R=0.7, c=0.15, beta=2)
_MILD = pp.Strauss(R=0.05, c=0.5, beta=100)
_SQUARE = pp.Box((0, 1), (0, 1))


def _updates(model: pp.Strauss, size: int, fixed: bool, method: str) -> Callable[[], object]:
    side, thin = math.sqrt(size / 71), max(2 * size, 2000)
    window, n = pp.Box((0, 9.6 * side), (0, 10 * side)), size if fixed else None
    how = {"burn_in": 0, "thin": thin, "chains": 1, "rng": 1, "workers": 1}
    return functools.partial(pp.sample, model, window, n, method, max(2 * 10**6 // thin, 2), **how)


def _reading(folder: str, kind: str) -> Callable[[], object]:
    import pandas as pd

    path = Path(folder, kind)
    if not path.exists():
        rng = np.random.default_rng(1)
        frame = pd.DataFrame(rng.random((10**6, 2)).round(7), columns=["x", "y"])
        if not kind.startswith("plain"):
            frame["Classification"] = rng.choice(["Tumor", "Stroma", "Immune cells"], 10**6)
        if kind.startswith("export"):
            more = {"Image": "slide 1.svs", "Object type": "Cell", "ROI": "Polygon", "Area": 41.5}
            frame = frame.assign(**more)
        frame.to_parquet(path) if kind.endswith("parquet") else frame.to_csv(path, index=False)
    return functools.partial(pp.read, path, _SQUARE)


def _envelope() -> Callable[[], object]:
    pines = pp.datasets.swedish_pines()
    fit = pp.fit.mle(pines, pp.Strauss(R=0.7), False, correction="none", rng=1)
    return functools.partial(pp.envelope, pines, fit, simulations=99, rng=1, workers=1)


def _uniform(n: int) -> pp.Pattern:
    return pp.simulate(pp.Poisson(), _SQUARE, n, rng=1)


def _nine_types() -> Callable[[], object]:
    types = np.random.default_rng(1).integers(9, size=25_000)
    cells = pp.Pattern(_uniform(25_000).points, _SQUARE, types)
    return functools.partial(
        pp.fit.pseudolikelihood, cells, pp.MultiStrauss(types=range(9), R=0.01)
    )


def _work(folder: str) -> dict[str, Callable[[], Callable[[], object]]]:
    pines, call = pp.datasets.swedish_pines(), functools.partial
    two = pp.MultiStrauss(types=["a", "b"], R=0.7, c=0.15, beta=1)
    geyer, plot = pp.Geyer(R=0.5, saturation=2, c=1.5, beta=0.4), pines.window
    return {
        "Gibbs update, 71 points": call(_updates, _PINES, 71, True, "gibbs"),
        "Gibbs update, 10⁴ points": call(_updates, _PINES, 10**4, True, "gibbs"),
        "Gibbs update, 10⁶ points": call(_updates, _PINES, 10**6, True, "gibbs"),
        "Metropolis update, 71 points": call(_updates, _PINES, 71, True, "metropolis"),
        "Birth–death, about 70 points": call(_updates, _PINES, 71, False, "birth-death"),
        "Birth–death, about 8,000 points": call(_updates, _PINES, 8800, False, "birth-death"),
        "Birth–death, Geyer": call(_updates, geyer, 71, False, "birth-death"),
        "Birth–death, two types": call(_updates, two, 71, False, "birth-death"),
        "Gibbs update, two types": call(_updates, two, 71, True, "gibbs"),
        "Exact samples, unit square": lambda: (
            lambda: [pp.simulate(_MILD, _SQUARE, method="exact", rng=i) for i in range(500)]
        ),
        "Exact samples, the pines' model": lambda: (
            lambda: [pp.simulate(_PINES, plot, method="exact", rng=i) for i in range(100)]
        ),
        "Exact sample, 7,400 points": lambda: call(
            pp.simulate, _MILD, pp.Box((0, 10), (0, 10)), method="exact", rng=1
        ),
        "beta and c for the pines": lambda: call(
            pp.fit.mle, pines, pp.Strauss(R=0.7), False, correction="none", rng=1, workers=1
        ),
        "`mle` of the pines as two types": lambda: call(
            pp.fit.mle,
            pp.Pattern(pines.points, plot, np.arange(71) % 2),
            pp.MultiStrauss(types=[0, 1], R=0.9),
            False,
            correction="none",
            rng=1,
            workers=1,
        ),
        "Pseudolikelihood of the pines": lambda: call(
            pp.fit.pseudolikelihood, pines, pp.Strauss(R=0.7)
        ),
        _MLE: lambda: call(pp.fit.mle, pines, pp.Strauss(R=0.7), rng=1, workers=1),
        _POSTERIOR: lambda: call(pp.fit.posterior, pines, pp.Strauss(R=0.7), rng=1, workers=1),
        NINE_TYPES: _nine_types,
        "L envelope, 99 simulations": _envelope,
        "Isotropic K, 10⁵ points": lambda: call(
            pp.k_function, _uniform(10**5), np.linspace(0, 0.02, 513)
        ),
        "Close pairs, 10⁶ points": lambda: call(pp.close_pairs, _uniform(10**6), 0.001),
        "Read 10⁶ rows of x and y": call(_reading, folder, "plain.csv"),
        "Read 10⁶ rows with types": call(_reading, folder, "typed.csv"),
        "Read 10⁶ rows of an export": call(_reading, folder, "export.csv"),
        "Read the same from Parquet": call(_reading, folder, "export.parquet"),
    }


def _command(root: Path, *words: str, **environment: str) -> str:
    variables = {**os.environ, "PYTHONPATH": str(root), **environment}
    variables.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    done = subprocess.run(
        [sys.executable, *words],
        cwd=root,
        env=variables,
        capture_output=True,
        text=True,
        check=True,
    )
    return done.stdout


def _fit_command(root: Path, compiling: bool) -> float:
    with tempfile.TemporaryDirectory() as empty:
        began, cache = time.perf_counter(), {"NUMBA_CACHE_DIR": empty} if compiling else {}
        _command(root, "-m", "pointproc.fit", "--workers", "1", "--seed", "1", **cache)
        return time.perf_counter() - began


def compared(only: str = "", passes: int = 3) -> Iterator[tuple[str, float, float]]:
    """Yield each piece of work, or `only` one, with our best time and the release's."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=_ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        measures: dict[str, Callable[[Path], float]] = {
            name: lambda root, name=name: float(_command(root, __file__, name, folder))
            for name in _work(folder)
        }
        measures["`python -m pointproc.fit`"] = lambda root: _fit_command(root, False)
        measures[_COMPILING] = lambda root: _fit_command(root, True)
        for name, measure in measures.items():
            if name == only or (not only and name not in (NINE_TYPES, *SPED_UP)):
                times = [[measure(root) for root in (_ROOT, Path(folder))] for _ in range(passes)]
                yield name, *np.min(times, axis=0).tolist()


def _best_time(name: str, folder: str) -> float:
    warnings.simplefilter("ignore")  # timed runs skip their burn-in
    work, times = _work(folder)[name](), []
    run = work()
    count = run["c"].var() / run.mc_error("c") ** 2 if name == _POSTERIOR else 1
    while len(times) < 1 + (count == 1) or sum(times) < 1:
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times) / count


if __name__ == "__main__":
    print(_best_time(*sys.argv[1:]))
