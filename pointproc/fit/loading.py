"""`load`: a fit that was saved."""

import io
import json
import warnings
from typing import Any

import numpy as np

from mcmc.checkpoint import Arrays
from mcmc.files import PathLike
from pointproc.errors import DataWarning
from pointproc.fit.data import Data
from pointproc.fit.estimators import contrast, cox, likelihood, pseudo
from pointproc.fit.estimators.trends import prepared
from pointproc.fit.results import packing
from pointproc.fit.results.cases import CaseControlFit
from pointproc.fit.results.fit import Fit
from pointproc.fit.results.saving import FORMAT, FORMAT_VERSION
from pointproc.io import stored_models
from pointproc.io.collection import read_all
from pointproc.io.reading import read
from pointproc.models.case_control import CaseControl
from pointproc.models.cox.model import CoxModel


def _rebuilt(header: dict[str, Any], arrays: Arrays, given: Any, name: str) -> Fit:
    stream: Any = io.BytesIO(arrays["data.csv"].tobytes())
    stream.name = name
    with warnings.catch_warnings():
        # They were given when the data were first read.
        warnings.simplefilter("ignore", DataWarning)
        source: Any = (read if header["single"] else read_all)(stream)
    own = None if given is None else prepared(given, source)
    model = stored_models.decoded(header["model"], arrays, own)
    if isinstance(model, CoxModel):
        data = cox.data_for(source, model, header["options"]["subject"])
        fields = packing.unpacked(arrays, data, model)
        if fields["contrast"] is None:
            return Fit(**fields, **cox.estimator_fields(data, model))
        return Fit(**fields, **contrast.estimator_fields(data, model, fields["settings"]))
    data = Data(source, model, **header["options"])
    fields = packing.unpacked(arrays, data, data.unfitted)
    if isinstance(model, CaseControl):
        return CaseControlFit(**fields)
    if (settings := fields["settings"])["method"] == "pseudolikelihood":
        return Fit(**fields, _refit=pseudo.refit_for(data, settings.get("shrinkage")))
    return Fit(**fields, _refit=likelihood.refit_for(data))


def load(path: PathLike, model: Any = None) -> Fit:
    """Open a fit that `Fit.save` wrote, with its data and covariates.

    Nothing is fitted again, and no code in the file is run. An interval that is not a normal one
    is stored at eight levels, 0.9, 0.95 and 0.99 among them, and is interpolated between those.

    Parameters
    ----------
    path : str or Path
    model : Model, optional
        A file cannot hold your own code. So if the model is your own, or `Pairwise`, pass it
        again as it was before the fit.

    Raises
    ------
    ValueError
        If the file is damaged, no saved fit, or from a newer release.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import pointproc as pp
    >>> fit = pp.fit.pseudolikelihood(pp.datasets.swedish_pines(), pp.Strauss(R=0.69))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(pathlib.Path(folder, "pines.fit"))
    ...     pp.fit.load(pathlib.Path(folder, "pines.fit")).estimate == fit.estimate
    True
    """
    with open(path, "rb") as file:
        try:
            with np.lib.npyio.NpzFile(file) as archive:
                header, arrays = json.loads(archive["fit.json"].tobytes()), dict(archive)
            newer = header["format"] == FORMAT and header["format_version"] > FORMAT_VERSION
            if not newer:
                return _rebuilt(header, arrays, model, str(path))
        except stored_models.NeedsModel as error:
            raise ValueError(f"{path}: {error}") from None
        except Exception as error:  # a damaged archive can fail in many ways
            raise ValueError(f"{path} is damaged, or is not a saved fit ({error})") from None
    raise ValueError(
        f"{path} has format version {header['format_version']}, from a newer release; this one "
        f"reads up to {FORMAT_VERSION}, so upgrade pointproc"
    )
