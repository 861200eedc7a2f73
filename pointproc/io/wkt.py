"""Windows in well-known text, alone or among other text such as a CSV export."""

import re

from pointproc.geometry.polygon import Polygon, merged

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


def read_polygon(data: bytes) -> tuple[Polygon, str | None] | None:
    """Return the union of the polygons in a text and their system, or None if it is not WKT."""
    text = re.sub(r"(?m)^[ \t]*#.*$", "", data.decode())
    shapes, systems = [], set()
    for found in _START.finditer(text):
        systems.add(found[1])
        shapes.append(Polygon(" ".join((found[2] + _rings(text, found.end())).split())).geometry)
    if len(shapes) != len(re.findall(r"(?i)POLYGON\s*(?:ZM|Z|M)?\s*(?:\(\s*[-(\d]|EMPTY)", text)):
        raise ValueError("a polygon in it needs two brackets: POLYGON ((0 0, 4 0, 4 3, 0 0))")
    if not shapes and (other := _OTHER.match(text)):
        raise ValueError(f"a window must be a polygon, not a {other[1]}")
    if len(named := systems - {None, "0"}) > 1:
        raise ValueError(f"its polygons are in several coordinate systems: {sorted(named)[:5]}")
    return (Polygon(merged(shapes)), next(iter(named), None)) if shapes else None
