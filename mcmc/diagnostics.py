"""Monte Carlo errors and the convergence checks that stopping rules use.

Every function takes one quantity as a (chain, draw) array. They are written here because
importing ArviZ takes longer than a whole fit; the tests hold them to ArviZ's values.
"""

import math
from collections.abc import Mapping
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

MAX_RHAT = 1.05
_ESS_PER_CHAIN, _ESS_IN_ALL = 50, 100
_LONGEST = 1024  # longer chains are shortened, by batch means or thinning


class _Halves(NamedTuple):
    """The halves of some chains, each less its own mean."""

    centred: Floats
    within: float  # the variance within them
    total: float  # an estimate of the variance that includes that between them

    @classmethod
    def of(cls, draws: Floats) -> "_Halves":
        length = draws.shape[1] // 2
        halves = np.concatenate([draws[:, :length], draws[:, draws.shape[1] - length :]])
        means = halves.sum(axis=1) / length
        centred, apart = halves - means[:, None], means - means.sum() / len(means)
        squares = np.einsum("ij,ij", centred, centred) / len(means)
        total = squares / length + apart @ apart / (len(means) - 1)
        return cls(centred, float(squares / (length - 1)), float(total))

    def rhat(self) -> float:
        if self.within == 0:
            return math.inf if self.total else math.nan
        return math.sqrt(self.total / self.within)

    def variance_of_mean(self) -> float:
        """Sum the autocovariances over Geyer's (1992) initial monotone sequence."""
        chains, within, total = self
        length = chains.shape[1]
        spectrum = np.fft.rfft(chains, 2 * length)
        power = (spectrum * spectrum.conj()).real.sum(axis=0)
        covariance = np.fft.irfft(power)[:length] / chains.size
        covariance += total - within  # chains that disagree count as correlated
        covariance[0] = total
        pairs = np.minimum.accumulate(covariance[: length - 1 : 2] + covariance[1::2])
        summed = 2 * float(pairs[pairs > 0].sum()) - total
        return max(summed, total / math.log10(max(chains.size, 10))) / chains.size


def split_rhat(draws: Floats) -> float:
    """Return Gelman and Rubin's R-hat over the halves of the chains."""
    return _Halves.of(draws).rhat()


def mean_error(draws: Floats) -> float:
    """Return the Monte Carlo standard error of the mean; NaN with under four draws a chain."""
    chains, length = draws.shape
    if length < 4:
        return math.nan
    size = -(-length // _LONGEST)
    if size > 1:
        draws = draws[:, length % size :].reshape(chains, -1, size).mean(axis=2)
    return math.sqrt(_Halves.of(draws).variance_of_mean())


def effective_size(draws: Floats) -> float:
    """Return the number of independent draws that would give as precise a mean."""
    error = mean_error(draws)
    return float(draws.var()) / error**2 if error else float(draws.size)


def normal_scores(draws: Floats) -> Floats:
    """Replace draws by the normal quantiles of their ranks (Vehtari et al. 2021)."""
    ordered = np.sort(draws, axis=None)
    edges = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))
    ranks, where = (edges[:-1] + edges[1:] + 1) / 2, ordered[edges[:-1]].searchsorted(draws)
    levels = ((ranks - 3 / 8) / (draws.size + 1 / 4)).tolist()
    # Importing scipy.special would take longer than a small fit.
    return np.array(list(map(NormalDist().inv_cdf, levels)))[where]


def rhat_and_size(draws: Floats) -> tuple[float, float]:
    """Return the split R-hat and the effective size of the normal scores of draws that vary."""
    scores = normal_scores(draws)
    if not 4 <= scores.shape[1] <= _LONGEST:
        return split_rhat(scores), effective_size(scores)
    halves, centred = _Halves.of(scores), scores.ravel() - scores.sum() / scores.size
    variance = halves.variance_of_mean() * scores.size
    return halves.rhat(), float(centred @ centred) / variance if variance else float(scores.size)


def varies(draws: Floats) -> bool:
    """Tell whether a quantity takes more than one value."""
    return bool(draws.size) and bool(draws.min() < draws.max())


def problems(
    series: Mapping[str, Floats], least_ess: float | None = None, most_rhat: float = MAX_RHAT
) -> list[str]:
    """Say why these draws cannot be trusted, or return an empty list.

    Constant quantities are passed over. The checks use ranks, so they hold for heavy tails.
    """
    found = []
    for name, draws in series.items():
        chains, length = draws.shape
        if length < 8:
            return [f"{length} draws a chain are too few to check convergence"]
        if not varies(draws):
            continue
        rhat, ess = rhat_and_size(draws[:, :: -(-length // _LONGEST)])
        needed = least_ess or max(_ESS_PER_CHAIN * chains, _ESS_IN_ALL)
        if rhat > most_rhat:
            found.append(f"the chains disagree about {name} (R-hat {rhat:.2f}, above {most_rhat})")
        elif ess < min(needed, _LONGEST * chains / 4):
            found.append(f"{name} has {ess:.0f} effective draws, fewer than {needed:.0f}")
    return found if len(found) <= 3 else [*found[:2], f"{len(found) - 2} more quantities fail"]
