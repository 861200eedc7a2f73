"""`Fit`: what every estimator returns."""

import abc
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Self

from mcmc import checks
from mcmc.errors import ConvergenceWarning, warn
from mcmc.rng import Seed
from pointproc.errors import ModelWarning
from pointproc.fit.numerics.intervals import Ends, Interval
from pointproc.fit.observation import Observation
from pointproc.fit.results.mixing import Mixing
from pointproc.fit.results.strict import records, strict
from pointproc.geometry.window import Floats
from pointproc.summaries.uneven.weights import Fitted

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from pointproc.fit.residuals.result import Residuals

FORMAT_VERSION = 1

#: Lines of a report, each with its label.
Labelled = Sequence[tuple[str, str]]


class Fit(abc.ABC):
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
        With the estimates filled in. That of several patterns has no beta.
    pattern : Pattern or Patterns
    n, t, tied_pairs : int
        The data's points, close pairs, and pairs at exactly R. The last two are None for a model
        that counts no close pairs.
    fixed_n, converged : bool
    problems, notes : tuple of str
        Why it did not converge, and what else to know about the result.
    settings : dict
        The method, seed, generator and versions.
    """

    estimate: dict[str, float]
    se: dict[str, float]
    mc_error: dict[str, float]
    se_mc_error: dict[str, float]
    covariance: Floats
    at_boundary: tuple[str, ...] = ()
    model: Any
    pattern: Any
    n: int
    t: int | None = None
    tied_pairs: int | None = None
    fixed_n: bool
    notes: tuple[str, ...] = ()
    _intervals: dict[str, Interval]
    _mixing: Mixing | None = None
    _cautions: Sequence[str] = ()
    _clustered = False  # whether the points cluster in a way that the model cannot

    def __init__(self, settings: dict[str, Any], problems: Sequence[str]) -> None:
        self.settings, self.method = settings, str(settings["method"])
        self.problems, self.converged = tuple(problems), not problems
        self._known_ends: dict[tuple[str, float], Ends] = {}

    def _fail(self, problem: str) -> None:
        self.problems, self.converged = (*self.problems, problem), False

    def _announced(self) -> Self:
        for caution in self._cautions:
            warn(caution, ModelWarning)
        if self.problems:
            warn(f"the fit has not converged: {'; '.join(self.problems)}", ConvergenceWarning)
        return self

    def _ends(self, name: str, level: float) -> Ends:
        if name not in self._intervals:
            names = ", ".join(list(self._intervals)[:30]) + ", ..." * (len(self._intervals) > 30)
            raise ValueError(f"this fit estimated {names}, not {name!r}")
        key = name, checks.level(level)
        if key not in self._known_ends:
            self._known_ends[key] = self._intervals[name](level)
        return self._known_ends[key]

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """Return a confidence interval: by likelihood ratio for `mle` of one pattern."""
        ends = self._ends(name, level)
        return float(ends.low), float(ends.high)

    def interval_mc_error(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """Return the Monte Carlo errors of the two ends of `interval`."""
        ends = self._ends(name, level)
        return float(ends.low_error), float(ends.high_error)

    def pairs(self, level: float = 0.95) -> "pd.DataFrame":
        """Return a table of how much each two types sit together.

        ``mixing`` is log c_ab - (log c_aa + log c_bb) / 2. It is 0 if the types treat each other
        as they do themselves, and above 0 if they sit together more than that.

        Returns
        -------
        DataFrame
            A row for each pair: ``a``, ``b``, ``mixing``, ``se``, ``p_value``, ``p_adjusted``
            (for the false discovery rate; Benjamini and Hochberg 1995), the interval ``low`` to
            ``high``, ``mc_error``, and a ``note`` on why an entry is NaN.
        """
        if self._mixing is None:
            raise ValueError(
                "pairs() needs a model with one factor for each pair of types, such as MultiStrauss"
            )
        return self._mixing.table("mixing", checks.level(level))

    def _unavailable(self, what: str, gibbs: bool = True) -> ValueError:
        return ValueError(
            f"{what} is for a {'Gibbs ' * gibbs}model of the locations in one pattern, and this "
            f"fit is not that"
        )

    def log_likelihood_ratio(self, mc_error: float | None = None, rng: Seed = None) -> Any:
        """Simulate the log likelihood of a fit to one pattern over that of uniform points."""
        raise self._unavailable("the likelihood ratio")

    def aic(self, mc_error: float | None = None, rng: Seed = None) -> Any:
        """Simulate Akaike's criterion for a fit to one pattern."""
        raise self._unavailable("the AIC")

    def to_arviz(self) -> Any:
        """Return the simulated statistics behind a fit to one pattern."""
        raise self._unavailable("the export of chains")

    def residuals(self, bandwidth: float | None = None) -> "Residuals":
        """Return the points less those that a fit to one pattern expects (Baddeley et al. 2005).

        Parameters
        ----------
        bandwidth : float, optional
            The standard deviation of the kernel that smooths the map. By default a tenth of the
            window's width.

        Returns
        -------
        Residuals
            With ``total``, the map ``field``, ``plot()`` and ``against(covariate)``.

        Examples
        --------
        >>> import pointproc as pp
        >>> fit = pp.fit.pseudolikelihood(pp.datasets.swedish_pines(), pp.Strauss(R=0.69))
        >>> abs(fit.residuals().total) < 0.5
        True
        """
        from pointproc.fit.residuals.result import Residuals

        return Residuals(self, *self._conditional(), bandwidth)

    def _conditional(self) -> tuple[Observation, Floats, float]:
        """Return the data, the parameters of their conditional intensity, and any border."""
        raise self._unavailable("the map of residuals", False)

    def _intensity(self) -> Fitted:
        """Return the mean density of the points that the fit implies."""
        raise self._unavailable("an intensity", False)

    def _interval_entries(self, name: str) -> dict[str, Any]:
        return {
            "interval": self.interval(name),
            "interval_mc_error": self.interval_mc_error(name),
            "interval_method": self._intervals[name].method,
        }

    @abc.abstractmethod
    def _entries(self) -> dict[str, Any]:
        """Return what `to_dict` holds beyond that of every fit."""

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
        found = {
            "format_version": FORMAT_VERSION,
            "model": type(self.model).__name__,
            "n": self.n,
            "R": getattr(self.model, "R", None),
            "t": self.t,
            "tied_pairs": self.tied_pairs,
            "converged": self.converged,
            "parameters": parameters,
            **({"pairs": records(self._mixing.columns("mixing"))} if self._mixing else {}),
            "level": 0.95,
            **self._entries(),
            "problems": self.problems,
            "notes": self.notes,
        }
        return strict({**found, **self.settings})

    @abc.abstractmethod
    def plot(self) -> "Figure":
        """Draw the fit: for types, a heat map of their mixing."""

    @abc.abstractmethod
    def _report(
        self, source: Labelled = (), extra: Labelled = (), worded: Callable[[str], str] = str
    ) -> str:
        """Return the report, with further lines at its top and near its end.

        `worded` may put the options of the command line in place of arguments.
        """

    def __repr__(self) -> str:
        return self._report()
