"""Writing files so that a failure leaves the old one."""

import contextlib
import glob
import os
import shutil
import sys
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path

PathLike = str | os.PathLike[str]


def check_writable(path: PathLike) -> Path:
    """Raise ValueError now if a file could not be written later. Nothing is changed."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"expected the name of a file, not {path!r}")
    path = Path(path)
    try:
        if path.is_dir():
            raise ValueError(f"cannot write {path}: it is a folder; give the name of a file")
        if (descriptor := _descriptor(path)) is not None:
            os.write(descriptor, b"")
            return path
        if _is_stream(path):
            return path
        if not path.parent.is_dir():
            raise ValueError(f"cannot write {path}: there is no folder {path.parent}")
        if path.exists() and not os.access(path, os.W_OK):
            raise ValueError(f"cannot write {path}: the file is read-only")
        draft = _draft(path.resolve())
        draft.touch()
        draft.unlink()
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}") from None
    return path


def _is_stream(path: Path) -> bool:
    return path.exists() and not path.is_file()


def _descriptor(path: Path) -> int | None:
    """Return the number of the open file that a name such as /dev/stdout stands for."""
    for _ in range(40):  # the system's own limit on a chain of links
        if path.name.isdecimal() and os.path.realpath(path.parent) == os.path.realpath("/dev/fd"):
            return int(path.name)
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


@contextlib.contextmanager
def _copied_to(descriptor: int, name: str) -> Iterator[Path]:
    # Opening /dev/stdout anew would empty a file that it is redirected to, even with >>.
    with tempfile.TemporaryDirectory() as folder:
        yield (draft := Path(folder, name))
        sys.stdout.flush()
        with draft.open("rb") as source, open(descriptor, "wb", closefd=False) as target:
            shutil.copyfileobj(source, target)


def _draft(path: Path, tag: str | None = None) -> Path:
    # The suffix stays, as some writers choose their format by it.
    return path.with_name(f".{path.name[:100]}.{tag or uuid.uuid4().hex[:8]}.draft{path.suffix}")


def remove_drafts(path: Path) -> None:
    """Delete what a killed process left half-written in place of this file."""
    path = path.resolve()
    before, after = _draft(path, "\0").name.split("\0")
    for draft in path.parent.glob(glob.escape(before) + "[0-9a-f]" * 8 + glob.escape(after)):
        draft.unlink(missing_ok=True)


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a name to write to, and on success move that file over `path` in one step."""
    if (descriptor := _descriptor(Path(path))) is not None:
        with _copied_to(descriptor, Path(path).name) as draft:
            yield draft
        return
    if _is_stream(Path(path)):  # a pipe or a device cannot be replaced
        yield Path(path)
        return
    final = Path(path).resolve()
    draft = _draft(final)
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if final.exists():
            draft.chmod(final.stat().st_mode)
        os.replace(draft, final)
    finally:
        draft.unlink(missing_ok=True)
