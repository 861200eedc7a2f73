"""Exact integrals of a function that is constant between circles, over a region of the plane.

By Green's theorem an area is a sum over the pieces of its outline. So each circle is cut wherever
it meets another or an edge of the region, and each edge wherever it meets a circle. An arc counts
for the value just inside it, and against the value just outside.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from pointproc.geometry.box import Box
from pointproc.geometry.counting.pairs import all_pairs, count_pairs
from pointproc.geometry.window import Floats

_ALONG = 0.4142  # where a piece is sampled; its middle is special in a symmetric pattern
_MOST_EDGE_TESTS = 2**22
_PLANE = Box((0, 1e40), (0, 1e40))

Cuts = tuple[NDArray[np.intp], Floats]  # what is cut, and where along it


def _with_circles(centres: Floats, radii: Floats, gap: float) -> Cuts | None:
    """Return the angles at which circles meet or all but touch; None if two all but coincide."""
    first, second, d = all_pairs(centres, _PLANE, (2 * radii.max() + 4 * gap) ** 2)
    i, j, d = np.append(first, second), np.append(second, first), np.append(d, d)
    own, other = radii[i], radii[j]
    if (d + np.abs(own - other) < 1000 * gap).any():
        return None
    meet = (d > 0) & (d < own + other + 4 * gap) & (d > np.abs(own - other) - 4 * gap)
    i, j, d, own, other = i[meet], j[meet], d[meet], own[meet], other[meet]
    half = np.arccos(np.clip((d * d + own * own - other * other) / (2 * d * own), -1, 1))
    towards = np.arctan2(centres[j, 1] - centres[i, 1], centres[j, 0] - centres[i, 0])
    return np.append(i, i), np.append(towards - half, towards + half)


def _with_edges(centres: Floats, radii: Floats, edges: Floats, gap: float) -> tuple[Cuts, Cuts]:
    """Return the angles at which circles meet edges, and the shares of the edges' lengths."""
    sides = edges[:, 2:] - edges[:, :2]
    squares, x, y = (sides**2).sum(axis=1), *(centres[:, k, None] - edges[:, k] for k in (0, 1))
    apart = np.abs(x * sides[:, 1] - y * sides[:, 0]) / np.sqrt(squares)
    i, e = np.nonzero(apart < radii[:, None] + 4 * gap)
    foot = (x[i, e] * sides[e, 0] + y[i, e] * sides[e, 1]) / squares[e]
    half = np.sqrt(np.maximum(radii[i] ** 2 - apart[i, e] ** 2, 0) / squares[e])
    i, e, shares = np.append(i, i), np.append(e, e), np.append(foot - half, foot + half)
    within = np.abs(shares - 0.5) <= 0.5 + 1e-9
    i, e, shares = i[within], e[within], shares[within]
    offsets = edges[e, :2] + shares[:, None] * sides[e] - centres[i]
    return (i, np.arctan2(offsets[:, 1], offsets[:, 0])), (e, np.clip(shares, 0, 1))


def _pieces(count: int, cuts: Cuts, end: float) -> tuple[NDArray[np.intp], Floats, Floats]:
    """Return the owner, start and end of each piece of some curves that run from 0 to `end`."""
    every = np.arange(count)
    owners = np.concatenate([every, every, cuts[0]])
    places = np.concatenate([np.zeros(count), np.full(count, end), cuts[1]])
    # One integer holds both, as that sorts far more quickly than two keys do.
    bits = min(62 - count.bit_length(), 52)
    keys = np.sort((owners << bits + 1) + np.rint(places * (2**bits / end)).astype(np.int64))
    owners, places = keys >> bits + 1, (keys & (2 << bits) - 1) * (end / 2**bits)
    kept = np.flatnonzero(places[1:] > places[:-1])  # from one curve to the next they fall
    return owners[kept], places[kept], places[kept + 1]


def exact_rule(
    centres: Floats,
    radii: Floats,
    edges: Floats,
    inside: Callable[[Floats], NDArray[np.bool_]],
    gap: float,
    most: int,
) -> tuple[Floats, Floats] | None:
    """Return nodes with weights of either sign, or None if that would take over `most` nodes.

    Each centre has a circle of every radius. The region lies to the left of its `edges`, and
    `gap` is a length that rounding cannot reach. Circles too close to tell apart also give None.
    """
    centres = np.unique(centres[:, 0] + 1j * centres[:, 1]).view(float).reshape(-1, 2)
    size = len(centres) * len(radii)
    meeting = count_pairs(centres, _PLANE, 4 * radii.max() ** 2) if 4 * size**2 > most else 0
    if 8 * meeting * len(radii) ** 2 + 2 * size > most or size * len(edges) > _MOST_EDGE_TESTS:
        return None
    centres, radii = centres.repeat(len(radii), axis=0), np.tile(radii, len(centres))
    if (crossings := _with_circles(centres, radii, gap)) is None:
        return None
    on_circles, on_edges = _with_edges(centres, radii, edges, gap)
    owners, angles = (np.append(a, b) for a, b in zip(crossings, on_circles, strict=True))
    i, start, end = _pieces(size, (owners, angles % math.tau), math.tau)
    middle = start + _ALONG * (end - start)
    outward = np.column_stack([np.cos(middle), np.sin(middle)])
    kept = inside(centres[i] + radii[i, None] * outward)
    i, start, end, outward = i[kept], start[kept], end[kept], outward[kept]
    r, (x, y) = radii[i], centres[i].T
    arcs = r * (
        r * (end - start) + x * (np.sin(end) - np.sin(start)) - y * (np.cos(end) - np.cos(start))
    )
    e, start, end = _pieces(len(edges), on_edges, 1.0)
    corners, sides = edges[e, :2], edges[e, 2:] - edges[e, :2]
    lines = (end - start) * (corners[:, 0] * sides[:, 1] - corners[:, 1] * sides[:, 0])
    inward = sides[:, ::-1] * (-gap, gap) / np.hypot(*sides.T)[:, None]
    nodes = [centres[i] + (r + side * gap)[:, None] * outward for side in (-1, 1)]
    nodes.append(corners + (start + _ALONG * (end - start))[:, None] * sides + inward)
    return np.vstack(nodes), np.concatenate([arcs, -arcs, lines]) / 2
