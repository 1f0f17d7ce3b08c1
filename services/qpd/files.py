"""Files that only their owner can read, written so that a crash leaves the old or the new."""

import os
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from qpd.errors import InputError, IntegrityError, Unavailable


def need_posix() -> None:
    """Stop before anything is written on a system that could neither lock nor hide it."""
    try:
        import fcntl  # noqa: F401
    except ImportError:
        raise InputError(
            "This needs the file locks and permissions of Linux or macOS, and this Python has "
            "none (no fcntl module). On Windows, run qpd under WSL or in a container."
        ) from None


def lock_descriptor(descriptor: int, *, wait: bool = True) -> None:
    """Exclusive until it is closed. Without `wait`, raises BlockingIOError if another holds it."""
    need_posix()
    import fcntl

    fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))


def make_private_folder(path: Path) -> None:
    need_posix()
    path.mkdir(mode=0o700, parents=True, exist_ok=True)


def touch_private(path: Path) -> None:
    # Closing any descriptor of a file drops this process's POSIX locks on it, SQLite's among them.
    with suppress(FileExistsError):
        os.close(os.open(path, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o600))


def write_private(path: Path, content: bytes, *, replace: bool = True) -> None:
    """With `replace` off, raises FileExistsError rather than overwrite."""
    with private_file(path, replace=replace) as file:
        file.write(content)


@contextmanager
def private_file(path: Path, *, replace: bool = True) -> Iterator[BinaryIO]:
    """It gets its name only if the block ends well."""
    need_posix()
    descriptor, temporary = tempfile.mkstemp(dir=path.parent, prefix=".writing-")
    try:
        with os.fdopen(descriptor, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if replace:
            Path(temporary).replace(path)
        else:
            os.link(temporary, path)
    finally:
        Path(temporary).unlink(missing_ok=True)
    sync_folder(path.parent)


def sync_folder(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def folder_lock(path: Path, wait: bool = True) -> Iterator[None]:
    """The folder's exclusive lock. The kernel releases it if the holder is killed.

    Without `wait`, raises BlockingIOError if another has it.
    """
    need_posix()
    descriptor = os.open(path, os.O_RDONLY)
    try:
        lock_descriptor(descriptor, wait=wait)
        yield
    finally:
        os.close(descriptor)


@contextmanager
def storage_errors(path: Path) -> Iterator[None]:
    """Turn a failure of the disk into an error that names the place and the cause."""
    try:
        yield
    except (OSError, sqlite3.OperationalError) as error:
        cause = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
        hint = " Is the disk full?" if "I/O error" in cause else ""
        raise Unavailable(f"Cannot use {path}: {cause}.{hint}") from error
    except sqlite3.DatabaseError as error:
        raise IntegrityError(f"{path} is damaged: {error}. Restore it from a backup.") from error
