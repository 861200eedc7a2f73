"""`check`: comparing what a model computes and declares with its own definition."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numba
import numpy as np

from mcmc import checks
from mcmc.rng import Seed, as_stream
from pointproc.geometry.box import Box
from pointproc.geometry.window import Floats
from pointproc.models.interaction import Types
from pointproc.models.model import Model, check_model
from pointproc.models.process import Process
from pointproc.samplers.state import configuration

_TOLERANCE = 1e-5
_UNIT = 1000  # as from metres to millimetres
_SPARE = 4  # statistics beyond the declared ones, to catch what is emitted there
_MOST_POINTS = 24
_CAPACITY = 2000  # points, which make the cells as narrow as the declared search radius allows


class _Case(NamedTuple):
    """A small pattern, whose last point is the one that is added."""

    process: Process
    points: Floats
    types: Types

    def distances(self) -> Floats:
        window = self.process.window
        gaps = np.abs(self.points[:, None] - self.points[None])
        gaps = np.minimum(gaps, window.lengths - gaps) if window.periodic else gaps
        return np.sqrt((gaps**2).sum(axis=2)) + np.diag(np.full(len(gaps), np.inf))

    def only(self, rows: Any) -> "_Case":
        return self._replace(points=self.points[rows], types=self.types[rows])

    def recounted(self) -> Floats:
        model = self.process.given
        with np.errstate(all="ignore"):
            found = np.array(model.recount(self.points, self.distances(), self.types), float)
        if found.shape != (len(model.statistics()),):
            raise ValueError(
                f"recount must return one number for each of the {len(model.statistics())} "
                f"statistics, not {found.tolist()}"
            )
        return found

    def added(self) -> Floats:
        return self.recounted() - self.only(slice(-1)).recounted()

    def emitted(self) -> Floats:
        """Return the sum of the compiled changes, as the points are added in turn."""
        process = self.process
        region, spare = process.window._region(), [0.0] * _SPARE
        target = process.target_with(region, process.trend, process.interaction, *spare)
        x = configuration(process, target, self.points, self.types, _CAPACITY, spare=_SPARE)
        return x.totals[len(process.terms) - len(process.own_theta) : -1]


def _cases(model: Model, dimension: int, count: int, rng: np.random.Generator) -> Iterator[_Case]:
    """Yield patterns from sparse to crowded, in the middle of a box or across a torus's seam."""
    length = model.practical_range or 1.0
    if not math.isfinite(length):
        raise ValueError("a model whose range is infinite needs a finite practical_range")
    sides = [(0, 12 * length)] * dimension
    free, torus = (Process(model, Box(*sides, periodic=flag), _CAPACITY) for flag in (False, True))
    for k in range(count):
        n, spread = rng.integers(2, _MOST_POINTS), length * 10 ** rng.uniform(-0.3, 0.7)
        points = rng.random((n, dimension)) * spread + length * rng.uniform(3, 6, dimension)
        case = _Case(free, points, rng.integers(free.code_count, size=n).astype(np.int32))
        case = case.only(~np.tril(case.distances() < model.hard_core).any(axis=1))
        yield case
        if k % 4 == 0:
            yield case._replace(process=torus, points=(case.points - case.points[0]) % sides[0][1])


def _differing(
    model: Model, found: Floats, expected: Floats, size: Floats
) -> Iterator[tuple[str, float, float]]:
    for term, one, other, scale in zip(model.statistics(), found, expected, size, strict=False):
        if not abs(one - other) <= _TOLERANCE * (1 + abs(scale)):
            yield term.name, one, other


def _faults(case: _Case, truth: _Case) -> Iterator[str]:
    """Yield what is wrong. `truth` is the same pattern, where it does not wrap round."""
    model, expected = case.process.given, truth.recounted()
    added, far = truth.added(), truth.distances()[-1] >= model.range * (1 + 1e-9)
    far[-1] = False
    acting = [term.parameter is not None for term in model.statistics()]
    near = np.where(acting, truth.only(~far).added(), added)
    for name, one, other in _differing(model, near, added, expected):
        yield (
            f"the range is declared as {model.range:g}, but points beyond it alter the change in "
            f"{name!r} from {one:g} to {other:g}"
        )
    for term, value, size in zip(model.statistics(), added, expected, strict=True):
        slack = _TOLERANCE * (1 + abs(size))
        if not term.change[0] - slack <= value <= term.change[1] + slack:
            yield f"a point adds {value:g} to {term.name!r}, whose change is declared {term.change}"
        if term.counts and abs(value - round(value)) > slack:
            yield f"{term.name!r} is declared to be a count, but a point adds {value:g} to it"
    if model.pairwise:
        last = len(truth.points) - 1
        summed = sum((truth.only([i, last]).recounted() for i in range(last)), 0 * added)
        for name, one, other in _differing(model, summed, added, expected):
            yield (
                f"it is declared pairwise, but a point adds {other:g} to {name!r}, and its pairs "
                f"add {one:g}"
            )
    emitted = case.emitted()
    if emitted[len(expected) :].any():
        yield f"change emits to a statistic beyond the {len(expected)} that are declared"
    for name, one, other in _differing(model, emitted, expected, expected):
        yield (
            f"the compiled changes in {name!r} sum to {one:.8g}, but recount gives {other:.8g}"
            + (" on a torus" if case.process.window.periodic else "")
            + ". Look at change, and at whether search_radius covers all that it searches"
        )


def _in_smaller_unit(model: Model) -> Model | None:
    """Return the model with its R and core in a smaller unit, if it has an R that allows that."""
    lengths = {name: getattr(model, name, None) for name in ("R", "core")}
    scaled = {k: value * _UNIT for k, value in lengths.items() if isinstance(value, int | float)}
    try:
        return model.replaced(**scaled) if "R" in scaled else None
    except (TypeError, ValueError):  # R is no field, or others would have to change with it
        return None


def _unit_faults(cases: list[_Case]) -> Iterator[str]:
    """Yield the statistics that a change of unit multiplies by so much that a fit would suffer."""
    if (other := _in_smaller_unit(cases[0].process.given)) is None:
        return
    process = Process(other, Box(*np.multiply(cases[0].process.window.bounds, _UNIT)), _CAPACITY)
    free = [case for case in cases if not case.process.window.periodic]
    moved = [case._replace(process=process, points=case.points * _UNIT) for case in free]
    own, others = (np.array([case.recounted() for case in some]).T for some in (free, moved))
    for term, before, after in zip(other.statistics(), own, others, strict=True):
        ratios = after[before != 0] / before[before != 0]
        multiplied = len(ratios) > 1 and ratios[0] > 0 and np.allclose(ratios / ratios[0], 1)
        if multiplied and term.parameter and not 1 / _UNIT < ratios[0] < _UNIT:
            yield (
                f"with lengths {_UNIT} times as large, {term.name!r} is {ratios[0]:.3g} times as "
                f"large, so a fit would depend on the unit. Measure its distances in units of R"
            )


def check(model: Model, dimension: int = 2, patterns: int = 200, rng: Seed = 0) -> None:
    """Test a model on random small patterns, and raise ValueError if it is at fault.

    The compiled changes must sum to `recount`, in a free and in a periodic box. What is declared
    must hold of `recount`: the range, the bounds on each change (from which the bound on the
    conditional intensity follows), and whether it is pairwise. The statistics must keep their size
    when R, any core and the points are in another unit.

    Parameters
    ----------
    model : Model
        Its parameters may be left out.
    dimension : {2, 3}
    patterns : int
    rng : int, SeedSequence or Generator

    Examples
    --------
    >>> import pointproc as pp
    >>> pp.contract.check(pp.Geyer(R=0.5, saturation=2))
    """
    plain = check_model(model).replaced(trend=None)
    if plain.mark_name and plain.mark_values is None:
        plain = plain.for_marks(np.linspace(0.5, 2, 16))
    count, generator = checks.whole("patterns", patterns, 1), as_stream(rng).generator()
    if dimension not in (2, 3):
        raise ValueError(f"dimension must be 2 or 3, not {dimension!r}")
    cases = list(_cases(plain, dimension, count, generator))
    for before, case in itertools.pairwise([cases[0], *cases]):
        truth = before if case.process.window.periodic else case
        try:
            fault = next(_faults(case, truth), None)
        except numba.core.errors.NumbaError as error:
            raise ValueError(f"Numba cannot compile the change of {model}") from error
        if fault:
            points = np.round(truth.points, 6).tolist()
            raise ValueError(f"{model} fails its check: {fault}. The pattern is {points}")
    if fault := next(_unit_faults(cases), None):
        raise ValueError(f"{model} fails its check: {fault}")
