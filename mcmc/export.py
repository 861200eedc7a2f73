"""Export to ArviZ: the one place that knows how its 0.23 and 1.x lines differ."""

import json
import warnings
from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

TRACE_FORMAT_VERSION = 1


def import_arviz() -> Any:
    """Import ArviZ without its notice about future releases, which concerns us, not the user."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    return arviz


def _attribute(value: Any) -> Any:
    """Return a value that netCDF can hold."""
    if isinstance(value, bool):
        return int(value)
    if isinstance(value, str | float) or (isinstance(value, int) and abs(value) < 2**63):
        return value
    return json.dumps(value, default=str)


def to_arviz(draws: Mapping[str, NDArray[Any]], settings: Mapping[str, Any]) -> Any:
    """Return (chain, draw, ...) arrays as a posterior group, with `settings` as attributes."""
    arviz = import_arviz()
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
