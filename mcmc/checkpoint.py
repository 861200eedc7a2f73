"""The checkpoint file: a NumPy .npz archive with a JSON header, and no pickle.

It holds what each step of a call has returned, the chains' last states, and in its header a
description of each step: its label, and the columns and parameters of its draws.
"""

import hashlib
import itertools
import json
import time
import zipfile
from collections.abc import Mapping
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

#: Rises when fits come to take other steps. A file keeps the revision under which it began, and a
#: fit takes the steps of that revision, so that the stored draws still serve.
REVISION = 2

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


class Checkpoint:
    """Named groups of arrays, read from a file if it exists and saved back to it."""

    def __init__(
        self, path: PathLike, settings: Mapping[str, Any], stream: Stream, seeded: bool
    ) -> None:
        self.path = check_writable(path)
        self.stream = stream
        self.groups: dict[str, Arrays] = {}
        self.steps: dict[str, dict[str, Any]] = {}  # the description of each, by its number
        self.is_migrated, self.revision = False, REVISION
        self._settings = plain(dict(settings))
        self._warned = False
        self._due = time.monotonic() + INTERVAL
        if self.path.exists():
            self._read(seeded)
            remove_drafts(self.path)
        else:
            self.save({})

    def refusal(self, reason: str) -> CheckpointError:
        """Return the error for a file that cannot be resumed."""
        return CheckpointError(
            f"the checkpoint {self.path} {reason}. It is left untouched; "
            f"to start afresh, remove it or choose another name"
        )

    def _read(self, seeded: bool) -> None:
        try:
            with self.path.open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
                header = json.loads(archive["header"].tobytes())
                if header["format"] != FORMAT:
                    raise ValueError("it has another format")
                if header["format_version"] > FORMAT_VERSION:
                    raise self.refusal(
                        f"has format version {header['format_version']}, from a newer release; "
                        f"this one reads up to {FORMAT_VERSION}, so upgrade pointproc"
                    )
                for name in header["arrays"]:
                    group, _, key = name.rpartition("/")
                    self.groups.setdefault(group, {})[key] = archive[name]
            self.steps = {name: dict(step) for name, step in header.get("steps", {}).items()}
            self.revision = int(header.get("revision", 0))
            if header["format_version"] == 1:
                self._migrate()
            entropy, settings = header["entropy"], dict(header["settings"])
            stream = Stream(
                tuple(entropy) if isinstance(entropy, list) else entropy, tuple(header["key"])
            )
        except CheckpointError:
            raise
        except Exception as error:  # a damaged archive can fail in many ways
            raise self.refusal(f"is damaged, or is not a checkpoint ({error})") from None
        differences = [
            f"{name} was {settings.get(name)} and is now {self._settings.get(name)}"
            for name in sorted({*settings, *self._settings})
            if settings.get(name) != self._settings.get(name)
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
            if name.startswith("step/") and int(name.split("/")[1]) >= first:
                self.groups[f"{aside}/{name}"] = self.groups.pop(name)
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
            "revision": self.revision,
            "release": VERSION,
            "settings": self._settings,
            "entropy": self.stream.entropy,
            "key": self.stream.key,
            "steps": self.steps,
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
