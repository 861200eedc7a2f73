"""The processes that allow for points outside a plot."""

from pointproc.geometry import zones
from pointproc.geometry.window import Floats, Window
from pointproc.models.interaction import Types
from pointproc.models.process import Process
from pointproc.printing import option

#: Ranges of interaction that "expand" adds on every side.
MARGIN = 2


def given_border(process: Process, points: Floats, types: Types, width: float) -> Process:
    """Return the process of a pattern's inner points, given those within `width` of the edge."""
    window = process.window
    zone, inside = zones.inner(window, width), zones.is_inner(window, points, width)
    if zone is None or inside.sum() < 2:
        raise ValueError(
            f"too few points lie {width:g} or more inside the window, which the border correction "
            f"needs: use {option('correction', 'none')}, or a smaller R"
        )
    local = window._to_local(points)
    return process.confined(zone, (local[~inside], types[~inside]), (local[inside], types[inside]))


def expanded(process: Process) -> Process:
    """Return the process, with a random number of points, in a window grown on every side."""
    plot = process.window
    grown = plot._grown(MARGIN * process.practical_range)
    return Process(process.given, grown, None, plot).at(process.theta)


def given_plot(large: Process, plot: Window, points: Floats, types: Types) -> Process:
    """Return the process of the points outside a plot, given those in it."""
    return large.confined(zones.outer(large.window, plot), (large.window._to_local(points), types))
