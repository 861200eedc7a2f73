"""What a cell of a table holds, and whether a row is data. For text and xlsx."""

import math
import re
from collections.abc import Iterable, Sequence

Row = tuple[int, Sequence[str]]  # the line number, and the cells

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?", re.ASCII),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?", re.ASCII),
}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u200b": None})
_MISSING = re.compile(r"(?i)|na|n/a|nan|null|none|#n/a|#nv|<na>|<null>|\\n|[-?.]")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])")
_COLOUR = re.compile(r"#[0-9a-fA-F]{6}")
_GEOMETRY = re.compile(
    r"(?i)\s*(SRID=\d+;)?(MULTI)?(POINT|POLYGON)\s*(ZM|Z|M)?\s*\([-+\d\s.,e()]+\)\s*"
)

OTHER_MARK = {".": ",", ",": "."}


class Quoted(str):
    """A row's first cell, which stood in quotation marks and so was written as text."""


def tidy(cell: str) -> str:
    """Remove the spaces and typography that a word processor or spreadsheet adds."""
    return (cell if cell.isascii() else cell.translate(_TYPOGRAPHY)).strip()


def trimmed(cells: Sequence[str]) -> list[str]:
    """Return a row without spaces around its cells, or blank cells at its end."""
    kept = [cell.strip() for cell in cells]
    while kept and not kept[-1]:
        kept.pop()
    return kept


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number in any notation."""
    cell = tidy(cell)
    return any(form.fullmatch(cell) for form in (_NUMBER, *_GROUPED.values()))


def is_missing(cell: str) -> bool:
    """Tell whether a cell is blank, or a mark such as NA."""
    return bool(_MISSING.fullmatch(tidy(cell)))


def is_geometry(cell: str) -> bool:
    """Tell whether a cell is a point or an outline in well-known text."""
    return bool(_GEOMETRY.fullmatch(cell))


def is_data(cells: Sequence[str]) -> bool:
    """Tell whether a row has numbers enough for a point."""
    return sum(map(is_number, cells)) >= 2 or any(map(is_geometry, cells))


def is_content(cells: Sequence[str]) -> bool:
    """Tell whether a row is neither blank nor a comment."""
    if not "".join(cells).strip():
        return False
    first = cells[0].strip()
    if not first.startswith(("#", "//", "%")) or _SPREADSHEET_ERROR.fullmatch(first):
        return True
    # A label such as #12, a colour, or any in quotation marks, may begin a row of data.
    is_label = isinstance(cells[0], Quoted) or first[1:].isdecimal() or _COLOUR.fullmatch(first)
    return bool(is_label) and any(map(is_number, cells[1:]))


def is_doubtful(cell: str) -> bool:
    """Tell whether a number's one mark could be either kind, as in 1,234."""
    return bool(_EITHER.fullmatch(tidy(cell)))


def doubt_message(cell: str) -> str:
    """Return the refusal of a doubtful number."""
    return (
        f"a number such as {cell!r} could have a decimal mark or a thousands separator: "
        f'say which with decimal="," or decimal="." (--decimal)'
    )


def shown_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark that some number shows beyond doubt."""
    for cell in cells:
        if (marks := re.findall("[.,]", cell)) and is_number(cell) and not is_doubtful(cell):
            return marks[-1] if marks.count(marks[-1]) == 1 else OTHER_MARK[marks[-1]]
    return None


def decimal_mark(cells: Iterable[str], delimiter: str | None) -> str:
    """Return the decimal mark of some numbers, or raise if a comma could group thousands."""
    if mark := shown_mark(cells := list(cells)):
        return mark
    doubtful = {mark: cell for cell in filter(is_doubtful, cells) for mark in ".," if mark in cell}
    if "," not in doubtful:
        return "."
    if delimiter == ";" and "." not in doubtful:
        return ","  # which is why such files are separated by semicolons
    raise ValueError(doubt_message(doubtful[","]))


def number(cell: str, decimal: str) -> float:
    """Return the value of a cell, or NaN if it is no number with this decimal mark."""
    cell = tidy(cell)
    if _NUMBER.fullmatch(cell) and OTHER_MARK[decimal] not in cell:
        return float(cell.replace(",", "."))
    if _GROUPED[decimal].fullmatch(cell):
        return float(re.sub(rf"[^-\d{decimal}]", "", cell).replace(",", "."))
    return math.nan
