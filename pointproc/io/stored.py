"""Our own pattern file: a CSV whose first line is a comment that holds the window as JSON."""

import gzip
import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any
from urllib.parse import quote, unquote

import numpy as np
from numpy.typing import NDArray

from mcmc.files import PathLike, check_writable, replacing
from pointproc.geometry.box import Box
from pointproc.geometry.disc import Disc
from pointproc.geometry.pattern import Pattern, check_pattern
from pointproc.geometry.patterns import Patterns, as_patterns
from pointproc.geometry.polygon import Polygon
from pointproc.geometry.window import Window
from pointproc.io.table import Member, Table
from pointproc.tables.crs import LOCAL
from pointproc.tables.labels import Labels, text_array

FORMAT_VERSION = 1

_MARK = "# pointproc {} "
# A spreadsheet runs a cell that begins with one of these. An apostrophe makes it text.
_RISKY = re.compile(r"""[=+\-@\s'"#]|$""")
# A spreadsheet that splits at semicolons would begin a cell here, inside our quotation marks.
_INNER_FORMULA = re.compile(r';[\s"]*[=+\-@]')
_OTHER_FORMATS = (
    "xlsx", "xls", "parquet", "geojson", "json", "dat", "tsv", "h5ad", "gpkg", "shp", "zarr",
)  # fmt: skip
_DTYPES: dict[str, Any] = {"i": np.int64, "u": np.uint64, "f": float}


def _kind(patterns: Sequence[Pattern]) -> str | None:
    """Return NumPy's letter for the labels. Those of an empty pattern have no say."""
    typed = [one.types for one in patterns if one.types is not None]
    kinds = {types.dtype.kind.replace("O", "U") for types in typed if len(types)}
    if len(kinds) > 1:
        raise ValueError("the types of the patterns in a file must be all text, or all numbers")
    return kinds.pop() if kinds else typed[0].dtype.kind if typed else None


def _needs_escapes(patterns: Sequence[Pattern]) -> bool:
    """Tell whether some label would not survive as a cell, such as one with a line end."""
    typed = [one.types for one in patterns if one.types is not None]
    labels = {str(label) for types in typed for label in set(types.tolist())}
    return any(not label.isprintable() or _INNER_FORMULA.search(label) for label in labels)


def _described(pattern: Pattern) -> dict[str, Any]:
    window = pattern.window
    shape: dict[str, Any] = (
        {"wkb": window.geometry.wkb_hex} if isinstance(window, Polygon) else {"box": window.bounds}
    )
    shape.update({"disc": [*window.centre, window.radius]} if isinstance(window, Disc) else {})
    return {**shape, "periodic": window.periodic, "unit": window.unit, "info": dict(pattern.info)}


def _of_collection(patterns: Patterns) -> dict[str, Any]:
    members = [{"name": name, **_described(one)} for name, one in patterns.items()]
    design = [
        [name, str(values.dtype), values.astype(object).where(values.notna(), None).tolist()]
        for name, values in patterns.design.items()
    ]
    return {"patterns": members, "design": design}


def _header(patterns: Sequence[Pattern], many: bool, escaped: bool, whole: Patterns | None) -> str:
    described = {
        "format_version": FORMAT_VERSION,
        **(_of_collection(whole) if whole else _described(patterns[0])),
        "types": _kind(patterns),
        "escaped": escaped,
        "size": len(patterns) if many else None,
    }
    # With no separator inside a string, no part of one can begin a cell.
    text = re.sub(
        r'"(?:[^"\\]|\\.)*"',
        lambda string: re.sub("[,;]", lambda mark: f"\\u{ord(mark[0]):04x}", string[0]),
        json.dumps(described, default=str),
    )
    return _MARK.format("collection" if whole else "pattern") + f"{text}\n"


def cell(label: Any, escaped: bool) -> str:
    """Write a label so that it reads back, and so that no spreadsheet runs it."""
    if not isinstance(label, str):
        return str(label)
    text = quote(label, safe=" ") if escaped else label
    if text.endswith((" ", "'")):
        text = f"'{text}'"  # the second apostrophe keeps a reader from trimming it
    elif _RISKY.match(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if re.search(r'[,;\t"\n\r#]', text) else text


def write_text(
    patterns: Sequence[Pattern], many: bool, out: IO[str], whole: Patterns | None = None
) -> None:
    """Write patterns that share a window, or a `whole` collection. Every digit reads back."""
    window, typed = patterns[0].window, patterns[0].types is not None
    escaped = _needs_escapes(patterns)
    names = [*"xyz"[: window.dimension], *["type"] * typed, *["replicate"] * many]
    out.write(_header(patterns, many, escaped, whole) + ",".join(names) + "\n")
    for number, pattern in enumerate(patterns, 1):
        end = f",{number}\n" if many else "\n"
        for start in range(0, len(pattern), 2**16):
            part = slice(start, start + 2**16)
            cells = [map(repr, axis) for axis in pattern.points[part].T.tolist()]
            if pattern.types is not None:
                labels = pattern.types[part].tolist()
                written = {label: cell(label, escaped) for label in set(labels)}
                cells.append(map(written.__getitem__, labels))
            out.write(end.join(map(",".join, zip(*cells, strict=True))) + end)


def write(pattern: Pattern | Sequence[Pattern] | Patterns, path: PathLike) -> None:
    """Save a pattern, with its window and types, as a CSV file that `read` opens whole.

    Parameters
    ----------
    pattern : Pattern, list of Pattern, or Patterns
        Several get a column ``replicate``, from 1, and `read_all` opens them. Those of a list
        must share a window. A collection keeps its names, windows and design.
    path : str or Path
        A name that ends in .gz is compressed. An old file is replaced only once the new one
        is complete. The first line is a comment, which other programs should skip.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import pointproc as pp
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pp.write(pp.datasets.swedish_pines(), pathlib.Path(folder, "pines.csv"))
    ...     len(pp.read(pathlib.Path(folder, "pines.csv")))
    71
    """
    whole = as_patterns(pattern) if isinstance(pattern, Mapping) else None
    several: Any = list(whole.values()) if whole else pattern
    many = isinstance(several, list | tuple)
    patterns = [check_pattern(one) for one in (several if many else [several])]
    if not whole and len({(one.window, one.types is None) for one in patterns}) != 1:
        raise ValueError(
            "a file holds one or more patterns in the same window, all with or all without types"
            ": for different windows, write Patterns(...)"
        )
    path = check_output(path)
    opener: Any = gzip.open if path.suffix.lower() == ".gz" else open
    with replacing(path) as draft, opener(draft, "wt", encoding="utf-8", newline="") as out:
        write_text(patterns, many, out, whole)


def check_output(path: PathLike) -> Path:
    """Return the path if a pattern can be written there."""
    checked = check_writable(path)
    if checked.suffix.lower()[1:] in _OTHER_FORMATS:
        raise ValueError(
            f"patterns are written as CSV: end the name with .csv or .csv.gz, not {checked.suffix}"
        )
    return checked


def _check_fields(described: dict[str, Any]) -> None:
    for key, kind in {"size": int, "info": dict, "types": str, "unit": str}.items():
        if not isinstance(described.get(key), kind | None):
            raise ValueError(f"the comment that holds its window is damaged at {key!r}")


def split_header(text: bytes) -> tuple[dict[str, Any] | None, bytes]:
    """Return what our comment says, if the text has one, and the text with that line blank."""
    mark = _MARK.format("(pattern|collection)").encode()
    found = re.search(rb'^[ \t"]*' + mark, text[: 2**12], re.MULTILINE | re.IGNORECASE)
    if found is None:
        return None, text
    end = text.find(b"\n", found.end())
    end = len(text) if end < 0 else end
    try:
        described = json.JSONDecoder().raw_decode(text[found.end() : end].decode().strip())[0]
        version = int(described["format_version"])
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        raise ValueError(
            "the comment that holds its window is damaged, as when a spreadsheet saves the file: "
            "delete that line, and give the window"
        ) from None
    if version > FORMAT_VERSION:
        raise ValueError(
            f"it has format version {version}, from a newer release: upgrade pointproc"
        )
    _check_fields(described)
    return described, text[: found.start()] + text[end:]


def window_of(described: dict[str, Any]) -> Window:
    """Return the window that our comment holds."""
    if "patterns" in described:
        raise ValueError("it holds a collection, with a window for each pattern: use read_all")
    try:
        window: Window
        if "box" in described:
            window = Box(*described["box"], periodic=described["periodic"], unit=described["unit"])
        elif "disc" in described:
            window = Disc(described["disc"][:2], described["disc"][2], described["unit"])
        else:
            import shapely

            window = Polygon(shapely.from_wkb(described["wkb"]), described["unit"])
        return window._labelled(crs=(described.get("info") or {}).get("crs"))
    except Exception as error:  # shapely raises many kinds
        raise ValueError(f"the window in its first line is damaged ({error})") from None


def _label(cell: str, escaped: bool) -> str:
    text = cell[1:].removesuffix("'") if cell.startswith("'") else cell
    return unquote(text) if escaped else text


def system_of(described: dict[str, Any]) -> str:
    """Return the coordinate system of the pattern; with none, its coordinates are lengths."""
    first = (described.get("patterns") or [described])[0]
    return str((first.get("info") or {}).get("crs") or LOCAL)


def _members(described: dict[str, Any]) -> list[Member]:
    try:
        found = [
            Member(one["name"], window_of(one), dict(one["info"])) for one in described["patterns"]
        ]
        if 0 < len({str(one.name) for one in found}) == len(found) == described["size"]:
            return found
    except (KeyError, TypeError):
        pass
    raise ValueError("the list of patterns in its first line is damaged")


def design_of(described: dict[str, Any]) -> dict[Any, Any]:
    """Return the columns of a saved collection's design, each of the type that it had."""
    import pandas as pd

    try:
        return {
            name: pd.Series(values, dtype=object if kind == "str" else kind).infer_objects().array
            for name, kind, values in described.get("design", ())
        }
    except (TypeError, ValueError) as error:
        raise ValueError(f"the design in its first line is damaged ({error})") from None


def restore(table: Table, described: dict[str, Any]) -> None:
    """Give a table what our comment says about it."""
    if "patterns" in described:
        table.members = _members(described)
    else:
        table.window = window_of(described)
    table.size = described.get("size")
    table.info, table.crs = dict(described.get("info") or {}), system_of(described)


def exact_types(labels: Labels, described: dict[str, Any]) -> NDArray[Any]:
    """Return the types as they were before they were written."""
    kind, escaped = described["types"], bool(described.get("escaped"))
    texts = [_label(cell, escaped) for cell in labels.values]
    if kind == "b":
        return np.array([text.lower() == "true" for text in texts], bool)[labels.codes]
    if kind not in _DTYPES:
        return text_array(texts, labels.codes)
    try:
        return np.array(texts, dtype=str).astype(_DTYPES[kind])[labels.codes]
    except (ValueError, OverflowError):
        raise ValueError(
            "its first line says that the types are numbers, but not all are"
        ) from None
