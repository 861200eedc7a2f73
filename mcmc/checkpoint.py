"""The checkpoint file: a NumPy .npz archive with a JSON header, and no pickle.

It holds what each step of a call has returned, the chains' last states, and in its header a
description of each step: its label, and the columns and parameters of its draws. A finished fit
adds its result.
"""

import copy
import hashlib
import itertools
import json
import re
import time
import zipfile
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcmc.errors import CheckpointError, PerformanceWarning, warn
from mcmc.files import PathLike, check_writable, remove_drafts, replacing
from mcmc.rng import Stream
from mcmc.version import VERSION

Arrays = dict[str, NDArray[Any]]

FORMAT = "pointproc checkpoint"
FORMAT_VERSION = 2

#: Stands before a digest in a setting, if another release may compute it otherwise.
OF_THIS_RELEASE = "~"

#: Least time between saves, in seconds. Saving also takes at most a tenth of the time.
INTERVAL = 1.0


def digest(*arrays: Any) -> str:
    """Return a short fingerprint of some arrays, to stand for them among the settings."""
    hashed = hashlib.sha256()
    for array in map(np.ascontiguousarray, arrays):
        hashed.update(f"{array.dtype.str}{array.shape}".encode())
        hashed.update(repr(array.tolist()).encode() if array.dtype.hasobject else array.data)
    return hashed.hexdigest()[:16]


def plain(value: Any) -> Any:
    """Return a value as it would be read back from the header."""
    return json.loads(json.dumps(value, default=str))


def stored_header(path: PathLike) -> dict[str, Any]:
    """Return a checkpoint's header, which is empty if there is none to be had."""
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file) as archive:
            return dict(json.loads(archive["header"].tobytes()))
    except Exception:  # resuming will say what is wrong with the file
        return {}


def stored_seed(path: PathLike) -> int | None:
    """Return the seed in a checkpoint, or None if there is no whole number to be had."""
    entropy = stored_header(path).get("entropy")
    return entropy if isinstance(entropy, int) else None


def _contents(path: PathLike) -> tuple[dict[str, Any], Arrays]:
    """Return the header and the arrays. The message of a ValueError says what the file is."""
    with open(path, "rb") as file:
        try:
            with np.lib.npyio.NpzFile(file) as archive:
                header = json.loads(archive["header"].tobytes())
                if header["format"] != FORMAT:
                    raise ValueError("it has another format")
                if header["format_version"] <= FORMAT_VERSION:
                    return header, {name: archive[name] for name in header["arrays"]}
        except Exception as error:  # a damaged archive can fail in many ways
            raise ValueError(f"is damaged, or is not a checkpoint ({error})") from None
    raise ValueError(
        f"has format version {header['format_version']}, from a newer release; this one reads up "
        f"to {FORMAT_VERSION}, so upgrade pointproc"
    )


def load(path: PathLike) -> dict[str, Any]:
    """Read all that a checkpoint of any version holds, without resuming or changing it.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    dict
        ``"header"`` holds the settings, the seed and a description of each step. The other keys
        name arrays: ``"step/3/0/out"`` is what chain 0 drew in step 3. Those that begin with
        ``"unused"`` were set aside by a release that takes other steps.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import mcmc
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "run.npz")
    ...     run = mcmc.metropolis(lambda x: -x * x, 0.0, rng=1, checkpoint=file)
    ...     mcmc.load(file)["header"]["settings"]["call"]
    'metropolis'
    """
    try:
        header, arrays = _contents(path)
    except ValueError as error:
        raise CheckpointError(f"the checkpoint {path} {error}") from None
    return {"header": header, **arrays}


def _fits(stored: Any, setting: Any) -> bool:
    """Tell whether a setting from another release is the same, but for digests of this one."""
    parts = re.split(f"{OF_THIS_RELEASE}[0-9a-f]+", json.dumps(setting, sort_keys=True))
    pattern = f"{OF_THIS_RELEASE}?[0-9a-f]+".join(map(re.escape, parts))
    return bool(re.fullmatch(pattern, json.dumps(stored, sort_keys=True)))


class Checkpoint:
    """Named groups of arrays, read from a file if it exists and saved back to it.

    `derived` names the settings that the library works out, such as a fitted model. If a file from
    another release differs in those alone, it is of the same call, but its steps are `outdated`.
    """

    def __init__(
        self,
        path: PathLike,
        settings: Mapping[str, Any],
        stream: Stream,
        seeded: bool,
        derived: Collection[str] = (),
    ) -> None:
        self.path = check_writable(path)
        self.stream = stream
        self.groups: dict[str, Arrays] = {}
        self.steps: dict[str, dict[str, Any]] = {}  # the description of each, by its number
        self.is_migrated = self.is_outdated = False
        self._earlier: list[dict[str, Any]] = []  # what other releases had in the header
        self._settings = plain(dict(settings))
        self._warned = False
        self._due = time.monotonic() + INTERVAL
        if self.path.exists():
            self._read(seeded, derived)
            remove_drafts(self.path)
        else:
            self.save({})

    def refusal(self, reason: str) -> CheckpointError:
        """Return the error for a file that cannot be resumed."""
        return CheckpointError(
            f"the checkpoint {self.path} {reason}. It is left untouched; "
            f"to start afresh, remove it or choose another name"
        )

    def _read(self, seeded: bool, derived: Collection[str]) -> None:
        try:
            header, arrays = _contents(self.path)
        except (ValueError, OSError) as error:
            raise self.refusal(str(error)) from None
        try:
            self.steps = {name: dict(step) for name, step in header.get("steps", {}).items()}
            self._earlier = list(header.get("earlier", ()))
            entropy, settings = header["entropy"], dict(header["settings"])
            stream = Stream(
                tuple(entropy) if isinstance(entropy, list) else entropy, tuple(header["key"])
            )
        except Exception as error:
            raise self.refusal(f"is damaged, or is not a checkpoint ({error})") from None
        for name, array in arrays.items():
            group, _, key = name.rpartition("/")
            self.groups.setdefault(group, {})[key] = array
        if header["format_version"] == 1:
            self._migrate()
        changed = {k for k in settings | self._settings if settings.get(k) != self._settings.get(k)}
        if header.get("release") != VERSION:
            kept = header.keys() - {"steps", "arrays", "earlier"}
            self._earlier.append({key: header[key] for key in sorted(kept)})
            changed = {k for k in changed if not _fits(settings.get(k), self._settings.get(k))}
            self.is_outdated, changed = bool(changed), changed - set(derived)
        differences = [
            f"{name} was {settings.get(name)} and is now {self._settings.get(name)}"
            for name in sorted(changed)
        ]
        if seeded and stream != self.stream:
            differences.append(f"the seed was {stream.seed} and is now {self.stream.seed}")
        if differences:
            raise self.refusal(f"was made with other settings: {'; '.join(differences)}")
        self.stream = stream

    def _migrate(self) -> None:
        """Bring version 1 up to date. Its steps are described when they are first served."""
        self.is_migrated = True
        for arrays in self.groups.values():
            if "kinds" in arrays:
                arrays["types"] = arrays.pop("kinds")

    def set_aside(self, first: int) -> None:
        """Keep the steps from `first` on under another name, so that they are no longer served."""
        taken = {name.partition("/")[0] for name in (*self.groups, *self.steps)}
        aside = next(name for k in itertools.count(1) if (name := f"unused {k}") not in taken)
        for name in list(self.groups):
            if (name.startswith("step/") and int(name.split("/")[1]) >= first) or name == "result":
                self.groups[f"{aside}/{name}"] = self.groups.pop(name)
            elif name.startswith("chain/"):
                self.groups[f"{aside}/{name}"] = copy.deepcopy(self.groups[name])
        for name in list(self.steps):
            if name.isdecimal() and int(name) >= first:
                self.steps[f"{aside}/{name}"] = self.steps.pop(name)

    def is_due(self) -> bool:
        """Tell whether it is time to save again."""
        return time.monotonic() >= self._due

    def save(self, live: Mapping[str, Arrays]) -> None:
        """Write the groups, and the `live` ones that describe work under way."""
        began = time.monotonic()
        arrays = {
            f"{group}/{key}": array
            for group, members in {**self.groups, **live}.items()
            for key, array in members.items()
        }
        header = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "release": VERSION,
            "settings": self._settings,
            "entropy": self.stream.entropy,
            "key": self.stream.key,
            "steps": self.steps,
            "earlier": self._earlier,
            "arrays": list(arrays),
        }
        arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
        try:
            with replacing(self.path) as draft, zipfile.ZipFile(draft, "w") as archive:
                for name, array in arrays.items():
                    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                        np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)
        except OSError as error:
            if not self._warned:
                self._warned = True
                warn(
                    f"could not save the checkpoint {self.path} ({error.strerror}); the work goes "
                    f"on, and the last good checkpoint is kept",
                    PerformanceWarning,
                )
        now = time.monotonic()
        self._due = now + max(INTERVAL, 9 * (now - began))
