"""Hahn's (2012) studentised permutation test of whether groups have the same K function."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.rng import Stream
from mcmc.run import provenance
from mcmc.workers import check_stop
from pointproc.fit.groups.design import Design
from pointproc.fit.groups.measures import Measured
from pointproc.geometry.patterns import Patterns
from pointproc.geometry.window import Floats, ball_volume
from pointproc.summaries.second_order import default_radii, k_function

_FEWEST_POINTS = 20  # with fewer, a K function is too far from normal
_AT_ONCE = 500  # permutations


class Curves(NamedTuple):
    """The L function of each unit, and the p-values for their groups."""

    r: Floats
    values: Floats  # (unit, r)
    against_reference: Floats  # for each other group
    overall: float
    simulations: int


def statistic(curves: Floats, groups: NDArray[np.intp]) -> Floats:
    """Return the squared Welch statistics, summed over the distances and over each two groups.

    `groups` is (permutation, unit).
    """
    curves, moments = curves - curves.mean(axis=0), []
    for level in np.unique(groups):
        count = np.sum(member := groups == level, axis=1, keepdims=True)
        mean = member @ curves / count
        moments.append((mean, (member @ curves**2 / count - mean**2) / (count - 1)))
    least = 1e-9 * curves.var(axis=0) + 1e-300
    squares = [
        (one[0] - other[0]) ** 2 / np.maximum(one[1] + other[1], least)
        for one, other in itertools.combinations(moments, 2)
    ]
    return np.sum(squares, axis=(0, 2))


def _p_value(
    curves: Floats,
    design: Design,
    levels: Sequence[int],
    count: int,
    generator: np.random.Generator,
) -> float:
    """Test some groups. A subject that is in several has its own units permuted."""
    used = ~np.isnan(curves).all(axis=1) & np.isin(design.groups, levels)
    curves, groups, subjects = curves[used], design.groups[used], design.subject_numbers[used]
    strata = np.where(np.bincount(subjects)[subjects] > 1, subjects, -1)
    order = np.argsort(strata, kind="stable")
    curves, groups, strata = curves[order], groups[order], strata[order]
    curves = curves[:, np.isfinite(curves).all(axis=0)]
    observed, larger = statistic(curves, groups[None])[0], 0
    for start in range(0, count, _AT_ONCE):
        check_stop()
        keys = strata + generator.random((min(_AT_ONCE, count - start), len(strata)))
        larger += np.sum(statistic(curves, groups[keys.argsort(axis=1)]) >= observed * (1 - 1e-9))
    return float(1 + larger) / (1 + count)


def compared(
    images: Patterns, design: Design, r: Any, count: int, stream: Stream
) -> tuple[Measured, Curves]:
    """Return the mean of L(r) - r for each unit, and the tests of the whole curves."""
    if design.covariate_names:
        raise ValueError('the permutation test of L takes no covariates: use measure="c"')
    r = default_radii(images, r)
    curves = np.full((len(design.images), len(r)), np.nan)
    for row, names in zip(curves, design.images, strict=True):
        if sum(len(images[name]) for name in names) >= _FEWEST_POINTS:
            row[:] = k_function(Patterns({name: images[name] for name in names}), r).values
    used = ~np.isnan(curves).all(axis=1)
    for k in np.flatnonzero(np.bincount(design.groups, used) < 2):
        raise ValueError(
            f"the group {design.levels[k]!r} has under two subjects with the {_FEWEST_POINTS} "
            f"points that an L function needs"
        )
    if not (defined := np.isfinite(curves[used]).all(axis=0) & (r > 0)).any():
        raise ValueError("at none of these distances has every subject an L: give a smaller r")
    generator, dimension = stream.generator(), next(iter(images.values())).window.dimension
    each = [
        _p_value(curves, design, [k, design.reference], count, generator) for k in design.others
    ]
    everyone = range(len(design.levels))
    overall = _p_value(curves, design, everyone, count, generator) if each[1:] else each[0]
    values = (curves / ball_volume(1, dimension)) ** (1 / dimension)
    measured = Measured(
        "L",
        f"the mean of L(r) − r up to {r[defined].max():.3g}. The p-values compare whole curves, "
        f"by Hahn's (2012) studentised test with {count:,} permutations",
        (values - r)[:, defined].mean(axis=1, keepdims=True),
        names=["L"],
        lacking=f"{_FEWEST_POINTS} points or more",
        settings={"method": "permutation", "simulations": count, **provenance(stream)},
    )
    return measured, Curves(r, values, np.array(each), overall, count)
