"""`anova`: the test of a model against a larger one that holds it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcmc.errors import ConvergenceWarning, warn
from mcmc.rng import Seed, as_stream
from pointproc import printing
from pointproc.fit.comparing.ranking import different_data, different_likelihoods
from pointproc.fit.refusals import refuse_many_types
from pointproc.fit.results.fit import Fit
from pointproc.fit.terms import Positions
from pointproc.fit.uncertainty.spread import MOST_FREEDOM
from pointproc.geometry.window import Floats
from pointproc.models.compiled import covariates

_NODES = 2**12
_IN_SPAN = 1e-3  # the most that a larger trend may miss of a smaller one, as a share of its spread
_MC_ERROR = 0.05  # of each log likelihood, for up to 1,000 points


@dataclass(frozen=True, repr=False)
class Anova:
    """The test of a smaller model.

    Attributes
    ----------
    p_value, mc_error : float
    df : int
        How many more parameters the larger model has.
    deviance : float
        Twice the log likelihood ratio; NaN if the fits have no likelihoods to compare.
    method : str
        How the p-value was found.
    converged : bool
    """

    p_value: float
    mc_error: float
    df: int
    deviance: float
    method: str
    converged: bool

    def __repr__(self) -> str:
        verdict = "fits better" if self.p_value < 0.05 else "is not shown to fit better"
        error = f", Monte Carlo error {self.mc_error:.1g}" if self.mc_error > 1e-11 else ""
        p = printing.p_value(self.p_value)
        return printing.paragraph(
            f"The larger model, with {printing.counted(self.df, 'more parameter')}, {verdict} "
            f"(p {p if '<' in p else f'= {p}'}{error}; {self.method})."
            + ("" if self.converged else " NOT CONVERGED.")
        )


def _not_nested(why: str) -> ValueError:
    return ValueError(
        f"the first model must be the second with some of its parameters held, but {why}. To rank "
        f"models that are not nested, use compare()"
    )


def _trend_rows(fit: Fit, other: Fit) -> Floats:
    """Return what multiplies each coefficient, at nodes and for each type, less their means.

    The types are those of the `other` fit.
    """
    blocks, terms = [], fit._data.terms
    for observation in fit._data.observations:
        process, size = observation.process, len(other._data.terms.betas)
        nodes = process.window._lattice(max(_NODES // len(fit._data.patterns), 128))
        for places in np.broadcast_to(process.trend_places, (size, process.trend_places.shape[1])):
            rows = np.zeros((len(nodes), len(terms) + 1))
            if len(places):
                rows[:, places] = covariates.values_at(process.trend, nodes)
            blocks.append(rows[:, terms.trend] - rows[:, terms.trend].mean(axis=0))
    return np.vstack(blocks)


def _of_trend(smaller: Fit, larger: Fit) -> tuple[Floats, Floats]:
    """Return rows in all the larger model's terms, and the values that the smaller gives them."""
    from scipy.linalg import null_space

    columns, known = [], []
    for fit in (smaller, larger):
        rows, terms = _trend_rows(fit, larger), fit._data.terms
        columns.append(rows[:, terms.is_unknown[terms.trend]])
        known.append(rows @ terms.theta[terms.trend])
    wanted, scale = np.column_stack([columns[0], known[0] - known[1]]), columns[1].std(axis=0)
    scaled = columns[1] / np.where(scale > 0, scale, 1.0)
    found = np.linalg.lstsq(scaled, wanted, rcond=None)[0]
    if ((wanted - scaled @ found).std(axis=0) > _IN_SPAN * wanted.std(axis=0) + 1e-12).any():
        raise _not_nested("its trend is not one that the second can have")
    spanned = found[:, :-1] / np.linalg.norm(found[:, :-1], axis=0)
    across = null_space(spanned.T).T if spanned.size else np.eye(len(scale))
    terms = larger._data.terms
    rows = np.zeros((len(across), len(terms)))
    rows[:, terms.unknown(terms.trend)] = across * scale
    return rows, across @ found[:, -1]


def _of_interaction(smaller: Fit, larger: Fit) -> tuple[Positions, Floats]:
    """Return the terms of the interaction that the smaller model holds, and their values in it."""
    own, terms = smaller._data.terms, larger._data.terms
    free = terms.unknown(terms.interaction)
    if not smaller._data.interacts:
        if (
            larger._data.cores
            or np.delete(terms.theta, free)[len(terms.betas) + len(terms.trend) :].any()
        ):
            raise _not_nested("the second has a hard core or a given interaction, and it has none")
        return free, np.zeros(len(free))
    given = {own.name(j): own.theta[j] for j in own.interaction if not own.is_unknown[j]}
    held = np.array([j for j in free if terms.name(j) in given], np.int64)
    values = np.array([given[terms.name(j)] for j in held])
    theta = terms.theta.copy()
    theta[held] = values
    models = smaller._data.model, larger._data.model.with_parameters(terms.values(theta, held))
    if len({repr(one.replaced(trend=None, beta=None).with_parameters({})) for one in models}) > 1:
        raise _not_nested("their interactions differ in more than that")
    return held, values


def _constraints(smaller: Fit, larger: Fit) -> tuple[Floats, Floats, Positions]:
    """Return rows, their values under the smaller model, and the interaction's held terms."""
    if reason := different_data(smaller, larger, types=smaller._data.interacts):
        raise ValueError(f"the fits cannot be compared: {reason}")
    if not (smaller._given.scales_freely and larger._given.scales_freely):
        raise _not_nested("beta has to be left out of both")
    if smaller._two_step or larger._two_step:
        plain = {repr(fit._given.replaced(trend=None)) for fit in (smaller, larger)}
        if len(plain) > 1:
            raise _not_nested("only the trend of a cluster process can be tested here")
    held, values = _of_interaction(smaller, larger)
    rows, wanted = _of_trend(smaller, larger)
    if not len(rows) + len(held):
        raise _not_nested("the second has no parameter more")
    return np.vstack([rows, np.eye(rows.shape[1])[held]]), np.append(wanted, values), held


def _deviance(
    smaller: Fit, larger: Fit, rng: Seed, running: dict[str, Any]
) -> tuple[float, float, bool]:
    goal = _MC_ERROR * math.sqrt(max(larger.n / 1000, 1))
    stream = None if rng is None else as_stream(rng)
    found = []
    for k, fit in enumerate((smaller, larger)):
        file = running.get("checkpoint")
        how = {**running, "checkpoint": f"{file}.2" if file and k else file}
        seed = stream.child(k) if stream else fit._stream.child(7, k)
        found.append(fit.log_likelihood_ratio(goal, seed, **how))
    first, second = found
    error = 2 * math.hypot(first.mc_error, second.mc_error)
    return 2 * (second.value - first.value), error, first.converged and second.converged


def _wald(larger: Fit, rows: Floats, values: Floats) -> tuple[float, float, float]:
    """Return Wald's statistic, its Monte Carlo error, and the freedom of its covariance."""
    covariance, freedom = larger._uncertainty.value.covariance.of_terms(rows, np.mean)
    used = [name for name, j in larger._positions.items() if rows[:, j].any()]
    if not all(larger.se[name] > 0 for name in used) and not larger._data.fixed_locations:
        raise ValueError(
            f"not all of {printing.some(used, 4)} have a standard error, which this test needs: "
            f"see the larger fit's intervals"
        )
    misses = rows @ larger._theta[0] - values
    statistic = float(misses @ np.linalg.lstsq(covariance, misses, rcond=None)[0])
    shift, stretch = (
        max((errors[name] / larger.se[name] for name in used if larger.se[name] > 0), default=0.0)
        for errors in (larger.mc_error, larger.se_mc_error)
    )
    return statistic, 2 * math.hypot(shift * math.sqrt(statistic), stretch * statistic), freedom


def anova(smaller: Any, larger: Any, *, rng: Seed = None, **running: Any) -> Anova:
    """Test whether a model fits better than a smaller one that it holds.

    For fits by `mle` this is the likelihood-ratio test, as in spatstat's ``anova.ppm``. That would
    reject far too often if the points cluster more than the larger model says, or if subjects
    differ. Then, and for other estimators, it is Wald's test with the larger fit's own errors.

    Parameters
    ----------
    smaller, larger : Fit
        Of the same data. The larger may add covariates, a spline in place of a straight line, or
        an interaction. If `profile` chose its R, the test of the interaction is that of the search.
    rng : int, SeedSequence or Generator, optional
        By default the fits' own seeds are used.
    **running
        ``workers``, ``progress``, ``checkpoint`` and ``executor``, as in `mle`.

    Returns
    -------
    Anova
        With ``p_value``, ``mc_error``, ``df`` and ``deviance``.

    Examples
    --------
    >>> import pointproc as pp
    >>> pines, east = pp.datasets.swedish_pines(), pp.Trend({"east": lambda x, y: x})
    >>> even, uneven = (pp.fit.mle(pines, pp.Poisson(trend=trend)) for trend in (None, east))
    >>> round(pp.fit.anova(even, uneven).p_value, 2)
    0.28
    """
    from scipy.special import chdtrc, fdtrc

    smaller, larger = (getattr(fit, "best", fit) for fit in (smaller, larger))
    if not (isinstance(smaller, Fit) and isinstance(larger, Fit)):
        raise TypeError("anova takes two fits, the smaller model's first")
    refuse_many_types(len(larger._data.terms.betas))
    rows, values, held = _constraints(smaller, larger)
    uncertainty, converged = larger._uncertainty.value, smaller.converged and larger.converged
    if not (larger._mixed and len(uncertainty.covariance.terms) + len(larger.at_boundary)):
        why = "; ".join(larger.problems) or "fit it with some simulations"
        raise ValueError(f"the larger fit has no standard errors: {why}")
    if larger.searched and len(held):
        if len(held) < len(rows) or smaller._data.interacts or not uncertainty.test:
            raise ValueError(
                "after a search, the interaction is tested as a whole, against independent points "
                "with the same trend"
            )
        test, df = uncertainty.test, len(rows) + len(larger.searched)
        return Anova(test.value, test.mc_error, df, math.nan, "by repeating the search", converged)
    df = len(rows) - sum(
        j not in uncertainty.covariance.terms for j in held if larger._data.fixed_locations
    )
    if not df:
        raise ValueError(
            "the larger fit estimates no more than the smaller, as too few of the pairs in which "
            "they differ are close"
        )
    deviance, error, method = math.nan, 0.0, "likelihood ratio"
    by_likelihood = smaller.method == larger.method == "maximum likelihood" and not larger._two_step
    if by_likelihood and not different_likelihoods(smaller, larger, of_ratios=True):
        deviance, error, mixed = _deviance(smaller, larger, rng, running)
        converged &= mixed
    statistic, freedom = deviance, uncertainty.covariance.of_terms(rows)[1]
    if math.isnan(deviance) or freedom < MOST_FREEDOM or len(set(larger._data.subjects)) > 1:
        statistic, error, freedom = _wald(larger, rows, values)
        method = "Wald's test"
        if freedom < MOST_FREEDOM:
            method += ", allowing for " + (
                "clustering" if larger._data.is_single else "how the subjects differ"
            )
    if (left := freedom - df + 1) < 1:
        remedy = "the subjects are too few"
        if larger._data.is_single:
            remedy = "the points cluster. Give both trends to a cluster process, such as Thomas"
        raise ValueError(f"{df} parameters cannot be tested at once, as {remedy}")

    def p_value(value: float) -> float:
        if freedom >= MOST_FREEDOM:
            return float(chdtrc(df, max(value, 0.0)))
        return float(fdtrc(df, left, max(value, 0.0) * left / freedom / df))  # Hotelling's T²

    if not converged:
        warn(
            "the test is doubtful, as a fit or its simulations have not converged",
            ConvergenceWarning,
        )
    spread = (p_value(statistic - error) - p_value(statistic + error)) / 2
    return Anova(p_value(statistic), spread, df, deviance, method, converged)
