"""`profile`: the profile likelihood of the interaction radius."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcmc import checks
from mcmc.checkpoint import Arrays, digest
from mcmc.errors import ConvergenceWarning, warn
from mcmc.files import PathLike
from mcmc.rng import Seed, Stream
from mcmc.run import with_error
from mcmc.runner import Runner, RunOptions
from pointproc.fit.likelihood import estimator as likelihood
from pointproc.fit.monte_carlo import path_sampling
from pointproc.fit.observation import Observation
from pointproc.fit.pseudo import estimator as pseudo
from pointproc.fit.quadrature.surface import Quadrature
from pointproc.fit.results import report
from pointproc.fit.results.fit import Fit
from pointproc.geometry.identity import pattern_identity, window_identity
from pointproc.geometry.pairs import all_pairs, count_pairs
from pointproc.geometry.pattern import Pattern, check_pattern
from pointproc.geometry.window import Floats, ball_volume
from pointproc.models.model import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

METHODS = ("mle", "pseudolikelihood")

_CANDIDATES = 24
_PATH_UPDATES = 600_000


@dataclass(frozen=True, repr=False, eq=False)
class Profile:
    """The likelihood of each R, with the other parameters at their best.

    Attributes
    ----------
    R, log_likelihood, mc_error : array
        The log likelihood is relative to uniform, independent points, and NaN where there is
        no finite estimate.
    settled : array of bool
        Whether the simulations at each R passed their checks.
    best : Fit
        At the R with the highest likelihood.
    converged : bool
    """

    R: Floats
    log_likelihood: Floats
    mc_error: Floats
    settled: NDArray[np.bool_]
    best: Fit

    @property
    def converged(self) -> bool:
        """Whether the best fit and the simulations at every R passed their checks."""
        return self.best.converged and bool(self.settled.all())

    def plot(self, ax: "Axes | None" = None) -> Any:
        """Draw the profile, and return the figure."""
        from pointproc.plots.fits import plot_profile

        fit, rows = self.best, np.column_stack([self.R, self.log_likelihood, self.mc_error])
        best = self._radius, report.radius(fit, self._radius)
        simulated = fit.method != "pseudolikelihood"
        return plot_profile(ax, rows, self.settled, best, simulated, fit.pattern.window.unit)

    @property
    def _radius(self) -> float:
        assert self.best._chosen_radius is not None
        return self.best._chosen_radius

    def __repr__(self) -> str:
        rows = [["R", "log likelihood ratio", ""]]
        for radius, value, error, fine in zip(
            self.R, self.log_likelihood, self.mc_error, self.settled, strict=True
        ):
            mark = "best" if radius == self._radius else ""
            rows.append(
                [
                    report.radius(self.best, radius),
                    with_error(value, error),
                    mark if fine else f"NOT CONVERGED {mark}",
                ]
            )
        return "\n".join(report.table(rows))


def default_radii(pattern: Pattern, above: float = 0.0) -> Floats:
    """Return radii up to where a point has about six neighbours.

    For repulsion the likelihood rises with R until the next pair becomes close, so its peaks
    lie at the data's own distances. Each step of an even grid gives its most promising one.
    """
    window, n, d = pattern.window, len(pattern), pattern.window.dimension
    longest = min((6 * window.volume / n / ball_volume(1, d)) ** (1 / d), min(window.lengths) / 3)
    edges = np.linspace(above, max(longest, 2 * above), _CANDIDATES + 1)
    if count_pairs(pattern.points, window, edges[-1] ** 2) > 20_000:
        return edges[1:]
    distances = np.sort(all_pairs(pattern.points, window, edges[-1] ** 2).distance)
    closer = np.searchsorted(distances, distances - window._rounding(edges[-1]))
    expected = n * (n - 1) / 2 * ball_volume(1, d) * distances**d / window.volume
    with np.errstate(divide="ignore", invalid="ignore"):
        deviance = expected - closer + np.where(closer, closer * np.log(closer / expected), 0)
    steps = np.searchsorted(edges, distances * (1 - 1e-6))
    radii = edges[1:].copy()
    for step in range(1, _CANDIDATES + 1):
        if (among := np.flatnonzero(steps == step)).size:
            radii[step - 1] = distances[among[np.argmax(deviance[among])]]
    # Write 0.7 for 0.7000000000000002, where that leaves the same pairs tied.
    short = np.array([float(f"{radius:.6g}") for radius in radii])
    return np.where(np.abs(short - radii) < window._rounding() / 4, short, radii)


def _family(model: Any) -> Callable[..., Model]:
    if getattr(model, "core_field", None) == "R":
        raise ValueError("a hard core needs no profile: mle(pattern, HardCore()) estimates its R")
    if isinstance(model, Model) and hasattr(model, "R"):
        return model.replaced
    if not callable(model):
        raise TypeError(f"model must be a model with a radius, such as Strauss, not {model!r}")
    return model


def _checked_radii(radii: ArrayLike) -> Floats:
    values = np.array([checks.positive("R", value) for value in np.ravel(np.array(radii, object))])
    if not values.size:
        raise ValueError("R must hold at least one radius")
    return values


def _height(
    pattern: Pattern, fixed_n: bool, ties: str, border: float | None, task: tuple[Model, Stream]
) -> Arrays:
    """Return the log likelihood ratio of one model, its error, and whether it converged."""
    model, stream = task
    try:
        observation = Observation(pattern, model, fixed_n, ties)
        if border is not None:
            quadrature = Quadrature(observation, border)
            solution, n = (
                quadrature.solve(),
                quadrature.own[:, : observation.process.type_count].sum(axis=0),
            )
            null = n @ np.log(n * len(n) / quadrature.volumes.sum()) - n.sum()
            known = np.setdiff1d(np.arange(len(solution.theta)), solution.free)
            value = (
                solution.best.local.value
                + quadrature.own.sum(axis=0)[known] @ solution.theta[known]
            )
            return {"height": np.array([value - null, 0.0, solution.best.reached])}
    except ValueError:  # no estimate exists at this R
        return {"height": np.array([np.nan, np.nan, True])}
    with Runner(stream) as runner:
        fit = likelihood.solve(runner, observation, stream.child(0), 0.1, intervals=False)
        ratio, _ = path_sampling.log_likelihood_ratio(
            runner, observation, fit._theta, stream.child(1), None, _PATH_UPDATES
        )
    return {"height": np.array([ratio.value, ratio.mc_error, ratio.converged and fit.converged])}


def profile(
    pattern: Pattern,
    model: Any,
    R: ArrayLike | None = None,
    rng: Seed = None,
    *,
    fixed_n: bool = True,
    ties: str = "exclude",
    method: str = "mle",
    correction: str = "border",
    precision: float | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    executor: Any = None,
) -> Profile:
    """Choose the interaction radius by its profile likelihood.

    At each R the other parameters are fitted, and the log likelihood over that of uniform,
    independent points is found by path sampling.

    Parameters
    ----------
    pattern : Pattern
    model : class, model or callable
        A class such as `Strauss`; a model whose R is to be replaced; or a function of ``R=``.
    R : sequence of float, optional
        By default 24 radii, up to where a point has about six neighbours.
    rng : int, SeedSequence or Generator, optional
    fixed_n, ties, precision
        As in `mle`. The precision is that of the best fit.
    method : {"mle", "pseudolikelihood"}
        The pseudolikelihood is for large patterns. Its border is the same at every R.
    correction : str
        As in `pseudolikelihood`.
    workers, progress, checkpoint, executor : optional
        As in `mle`.

    Returns
    -------
    Profile

    Examples
    --------
    >>> import pointproc as pp
    >>> pines = pp.datasets.swedish_pines()
    >>> pp.fit.profile(pines, pp.Strauss, R=[0.4, 0.7, 1.3], rng=1).best.model.R
    0.7
    """
    family, simulated = _family(model), checks.one_of("method", method, METHODS) == "mle"
    if len(check_pattern(pattern)) < 2:
        raise ValueError(f"a fit needs at least two points, and the pattern has {len(pattern)}")
    data = pattern if simulated else pseudo.corrected(pattern, correction)
    likelihood.checked_precision(precision, len(pattern))
    fixed_n = checks.flag("fixed_n", fixed_n) and simulated
    core = getattr(family(R=sum(data.window.lengths)), "core", None) or 0.0
    radii = default_radii(data, core) if R is None else _checked_radii(R)
    models = [family(R=float(radius)) for radius in radii]
    border = (
        None if simulated else max(one.practical_range for one in models) * (correction == "border")
    )

    def identity() -> dict[str, Any]:
        own = {"call": "profile", "model": repr(models[0]), "R": digest(radii), "ties": ties}
        where = {"data": pattern_identity(data), "window": window_identity(data.window)}
        how = {"fixed_n": fixed_n, "border": border, "precision": precision}
        return {**own, **where, **how, "functions": models[-1].fingerprint()}

    with Runner(rng, RunOptions(workers, progress, checkpoint, executor), identity) as runner:
        tasks = [(one, runner.stream.child(1, i)) for i, one in enumerate(models)]
        height = functools.partial(_height, data, fixed_n, ties, border)
        found = runner.map(height, tasks, "profile", "radii", {"R": radii.tolist()})
        values, errors, fine = np.array([result["height"] for result in found]).T
        # If no radius has an estimate, fitting the last one raises with the reason.
        index = -1 if np.isnan(values).all() else int(np.nanargmax(values))
        chosen = models[index]
        if simulated:
            observation = Observation(data, chosen, fixed_n, ties)
            best = likelihood.solve(
                runner, observation, runner.stream.child(0), precision
            )._announced()
        else:
            best = pseudo.pseudolikelihood(pattern, chosen, correction, ties)
    best.notes += (report.CHOSEN,)
    best._chosen_radius = float(radii[index])
    if not fine.all():
        failed = ", ".join(report.radius(best, radius) for radius in radii[fine == 0])
        warn(f"the profile has not converged at R = {failed}", ConvergenceWarning)
    return Profile(radii, values, errors, fine == 1, best)
