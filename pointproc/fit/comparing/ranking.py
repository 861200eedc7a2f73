"""`compare`: fits of the same data, ranked by Akaike's criterion."""

import math
import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from mcmc import checks
from mcmc.errors import ConvergenceWarning, warn
from mcmc.files import PathLike
from mcmc.rng import Seed, as_stream
from mcmc.runner import RunOptions
from pointproc.errors import ModelWarning
from pointproc.fit.estimators import likelihood
from pointproc.fit.results import report
from pointproc.fit.results.fit import Fit
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import as_patterns
from pointproc.printing import option

if TYPE_CHECKING:
    import pandas as pd

_MC_ERROR = 0.2
_CLUSTERED = (
    "the points cluster more than even the best of these models says, so AIC overstates what a "
    "covariate adds: test it with anova(), which allows for that"
)


def _with_likelihood(name: Any, given: Any) -> Fit:
    fit = getattr(given, "best", given)
    if not isinstance(fit, Fit):
        raise TypeError(f"compare takes fits, and {name!r} is a {type(given).__name__}")
    if fit.method != "maximum likelihood":
        raise ValueError(
            f"the fit {name!r} is by {fit.method}, so it has no likelihood to compare: fit it "
            f"with mle()"
        )
    return fit


def _with_random_number(fit: Fit) -> Fit:
    """Give a fit of independent points its beta, which changes none of its estimates."""
    if not fit.fixed_n or fit._data.interacts or fit._data.fixed_locations:
        return fit
    return likelihood.fitted(fit._data.replaced(fixed_n=False), None, fit._stream, RunOptions())


def _same_points(first: Pattern, second: Pattern, typed: bool) -> bool:
    tables = []
    for pattern in (first, second):
        table = np.column_stack([pattern.points, *([pattern._coded_types[1]] if typed else [])])
        tables.append(table[np.lexsort(table.T)])
    return np.array_equal(tables[0], tables[1])


def different_data(first: Fit, second: Fit, types: bool = True) -> str:
    """Say why two fits are not of the same data, if they are not. Their `types` may differ."""
    one, other = first._data, second._data
    typed = one.model.labels is not None
    if (types or typed) and typed != (other.model.labels is not None):
        return "one describes the types too, and the other only the locations"
    if (one.fixed_locations, one.within) != (other.fixed_locations, other.within):
        return "they differ in whether the locations are fixed, or within what"
    patterns = [list(as_patterns(fit.pattern).values()) for fit in (first, second)]
    pairs = list(zip(*patterns, strict=False))
    if first.n != second.n or not all(_same_points(a, b, typed) for a, b in pairs):
        return "they are fits of different data"
    if any(a.window != b.window for a, b in pairs):
        return "their data lie in different windows, or only one of them is periodic"
    return ""


def different_likelihoods(first: Fit, second: Fit, of_ratios: bool = False) -> str:
    """Say why two likelihoods of the same data are not of the same thing, if they are not.

    For independent points, the ratio to uniform ones is the same with a fixed or a random number.
    """
    one, other = first._data, second._data
    edges = [
        data.correction for data in (one, other) if data.interacts and not data.window.periodic
    ]
    if len(set(edges)) > 1:
        return f'their edge corrections differ, "{edges[0]}" and "{edges[1]}"'
    if not math.isclose(one.border, other.border, rel_tol=1e-9):
        return (
            f"their edge corrections hold different borders fixed, {one.border:.3g} and "
            f"{other.border:.3g} wide. Use {option('correction', 'expand')}"
        )
    if first.fixed_n != second.fixed_n and (not of_ratios or (one.interacts and other.interacts)):
        return (
            "one is conditional on the number of points, and the other is not. Fit both with "
            "fixed_n=False"
        )
    return ""


def compare(
    fits: Any,
    mc_error: float | None = None,
    rng: Seed = None,
    *,
    workers: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> "pd.DataFrame":
    """Rank maximum likelihood fits of the same data by AIC, 2 k - 2 log L.

    A parameter that `profile` chose, such as R, counts in k. A difference below about 2, or
    within two Monte Carlo errors, decides nothing.

    Parameters
    ----------
    fits : list, or dict by name
        Results of `mle` or `profile`. Beside a cluster or Cox process, a Gibbs model needs
        ``fixed_n=False``.
    mc_error : float, optional
        What to aim at for each AIC; by default 0.2, or more for thousands of points.
    rng : int, SeedSequence or Generator, optional
        By default each fit's own seed is used.
    workers, progress, checkpoint, executor : optional
        As in `mle`. After the first, the fits' checkpoints end in ``.2`` and so on.

    Returns
    -------
    DataFrame
        Best first, with the positions or names of the fits as its index: ``model``, ``aic``,
        ``mc_error``, ``delta`` (above the best), ``parameters`` and ``converged``. A fit whose
        chains did not mix has no AIC, and comes last. If the best has a trend and leaves
        clustering over, a column ``note`` says that the differences are overstated.

    Raises
    ------
    ValueError
        If the likelihoods cannot be compared: other data, conditioning or edge correction.

    Examples
    --------
    >>> import pointproc as pp
    >>> pines = pp.datasets.swedish_pines()
    >>> models = pp.Poisson(), pp.Strauss(R=0.7)
    >>> fits = [pp.fit.mle(pines, model, fixed_n=False, precision=0.1, rng=1) for model in models]
    >>> list(pp.fit.compare(fits).model)
    ['Strauss(R=0.7)', 'Poisson()']
    """
    import pandas as pd

    if not np.iterable(fits) or not (
        given := dict(fits.items() if isinstance(fits, Mapping) else enumerate(fits))
    ):
        raise ValueError("compare takes a list of fits, as in compare([first, second])")
    found = {name: _with_likelihood(name, fit) for name, fit in given.items()}
    if not all(fit.fixed_n for fit in found.values()):
        found = {name: _with_random_number(fit) for name, fit in found.items()}
    for k, (name, fit) in enumerate(found.items()):
        for earlier in list(found)[:k]:
            other = found[earlier]
            if reason := different_data(other, fit) or different_likelihoods(other, fit):
                raise ValueError(f"the fits {earlier!r} and {name!r} cannot be compared: {reason}")
    stream, rows = None if rng is None else as_stream(rng), []
    for k, fit in enumerate(found.values()):
        goal = _MC_ERROR * max(fit.n / 1000, 1) ** 0.5 if mc_error is None else mc_error
        file = checkpoint if checkpoint is None or not k else f"{checkpoint}.{k + 1}"
        how = {"workers": workers, "progress": progress, "checkpoint": file, "executor": executor}
        aic: Any = math.nan, math.nan, False
        if fit._mixed:
            aic = fit.aic(checks.positive("mc_error", goal), stream and stream.child(k), **how)
        rows.append(
            (
                textwrap.shorten(report.describe_model(fit), 44, placeholder=" ...)"),
                *aic,
                fit._parameter_count,
            )
        )
    table = pd.DataFrame(rows, list(found), ["model", "aic", "mc_error", "converged", "parameters"])
    if not table.converged.all():
        doubtful = ", ".join(table.model[~table.converged])
        warn(
            f"the ranking is doubtful, as these have not converged: {doubtful}", ConvergenceWarning
        )
    table["delta"] = table.aic - table.aic.min()
    columns = ["model", "aic", "mc_error", "delta", "parameters", "converged"]
    table = table.sort_values("aic", kind="stable")[columns]
    if (
        len(table) > 1
        and (best := found[table.index[0]])._data.model.trend
        and best._leaves_clusters
    ):
        warn(_CLUSTERED, ModelWarning)
        table["note"] = "overstated: the points cluster"
    return table
