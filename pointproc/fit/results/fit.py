"""`Fit`: what every estimator returns."""

from typing import TYPE_CHECKING, Any, Self

from mcmc import checks, export
from mcmc.errors import ConvergenceWarning, warn
from mcmc.files import PathLike
from mcmc.rng import Seed
from mcmc.runner import Runner, RunOptions
from pointproc.errors import ModelWarning
from pointproc.fit.monte_carlo import path_sampling
from pointproc.fit.results import attraction, report
from pointproc.fit.results.estimate import Estimate
from pointproc.fit.results.strict import strict
from pointproc.models import series

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1


class Fit(Estimate):
    """A fitted model. Print it for a report.

    Attributes
    ----------
    estimate, se, mc_error : dict
        By parameter: the estimate, its standard error, and its Monte Carlo error. An estimate
        on the edge of its range has a NaN standard error; see its `interval`.
    se_mc_error : dict
        The Monte Carlo error of each standard error.
    covariance : array
        Of the estimates, in the order of `estimate`.
    at_boundary : tuple of str
        The parameters whose estimate lies on the edge of the valid range.
    model : Model
        With the estimates filled in.
    pattern : Pattern
    n, t, tied_pairs : int
        The data's points, close pairs, and pairs at exactly R. The last two are None for a model
        that counts no close pairs.
    fixed_n, converged : bool
    problems, notes : tuple of str
        Why it did not converge, and what else to know about the result.
    settings : dict
        The method, seed, generator and versions.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._cautions, by_chance = attraction.findings(self)
        self.notes = (*self._cautions, *by_chance, *report.remarks(self))

    def _announced(self) -> Self:
        for caution in self._cautions:
            warn(caution, ModelWarning)
        if self.problems:
            warn(f"the fit has not converged: {'; '.join(self.problems)}", ConvergenceWarning)
        return self

    def log_likelihood_ratio(
        self,
        mc_error: float | None = None,
        rng: Seed = None,
        *,
        workers: int | None = None,
        progress: bool | None = None,
        checkpoint: PathLike | None = None,
        executor: Any = None,
    ) -> path_sampling.Simulated:
        """Simulate the log likelihood of the fit over that of uniform, independent points.

        For the Strauss process that is the ratio against c = 1. The result has a `value`, an
        `mc_error` and `converged`. Give `mc_error` to aim at that error. Without `rng`, the
        fit's own seed is used, so the result is the same each time.
        """
        goal = None if mc_error is None else checks.positive("mc_error", mc_error)

        def identity() -> dict[str, Any]:
            own = {"call": "log_likelihood_ratio", "mc_error": goal, "at": repr(self.model)}
            return {**own, **self._observation.identity()}

        if self._simulable()[0] is not self._observation:
            self._observation.process.at(self._theta).check_valid()
        seed = self._stream if rng is None else rng
        with Runner(seed, RunOptions(workers, progress, checkpoint, executor), identity) as runner:
            found, problems = path_sampling.log_likelihood_ratio(
                runner, self._observation, self._theta, runner.stream.child(0), goal
            )
        if problems:
            warn(f"the likelihood ratio has not converged: {problems[0]}", ConvergenceWarning)
        return found._replace(converged=found.converged and self.converged)

    def _aic(self, ratio: path_sampling.Simulated) -> path_sampling.Simulated:
        log_likelihood = ratio.value + path_sampling.null_log_likelihood(self._observation)
        return path_sampling.Simulated(
            2 * (len(self.estimate) - log_likelihood), 2 * ratio.mc_error, ratio.converged
        )

    def aic(
        self, mc_error: float | None = None, rng: Seed = None, **running: Any
    ) -> path_sampling.Simulated:
        """Simulate Akaike's criterion, 2 k - 2 log L, with the arguments of `log_likelihood_ratio`.

        Compare it only between fits to the same pattern with the same `fixed_n` and `correction`,
        and for "border" the same range.
        """
        half = None if mc_error is None else checks.positive("mc_error", mc_error) / 2
        return self._aic(self.log_likelihood_ratio(half, rng, **running))

    def _interval_entries(self, name: str) -> dict[str, Any]:
        return {
            "interval": self.interval(name),
            "interval_mc_error": self.interval_mc_error(name),
            "interval_method": self._intervals[name].method,
        }

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain data that is valid JSON; None stands for NaN or infinity."""
        parameters = {
            name: {
                "estimate": self.estimate[name],
                "se": self.se[name],
                "mc_error": self.mc_error[name],
                "se_mc_error": self.se_mc_error[name],
                **self._interval_entries(name),
                "at_boundary": name in self.at_boundary,
            }
            for name in self.estimate
        }
        search = self._search and {
            "p_value": self._search.test.value,
            "p_value_mc_error": self._search.test.mc_error,
            "parameters": {
                name: {"estimate": value, **self._interval_entries(name)}
                for name, value in self._search.chosen.items()
            },
        }
        found = {
            "format_version": FORMAT_VERSION,
            "model": type(self.model).__name__,
            "window": repr(self.pattern.window),
            "n": self.n,
            "R": getattr(self.model, "R", None),
            "t": self.t,
            "tied_pairs": self.tied_pairs,
            "converged": self.converged,
            "parameters": parameters,
            **({"search": search} if search else {}),
            "level": 0.95,
            "covariance": self.covariance,
            "problems": self.problems,
            "notes": self.notes,
        }
        return strict({**found, **self.settings})

    def to_arviz(self) -> Any:
        """Return the simulated statistics behind the estimate, with the result as attributes."""
        process, draws = self._simulations
        attributes = {
            **self.to_dict(),
            "model": repr(self.model),
            "simulated_at": repr(process.model),
        }
        return export.to_arviz(series.recorded(process, draws), attributes)

    def plot(self, envelope: bool = True) -> "Figure":
        """Draw the data, a simulation, the interaction, the equation, traces and an L envelope."""
        from pointproc.fit.results.figure import fit_figure

        return fit_figure(self, envelope)

    def __repr__(self) -> str:
        return report.text(self)
