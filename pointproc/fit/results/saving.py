"""The file of a saved fit: a NumPy .npz archive with a JSON header, and no pickle."""

import io

import numpy as np

from mcmc.files import PathLike, check_writable, replacing
from mcmc.version import VERSION
from pointproc.fit.results import packing
from pointproc.fit.results.estimates import Estimates
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import as_patterns
from pointproc.io import stored, stored_models
from pointproc.models.edges import MARGIN

FORMAT = "pointproc fit"
FORMAT_VERSION = 1


def save(fit: Estimates, path: PathLike) -> None:
    """Write the data as their own CSV file would hold them, the model, and the numbers."""
    path, data, single = check_writable(path), fit._data, isinstance(fit.pattern, Pattern)
    patterns, text = as_patterns(fit.pattern), io.StringIO()
    stored.write_text(list(patterns.values()), not single, text, None if single else patterns)
    # Simulations of a plot in a stand need the covariates beyond its edge.
    margin = (
        MARGIN
        * data.observations[0].process.practical_range
        * (data.correction in ("border", "expand"))
    )
    windows = [one.window for one in data.patterns.values()]
    model, arrays = stored_models.encoded(fit._given, windows, margin)
    header = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "release": VERSION,
        "single": single,
        "options": data.options,
        "model": model,
    }
    arrays = {"fit.json": packing.as_array(header), **packing.packed(fit), **arrays}
    arrays["data.csv"] = np.frombuffer(text.getvalue().encode(), np.uint8)
    with replacing(path) as draft, open(draft, "wb") as file:
        np.savez_compressed(file, **arrays)  # type: ignore[arg-type]
