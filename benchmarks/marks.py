"""Tests of marks, and of cases against controls, beside spatstat."""

from collections.abc import Iterator

import numpy as np

import pointproc as pp
from benchmarks import scale
from benchmarks.timing import Row, best, in_r, shared

_SQUARE = pp.Box((0, 1), (0, 1))


def sized(n: int) -> pp.Pattern:
    """Return uniform points with diameters, of which one in sixteen is a case."""
    rng = np.random.default_rng(1)
    marks = {"dbh": rng.gamma(3, 9, n)}
    return pp.Pattern(rng.random((n, 2)), _SQUARE, np.arange(n) % 16 == 0, marks)


def compared() -> Iterator[Row]:
    """Test as many points as `longleaf` and `chorley` have. The peer's time is scaled from 99."""
    trees, people = sized(584), sized(1036)
    trees = pp.Pattern(trees.points, _SQUARE, marks=trees.marks)
    ours = best(lambda: pp.envelope(trees, mark="dbh", rng=1, workers=1))
    with shared(trees) as folder:
        theirs = in_r("markcorr", folder)[0]
    yield Row(
        "Mark correlation, 584 points, 999 shuffles", ours, "envelope of markcorr", theirs, "50×"
    )
    ours = best(lambda: pp.relative_risk(people, True, rng=1, workers=1))
    with shared(people) as folder:
        theirs = in_r("relrisk", folder)[0]
    yield Row("Risk map, 1,036 points, 999 shuffles", ours, "relrisk and rlabel", theirs, "50×")


def large() -> Iterator[scale.Line]:
    """Run each on 10⁵ points."""
    for work, call in (
        ("Mark correlation", 'pp.envelope(points, mark="dbh", rng=1)'),
        ("Risk map", "pp.relative_risk(points, True, rng=1)"),
    ):
        seconds, peak, _ = scale.alone(f"""
            from benchmarks.marks import sized
            points, began = sized(1000 if n else 10**5), time.perf_counter()
            said = {call}.p_value
        """)
        yield f"{work}, 10⁵ points, 999 shuffles", f"{seconds:.3g} s, {peak:.2f} GiB", "1 GiB"
