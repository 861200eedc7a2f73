"""`compare`: fits of one pattern, ranked by Akaike's criterion."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from mcmc import checks
from mcmc.errors import ConvergenceWarning, warn
from mcmc.files import PathLike
from mcmc.rng import Seed, as_stream
from pointproc.fit.results import report
from pointproc.fit.results.fit import Fit
from pointproc.fit.results.gibbs_fit import GibbsFit

if TYPE_CHECKING:
    import pandas as pd

_MC_ERROR = 0.2


def _with_likelihood(name: Any, given: Any) -> GibbsFit:
    fit = getattr(given, "best", given)
    if not isinstance(fit, Fit):
        raise TypeError(f"compare takes fits, and {name!r} is a {type(given).__name__}")
    if fit.method != "maximum likelihood":
        remedy = (
            "fit it with mle()" if fit.method == "pseudolikelihood" else "check it with envelope()"
        )
        raise ValueError(
            f"the fit {name!r} is by {fit.method}, so it has no likelihood to compare: {remedy}"
        )
    if not isinstance(fit, GibbsFit):
        raise ValueError(
            f"the fit {name!r} is of several patterns or of types alone, and has no AIC"
        )
    return fit


def _same_data(first: GibbsFit, second: GibbsFit, typed: bool) -> bool:
    if first.n != second.n:
        return False
    tables = []
    for pattern in (first.pattern, second.pattern):
        types = [pattern._coded_types[1]] if typed else []
        table = np.column_stack([pattern.points, *types])
        tables.append(table[np.lexsort(table.T)])
    return np.array_equal(tables[0], tables[1])


def _difference(first: GibbsFit, second: GibbsFit) -> str:
    """Say why two likelihoods are not of the same thing, if they are not."""
    one, other = first._observation, second._observation
    typed = one.process.labels is not None
    if typed != (other.process.labels is not None):
        return "one describes the types too, and the other only the locations"
    if not _same_data(first, second, typed):
        return "they are fits of different data"
    if first.pattern.window != second.pattern.window:
        return "their data lie in different windows, or only one of them is periodic"
    edges = [
        fit.settings["correction"]
        for fit in (first, second)
        if fit._observation.process.range and not fit.pattern.window.periodic
    ]
    if len(set(edges)) > 1:
        return f'their edge corrections differ, "{edges[0]}" and "{edges[1]}"'
    if not math.isclose(one.border, other.border, rel_tol=1e-9):
        return (
            f"their edge corrections hold different borders fixed, {one.border:.3g} and "
            f'{other.border:.3g} wide. Use correction="expand"'
        )
    if first.fixed_n != second.fixed_n:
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
    """Rank maximum likelihood fits of one pattern by AIC, 2 k - 2 log L.

    A parameter that `profile` chose, such as R, counts in k. A difference below about 2, or
    within two Monte Carlo errors, decides nothing.

    Parameters
    ----------
    fits : list, or dict by name
        Results of `mle` or `profile`.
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
        chains did not mix has no AIC, and comes last.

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
    for k, (name, fit) in enumerate(found.items()):
        for earlier in list(found)[:k]:
            if reason := _difference(found[earlier], fit):
                raise ValueError(f"the fits {earlier!r} and {name!r} cannot be compared: {reason}")
    stream, rows = None if rng is None else as_stream(rng), []
    for k, fit in enumerate(found.values()):
        goal = _MC_ERROR * max(fit.n / 1000, 1) ** 0.5 if mc_error is None else mc_error
        file = checkpoint if checkpoint is None or not k else f"{checkpoint}.{k + 1}"
        how = {"workers": workers, "progress": progress, "checkpoint": file, "executor": executor}
        aic: Any = math.nan, math.nan, False
        if fit._estimates.mixed:
            aic = fit.aic(checks.positive("mc_error", goal), stream and stream.child(k), **how)
        rows.append((report.describe_model(fit), *aic, fit._parameter_count()))
    table = pd.DataFrame(rows, list(found), ["model", "aic", "mc_error", "converged", "parameters"])
    if not table.converged.all():
        doubtful = ", ".join(table.model[~table.converged])
        warn(
            f"the ranking is doubtful, as these have not converged: {doubtful}", ConvergenceWarning
        )
    table["delta"] = table.aic - table.aic.min()
    columns = ["model", "aic", "mc_error", "delta", "parameters", "converged"]
    return table.sort_values("aic", kind="stable")[columns]
