"""Running a function over a design, with replications."""

import functools
import numbers
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mcmc import checks, memory
from mcmc.checkpoint import Arrays
from mcmc.density import fingerprint
from mcmc.errors import SamplingError, warn
from mcmc.files import PathLike
from mcmc.rng import Seed, Stream
from mcmc.runner import Runner, RunOptions
from mcmc.toolbox.designs import Row, as_rows
from mcmc.toolbox.errors import MissingOutputWarning
from mcmc.toolbox.summaries import Study
from mcmc.workers import check_stop

# A large study runs in about this many blocks, which keeps its checkpoint quick to write.
_BLOCKS = 1024


class _Block(NamedTuple):
    row: Row
    stream: Stream
    replications: range


def _outputs(found: Any, row: Row) -> dict[str, float]:
    """Check what one replication returned."""
    outputs = {}
    for name, value in (found if isinstance(found, Mapping) else {"value": found}).items():
        if not isinstance(name, str) or name in row or name == "replication":
            raise ValueError(
                f"an output cannot be called {name!r}: use text other than 'replication' and "
                f"the names of the factors"
            )
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value[()]
        if not isinstance(value, numbers.Real | np.bool_):
            raise TypeError(
                f"function must return a number or a dict of numbers, but at {row} its {name} "
                f"is {value!r}"
            )
        outputs[name] = float(value)
    if not outputs:
        raise ValueError(f"function returned no outputs at {row}")
    return outputs


def _require_same(names: list[str], first: list[str], row: Row) -> None:
    if set(names) != set(first):
        raise ValueError(
            f"function must always return the same outputs, but gave {first} and then, at {row}, "
            f"{names}: return NaN for one that is not available"
        )


def _run(function: Callable[..., Any], block: _Block) -> Arrays:
    results: list[dict[str, float]] = []
    for replication in block.replications:
        check_stop()
        try:
            found = function(rng=block.stream.child(replication).generator(), **block.row)
        except Exception as error:
            raise SamplingError(
                f"replication {replication} at {block.row} raised {type(error).__name__}: {error}"
            ) from error
        results.append(_outputs(found, block.row))
        _require_same(list(results[-1]), list(results[0]), block.row)
    names = list(results[0])
    return {"names": np.array(names), "values": np.array([[r[n] for n in names] for r in results])}


def _identity(value: Any) -> str:
    """Fingerprint a function or a level, looking inside partials and plain objects."""
    if isinstance(value, functools.partial):
        parts = (value.func, *value.args, *value.keywords, *value.keywords.values())
        return fingerprint([_identity(part) for part in parts])
    value = getattr(value, "py_func", value)  # the fields of a jitted function change as it runs
    fields = None if isinstance(value, type) else getattr(value, "__dict__", None)
    public = {name: item for name, item in (fields or {}).items() if not name.startswith("_")}
    return fingerprint(value) + fingerprint(public)


def study(
    function: Callable[..., Any],
    design: Any,
    replications: int,
    rng: Seed = None,
    common: bool = True,
    workers: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> Study:
    """Run ``function(rng=generator, **row)`` repeatedly at each row of a design.

    Each replication has a stream of its own, so the results do not depend on `workers`,
    `checkpoint` or `executor`, and more replications extend a study with fewer.

    Parameters
    ----------
    function : callable
        It gets a NumPy Generator and the factors as keywords, and returns a dict of numbers, or
        one number, which is named ``"value"``. NaN marks an output as missing.
    design : DataFrame or list of dict
        From `factorial` or `latin_hypercube`, or your own rows.
    replications : int
    rng : Generator, SeedSequence or int, optional
    common : bool
        Whether every row gets the same stream in a given replication (common random numbers),
        which sharpens `Study.contrast`. Otherwise the rows are independent.
    workers : int, optional
        The number of threads; by default, one for each core.
    progress : bool, optional
        Whether to show a progress bar.
    checkpoint : path, optional
        A file in which to save the work. The same call resumes from it.
    executor : concurrent.futures.Executor or Dask client, optional
        Where to run instead. A process pool needs a function that can be pickled.

    Returns
    -------
    Study

    Raises
    ------
    SamplingError
        If the function raises. The message names the row and the replication.

    Warns
    -----
    MissingOutputWarning
        If any output is NaN.

    Examples
    --------
    >>> from mcmc.toolbox import factorial
    >>> def variance(rng, n):
    ...     return rng.normal(size=n).var()
    >>> result = study(variance, factorial(n=[2, 5]), 4000, rng=1)
    >>> result.bias("value", truth=1)["estimate"].round(1).tolist()
    [-0.5, -0.2]
    """
    if not callable(function):
        raise TypeError(f"function must be a function, not {function!r}")
    rows, count = as_rows(design), checks.whole("replications", replications, 1)
    common, total = checks.flag("common", common), len(rows) * count
    memory.require(8.0 * total * (len(rows[0]) + 3), "the table", "use fewer replications")

    def settings() -> dict[str, Any]:
        levels = [[(name, _identity(row[name])) for name in sorted(row)] for row in rows]
        return {
            "method": "study",
            "function": _identity(function),
            "design": fingerprint(levels),
            "replications": count,
            "common": common,
        }

    size = -(-total // _BLOCKS)
    with Runner(rng, RunOptions(workers, progress, checkpoint, executor), settings) as runner:
        blocks = [
            _Block(row, runner.stream.child(0 if common else 1 + i), range(count)[at : at + size])
            for i, row in enumerate(rows)
            for at in range(0, count, size)
        ]
        unit = "runs" if size == 1 else "blocks"
        results = runner.map(functools.partial(_run, function), blocks, "study", unit)
    names, parts = results[0]["names"].tolist(), []
    for block, result in zip(blocks, results, strict=True):
        own = result["names"].tolist()
        _require_same(own, names, block.row)
        parts.append(result["values"][:, [own.index(name) for name in names]])
    outputs = dict(zip(names, np.concatenate(parts).T, strict=True))
    lost = [f"{name} in {k}" for name, x in outputs.items() if (k := np.isnan(x).sum())]
    if lost:
        warn(
            f"outputs are NaN: {', '.join(lost)} of the {total} runs. Summaries leave them out and "
            f"count them as missing, and may be biased if the failures are not at random",
            MissingOutputWarning,
        )
    return Study(rows, count, outputs, runner.stream.seed)
