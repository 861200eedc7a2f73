"""Monte Carlo errors and the convergence checks that stopping rules use.

Every function takes one quantity as a (chain, draw) array. They are written here because
importing ArviZ takes longer than a whole fit; the tests hold them to ArviZ's values.
"""

import math
from collections.abc import Mapping
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

MAX_RHAT = 1.05
_ESS_PER_CHAIN, _ESS_IN_ALL = 50, 100
_LONGEST = 1024  # longer chains are shortened, by batch means or thinning


def _halves(draws: Floats) -> Floats:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, draws.shape[1] - half :]])


def _variances(chains: Floats) -> tuple[float, float]:
    """Return the variance within chains, and an estimate of the total that includes between."""
    length = chains.shape[1]
    within = float(chains.var(axis=1, ddof=1).mean())
    return within, within * (length - 1) / length + float(chains.mean(axis=1).var(ddof=1))


def split_rhat(draws: Floats) -> float:
    """Return Gelman and Rubin's R-hat over the halves of the chains."""
    within, total = _variances(_halves(draws))
    if within == 0:
        return math.inf if total else math.nan
    return math.sqrt(total / within)


def _variance_of_mean(draws: Floats) -> float:
    """Sum the autocovariances over Geyer's (1992) initial monotone sequence."""
    chains = _halves(draws)
    length = chains.shape[1]
    within, total = _variances(chains)
    spectrum = np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * length)
    covariance = np.fft.irfft((spectrum * spectrum.conj()).real.mean(axis=0))[:length] / length
    covariance += total - within  # chains that disagree count as correlated
    covariance[0] = total
    pairs = np.minimum.accumulate(covariance[: length - 1 : 2] + covariance[1::2])
    summed = 2 * float(pairs[pairs > 0].sum()) - total
    return max(summed, total / math.log10(max(chains.size, 10))) / chains.size


def mean_error(draws: Floats) -> float:
    """Return the Monte Carlo standard error of the mean; NaN with under four draws a chain."""
    chains, length = draws.shape
    if length < 4:
        return math.nan
    size = -(-length // _LONGEST)
    batches = draws[:, length % size :].reshape(chains, -1, size).mean(axis=2)
    return math.sqrt(_variance_of_mean(batches))


def effective_size(draws: Floats) -> float:
    """Return the number of independent draws that would give as precise a mean."""
    error = mean_error(draws)
    return float(draws.var()) / error**2 if error else float(draws.size)


def normal_scores(draws: Floats) -> Floats:
    """Replace draws by the normal quantiles of their ranks (Vehtari et al. 2021)."""
    _, where, counts = np.unique(draws, return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    levels = ((ranks - 3 / 8) / (draws.size + 1 / 4)).tolist()
    # Importing scipy.special would take longer than a small fit.
    return np.array(list(map(NormalDist().inv_cdf, levels)))[where].reshape(draws.shape)


def varies(draws: Floats) -> bool:
    """Tell whether a quantity takes more than one value."""
    return bool(draws.size) and bool(draws.min() < draws.max())


def problems(series: Mapping[str, Floats], least_ess: float | None = None) -> list[str]:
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
        scores = normal_scores(draws[:, :: -(-length // _LONGEST)])
        rhat, ess = split_rhat(scores), effective_size(scores)
        needed = least_ess or max(_ESS_PER_CHAIN * chains, _ESS_IN_ALL)
        if rhat > MAX_RHAT:
            found.append(f"the chains disagree about {name} (R-hat {rhat:.2f}, above {MAX_RHAT})")
        elif ess < min(needed, _LONGEST * chains / 4):
            found.append(f"{name} has {ess:.0f} effective draws, fewer than {needed:.0f}")
    return found if len(found) <= 3 else [*found[:2], f"{len(found) - 2} more quantities fail"]
