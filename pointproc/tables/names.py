"""Reading the name of a column: its words, its unit, and the part that it plays."""

import contextlib
import functools
import re
import unicodedata
from collections.abc import Iterable, Sequence

from pointproc.tables.vocabulary import UNITS, WORDS

_AXES = {word: axis for axis in "xyz" for word in WORDS[axis]}
_FILLERS = f"(?:{'|'.join(WORDS['filler'])})"
_GLUED = re.compile(rf"{_FILLERS}*([xyz]){_FILLERS}*")
_MOST_LISTED = 15


def _repaired(name: str) -> str:
    """Undo the damage to µ from saving UTF-8 again in a code page, or from losing it."""
    for code_page in ("cp1252", "mac_roman"):
        with contextlib.suppress(UnicodeError):
            return name.encode(code_page).decode()
    return re.sub("\ufffd+(?=m)", "µ", name)


@functools.lru_cache(maxsize=2**12)
def words(name: str) -> tuple[str, ...]:
    """Split a name into words and numbers, in lower case."""
    name = unicodedata.normalize("NFKC", name if name.isascii() else _repaired(name))
    name = re.sub(r"^\s*([^:]+):\1\s*$", r"\1", name)  # CODEX writes X:X
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return tuple(re.findall(r"[^\W\d_]+|\d+", name.casefold()))


def without_units(name: str) -> tuple[str, ...]:
    """Return the words of a name, less any unit. A lone PX is not one."""
    found = words(name)
    return tuple(word for word in found if word not in UNITS) or found


def is_a(role: str, name: str, beside: str | None = None) -> bool:
    """Tell whether a name is listed for a role, leaving aside the words of the role `beside`."""
    found = without_units(name)
    core = [word for word in found if word not in WORDS[beside]] if beside else found
    return "".join(found) in WORDS[role] or "".join(core) in WORDS[role]


def mentions(role: str, name: str) -> bool:
    """Tell whether any word of a name is listed for a role."""
    return any(word in WORDS[role] for word in without_units(name))


def unit_of(name: str) -> str | None:
    """Return the unit of length in a name."""
    return next((UNITS[word] for word in words(name) if word in UNITS), None)


def degrees_axis(name: str) -> str | None:
    """Return x for a name that says longitude, and y for one that says latitude."""
    found = words(name)
    for role, axis in (("longitude", "x"), ("latitude", "y")):
        if mentions(role, name):
            return axis
    if "°" in name or (mentions("degree", name) and "utm" not in found):
        return next((_AXES[word] for word in found if word in _AXES), None)
    return None


def axis_of(name: str) -> tuple[str, int] | None:
    """Return the axis that a name speaks of beyond doubt, and how many other words it has."""
    zoneless = re.sub(r"(?i)(?<=utm)[ _]?\d{1,2}[ns]?(?![a-z\d])", " ", name)
    found = without_units(zoneless)
    core = [word for word in found if not re.fullmatch(f"{_FILLERS}+", word)]
    if len(core) != 1 or degrees_axis(name):
        return None
    if core[0] in ("e", "n") and "utm" in found:
        return _AXES[f"utm{core[0]}"], len(found)
    if core[0] in _AXES:
        return _AXES[core[0]], len(found) - 1 + (len(core[0]) > 1)
    glued = _GLUED.fullmatch(core[0])
    return (glued[1], len(found)) if glued else None


def listed(texts: Iterable[str], most: int = _MOST_LISTED) -> str:
    """Quote the first few names or values."""
    texts = list(texts)
    return ", ".join(repr(text[:60]) for text in texts[:most]) + ", ..." * (len(texts) > most)


def told_apart(names: Sequence[str], chosen: Iterable[int]) -> str:
    """Quote the names of some columns, with the numbers of those that share a name."""
    return ", ".join(
        listed([names[index]]) + f" (column {index + 1})" * (names.count(names[index]) > 1)
        for index in list(chosen)[:_MOST_LISTED]
    )


def position(names: Sequence[str], choice: str | int) -> int:
    """Return the column that a user chose, by its name or by its number from 1."""
    text = str(choice)
    exact, loose = (lambda name: name == text), (lambda name: words(name) == words(text))
    for same in (exact, loose) if isinstance(choice, str) else ():
        found = [index for index, name in enumerate(names) if same(name)]
        if len(found) > 1:
            raise ValueError(
                f"{len(found)} columns are named {text!r}: choose one by its number, "
                f"{' or '.join(str(index + 1) for index in found[:_MOST_LISTED])}"
            )
        if found:
            return found[0]
    if text.isdecimal() and 1 <= int(text) <= len(names):
        return int(text) - 1
    raise ValueError(
        f"there is no column {choice!r}; the columns are {listed(names)}, or 1 to {len(names)}"
    )
