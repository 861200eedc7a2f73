"""`report`: from a table of points to a checked analysis."""

import dataclasses
import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mcmc.blas import one_thread
from mcmc.checkpoint import stored_seed
from mcmc.errors import ConvergenceWarning, PerformanceWarning, warn
from mcmc.files import PathLike, check_writable
from mcmc.rng import Seed, as_stream
from mcmc.runner import RunOptions
from pointproc.errors import DataWarning, ModelWarning, recorded_warnings
from pointproc.geometry.box import Box
from pointproc.geometry.disc import Disc
from pointproc.geometry.inputs.duplicates import duplicates_message, repeats
from pointproc.geometry.pattern import Pattern, check_pattern
from pointproc.geometry.patterns import Patterns, as_patterns, is_collection
from pointproc.geometry.polygon import Polygon
from pointproc.io.collection import read_all
from pointproc.io.reading import read
from pointproc.models.trend import Trend
from pointproc.reports.analysis import analysed
from pointproc.reports.asked import BUDGET, Asked
from pointproc.reports.background import BackgroundCompiler
from pointproc.reports.cases import CaseReport, case_named
from pointproc.reports.methods import Call
from pointproc.reports.result import Report
from pointproc.reports.work import Work

_LONGEST_TEXT = 1000


def written(value: Any, name: str) -> str:
    """Write an argument as Python. What has no short form goes by its name."""
    if isinstance(value, Box):
        more = ", periodic=True" * value.periodic + f", unit={value.unit!r}" * bool(value.unit)
        return f"pp.Box({', '.join(map(repr, value.bounds))}{more})"
    if isinstance(value, Disc):
        return f"pp.Disc({value.centre}, {value.radius!r}{f', {value.unit!r}' * bool(value.unit)})"
    if type(value) is Polygon and len(text := value.geometry.wkt) < _LONGEST_TEXT:
        return f"pp.Polygon({text!r}{f', {value.unit!r}' * bool(value.unit)})"
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    return repr(value) if isinstance(value, str | int | float | list | tuple | dict) else name


def reading_line(path: Any, several: bool, options: Mapping[str, Any]) -> str:
    """Return the Python that reads a file with some options."""
    given = "".join(f", {key}={written(value, key)}" for key, value in options.items())
    unwritten = [
        key for key, value in {"file": path, **options}.items() if written(value, key) == key
    ]
    remarks = "".join(f"# {key} is the one that was given\n" for key in unwritten)
    return f"{remarks}data = pp.{'read_all' if several else 'read'}({written(path, 'file')}{given})"


def _doubts(images: Patterns) -> list[str]:
    """Return what can still be told of the warnings about data that were read earlier."""
    found = []
    for name, pattern in images.items():
        where = f"in {name}, " * (len(images) > 1)
        if (repeated := repeats(pattern.points)).any():
            found.append(where + duplicates_message(repeated))
        if pattern.converged is False:
            found.append(f"{where}the simulation that made the points has not converged")
    return list(dict.fromkeys(found))


def _seed(rng: Seed, checkpoint: PathLike | None) -> int:
    """Return a whole number, which the page can print."""
    stored = stored_seed(checkpoint) if rng is None and checkpoint is not None else None
    stream = as_stream(rng if stored is None else stored)
    if isinstance(stream.seed, int) and (rng is not None or stored is not None):
        return stream.seed
    return int(stream.generator().integers(10**9))


def made(
    data: Pattern | Patterns,
    said: Sequence[str],
    lines: list[str],
    asked: Asked,
    seed: int,
    options: RunOptions,
    compiler: BackgroundCompiler | None = None,
) -> Report:
    """Analyse data, with the warnings about them and the Python that makes them."""
    if asked.case is None and not any([asked.R, asked.within, asked.mark]):
        asked = dataclasses.replace(asked, case=case_named(data))
    asked.check(data)
    call = Call(lines, {k: written(v, k) for k, v in asked.given().items()})
    work = Work(seed, options, asked.budget)
    try:
        with one_thread(), warnings.catch_warnings():
            for category in (ConvergenceWarning, ModelWarning, DataWarning):  # the page tells these
                warnings.simplefilter("ignore", category)
            if asked.case is not None:
                return CaseReport(work, check_pattern(data), asked, said, call)
            analysis = analysed(work, data, asked, compiler or BackgroundCompiler())
    finally:
        work.close()
    found = Report(analysis, said, call)
    if any("share of the budget" in trial.failure for trial in analysis.trials):
        warn(
            "some models took more than their share of the budget, and are left out: raise "
            "budget= (--budget)",
            PerformanceWarning,
        )
    if not found.converged:
        warn("a part of the report has not converged; its page says which", ConvergenceWarning)
    return found


def report(
    data: Any,
    output: PathLike | None = None,
    rng: Seed = None,
    *,
    trend: Trend | None = None,
    R: float | None = None,
    group: Any = None,
    subject: Any = None,
    measure: str | None = None,
    covariates: Any = (),
    reference: Any = None,
    within: str | None = None,
    marks: str | None = None,
    case: Any = None,
    budget: float = BUDGET,
    workers: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    executor: Any = None,
    **reading: Any,
) -> Report:
    """Describe a pattern, fit and check the models that suit it, and write it all on one page.

    It tells whether the density is even, and whether the points are regular, random or clustered.
    Uniform points are reported as departing in any way about one time in twenty. For several
    images with types, it tells which types gather or keep apart, and whether groups differ.

    Parameters
    ----------
    data : Pattern, Patterns or the name of a file
    output : str or Path, optional
        The HTML file to write.
    rng : int, SeedSequence or Generator, optional
    trend : Trend, optional
        Covariates that may explain the density. They are tried alone, and with polynomials.
    R : float, optional
        The distance within which types are neighbours, and at which groups are compared.
    group, subject, measure, covariates, reference, within : optional
        As in `fit.compare_groups`. From a file, the column `within` is read as a mark.
    marks : str, optional
        A measured mark, whose neighbours are compared. By default one that is named like a size.
    case : label, optional
        The type of the cases, whose controls are the other points. The page then maps their risk,
        and tests any `trend` on it. Two types named "case" and "control" need not be named.
    budget : float
        Seconds of work on one core. They are counted and not timed, so a busy machine gives the
        same page. A model that would take over a quarter is left out, and the page says so.
    workers, progress, checkpoint, executor : optional
        As in `fit.mle`. Each later stage has a checkpoint of its own, named after the first.
    **reading
        For a file, the options of `read`, such as ``window``; with ``by``, those of `read_all`.

    Returns
    -------
    Report
        With ``verdict``, ``uneven``, ``best_model``, ``adequate``, ``fit``, ``to_dict()`` and
        ``save(path)``.

    Examples
    --------
    >>> import pointproc as pp
    >>> found = pp.report(pp.datasets.swedish_pines(), rng=1)
    >>> found.verdict, found.uneven
    ('regular', False)
    """
    is_file = isinstance(data, str | os.PathLike) or hasattr(data, "read")
    if output is not None:
        target = check_writable(output)
        for name in (data, reading.get("window")):
            if (
                isinstance(name, str | os.PathLike)
                and os.path.exists(name)
                and target.exists()
                and target.samefile(name)
            ):
                raise ValueError(f"the page would replace the input {name}: choose another name")
    if is_file:
        several = reading.get("by") is not None or group is not None or bool(subject)
        names = [*np.ravel(marks or []).tolist(), *([within] if within else [])]
        reading.update({"marks": names or True} if names or not several else {})
        lines = [reading_line(data, several, reading)]
        with recorded_warnings() as said:
            data = (read_all if several else read)(data, **reading)
    elif reading:
        raise TypeError(
            f"{next(iter(reading))} is no option of report() for data that are already read"
        )
    else:
        data = as_patterns(data) if is_collection(data) else data
        said, lines = (
            _doubts(as_patterns(data)),
            [f"# data is the {type(data).__name__} that was given"],
        )
    lines += ["# trend is the Trend that was given"] * (trend is not None)
    mark = next((name for name in np.ravel(marks or []).tolist() if name != within), None)
    asked = Asked(
        trend, R, group, subject, measure, covariates, reference, within, budget, mark, case
    )
    options = RunOptions(workers, progress, checkpoint, executor)
    found = made(data, said, lines, asked, _seed(rng, checkpoint), options)
    if output is not None:
        found.save(output)
    return found
