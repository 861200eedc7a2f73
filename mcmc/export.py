"""Export to ArviZ: the one place that knows how its 0.23 and 1.x lines differ."""

import contextlib
import json
import os
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Any

from numpy.typing import NDArray

TRACE_FORMAT_VERSION = 1

#: netCDF and ArviZ take / in a name for a path, so the division slash stands for it.
SLASH = "\N{DIVISION SLASH}"


@contextlib.contextmanager
def _temporary_home() -> Iterator[None]:
    before = {name: os.environ.get(name) for name in ("HOME", "XDG_CACHE_HOME")}
    with tempfile.TemporaryDirectory() as folder:
        os.environ.update(dict.fromkeys(before, folder))
        try:
            yield
        finally:
            for name, value in before.items():
                if value is None:
                    del os.environ[name]
                else:
                    os.environ[name] = value


def import_arviz() -> Any:
    """Import ArviZ without its notice about future releases, which concerns us, not the user."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        try:
            return import_module("arviz")
        except OSError:  # 0.23 insists on noting the date of that notice in the user's cache folder
            with _temporary_home():
                return import_module("arviz")


def _attribute(value: Any) -> Any:
    """Return a value that netCDF can hold."""
    if isinstance(value, bool):
        return int(value)
    if isinstance(value, str | float) or (isinstance(value, int) and abs(value) < 2**63):
        return value
    return json.dumps(value, default=str)


def to_arviz(draws: Mapping[str, NDArray[Any]], settings: Mapping[str, Any]) -> Any:
    """Return (chain, draw, ...) arrays as a posterior group, with `settings` as attributes."""
    arviz, draws = import_arviz(), {name.replace("/", SLASH): one for name, one in draws.items()}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*[Mm]ore chains|.*chain dimension to be longer")
        if arviz.__version__.startswith("0."):
            data = arviz.from_dict(posterior=dict(draws))
        else:
            data = arviz.from_dict({"posterior": dict(draws)})
    attributes = {name: _attribute(value) for name, value in settings.items()}
    attributes["seed"] = str(settings["seed"])
    attributes["inference_library"] = "pointproc"
    attributes["inference_library_version"] = settings["versions"]["pointproc"]
    attributes["format_version"] = TRACE_FORMAT_VERSION
    data.attrs.update(attributes)
    data["posterior"].attrs.update(attributes)
    return data
