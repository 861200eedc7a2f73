"""Choosing the bandwidth of a kernel estimate of the intensity."""

import functools
import math

import numpy as np

from mcmc.workers import check_stop
from pointproc.geometry.rasters.smoothing import Smoother, finest_bandwidth
from pointproc.geometry.window import Floats, Window

_STEP = 1.3  # between the bandwidths that are tried first


def _candidates(window: Window, n: int) -> Floats:
    """Return falling bandwidths, from half the window's diameter to a tenth of the spacing."""
    widest = math.hypot(*window.lengths) / 2
    least = max((window.volume / n) ** (1 / window.dimension) / 10, 2 * finest_bandwidth(window))
    return widest / _STEP ** np.arange(max(math.log(widest / least, _STEP), 3))


def _excess(window: Window, points: Floats, bandwidth: float) -> float:
    check_stop()
    smoother = Smoother(window, bandwidth, for_map=False)
    return math.log((1 / smoother.at(smoother.field(points), points)).sum() / window.volume)


def cronie_van_lieshout(window: Window, points: Floats) -> float:
    """Return the bandwidth at which the sum of 1 / intensity over the points is the area.

    The estimate there has no edge correction, as in Cronie and van Lieshout (2018).
    """
    excess, tried = functools.partial(_excess, window, points), []
    for bandwidth in _candidates(window, len(points)):
        tried.append((excess(bandwidth), bandwidth))
        if tried[-1][0] < 0:
            break
    if len(tried) == 1 or tried[-1][0] >= 0:
        return float(min(tried)[1])
    (above, wide), (below, narrow) = tried[-2:]
    for _ in range(3):  # false position
        middle = narrow + (wide - narrow) * below / (below - above)
        if (found := excess(middle)) < 0:
            below, narrow = found, middle
        else:
            above, wide = found, middle
    return float(middle)


def _cross_validated(window: Window, points: Floats, bandwidth: float) -> float:
    check_stop()
    smoother = Smoother(window, bandwidth, for_map=False)
    field, own = smoother.field(points), smoother.own(points)
    others = np.maximum(smoother.at(field, points) - own, 1e-13 * own)
    total = smoother.at(field / smoother.within, smoother.nodes).mean() * window.volume
    return float(np.log(others / smoother.at(smoother.within, points)).sum() - total)


def likelihood(window: Window, points: Floats) -> float:
    """Return the bandwidth that best predicts each point from the others (Loader 1999)."""
    tried, values = _candidates(window, len(points)), []
    for bandwidth in tried:
        values.append(_cross_validated(window, points, bandwidth))
        if values[-1] < max(values) - len(points) / 2:  # no narrower one will recover from that
            break
    best = int(np.argmax(values))
    if best in (0, len(values) - 1):
        return float(tried[best])
    wider, top, narrower = values[best - 1 : best + 2]
    return float(tried[best] * _STEP ** ((wider - narrower) / (2 * (2 * top - wider - narrower))))


RULES = {"cronie-van-lieshout": cronie_van_lieshout, "likelihood": likelihood}
