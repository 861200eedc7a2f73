"""`compare_groups`: whether the interaction differs between two groups of subjects."""

import functools
import math
from typing import Any

import numpy as np

from mcmc import checks
from mcmc.checkpoint import Arrays
from mcmc.errors import ConvergenceWarning, warn
from mcmc.files import PathLike
from mcmc.runner import Runner, RunOptions
from pointproc.errors import DataWarning
from pointproc.fit.joint import pseudo, subjects
from pointproc.fit.joint.result import JointFit
from pointproc.fit.joint.study import NothingToFit, Study
from pointproc.fit.numerics.student import Spread
from pointproc.fit.pseudo.estimator import CORRECTIONS
from pointproc.fit.results.comparison import GroupComparison, Sample
from pointproc.fit.trends.preparing import prepared
from pointproc.geometry.identity import pattern_identity
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns, is_collection
from pointproc.geometry.window import Floats
from pointproc.models.model import Model
from pointproc.tables.names import listed

Unit = tuple[Any, int]  # a subject, and the number of a group


def _parameters(study: Study) -> list[str]:
    """Return the names of what is compared if there are no types."""
    own = study.shared[study.shared >= study.first_interaction]
    names = list(study.model.reported({study.name(j): 1.0 for j in own}))
    if not names:
        raise ValueError(f"{study.given} has no interaction to estimate, and so none to compare")
    return names


def _fit_subject(
    model: Model,
    how: tuple[str, bool, str, int],
    names: list[str],
    size: int,
    images: dict[Any, Pattern],
) -> Arrays:
    """Return one subject's estimates: the mixing, or else the parameters in `names`.

    Two types that are never close, though they often would be by chance, have minus infinity.
    """
    ties, fixed_locations, correction, among = how
    try:
        solution = pseudo.solve(
            Study(images, model, ties, fixed_locations), correction, among=among
        )
    except NothingToFit:
        return {"values": np.full(size, np.nan), "converged": np.array([True])}
    if names:
        estimate = JointFit(solution).estimate
        values = np.array([estimate[name] for name in names])
    else:
        mixing = solution.mixing()
        assert mixing is not None
        assert solution.study.places is not None
        across = solution.study.places[np.triu_indices(solution.study.size, 1)]
        apart = np.isin(across, solution.zeros) & ~solution.support.scarce(solution.study)[across]
        values = np.where(apart, -np.inf, mixing.values)
    return {
        "values": np.where(solution.mixed, values, np.nan),
        "converged": np.array([solution.mixed]),
    }


def _levels(values: dict[Any, Any], group: Any) -> list[Any]:
    distinct = list({str(value): value for value in values.values()}.values())
    if len(distinct) != 2:
        raise ValueError(
            f"{group!r} must have two values to compare, and it has {listed(map(str, distinct))}"
            + f": pick two, with images.subset(where={{{group!r}: [...]}})" * (len(distinct) > 2)
        )
    return sorted(distinct, key=str if any(isinstance(v, str) for v in distinct) else None)


def difference(units: list[Unit], values: Floats) -> tuple[Floats, Spread, Floats]:
    """Return the second group's means less the first's, their errors, and the subjects in each.

    That is Welch's test. With every subject in both groups, it is the paired t test.
    """
    names = list(dict.fromkeys(subject for subject, _ in units))
    table = np.full((2, len(names), values.shape[1]), np.nan)
    for (subject, group), row in zip(units, values, strict=True):
        table[group, names.index(subject)] = row
    known = np.isfinite(table)
    counts = known.sum(axis=1)
    sizes = np.where(counts > 1, counts, np.nan)
    means = np.where(known, table, 0.0).sum(axis=1) / sizes
    pulls = np.where(known, table - means[:, None], 0.0) / np.sqrt(sizes * (sizes - 1))[:, None]
    shares = np.maximum((pulls**2).sum(axis=1), 1e-100)
    welch = shares.sum(axis=0) ** 2 / (shares**2 / (sizes - 1)).sum(axis=0)
    freedom = np.where(known.all(axis=0).any(axis=0), sizes.min(axis=0) - 1, welch)
    se = np.sqrt(((pulls[1] - pulls[0]) ** 2).sum(axis=0))
    return means[1] - means[0], Spread.single(se, freedom), counts


def _units(study: Study, group: Any) -> tuple[list[Any], dict[Unit, list[Any]]]:
    """Return the two groups, and the patterns of each subject in each."""
    groups = subjects.column_of(study.patterns, group)
    levels, units = _levels(groups, group), dict[Unit, list[Any]]()
    for name, value in groups.items():
        number = int(str(value) == str(levels[1]))
        units.setdefault((study.subjects[name], number), []).append(name)
    for number, level in enumerate(levels):
        if sum(own == number for _, own in units) < 2:
            raise ValueError(
                f"the group {level!r} has one subject, which shows nothing of how subjects differ: "
                f"a comparison needs at least two in each"
            )
    return levels, units


def compare_groups(
    images: Patterns,
    model: Model,
    group: Any,
    subject: Any = None,
    fixed_locations: bool = True,
    *,
    correction: str = "border",
    ties: str = "exclude",
    workers: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> GroupComparison:
    """Test whether the interaction differs between two groups, with the subject as the unit.

    The model is fitted by pseudolikelihood to each subject's images. The groups' means of those
    estimates are compared by Welch's t test, or the paired one if subjects are in both groups.
    So the test allows for how subjects differ, which more cells or images cannot make up for.

    Parameters
    ----------
    images : Patterns
    model : Model
        With types, the mixing of each pair is compared; see `Fit.pairs`. Without, c is, or
        whatever other parameters the interaction leaves out.
    group : str
        The column of ``images.design`` that holds the two groups.
    subject : str, optional
        The column that tells which images belong together. By default each is a subject.
    fixed_locations : bool
        Model only the types, given where the points are. It has no effect without types.
    correction, ties : str
        As in `pseudolikelihood`.
    workers, progress, checkpoint, executor : optional
        Threads, progress bar, a file to resume from, and a `concurrent.futures.Executor` or
        Dask client. Each worker holds one subject at a time.

    Returns
    -------
    GroupComparison
        Its ``table`` has the second group's mean less the first's, in sorted order.

    Examples
    --------
    >>> import pointproc as pp
    >>> plot = pp.Box((0, 20), (0, 20))
    >>> plots = [
    ...     pp.simulate(pp.Strauss(R=0.7, c=c, beta=1), plot, rng=k)
    ...     for k, c in enumerate([0.1] * 4 + [0.8] * 4)
    ... ]
    >>> stands = pp.Patterns(plots, design={"age": ["old"] * 4 + ["young"] * 4})
    >>> table = pp.fit.compare_groups(stands, pp.Strauss(R=0.7), "age").table
    >>> bool(table.difference[0] > 0.4 and table.p_value[0] < 0.01)
    True
    """
    if not is_collection(images):
        raise TypeError(f"images must be Patterns with a design, not {type(images).__name__}")
    checks.one_of("correction", correction, CORRECTIONS)
    study = Study(images, prepared(model, images), ties, False, subject)
    fixed = checks.flag("fixed_locations", fixed_locations) and study.size > 1
    levels, units = _units(study, group)
    names = [] if study.places is not None else _parameters(study)
    size = len(names) or math.comb(study.size, 2)
    task = functools.partial(
        _fit_subject, study.model, (ties, fixed, correction, len(units)), names, size
    )

    def identity() -> dict[str, Any]:
        data = [[pattern_identity(study.patterns[name]) for name in own] for own in units.values()]
        how = {"ties": ties, "fixed_locations": fixed, "correction": correction}
        return {"call": "compare_groups", "model": repr(study.model), "data": data, **how}

    tasks = [{name: study.patterns[name] for name in own} for own in units.values()]
    with Runner(0, RunOptions(workers, progress, checkpoint, executor), identity) as runner:
        found = runner.map(task, tasks, "fitting", "subjects")
    values = np.array([one["values"] for one in found])
    if np.isnan(values).all():
        raise ValueError(
            f"nothing can be estimated for any subject, as too few or too many points are close "
            f"under "
            f"{study.given._brief()}: check R against the unit of length"
        )
    failed = [str(unit[0]) for unit, one in zip(units, found, strict=True) if not one["converged"]]
    problems = [f"the fits of {listed(failed)} found no maximum, and are left out"] * bool(failed)
    doubt = None if subject is not None else subjects.overlooked(study.patterns)
    sample = Sample(group, subject, levels, list(units), values, names or study.model.labels or ())
    settings = {
        "fixed_locations": fixed,
        "correction": "none" if fixed else correction,
        "ties": ties,
    }
    described = repr(study.patterns), study.given._brief()
    result = GroupComparison(
        sample, *difference(list(units), values), not names, described, settings, problems, doubt
    )
    if doubt:
        warn(doubt, DataWarning)
    if problems:
        warn(f"the comparison has not converged: {problems[0]}", ConvergenceWarning)
    return result
