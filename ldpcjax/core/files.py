"""Checks on paths, and writing a file so that it appears whole or not at all."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from ldpcjax.core.errors import InputError


def checked_path(path: Any, advice: str = "") -> Path:
    """`path` with ~ expanded, or a refusal that ends in `advice`."""
    if not isinstance(path, str | os.PathLike) or not (name := os.fsdecode(path)) or "\0" in name:
        shown = repr(path) if isinstance(path, str) else type(path).__name__
        raise InputError(f"Expected the path of a file, got {shown}. {advice}".rstrip())
    return Path(os.path.expanduser(name))


def writable_path(path: Any, overwrite: bool) -> Path:
    """`checked_path`, once sure that a file may be written there."""
    file = checked_path(path)
    if os.path.isdir(file):
        raise InputError(f"{file} is a folder. Give the name of a file in it.")
    if not os.path.isdir(file.parent):
        raise InputError(f"Cannot write {file}: there is no folder {file.parent}. Make it first.")
    if not overwrite and os.path.lexists(file):
        raise InputError(f"{file} exists. Choose another name, or pass overwrite=true.")
    return file


@contextlib.contextmanager
def atomic_file(path: str | os.PathLike[str], overwrite: bool = True) -> Iterator[BinaryIO]:
    """Write beside `path`, then rename. If anything fails, what `path` held before is untouched.

    Without `overwrite`, a file that has appeared at `path` meanwhile stays. What was written is then kept
    under another name, which the error gives.
    """
    path = Path(path)
    partial = path.parent / f".{uuid.uuid4().hex}.partial"
    try:
        with open(partial, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if overwrite:
            os.replace(partial, path)
        elif not _renamed_if_free(partial, path):
            spare = path.with_name(f"new-{uuid.uuid4().hex[:8]}{''.join(path.suffixes[-2:])}")
            os.replace(partial, spare)
            raise InputError(
                f"{path} appeared while it was being written, and is left as it is. The output is in {spare}."
            )
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. "
            "Check that its folder exists, is writable and has free space."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def _renamed_if_free(source: Path, target: Path) -> bool:
    """Give a file a name unless that is taken, with no gap between the test and the taking."""
    try:
        try:
            os.link(source, target)
        except OSError:  # The name is taken, or the file system has no hard links.
            target.touch(exist_ok=False)
            os.replace(source, target)
    except FileExistsError:
        return False
    return True


def write_atomically(path: str | os.PathLike[str], content: bytes | str, overwrite: bool = True) -> None:
    """Write all of a file with `atomic_file`."""
    with atomic_file(path, overwrite) as file:
        file.write(content.encode() if isinstance(content, str) else content)
