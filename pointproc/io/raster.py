"""Rasters in the ESRI ASCII grid format, which every GIS can export."""

from pathlib import Path

import numpy as np

from pointproc.io import source
from pointproc.models.covariates import Raster

_KEYS = (b"ncols nrows xllcorner yllcorner xllcenter yllcenter cellsize dx dy nodata_value").split()


def _value(word: bytes) -> float:
    try:
        return float(word.replace(b",", b"."))
    except ValueError:
        raise ValueError(f"{word[:40].decode(errors='replace')!r} is not a number") from None


def _split(words: list[bytes]) -> tuple[dict[str, float], list[bytes]]:
    """Return the header, whose keys may come in any order and case, and the pixels."""
    header: dict[str, float] = {}
    at = 0
    while at + 1 < len(words) and words[at].lower() in _KEYS:
        header[words[at].decode().lower()] = _value(words[at + 1])
        at += 2
    return header, words[at:]


def _count(header: dict[str, float], key: str) -> int:
    if not (header[key] >= 1 and header[key].is_integer()):
        raise ValueError(f"{key} must be a positive whole number, not {header[key]:g}")
    return int(header[key])


def _side(header: dict[str, float], axis: str, count: int) -> tuple[float, float]:
    size = header[f"d{axis}"] if f"d{axis}" in header else header["cellsize"]
    centre = header.get(f"{axis}llcenter")
    low = header[f"{axis}llcorner"] if centre is None else centre - size / 2
    return low, low + count * size


def _parsed(text: bytes) -> Raster:
    header, words = _split(text.split())
    rows, columns = _count(header, "nrows"), _count(header, "ncols")
    extent = [_side(header, "x", columns), _side(header, "y", rows)]
    if len(words) != rows * columns:
        raise ValueError(f"it announces {rows} × {columns} values, and holds {len(words)}")
    values = np.array([_value(word) for word in words]).reshape(rows, columns)
    nodata = header.get("nodata_value", -9999)  # the format's default
    # The lowest single-precision number is often rounded differently in the header.
    tolerance = 1e-5 if abs(nodata) > 1e30 else 0
    values[np.isclose(values, nodata, rtol=tolerance, atol=0)] = np.nan
    return Raster(values, extent, origin="upper")


def read_raster(path: str) -> tuple[str, Raster]:
    """Return a name for the covariate in a file, and the covariate."""
    try:
        return Path(path).name.partition(".")[0], _parsed(source.as_text(source.load(path).data))
    except FileNotFoundError:
        raise ValueError(
            f"the covariate {path!r} is neither a coordinate of the window nor a file"
        ) from None
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror or error}") from None
    except KeyError as error:
        raise ValueError(
            f"{path} is not an ESRI ASCII raster: its header has no {error.args[0]}"
        ) from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
