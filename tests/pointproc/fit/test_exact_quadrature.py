"""The pseudolikelihood's integral by arcs, against closed forms and a fine lattice."""

import math

import numpy as np
import pytest
from reference import PLOT, TORUS, VALUES

import pointproc as pp
from pointproc.fit.data import Data
from pointproc.fit.objectives.pseudo import quadrature
from pointproc.fit.objectives.pseudo.changes import summed

HOLED = pp.Polygon("POLYGON ((0 0, 9.6 0, 9.6 10, 5 8, 0 10, 0 0), (3 3, 3 5, 6 4, 3 3))")
STRAUSS = pp.Strauss(R=0.7)


def areas(pattern, model, border=0.0):
    found = quadrature.Quadrature(Data(pattern, model).observations[0], border)
    rows, volumes = summed(found.rows, found.volumes)
    return dict(zip(map(tuple, rows.tolist()), volumes, strict=True)), found.is_exact


def test_two_discs_and_a_corner():
    found, exact = areas(pp.Pattern([(4, 4), (5, 4), (0, 0)], PLOT), pp.Strauss(R=1.0))
    lens = 2 * math.pi / 3 - math.sqrt(3) / 2
    once = 2.25 * math.pi - 2 * lens
    assert exact
    assert found == pytest.approx({(1, 0): 96 - once - lens, (1, 1): once, (1, 2): lens}, rel=1e-9)


@pytest.mark.parametrize(
    ("window", "border"), [(PLOT, 0), (PLOT, 0.7), (TORUS, 0), (HOLED, 0), (HOLED, 0.7)], ids=str
)
@pytest.mark.parametrize(
    "model",
    [
        STRAUSS,
        pp.Strauss(R=0.5),
        pp.StraussHard(R=1.0, core=0.1),
        pp.PiecewiseStrauss(R=[0.5, 1.0]),
        pp.Geyer(R=0.8, saturation=1.5),
        pp.Triplets(R=1.2),
        pp.MultiStrauss(R=[[0.5, 0.8], [0.8, 1.0]]),
    ],
    ids=str,
)
def test_arcs_agree_with_a_fine_lattice(pines, model, window, border, monkeypatch):
    """The pines are rounded, so many of their discs just touch each other or an edge."""
    points = pines.points[window.contains(pines.points)]
    typed = isinstance(model, pp.MultiStrauss)
    pattern = pp.Pattern(points, window, np.arange(len(points)) % 2 if typed else None)
    found, exact = areas(pattern, model, border)
    monkeypatch.setattr(quadrature, "exact_areas", lambda *_: None)
    monkeypatch.setattr(quadrature, "_node_count", lambda *_: 2**17)
    expected = areas(pattern, model, border)[0]
    assert exact
    assert max(abs(found.get(k, 0) - expected.get(k, 0)) for k in {*found, *expected}) < 0.06


def test_duplicates_are_one_circle_and_near_duplicates_take_the_lattice(pines, monkeypatch):
    monkeypatch.setattr("pointproc.fit.refusals.check_duplicates", lambda pattern: None)
    for shift, expected in ((0.0, True), (1e-9, False)):
        points = np.vstack([pines.points, pines.points[20:25] + shift])
        found, exact = areas(pp.Pattern(points, PLOT), STRAUSS)
        assert exact == expected
        assert found[1, 0] == pytest.approx(areas(pines, STRAUSS)[0][1, 0], rel=1e-3)


@pytest.mark.parametrize(("unit", "shift"), [(1, 0), (1e-6, 0), (0.3048, 1e7)])
@pytest.mark.parametrize("correction", ["border", "none"])
def test_the_pines_in_any_unit(pines, correction, unit, shift):
    window = pp.Box(*(np.array(PLOT.bounds) * unit + shift))
    moved = pp.Pattern(pines.points * unit + shift, window)
    fit = pp.fit.pseudolikelihood(moved, pp.Strauss(R=0.69 * unit), correction)
    plain = pp.fit.pseudolikelihood(pines, pp.Strauss(R=0.69), correction)
    reference = VALUES["pines"]["pseudolikelihood_R_0.69"][correction]
    assert fit.settings["quadrature"] == "exact"
    assert fit.estimate["c"] == pytest.approx(plain.estimate["c"], rel=1e-6)
    assert plain.estimate == pytest.approx(reference, rel=1e-3)
