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
from pointproc.io import stored_columns
from pointproc.io.table import Member, Options, Table
from pointproc.tables.crs import LOCAL
from pointproc.tables.labels import Labels, names_in, numbered, text_array

#: Version 2 adds marks. A file without any is written as version 1.
FORMAT_VERSION = 2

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


def _all_marks(patterns: Sequence[Pattern]) -> dict[str, Any]:
    """Return each mark of all the patterns, end to end."""
    frames = [one._marks for one in patterns]
    if len({frozenset(() if frame is None else frame) for frame in frames}) > 1:
        raise ValueError("the patterns in a file must all have marks of the same names")
    if frames[0] is None:
        return {}
    import pandas as pd

    filled = [one._marks for one in patterns if len(one)] or frames[:1]
    return {name: values.infer_objects() for name, values in pd.concat(filled).items()}


def _needs_escapes(patterns: Sequence[Pattern], marks: dict[str, Any]) -> bool:
    """Tell whether some label would not survive as a cell, such as one with a line end."""
    typed = [one.types for one in patterns if one.types is not None]
    labels = {str(label) for types in typed for label in set(types.tolist())}
    for values in filter(stored_columns.is_text, marks.values()):
        labels.update(map(str, values.dropna().unique()))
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
    kinds = [stored_columns.described(values) for _, values in patterns.design.items()]
    return {"patterns": members, "design": design, "design_kinds": kinds}


def _header(
    patterns: Sequence[Pattern],
    many: bool,
    escaped: bool,
    whole: Patterns | None,
    marks: dict[str, Any],
) -> str:
    described = {
        "format_version": FORMAT_VERSION if marks else 1,
        **(_of_collection(whole) if whole else _described(patterns[0])),
        "types": _kind(patterns),
        "escaped": escaped,
        "size": len(patterns) if many else None,
    }
    if marks:
        described["marks"] = [
            {"name": name, **stored_columns.described(values)} for name, values in marks.items()
        ]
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


def _cells(values: Any, escaped: bool) -> list[str]:
    """Write some values of a mark. One that is missing is blank."""
    codes, different = values.factorize()
    convert = str if stored_columns.is_text(values) else lambda value: value
    written = [*(cell(convert(value), escaped) for value in different.tolist()), ""]
    return [written[code] for code in codes.tolist()]


def write_text(
    patterns: Sequence[Pattern], many: bool, out: IO[str], whole: Patterns | None = None
) -> None:
    """Write patterns that share a window, or a `whole` collection. Every digit reads back."""
    window, typed = patterns[0].window, patterns[0].types is not None
    marks, done = _all_marks(patterns), 0
    escaped = _needs_escapes(patterns, marks)
    names = [*"xyz"[: window.dimension], *["type"] * typed]
    names += [stored_columns.heading(name, k) for k, name in enumerate(marks, 1)]
    names += ["replicate"] * many
    out.write(_header(patterns, many, escaped, whole, marks) + ",".join(names) + "\n")
    for number, pattern in enumerate(patterns, 1):
        end = f",{number}\n" if many else "\n"
        for start in range(0, len(pattern), 2**16):
            part = slice(start, start + 2**16)
            cells: list[Any] = [map(repr, axis) for axis in pattern.points[part].T.tolist()]
            if pattern.types is not None:
                labels = pattern.types[part].tolist()
                written = {label: cell(label, escaped) for label in set(labels)}
                cells.append(map(written.__getitem__, labels))
            rows = slice(done, done := done + len(pattern.points[part]))
            cells += [_cells(values.iloc[rows], escaped) for values in marks.values()]
            out.write(end.join(map(",".join, zip(*cells, strict=True))) + end)


def write(pattern: Pattern | Sequence[Pattern] | Patterns, path: PathLike) -> None:
    """Save patterns as the public `write` describes."""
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
    for key, kind in {"size": int, "info": dict, "types": str, "unit": str, "marks": list}.items():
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
    try:
        design = described.get("design", ())
        kinds = described.get("design_kinds") or [{"dtype": kind} for _, kind, _ in design]
        return {
            name: stored_columns.restored(values, about)
            for (name, _, values), about in zip(design, kinds, strict=True)
        }
    except (TypeError, ValueError, KeyError) as error:
        raise ValueError(f"the design in its first line is damaged ({error})") from None


def _mark_columns(described: dict[str, Any]) -> range:
    """Return the columns of the marks, counted from 0. They follow the position and the type."""
    first = window_of((described.get("patterns") or [described])[0]).dimension
    first += bool(described.get("types"))
    return range(first, first + len(described["marks"]))


def options_for(described: dict[str, Any], options: Options) -> Options:
    """Return the options for a file with marks, which may be named like other columns."""
    columns, typed = _mark_columns(described), bool(described.get("types"))
    own = (1, 2, 3 if columns.start - typed == 3 and options.dimension != 2 else False)
    x, y, z = (
        given if given is not None else k for given, k in zip(options.axes, own, strict=True)
    )
    types = options.types if options.types is not None else typed and columns.start
    return options._replace(axes=(x, y, z), types=types, marks=tuple(k + 1 for k in columns))


def marks_of(table: Table, described: dict[str, Any]) -> dict[str, Any]:
    """Return the marks as they were before they were written."""
    found, escaped = {}, bool(described.get("escaped"))
    for k, about in enumerate(described.get("marks") or ()):
        codes, cells = numbered(table.labels[_mark_columns(described)[k]])
        try:
            texts = [_label(cell, escaped) if cell else None for cell in cells]
            found[about["name"]] = stored_columns.parsed(texts, about)[codes]
        except (TypeError, ValueError, KeyError, AttributeError) as error:
            raise ValueError(
                f"its mark number {k + 1} does not hold what the first line says ({error})"
            ) from None
    return found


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
    texts = [_label(cell, escaped) for cell in names_in(labels)]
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
