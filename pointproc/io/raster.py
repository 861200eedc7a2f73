"""Rasters in the ESRI ASCII grid format, which every GIS can export."""

from pathlib import Path

import numpy as np

from pointproc.io import source
from pointproc.models.covariates import Raster


def _parsed(text: bytes) -> Raster:
    words = text.split()
    header: dict[str, float] = {}
    while (
        len(header) * 2 + 1 < len(words)
        and words[2 * len(header)][:1].isalpha()
        and len(header) < 6
    ):
        if words[2 * len(header)].lower() == b"nan":
            break
        header[words[2 * len(header)].decode().lower()] = float(
            words[2 * len(header) + 1].replace(b",", b".")
        )
    size, shape = header["cellsize"], (int(header["nrows"]), int(header["ncols"]))
    cells = words[2 * len(header) :]
    if len(cells) != shape[0] * shape[1]:
        raise ValueError(f"it announces {shape[0]} × {shape[1]} values, and holds {len(cells)}")
    values = np.array([float(cell.replace(b",", b".")) for cell in cells]).reshape(shape)
    values[values == header.get("nodata_value", np.nan)] = np.nan
    extent = []
    for axis, count in zip("xy", shape[::-1], strict=True):
        low = (
            header[f"{axis}llcenter"] - size / 2
            if f"{axis}llcenter" in header
            else header[f"{axis}llcorner"]
        )
        extent.append((low, low + count * size))
    return Raster(values, extent, origin="upper")


def read_raster(path: str) -> tuple[str, Raster]:
    """Return a name for the covariate in a file, and the covariate."""
    try:
        return Path(path).name.partition(".")[0], _parsed(source.as_text(source.load(path).data))
    except FileNotFoundError:
        raise ValueError(
            f"the covariate {path!r} is neither a coordinate of the window nor a file"
        ) from None
    except KeyError as error:
        raise ValueError(
            f"{path} is not an ESRI ASCII raster: its header has no {error.args[0]}"
        ) from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
