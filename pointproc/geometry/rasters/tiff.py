"""Opening TIFF and PNG images, through rasterio, which gives the values as they are stored."""

import contextlib
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

#: How PNG, TIFF and BigTIFF files begin.
IMAGE_SIGNATURES = (b"\x89PNG", b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def image_on_disk(path: Any) -> Path | None:
    """Return the path of an image file, which need not be read whole."""
    if not (isinstance(path, str | os.PathLike) and os.path.isfile(path)):
        return None
    with open(path, "rb") as file:
        return Path(path).resolve() if file.read(4).startswith(IMAGE_SIGNATURES) else None


@contextlib.contextmanager
def opened(file: Path | bytes, failure: str) -> Iterator[Any]:
    """Give an image's dataset. `failure` begins the error if it is damaged."""
    import rasterio

    try:
        with warnings.catch_warnings(), contextlib.ExitStack() as stack:
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            if isinstance(file, bytes):
                start, name = file[:4], stack.enter_context(rasterio.MemoryFile(file)).name
            else:
                start, name = stack.enter_context(file.open("rb")).read(4), file
            # Left to choose, GDAL would also open formats that name other files or hosts.
            driver = "PNG" if start == IMAGE_SIGNATURES[0] else "GTiff"
            yield stack.enter_context(rasterio.open(name, driver=driver))
    except (rasterio.errors.RasterioError, rasterio.errors.RasterioIOError) as error:
        raise ValueError(f"{failure} ({error.__cause__ or error})") from None
