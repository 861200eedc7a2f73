"""The pseudolikelihood's integral, exactly, for an interaction that changes only in steps."""

import itertools

import numpy as np
from numpy.typing import NDArray

from pointproc.fit.objectives.pseudo.changes import Changes, summed
from pointproc.fit.observation import Observation
from pointproc.geometry.box import Box
from pointproc.geometry.counting.arcs import exact_rule
from pointproc.geometry.polygon import Polygon, eroded
from pointproc.geometry.triangles import edges_of
from pointproc.geometry.window import Floats, Window
from pointproc.models.compiled.sinks import jumps_of

_MOST_VALUES = 2**23  # in all the rows
_NODE_COST = 3  # in nodes of a lattice
_ROUNDING = 1e-9  # of the window's size, and of its area


def _outline(window: Window, border: float) -> list[Floats]:
    """Return the rings of what lies `border` inside a window, from its low corner."""
    if isinstance(window, Polygon) and border:
        import shapely

        parts = [part for part in shapely.get_parts(eroded(window, border)) if part.area]
        rings = shapely.get_rings([shapely.geometry.polygon.orient(part) for part in parts] or None)
        return [shapely.get_coordinates(ring) - window.low for ring in rings]
    if border and min(window.lengths) <= 2 * border:
        return []
    if isinstance(window, Box):
        return Box(*((border, side - border) for side in window.lengths))._rings()
    return [ring - window.low for ring in window._rings()]


def exact_areas(
    observation: Observation, changes: Changes, border: float, lattice: int
) -> tuple[Floats, Floats, int] | None:
    """Return each row of changes, the area in which a point has it, and the locations tried.

    Return None if that cannot be done, or would take longer than a lattice of so many nodes.
    """
    process, window, centres = observation.process, observation.process.window, observation.points
    squares = jumps_of(observation.target().interaction)
    if squares is None or window.dimension != 2 or process.given.trend:
        return None
    radii, sides = np.sqrt(sorted({*squares} - {0.0})), np.array(window.lengths)
    gap = max(_ROUNDING * sides.max(), 8 * window._rounding())
    border = border * (not window.periodic)
    if not len(radii) or radii[0] < 1e4 * gap or not (rings := _outline(window, border)):
        return None
    if window.periodic:
        if 2.001 * radii[-1] > sides.min():
            return None
        shifts = itertools.product((-1, 0, 1), repeat=2)
        centres = np.vstack([centres % sides + sides * shift for shift in shifts])
        centres = centres[(np.abs(centres - sides / 2) < sides / 2 + radii[-1]).all(axis=1)]

    def inside(local: Floats) -> NDArray[np.bool_]:
        points = local + window.low
        return window._is_deep(points, border) if border else window.contains(points)

    values = process.type_count * len(process.terms)
    most = min(lattice // _NODE_COST, _MOST_VALUES // values)
    if (rule := exact_rule(centres, radii, edges_of(rings), inside, gap, most)) is None:
        return None
    nodes, types = np.clip(rule[0], 0, sides), range(process.type_count)
    rows = np.vstack([changes.at(nodes, np.full(len(nodes), k, np.int32)) for k in types])
    rows, areas = summed(rows, np.tile(rule[1], len(types)))
    if areas.min() < -100 * _ROUNDING * window.volume:  # some piece was misjudged
        return None
    seen = areas > max(_ROUNDING * window.volume, -10 * areas.min())
    return rows[seen], areas[seen], len(nodes)
