"""What the user asks of a file, and how trouble with one is told."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from mcmc import checks
from pointproc.geometry.inputs.estimated import is_shape
from pointproc.geometry.pattern import check_window
from pointproc.io import features, formats, selection, source
from pointproc.io.plots import Boundary
from pointproc.io.table import MissingExtra, Options
from pointproc.tables.columns import Choice
from pointproc.tables.crs import LOCAL
from pointproc.tables.labels import text_of
from pointproc.tables.several import SeveralPatterns
from pointproc.tables.types import is_size


class UnreadableFile(ValueError, OSError):
    """A file is missing or may not be read."""


class MissingFile(UnreadableFile, FileNotFoundError):
    """There is no such file."""


@contextlib.contextmanager
def naming(path: Any) -> Iterator[None]:
    """Put the file's name in front of any complaint."""
    name = source.name_of(path)
    try:
        yield
    except FileNotFoundError:
        raise MissingFile(
            f"cannot read {name}: there is no such file. Check the name and the folder"
        ) from None
    except OSError as error:
        raise UnreadableFile(f"cannot read {name}: {error.strerror or error}") from None
    except MissingExtra:
        raise
    except SeveralPatterns as error:
        error.args = (f"{name}: {error}",)
        raise
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def given_window(window: Any, crs: Any) -> Boundary | str | None:
    """Return a window with what is known of it, the name of a shape to estimate, or None."""
    if window is None or (is_shape(window) and not os.path.isfile(window)):
        return window
    if isinstance(window, str | os.PathLike):
        file, _, layer = str(window).rpartition(":")
        layered = file.lower().endswith(".gpkg") and not os.path.exists(window)
        with naming(file if layered else window):
            found = formats.read_boundary(*((file, layer) if layered else (window,)))
    elif hasattr(window, "geom_type") and hasattr(window, "crs"):  # GeoPandas'
        names = getattr(window, "columns", ())
        columns = {
            str(k): list(map(text_of, window[k])) for k in names if k != window.geometry.name
        }
        found = features.boundary_of(window.geometry.to_numpy(), window.crs, columns)
    else:
        window = check_window(window)
        found = Boundary(window, window.crs, *window._plots)
    return found._replace(crs=LOCAL) if str(crs).lower() == LOCAL else found


def _names(marks: Any) -> Any:
    if callable(marks) or isinstance(marks, bool):
        return is_size if marks is True else marks or ()
    names = () if marks is None else tuple(marks) if isinstance(marks, list | tuple) else (marks,)
    if not all(isinstance(name, str | int) and not isinstance(name, bool) for name in names):
        raise TypeError(f"marks must name a column, or a list of them, not {marks!r:.80}")
    return names


class Request(NamedTuple):
    """What the user asks of a table."""

    window: Boundary | str | None
    options: Options
    encoding: str | None
    drop_missing: bool
    drop_outside: bool
    drop_duplicates: bool

    @classmethod
    def checked(
        cls,
        window: Any,
        *,
        x: Choice = None,
        y: Choice = None,
        z: Choice | bool = None,
        types: Choice | bool = None,
        marks: Any = None,
        by: tuple[Any, ...] | None = None,
        where: Mapping[Any, Any] | None = None,
        all_rows: bool = False,
        exact_labels: bool = False,
        drop_missing: bool = False,
        drop_outside: bool = False,
        drop_duplicates: bool = False,
        delimiter: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
        layer: str | None = None,
        spatial: str | None = None,
        crs: Any = None,
        project: bool = False,
    ) -> "Request":
        """Take the arguments of `read`. `by` is None unless several patterns are wanted."""
        if decimal is not None:
            checks.one_of("decimal", decimal, (".", ","))
        drops = (
            checks.flag("drop_missing", drop_missing),
            checks.flag("drop_outside", drop_outside),
            checks.flag("drop_duplicates", drop_duplicates),
        )
        given = given_window(window, crs)
        flat = None if given in (None, "box") else 2
        options = Options(
            (x, y, z), types, given.window.dimension if isinstance(given, Boundary) else flat,
            delimiter, decimal, sheet, crs, layer,
            project=checks.flag("project", project),
            where=selection.checked_where(where),
            by=by,
            marks=_names(marks),
            spatial=spatial,
            all_rows=checks.flag("all_rows", all_rows),
            exact_labels=checks.flag("exact_labels", exact_labels),
        )  # fmt: skip
        return cls(given, options, encoding, *drops)
