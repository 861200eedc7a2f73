"""What a user's own model can rely on, and the faults that `check` finds in one."""

import math
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest
from examples import EXAMPLES
from harness import assert_near
from reference import PLOT, SQUARE, VALUES

import pointproc as pp
from pointproc.contract import Linear, Model, Statistic, check, count_close, emit, neighbours

BUILT_IN = [
    *EXAMPLES.values(),
    pp.LennardJones(R=2),
    pp.Poisson(),
    pp.Strauss(R=0.5),
    pp.HardCore(R=0.5),
    pp.StraussHard(R=0.5, core=0.1),
    pp.Geyer(R=0.5, saturation=1.5),
    pp.MultiStrauss(types=["a", "b"], R=[[1, 0.5], [0.5, 0]]),
    pp.MultiGeyer(
        types=["a", "b", "c"], R=[[1, 0.5, 0], [0.5, 1, 0.8], [0, 0.8, 0.7]], saturation=1.5
    ),
]


@pytest.mark.parametrize("model", BUILT_IN, ids=lambda model: type(model).__name__)
def test_our_models_keep_the_contract(model):
    assert check(model, patterns=60) is None


class Minus(NamedTuple):
    r2: float

    def change(self, grid, point, type_, sink):
        return emit(sink, 0, -count_close(grid, point, self.r2))


class Negative(Model):
    """The Strauss process with c = exp(-a), whose statistic is negative."""

    R: float
    a: float | None = None
    pairwise = True

    def statistics(self):
        return [Statistic("minus_t", "a", self.a, link=Linear(), change=(-math.inf, 0))]

    @property
    def range(self):
        return self.R

    def compiled(self, close):
        return Minus(close(self.R))

    def recount(self, points, distances, types):
        return [-np.sum(distances < self.R) / 2]


@pytest.mark.slow
def test_a_negative_statistic_gets_the_right_samplers():
    model = Negative(R=0.7, a=-math.log(0.15), beta=2)
    check(model)
    run = pp.sample(model, PLOT, 71, rng=1)
    assert run.method == "gibbs-sweep"
    assert_near(-run["minus_t"], *VALUES["mean_t_with_71_points_by_c"]["free"]["0.15"])
    patterns = pp.simulate(model, PLOT, size=300, method="exact", rng=1)
    assert_near([list(map(len, patterns))], *VALUES["random_n"][0]["n"])
    with pytest.raises(ValueError, match="needs a bound"):
        pp.sample(Negative(R=0.7, a=-0.1), PLOT, 71, "gibbs")
    with pytest.raises(ValueError, match=r"a = -0.1 is below 0.*cannot be normalised"):
        pp.simulate(Negative(R=0.7, a=-0.1, beta=1), PLOT)


def test_a_users_model_is_fitted_like_ours(pines):
    fit = pp.fit.mle(pines, Negative(R=0.7), rng=1)
    assert fit.model == Negative(R=0.7, a=fit.estimate["a"])
    assert math.exp(-fit.estimate["a"]) == pytest.approx(0.225, abs=0.004)
    assert np.exp(-np.array(fit.interval("a"))) == pytest.approx([0.418, 0.110], abs=0.01)
    assert fit.t is None
    assert "t = " not in str(fit)
    ours = pp.fit.pseudolikelihood(pines, pp.Strauss(R=0.7)).estimate["c"]
    theirs = pp.fit.pseudolikelihood(pines, Negative(R=0.7)).estimate["a"]
    assert math.exp(-theirs) == pytest.approx(ours, rel=0.003)


class WrongCount(Negative):
    def compiled(self, close):
        return Minus(close(0.98 * self.R))


class ShortRange(Negative):
    range = property(lambda self: 0.9 * self.R)


class ShortSearch(Negative):
    search_radius = property(lambda self: 0.5 * self.R)


class FalseBound(Negative):
    def statistics(self):
        return [Statistic("minus_t", "a", self.a, link=Linear(), change=(-3, 0))]


class NotPairwise(pp.Triplets):
    pairwise = True


class Overrun(NamedTuple):
    r2: float

    def change(self, grid, point, type_, sink):
        return emit(emit(sink, 0, -count_close(grid, point, self.r2)), 1, 1)


class ExtraStatistic(Negative):
    def compiled(self, close):
        return Overrun(close(self.R))


class Unwrapped(NamedTuple):
    r2: float

    def change(self, grid, point, type_, sink):
        for other in neighbours(grid, point, self.r2):
            square = (other.point[0] - point[0]) ** 2 + (other.point[1] - point[1]) ** 2
            sink = emit(sink, 0, -1.0 * (square < self.r2))
        return sink


class NoTorus(Negative):
    def compiled(self, close):
        return Unwrapped(close(self.R))


class Python(NamedTuple):
    def change(self, grid, point, type_, sink):
        return emit(sink, 0, sys.getrefcount(point))


class Uncompilable(Negative):
    def compiled(self, close):
        return Python()


@pytest.mark.parametrize(
    ("family", "message"),
    [
        (WrongCount, "but recount gives"),
        (ShortRange, "range is declared as 0.9|search_radius"),
        (ShortSearch, "search_radius"),
        (FalseBound, r"whose change is declared \(-3, 0\)"),
        (NotPairwise, "declared pairwise"),
        (ExtraStatistic, "beyond the 1 that are declared"),
        (NoTorus, "on a torus"),
        (Uncompilable, "cannot compile"),
    ],
)
def test_check_finds_each_fault(family, message):
    with pytest.raises(ValueError, match=message):
        check(family(R=1))


OWN_FILE = """
from typing import NamedTuple
import pointproc as pp
from pointproc.contract import count_close, emit

class Pairs(NamedTuple):
    r2: float
    def change(self, grid, point, type_, sink):
        return emit(sink, 0, {times} * count_close(grid, point, self.r2))

class Mine(pp.Strauss):
    def compiled(self, close):
        return Pairs(close(self.R))

run = pp.sample(Mine(R=5, c=1), pp.Box((0, 1), (0, 1)), 3, "metropolis", rng=1)
"""


@pytest.mark.slow
def test_an_edited_model_is_compiled_afresh(tmp_path):
    """Both in a new process, and in one that goes on, as in a notebook."""
    for times in (1, 2):
        (tmp_path / "mine.py").write_text(OWN_FILE.format(times=times))
        command = [sys.executable, "-B", "-c", "import mine; print(mine.run.mean('t'))"]
        assert float(subprocess.check_output(command, cwd=tmp_path)) == 3 * times
        exec(OWN_FILE.format(times=times), names := {"__name__": __name__})
        assert names["run"].mean("t") == 3 * times


SLOPE = 1.0


def ramp(d):
    return SLOPE * d


def test_a_potential_follows_its_globals(monkeypatch):
    two = pp.Pattern([[0, 0], [0.3, 0.4]], SQUARE)
    for slope in (1.0, 3.0):
        monkeypatch.setitem(globals(), "SLOPE", slope)
        model = pp.Pairwise(potential=ramp, R=2, theta=-1)
        run = pp.sample(model, SQUARE, 2, draws=400, start=two, keep_patterns=True, rng=1)
        apart = math.dist(*run.patterns[0][-1].points)
        assert run["potential"][0, -1] == pytest.approx(slope * apart, abs=1e-6)


@pytest.mark.parametrize(
    ("potential", "message"),
    [
        (lambda d: sys.getrefcount(d), "cannot compile"),
        (lambda d: math.log(d - 0.5), "fails at d"),
        (lambda d: np.sqrt(0.5 - d), "NaN at d"),
        (lambda d: 0.0, "0 at every distance"),
        (lambda d, k=2: d * k**-k, "use floats"),
    ],
)
def test_bad_potentials(potential, message):
    with pytest.raises(ValueError, match=message):
        pp.Pairwise(potential=potential, R=1)
