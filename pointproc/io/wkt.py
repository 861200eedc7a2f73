"""Windows in well-known text, alone or among other text such as a CSV export."""

import csv
import re

from pointproc.geometry.polygon import Polygon
from pointproc.io.plots import Boundary

_START = re.compile(
    r"(?i)(?:SRID=(\d+);\s*)?\b((?:MULTI)?POLYGON\s*(?:ZM|Z|M)?\s*)(?=\(\s*\(|EMPTY)"
)
_OTHER = re.compile(r"(?i)\s*(?:SRID=\d+;\s*)?((?:MULTI)?(?:POINT|LINESTRING))\s*Z?\s*\(")
_BRACKET = re.compile(r"[()]")


def _rings(text: str, start: int) -> str:
    """Return the text from an opening bracket to the one that closes it."""
    if text[start] != "(":
        return "EMPTY"
    depth = 0
    for bracket in _BRACKET.finditer(text, start):
        depth += 1 if bracket[0] == "(" else -1
        if not depth:
            return text[start : bracket.end()]
    raise ValueError("a polygon in it is cut short: its brackets do not close")


def _columns(rest: str, count: int) -> dict[str, list[str]]:
    """Return the other columns of a table, from what is left without its polygons."""
    lines = [line[:10_000] for line in rest.split("\n") if line.strip()][-count - 1 :]
    rows = list(csv.reader(lines, delimiter=max(",;\t|", key="".join(lines).count)))
    names = rows.pop(0) if len(rows) > count else [str(k) for k in range(100)]
    return (
        dict(zip(names, map(list, zip(*rows, strict=False)), strict=False))
        if len(rows) == count
        else {}
    )


def read_polygons(data: bytes) -> Boundary | None:
    """Return the polygons in a text, or None if it is not WKT."""
    text = re.sub(r"(?m)^[ \t]*#.*$", "", data.decode())
    shapes, systems, rest, end = [], set(), [], 0
    for found in _START.finditer(text):
        systems.add(found[1])
        rings = _rings(text, found.end())
        shapes.append(Polygon(" ".join((found[2] + rings).split())).geometry)
        rest.append(text[end : found.start()])
        end = found.end() + len(rings)
    if len(shapes) != len(re.findall(r"(?i)POLYGON\s*(?:ZM|Z|M)?\s*(?:\(\s*[-(\d]|EMPTY)", text)):
        raise ValueError("a polygon in it needs two brackets: POLYGON ((0 0, 4 0, 4 3, 0 0))")
    if not shapes and (other := _OTHER.match(text)):
        raise ValueError(f"a window must be a polygon, not a {other[1]}")
    if len(named := systems - {None, "0"}) > 1:
        raise ValueError(f"its polygons are in several coordinate systems: {sorted(named)[:5]}")
    columns = _columns("".join([*rest, text[end:]]), len(shapes)) if shapes[1:] else {}
    return Boundary.of(shapes, next(iter(named), None), columns) if shapes else None
