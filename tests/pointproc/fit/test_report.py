"""What a fit says about attraction, and how it writes a chosen radius."""

import re
import warnings

import numpy as np
import pytest

import pointproc as pp
from pointproc.fit.results import radii

SQUARE = pp.Box((0, 1), (0, 1))


def fitted(points, types, fixed_n=None):
    """Fit by pseudolikelihood, or by likelihood if `fixed_n` is given, and collect the cautions."""
    pattern = pp.Pattern(points, SQUARE, np.arange(len(points)) % types)
    model = pp.MultiStrauss(types=range(types), R=0.05)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if fixed_n is None:
            fit = pp.fit.pseudolikelihood(pattern, model)
        else:
            fit = pp.fit.mle(pattern, model, fixed_n, precision=0.125, rng=1)
    return fit, [str(one.message) for one in caught if one.category is pp.ModelWarning]


@pytest.mark.parametrize(("types", "fixed_n"), [(7, None), (2, True), (2, False)])
def test_chance_is_not_called_attraction(types, fixed_n):
    rng = np.random.default_rng(1)
    fits = [fitted(rng.random((20 * types, 2)), types, fixed_n) for _ in range(12)]
    assert sum(len(said) for _, said in fits) <= 2  # 0.3 are expected
    remarks = [sum("chance explains" in note for note in fit.notes) for fit, _ in fits]
    assert max(remarks) == 1


@pytest.mark.parametrize(("types", "fixed_n"), [(7, None), (2, True), (2, False)])
def test_attraction_gives_one_warning_that_names_the_types(types, fixed_n):
    points = np.random.default_rng(1).random((20 * types, 2)) * 0.98
    points[1::types] = points[::types] + 0.01
    (said,) = fitted(points, types, fixed_n)[1]
    assert re.search("c_0_1.*Geyer", said)


@pytest.mark.parametrize(("ties", "expected"), [("exclude", "0.147"), ("include", "0.148")])
def test_a_radius_is_rounded_away_from_its_own_pair(ties, expected):
    pattern = pp.Pattern([[0, 0], [0.14764823, 0], [1, 1]], SQUARE)
    assert radii.written(0.14764823, pattern, ties) == expected
    assert radii.written(0.12345, pattern, ties) == "0.12345"


@pytest.mark.parametrize("ties", ["exclude", "include"])
@pytest.mark.parametrize("side", [1e-4, 1, 3e4])
def test_a_printed_radius_gives_the_same_pairs(ties, side):
    pattern = pp.simulate(
        pp.Strauss(R=0.1 * side, c=0.2), pp.Box((0, side), (0, side)), n=60, rng=1
    )
    tried = np.linspace(0.05, 0.15, 8) * side * 1.0012345678
    found = pp.fit.profile(pattern, pp.Strauss, tried, 1, ties=ties, method="pseudolikelihood")
    column = [line.split()[0] for line in repr(found).splitlines()[1:]]
    for written, radius in zip(column, found.R, strict=True):
        assert pp.close_pairs(pattern, float(written), ties) == pp.close_pairs(
            pattern, radius, ties
        )
    best = column[list(found.R).index(found.best.model.R)]
    assert len(best.replace(".", "").partition("e")[0].strip("0")) <= 4
    assert f"Strauss(R={best})" in str(found.best)
    assert f"within {best}." in " ".join(str(found.best).split())
