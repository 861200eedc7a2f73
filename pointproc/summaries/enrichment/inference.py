"""Tests and intervals for the ratio of observed to expected close pairs.

Errors are taken for the square root of the ratio. Its variance depends little on its size, and
it stays finite if no pair is close.
"""

from typing import NamedTuple

import numpy as np

from pointproc.geometry.window import Floats
from pointproc.summaries.enrichment.counts import Counts
from pointproc.summaries.jackknife import at_least, freedom_of

_SUBJECTS_DIFFER = 0.25  # the coefficient of variation that the weights assume


class Errors(NamedTuple):
    """The standard errors of the roots of the ratios, with their degrees of freedom."""

    se: Floats
    freedom: Floats


def ratios(counts: Counts) -> Floats:
    """Return observed over expected; NaN where no pair could be close."""
    return counts.observed / np.where(counts.expected > 0, counts.expected, np.nan)


def chance_se(counts: Counts) -> Floats:
    """Return the standard errors under random labelling."""
    return np.sqrt(counts.variance) / np.where(counts.expected > 0, 2 * counts.expected, np.nan)


def common_ratios(each: Counts) -> Floats:
    """Return the ratios of all the (subject, pair) counts together, kept above 0."""
    total = Counts(*np.sum(each, axis=1))
    return ratios(total._replace(observed=np.maximum(total.observed, 1)))


def sampling_variances(each: Counts) -> Floats:
    """Return the variance of each subject's ratio, if all subjects had the same true one."""
    return (2 * chance_se(each)) ** 2 * common_ratios(each)


def weights_of(each: Counts) -> Floats:
    """Return each subject's weight in a mean of ratios: 1, or less if it can have few pairs."""
    return 1 / (1 + sampling_variances(each) / (_SUBJECTS_DIFFER * common_ratios(each)) ** 2)


def reweighted(each: Counts) -> Counts:
    """Scale each subject's counts, so that the ratio of their totals is the subjects' mean."""
    scales = np.nan_to_num(weights_of(each) / np.where(each.expected > 0, each.expected, np.nan))
    return Counts(*(one * scales**power for one, power in zip(each, (1, 1, 2, 3), strict=True)))


def _upper_tail(z: Floats, skewness: Floats) -> Floats:
    from scipy.stats import pearson3

    return pearson3.sf(z, skewness)


def chance_p_values(counts: Counts) -> Floats:
    """Return two-sided p-values of random labelling, from a gamma distribution with three moments.

    Each tail takes the more cautious of two values of the skewness. One is that of the negative
    binomial, or the binomial, with the count's mean and variance.
    """
    varies = counts.variance > 1e-9 * counts.expected
    variance, expected = (np.where(varies, one, 1.0) for one in (counts.variance, counts.expected))
    sd, dispersion = np.sqrt(variance), variance / expected
    skews = np.array([2 * dispersion - 1, counts.third_cumulant / variance]) / sd
    above = _upper_tail((counts.observed - 0.5 - expected) / sd, skews).max(axis=0)
    # With more skewness than this, the gamma distribution would not reach down to 0.
    skews = np.minimum(skews, dispersion / sd)
    below = _upper_tail((expected - counts.observed - 0.5) / sd, -skews).max(axis=0)
    return np.where(varies, np.minimum(2 * np.minimum(above, below), 1.0), np.nan)


def between_subjects(each: Counts) -> Errors:
    """Return errors from a jackknife of the (subject, pair) counts; NaN with one subject."""
    counted, total = each.expected > 0, Counts(*np.sum(each, axis=1))
    count = counted.sum(axis=0)
    rest = np.where(counted & (count > 1), total.expected - each.expected, np.inf)
    roots = np.sqrt(np.maximum(total.observed - each.observed, 0) / np.maximum(rest, 1e-300))
    count = np.where(count > 1, count, np.nan)
    variance = (counted * (roots - roots.sum(axis=0) / count) ** 2).sum(axis=0) * (1 - 1 / count)
    freedom = freedom_of(each.expected)
    return Errors(np.sqrt(at_least(variance, chance_se(total) ** 2, freedom)), freedom)


def between_tiles(observed: Floats, expected: Floats, total: Counts) -> Errors:
    """Return errors from the (tile, pair) counts of one subject."""
    ratio, freedom = ratios(total), freedom_of(np.abs(expected))
    excess = observed - np.nan_to_num(ratio) * expected
    scale = np.where(total.observed > 0, 4 * total.observed * total.expected, np.inf)
    squares = ((excess - excess.mean(axis=0)) ** 2).sum(axis=0)
    return Errors(np.sqrt(squares * (1 + 1 / freedom) / scale), freedom)


def p_values(total: Counts, errors: Errors) -> Floats:
    """Return those of Student's t."""
    from scipy.special import stdtr

    distance = np.abs(np.sqrt(ratios(total)) - 1)
    return 2 * stdtr(errors.freedom, -distance / np.maximum(errors.se, 1e-100))


def interval(total: Counts, errors: Errors, expected: Floats) -> tuple[Floats, Floats]:
    """Return the ends of 95% intervals for the ratios, which rest on so many `expected` pairs."""
    from scipy.special import ndtri, stdtrit

    half = np.maximum(errors.se * stdtrit(errors.freedom, 0.975), chance_se(total) * ndtri(0.975))
    root = np.sqrt(ratios(total))
    # The upper end takes one more pair, as an exact interval for a count does.
    more = np.sqrt(root**2 + 1 / np.where(expected > 0, expected, np.nan))
    return np.maximum(root - half, 0.0) ** 2, (more + half) ** 2
