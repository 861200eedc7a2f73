"""The processes that allow for points outside a plot."""

import numpy as np

from pointproc.geometry import zones
from pointproc.geometry.window import Floats, Window
from pointproc.models.interaction import Types
from pointproc.models.process import Process

#: Ranges of interaction that "expand" adds on every side.
MARGIN = 2


def given_border(
    process: Process, points: Floats, types: Types, width: float, every_type: bool = True
) -> Process:
    """Return the process of a pattern's inner points, given those within `width` of the edge."""
    window = process.window
    zone, inside = zones.inner(window, width), zones.is_inner(window, points, width)
    counts = np.bincount(types[inside], minlength=process.type_count)
    if zone is None or counts.sum() < 2 or (every_type and not counts.all()):
        raise ValueError(
            f"too few points{' of some type' * (process.type_count > 1)} lie {width:g} or more "
            f'inside the window, which the border correction needs: use correction="expand" or '
            f'"none", or a smaller R'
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
