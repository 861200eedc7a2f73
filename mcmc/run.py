"""The result of running some chains."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mcmc import diagnostics, export, xoshiro
from mcmc.errors import ConvergenceWarning, warn
from mcmc.rng import Stream
from mcmc.version import versions

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def provenance(stream: Stream, generator: str = xoshiro.NAME) -> dict[str, Any]:
    """Return what every random result records, so that it can be repeated."""
    return {"seed": stream.seed, "generator": generator, "versions": versions()}


def with_error(value: float, error: float) -> str:
    """Write a Monte Carlo figure to the digits that its error supports."""
    if not 0 < error < math.inf:
        return f"{value:.6g} ± {error:g}"
    digits = 1 - math.floor(math.log10(error))
    if not 0 <= digits <= 8:
        return f"{value:.6g} ± {error:.2g}"
    return f"{value:.{digits}f} ± {error:.{digits}f}"


class Run:
    """Draws from some chains. ``run[name]`` is an array with axes (chain, draw).

    Attributes
    ----------
    names : tuple of str
        The quantities that were recorded.
    converged : bool
        Whether the run passed its checks.
    problems : tuple of str
        Why not, if it did not.
    acceptance_rate : float
        The share of updates after the burn-in that moved the chain.
    settings : dict
        The method, burn-in, thinning, seed, generator and versions.
    """

    def __init__(
        self,
        draws: Mapping[str, NDArray[Any]],
        settings: Mapping[str, Any],
        problems: Sequence[str],
        acceptance_rate: float,
    ) -> None:
        self._draws = dict(draws)
        self.names = tuple(draws)
        self.settings = dict(settings)
        self.problems = tuple(problems)
        self.converged = not problems
        self.acceptance_rate = acceptance_rate

    @property
    def method(self) -> str:
        """The sampler that made the draws."""
        return self.settings["method"]

    @property
    def burn_in(self) -> int:
        """The updates that each chain made before drawing began."""
        return self.settings["burn_in"]

    @property
    def thin(self) -> int:
        """The updates from one draw to the next."""
        return self.settings["thin"]

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._draws:
            raise KeyError(f"this run recorded {', '.join(self.names)}, not {name!r}")
        return self._draws[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def _scalars(self) -> dict[str, NDArray[Any]]:
        """Return every coordinate under a name of its own."""
        return {
            name + "".join(f"[{i}]" for i in index): draws[(..., *index)]
            for name, draws in self._draws.items()
            for index in np.ndindex(draws.shape[2:])
        }

    def _warn_if_unconverged(self, remedy: str) -> None:
        if self.problems:
            warn(f"not converged: {'; '.join(self.problems)}. {remedy}", ConvergenceWarning)

    def mean(self, name: str) -> Any:
        """Return the mean of a quantity over all draws."""
        return self[name].mean(axis=(0, 1))

    def _mean_error(self, name: str, draws: NDArray[Any]) -> float:
        return diagnostics.mean_error(draws)

    def mc_error(self, name: str) -> Any:
        """Return the Monte Carlo standard error of `mean`, allowing for autocorrelation."""
        draws = self[name]
        errors = np.empty(draws.shape[2:])
        for index in np.ndindex(errors.shape):
            errors[index] = self._mean_error(name, draws[(..., *index)])
        return errors[()]

    def to_arviz(self) -> Any:
        """Return the draws as ArviZ data, with `settings` and `converged` as attributes."""
        outcome = {
            "converged": self.converged,
            "problems": "; ".join(self.problems) or "none",
            "acceptance_rate": self.acceptance_rate,
        }
        return export.to_arviz(self._draws, {**self.settings, **outcome})

    def summary(self) -> Any:
        """Return ArviZ's table of means, Monte Carlo errors, effective sizes and R-hat.

        Its intervals are NaN if the run has not converged.
        """
        with np.errstate(invalid="ignore", divide="ignore"):  # a constant has no R-hat
            table = export.import_arviz().summary(self.to_arviz(), round_to="none")
        table = table.rename(index=lambda name: name.replace(export.SLASH, "/"))
        if not self.converged:
            table[[name for name in table.columns if name.startswith(("hdi", "eti"))]] = np.nan
        return table

    def plot(self, names: Sequence[str] | None = None) -> "Figure":
        """Draw the trace and the histogram of each quantity that varies, and return the figure."""
        from mcmc.plots import trace_figure

        scalars = self._scalars()
        if names is None:
            names = [name for name in scalars if diagnostics.varies(scalars[name])][:12]
        chosen = {name: scalars[name] for name in names or list(scalars)[:1]}
        return trace_figure(chosen, "" if self.converged else "Not converged")

    def __repr__(self) -> str:
        scalars = self._scalars()
        chains, draws = next(iter(scalars.values())).shape
        lines = [
            f"{self.method}: {chains} × {draws:,} draws, burn-in {self.burn_in:,}, "
            f"thin {self.thin:,}, acceptance rate {self.acceptance_rate:.3f}"
        ]
        for name, values in list(scalars.items())[: 20 if draws else 0]:
            if diagnostics.varies(values):
                mean = with_error(values.mean(), self._mean_error(name, values))
                lines.append(f"  mean {name} = {mean} (Monte Carlo error), sd {values.std():.3g}")
            else:
                lines.append(f"  {name} = {values.flat[0]:.10g} throughout")
        lines.append(
            "Converged." if self.converged else f"NOT CONVERGED: {'; '.join(self.problems)}."
        )
        return "\n".join(lines)
