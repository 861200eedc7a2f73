"""The differences between groups in one quantity, by a linear model of the subjects' values.

The variance is Bell and McCaffrey's (2002) for clusters, with each subject as one. Its degrees of
freedom are Satterthwaite's, given a variance for each group. For two groups and no covariates that
is Welch's t test, or the paired t test if every subject is in both.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pointproc.fit.groups.design import Design
from pointproc.geometry.window import Floats


class Differences(NamedTuple):
    """Each is a (group, group) array, for the first less the second; NaN if there is no test."""

    estimate: Floats
    se: Floats
    freedom: Floats
    sampling_se: Floats  # what the subjects' own sampling variances imply
    means: Floats  # in each row: the mean of that group, at the subjects' mean covariates


def _by_subject(rows: Floats, subjects: NDArray[np.intp]) -> Floats:
    """Turn rows for the units into (subject, its unit, column), padded with zeros."""
    _, numbers, counts = np.unique(subjects, return_inverse=True, return_counts=True)
    order = np.argsort(numbers, kind="stable")
    places = np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts)
    found = np.zeros((len(counts), counts.max(), rows.shape[1]))
    found[numbers[order], places] = rows[order]
    return found


def _freedom(adjusted: Floats, basis: Floats, variances: Floats) -> Floats:
    """Return tr(B)^2 / tr(B^2), where B is the covariance of the subjects' terms in the variance.

    B is a diagonal matrix plus one of low rank, so it is never formed.
    """
    rank, weighted = basis.shape[2], adjusted * variances
    diagonal = (adjusted * weighted).sum(axis=1).T  # (contrast, subject)
    factor = np.concatenate([adjusted.mT @ basis, weighted.mT @ basis], axis=2).swapaxes(0, 1)
    core = -np.eye(2 * rank, k=rank) - np.eye(2 * rank, k=-rank)
    core[:rank, :rank] = (basis.mT @ (basis * variances)).sum(axis=0)
    rest, product = ((factor @ core) * factor).sum(axis=2), core @ (factor.mT @ factor)
    squares = (diagonal * (diagonal + 2 * rest)).sum(axis=1) + (product * product.mT).sum((1, 2))
    return np.maximum((diagonal + rest).sum(axis=1) ** 2 / np.maximum(squares, 1e-300), 1.0)


def differences(design: Design, values: Floats, weights: Floats, sampling: Floats) -> Differences:
    """Compare every two groups that each have two units with a value.

    `sampling` is the variance that each unit's value would have if subjects did not differ.
    """
    size, used = len(design.levels), np.isfinite(values)
    used &= (np.bincount(design.groups[used], minlength=size) > 1)[design.groups]
    present, found = np.unique(design.groups[used]), np.full((5, size, size), np.nan)
    if len(present) < 2:
        return Differences(*found)
    roots, member = np.sqrt(weights[used])[:, None], design.groups[used, None] == present
    x, y = roots * np.hstack([member, design.covariates[used]]), roots * values[used, None]
    left, singular, right = np.linalg.svd(x, full_matrices=False)
    kept = singular > 1e-8 * singular[0]
    basis, right = left[:, kept], right[kept]
    first, second = np.triu_indices(len(present), 1)
    contrasts = np.eye(x.shape[1])[first] - np.eye(x.shape[1])[second]
    estimable = np.isclose(contrasts @ right.T @ right, contrasts, atol=1e-6).all(axis=1)
    slopes = basis @ (right @ contrasts.T / singular[kept, None])  # (unit, contrast)
    residuals, spare = y - basis @ (basis.T @ y), 1 - (basis**2).sum(axis=1)
    variances = member @ (member.T @ residuals**2 / np.maximum(spare @ member, 1e-9)[:, None])
    variances = variances / (variances.max() or 1.0) + 1e-12
    blocks = [_by_subject(one, design.subject_numbers[used]) for one in (basis, slopes, residuals)]
    shrunk, axes = np.linalg.eigh(np.eye(blocks[0].shape[1]) - blocks[0] @ blocks[0].mT)
    scales = (shrunk > 1e-9) / np.sqrt(np.maximum(shrunk, 1e-9))
    adjusted = axes @ (scales[..., None] * (axes.mT @ blocks[1]))
    columns = [
        (y.T @ slopes)[0],
        np.sqrt(((adjusted * blocks[2]).sum(axis=1) ** 2).sum(axis=0)),
        _freedom(adjusted, blocks[0], _by_subject(variances, design.subject_numbers[used])),
        np.sqrt((weights * sampling)[used] @ slopes**2),
    ]
    own = np.where(estimable & (basis.shape[1] < len(y)), columns, np.nan)
    found[4, present] = (right.T @ (basis.T @ y / singular[kept, None]))[: len(present)]
    found[:4, present[first], present[second]] = own
    found[:4, present[second], present[first]] = own * np.array([-1, 1, 1, 1])[:, None]
    return Differences(*found)
