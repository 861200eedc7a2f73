"""`Fit`: what every estimator returns."""

import math
from typing import TYPE_CHECKING, Any, Self

from numpy.typing import ArrayLike

from mcmc import checks, export
from mcmc.blas import one_thread
from mcmc.errors import ConvergenceWarning, warn
from mcmc.files import PathLike
from mcmc.rng import Seed
from mcmc.runner import Runner, RunOptions
from pointproc.errors import ModelWarning
from pointproc.fit.objectives.hidden.given import with_clustering
from pointproc.fit.objectives.likelihood import path_sampling
from pointproc.fit.objectives.likelihood.path_sampling import Simulated
from pointproc.fit.results import report, tables, wording
from pointproc.fit.results.estimates import Estimates
from pointproc.models import series
from pointproc.printing import Labelled

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from pointproc.fit.residuals.result import Residuals
    from pointproc.fit.results.effects import Effect


class Fit(Estimates):
    """A fitted model, with its data. It is immutable. Print it for a report.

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
    searched : dict
        The parameters that `profile` chose, such as R.
    model : Model
        With the estimates filled in. That of several patterns has no beta.
    pattern : Pattern or Patterns
    n, t, tied_pairs : int
        The data's points, close pairs, and pairs at exactly R. The last two are None for a model
        that counts no close pairs.
    contrast : float or None
        The least value in `minimum_contrast`. Among models with the same trend and settings, the
        lowest follows K best.
    fixed_n, converged : bool
    problems, notes : tuple of str
        Why it did not converge, and what else to know about the result.
    settings : dict
        The method, seed, generator and versions.
    """

    @property
    def notes(self) -> tuple[str, ...]:
        """What else to know about the result."""
        return report.notes(self)

    def _emit_warnings(self) -> Self:
        for caution in self._cautions:
            warn(caution, ModelWarning)
        if self.problems:
            warn(f"the fit has not converged: {'; '.join(self.problems)}", ConvergenceWarning)
        return self

    def __repr__(self) -> str:
        return self._text()

    def _text(self, source: Labelled = (), extra: Labelled = ()) -> str:
        return report.text(self, source, extra)

    def summary(self, level: float = 0.95) -> "pd.DataFrame":
        """Return a table with a row for each parameter.

        Returns
        -------
        DataFrame
            ``estimate``, ``se``, the interval ``low`` to ``high``, ``p_value`` and ``mc_error``.
            The p-value is against no effect: a coefficient of 0, or a factor of 1. It is where
            the interval would just reach that value, and NaN if a parameter has no such value.

        Examples
        --------
        >>> import pointproc as pp
        >>> fit = pp.fit.mle(pp.datasets.swedish_pines(), pp.Strauss(R=0.7), rng=1)
        >>> bool(fit.summary().p_value["c"] < 0.001)
        True
        """
        return tables.summary(self, checks.level(level))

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
        if (mixing := self._pairs) is None:
            raise ValueError(
                "pairs() needs a model with one factor for each pair of types, such as MultiStrauss"
            )
        return mixing.table("mixing", checks.level(level))

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain data that is valid JSON; None stands for NaN or infinity."""
        return tables.as_dict(self)

    def save(self, path: PathLike) -> None:
        """Save the fit with its data and covariates, for `load` to open.

        The file holds no pickle. A covariate that is a function is stored by its values in the
        window. An old file is replaced only once the new one is complete.
        """
        from pointproc.fit.results.saving import save

        save(self, path)

    def simulate(
        self,
        size: int | None = None,
        window: Any = None,
        rng: Seed = None,
        *,
        workers: int | None = None,
        progress: bool | None = None,
        checkpoint: PathLike | None = None,
        executor: Any = None,
    ) -> Any:
        """Draw from the fitted model, treating the number of points and the edges as the fit did.

        Parameters
        ----------
        size : int, optional
            Return a list of this many.
        window : Box or Polygon, optional
            Another window than the data's. A fixed number of points keeps their density in it.
            After a fit with fixed locations, it is a Pattern whose types are drawn.
        rng, workers, progress, checkpoint, executor : optional
            As in `pointproc.simulate`.

        Returns
        -------
        Pattern, Patterns, or a list of those
            Several patterns give several, with the same names, windows and design.

        Examples
        --------
        >>> import pointproc as pp
        >>> fit = pp.fit.mle(pp.datasets.swedish_pines(), pp.Strauss(R=0.7), rng=1)
        >>> len(fit.simulate(rng=1))
        71
        """
        from pointproc.fit.results.simulating import simulated

        return simulated(
            self, size, window, rng, RunOptions(workers, progress, checkpoint, executor)
        )

    def predict(
        self,
        at: ArrayLike | None = None,
        given_data: bool = False,
        *,
        types: Any = None,
        pattern: Any = None,
        sd: bool = False,
        exceeds: float | None = None,
    ) -> Any:
        """Return the fitted intensity: the mean number of points for each unit of area.

        For a Gibbs model that is not beta, and is simulated. It then follows the trend, and leaves
        out the slight crowding at an edge with nothing outside.

        Parameters
        ----------
        at : (n, 2) array or Pattern, optional
            Locations. By default the result is a map, on the pixels of the finest covariate.
        given_data : bool
            Return the conditional intensity, given the points. After a fit with fixed locations,
            that is a table of the chance of each type at each point, given its neighbours.
            For a cluster or Cox process, it is the mean of the hidden intensity, given the points.
        types : optional
            One type; by default all together.
        pattern : optional
            The name of one of several patterns.
        sd : bool
            Return the standard deviation of that hidden intensity, in place of its mean.
        exceeds : float, optional
            Return the probability that it is above this many points for each unit of area.

        Returns
        -------
        Raster or array
            It is NaN outside the window. A raster's ``notes`` give any Monte Carlo error. With
            several patterns and no name, a dict of these.

        Examples
        --------
        >>> import pointproc as pp
        >>> east = pp.Trend({"east": lambda x, y: x})
        >>> fit = pp.fit.mle(pp.datasets.swedish_pines(), pp.Poisson(trend=east))
        >>> fit.predict([[1, 5], [9, 5]]).round(2)
        array([0.62, 0.89])
        """
        from pointproc.fit.results.prediction import predicted

        if isinstance(at, int | float):
            raise TypeError("at takes locations, as in predict([[x, y]]); leave it out for a map")
        given_data, sd = checks.flag("given_data", given_data), checks.flag("sd", sd)
        return predicted(self, at, given_data, types, pattern, sd, exceeds)

    def parents(self, pattern: Any = None) -> Any:
        """Return a map of where the parents of a cluster process probably are, given the points.

        Its integral over a region is the mean number of parents there. Several patterns give a dict
        of maps, unless one `pattern` is named.
        """
        from pointproc.fit.results.hidden import parents

        names = list(self._data.patterns)
        found = {names[g]: parents(self, g) for g in self._chosen(pattern)}
        return found.popitem()[1] if len(found) == 1 else found

    def effect(
        self,
        name: str,
        at: ArrayLike | None = None,
        *,
        held: dict[str, Any] | None = None,
        types: Any = None,
        level: float = 0.95,
    ) -> "Effect":
        """Return how the trend changes with one covariate, while the others are held.

        For independent points and cluster processes the values are intensities. For a Gibbs model
        they are the activity, beta times the trend. Where there is no one beta, they are relative
        to the covariate's mean or first level.

        Parameters
        ----------
        name : str
            A covariate, or "x" or "y" for a polynomial or a spline in the coordinates.
        at : array, optional
            Its values; by default 200 across its range in the window, or its levels.
        held : dict, optional
            Values for the others; by default their means over the window, or their first levels.
        types : optional
            The type whose trend it is.
        level : float
            Of the pointwise band.

        Returns
        -------
        Effect
            With ``x``, ``values``, ``lower``, ``upper`` and ``plot()``.

        Examples
        --------
        >>> import pointproc as pp
        >>> east = pp.Trend({"east": lambda x, y: x})
        >>> fit = pp.fit.mle(pp.datasets.swedish_pines(), pp.Poisson(trend=east))
        >>> fit.effect("east", [1, 9]).values.round(2)
        array([0.62, 0.89])
        """
        from pointproc.fit.results.effects import effect

        self._check_estimated()
        return effect(self, name, at, held or {}, types, checks.level(level))

    def residuals(self, bandwidth: float | None = None, *, types: Any = None) -> "Residuals":
        """Return the points less those that the fit expects (Baddeley et al. 2005).

        Parameters
        ----------
        bandwidth : float, optional
            The standard deviation of the kernel that smooths the map. By default a tenth of the
            window's width.
        types : optional
            One type; by default all together. With fixed locations those cancel, and the default
            is the commonest type.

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

        self._check_estimated()
        return Residuals(self, bandwidth, types)

    def _check_likelihood(self, what: str) -> None:
        self._check_estimated()
        if self.contrast is not None:
            raise ValueError(
                f"minimum contrast matches the K function, and so has no {what}: fit the model "
                f"with mle()"
            )

    def log_likelihood_ratio(
        self,
        mc_error: float | None = None,
        rng: Seed = None,
        *,
        workers: int | None = None,
        progress: bool | None = None,
        checkpoint: PathLike | None = None,
        executor: Any = None,
    ) -> Simulated:
        """Simulate the log likelihood of the fit over that of uniform, independent points.

        For the Strauss process that is the ratio against c = 1; with fixed locations, against
        random labelling. The result has a `value`, an `mc_error` and `converged`. Give `mc_error`
        to aim at that error. Without `rng`, the fit's own seed is used, so the result is the same
        each time.
        """
        self._check_likelihood("likelihood")
        goal = None if mc_error is None else checks.positive("mc_error", mc_error)
        data, theta = self._simulable
        if data.fixed_n != self.fixed_n:
            self._data.observations[0].process.at(self._theta[0]).check_valid()
        if self.method != "pseudolikelihood":
            theta = theta + (self._peak - self._theta)

        def identity() -> dict[str, Any]:
            own = {"call": "log_likelihood_ratio", "mc_error": goal, "at": repr(self.model)}
            return {**own, **data.identity()}

        seed = self._stream if rng is None else rng
        options = RunOptions(workers, progress, checkpoint, executor)
        effort = path_sampling.Effort(goal)
        with (
            one_thread(),
            Runner(seed, options, identity, derived=("at", "model"), solver=True) as runner,
        ):
            stream = runner.stream.child(0)
            found, problems = path_sampling.log_likelihood_ratio(
                runner, data, theta, stream, effort
            )
            if self._two_step:
                models = list(map(self._cox_model, range(len(theta))))
                found, problems = with_clustering(runner, data.patterns, models, found, goal)
        if problems:
            warn(f"the likelihood ratio has not converged: {problems[0]}", ConvergenceWarning)
        return found._replace(converged=found.converged and self.converged)

    @property
    def _parameter_count(self) -> int:
        return self._free + len(self.searched)

    def _aic(self, ratio: Simulated) -> Simulated:
        log_likelihood = ratio.value + path_sampling.uniform_log_likelihood(self._simulable[0])
        value = 2 * (self._parameter_count - log_likelihood)
        return Simulated(value, 2 * ratio.mc_error, ratio.converged and not math.isnan(value))

    def aic(self, mc_error: float | None = None, rng: Seed = None, **running: Any) -> Simulated:
        """Simulate Akaike's criterion, 2 k - 2 log L, with the arguments of `log_likelihood_ratio`.

        A parameter that a `profile` chose counts in k. `compare` ranks fits by it, and checks that
        they can be compared.
        """
        half = None if mc_error is None else checks.positive("mc_error", mc_error) / 2
        return self._aic(self.log_likelihood_ratio(half, rng, **running))

    def to_arviz(self) -> Any:
        """Return the simulated statistics behind the estimate, with the result as attributes.

        Those of several patterns are added up. For a cluster or Cox process, they are the draws of
        the parameters.
        """
        self._check_likelihood("chains")
        if self._two_step and self._trace:
            named = dict(zip(self.estimate, self._trace[1].transpose(2, 0, 1), strict=True))
            return export.to_arviz(named, {**self.to_dict(), "model": repr(self.model)})
        theta, draws = self._simulations
        process = self._data.observations[0].process.at(theta)
        where = process.given.with_parameters(self._data.terms.values(theta, self._data.unknown))
        attributes = {**self.to_dict(), "model": repr(self.model), "simulated_at": repr(where)}
        return export.to_arviz(series.recorded(process, draws), attributes)

    def plot(self, envelope: bool = True, ax: "Axes | None" = None, **style: Any) -> "Figure":
        """Draw the data, a simulation, the interaction, the estimator's checks and an envelope.

        Types add a heat map of their mixing. That is the whole figure with more than four, with
        fixed locations, or on some `ax`. Several patterns without types show their estimates. A
        figure of one panel takes matplotlib's keywords.
        """
        from pointproc.fit.results.figure import figure_of

        if hasattr(envelope, "figure"):  # the axes may come first, as in every plot of one panel
            envelope, ax = False, envelope  # type: ignore[assignment]
        return wording.marked(figure_of(self, envelope, ax, style), self.converged)
