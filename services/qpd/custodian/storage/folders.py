"""The folders of a sample store, each of which appears and goes by one rename."""

import os
import re
import secrets
import shutil
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from qpd.custodian.storage.change import (
    CHANGE_FOLDER,
    Change,
    read_change,
)
from qpd.custodian.storage.manifest import Manifest, folder_name, read_manifest
from qpd.custodian.storage.writer import synchronize
from qpd.errors import IntegrityError, Unavailable
from qpd.files import folder_lock, lock_descriptor

_DEPOSIT_FOLDER = re.compile(r"([0-9]{6,})-([0-9a-f]{64})")
_GUEST = "offer-"
_UNFINISHED = "unfinished-"


class StoreFolders:
    def __init__(self, folder: Path) -> None:
        self.folder = Path(folder)

    @contextmanager
    def lock(self, wait: bool = True) -> Iterator[None]:
        """Excludes other writers. Without `wait`, raises BlockingIOError if there is one."""
        with self._writing():
            self._make_folder()
            descriptor = os.open(self.folder / "lock", os.O_RDWR | os.O_CREAT, 0o600)
        try:
            lock_descriptor(descriptor, wait=wait)
            yield
        finally:
            os.close(descriptor)

    def change(self) -> Change | None:
        """The one that is stored and not yet finished."""
        return read_change(self.folder / CHANGE_FOLDER)

    def apply_change(self, change: Change) -> None:
        """Puts the next versions in place and deletes the old. After a crash, call it again."""
        with self._writing():
            for each in change.changes:
                old = self.folder / folder_name(each.deposit, each.previous)
                new = self.folder / CHANGE_FOLDER / folder_name(each.deposit, each.digest)
                if old.exists():
                    old.rename(self._unfinished())
                if new.exists():
                    new.rename(self.folder / new.name)
            synchronize(self.folder)
            self._sweep()  # Only once the old rows are gone may the change count as finished.
        self.discard_change()

    def discard_change(self) -> None:
        self._remove(self.folder / CHANGE_FOLDER)

    def digests(self) -> list[str]:
        """In the order of staging. A deposit's next version counts once the old one has gone."""
        by_number = {folder.name.partition("-")[0]: key for key, folder in self._folders().items()}
        return [by_number[number] for number in sorted(by_number, key=int)]

    def lacks(self, digests: Iterable[str]) -> bool:
        return not self._folders().keys() >= set(digests)

    def successors(self) -> dict[str, str]:
        """For each version that is no longer here, the digest of the one that replaced it."""
        folders, found = self._folders(), dict[str, str]()
        for digest, folder in folders.items():
            with suppress(IntegrityError):  # Whoever reads that deposit is told.
                found |= dict.fromkeys(read_manifest(folder, digest).replaces, digest)
        return {old: new for old, new in found.items() if old not in folders}

    def discard(self, digest: str) -> None:
        """Removes the latest deposit, which the ledger refused. The caller holds the lock."""
        digests = self.digests()
        if digest not in digests:
            return
        if digest != digests[-1]:
            raise IntegrityError(
                f"The deposit {digest} cannot be discarded: later ones build on its coding."
            )
        self._remove(self._folders()[digest])

    @contextmanager
    def guest_folder(self) -> Iterator[Path]:
        """For an offer's files while they are read. After a kill, the next writer deletes it."""
        folder = self.folder / f"{_GUEST}{secrets.token_hex(8)}"
        with ExitStack() as stack:
            with self.lock(), self._writing():
                folder.mkdir(mode=0o700)
                stack.enter_context(folder_lock(folder))
                stack.callback(shutil.rmtree, folder, ignore_errors=True)
            yield folder

    def _folders(self) -> dict[str, Path]:
        """By digest. An unfinished change's come first, so that none is missed as it moves."""
        found: dict[str, Path] = {}
        for parent in (self.folder / CHANGE_FOLDER, self.folder):
            try:
                names = os.listdir(parent)  # noqa: PTH208 (every test lists them, and paths are slow)
            except FileNotFoundError:
                continue
            except OSError as error:
                raise Unavailable(f"Cannot read {self.folder}: {error.strerror}.") from error
            matches = filter(None, map(_DEPOSIT_FOLDER.fullmatch, names))
            found |= {match[2]: parent / match[0] for match in matches}
        return found

    def _manifests(self, digests: Sequence[str]) -> list[tuple[Path, Manifest]]:
        folders = self._folders()
        if lost := [digest for digest in digests if digest not in folders]:
            raise IntegrityError(
                f"The deposit {lost[0]} is missing from {self.folder}. Restore it from a backup."
            )
        return [(folders[digest], read_manifest(folders[digest], digest)) for digest in digests]

    def _unfinished(self) -> Path:
        return self.folder / f"{_UNFINISHED}{secrets.token_hex(8)}"

    @contextmanager
    def _scratch(self) -> Iterator[Path]:
        """A new folder, which is deleted unless it is kept."""
        scratch = self._unfinished()
        try:
            with self._writing():
                self._make_folder()
                self._sweep()
                scratch.mkdir(mode=0o700)
                yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)

    def _keep(self, scratch: Path, name: str) -> Path:
        kept = scratch.rename(self.folder / name)
        try:
            synchronize(self.folder)
        except OSError:
            kept.rename(scratch)
            raise
        return kept

    def _remove(self, folder: Path) -> None:
        with self._writing():
            folder.rename(self._unfinished())
            synchronize(self.folder)
            self._sweep()

    def _make_folder(self) -> None:
        for folder in reversed((self.folder, *self.folder.parents)):
            if not folder.is_dir():
                folder.mkdir(mode=0o700, exist_ok=True)
                synchronize(folder.parent)

    def _sweep(self) -> None:
        for leftover in self.folder.glob(f"{_UNFINISHED}*"):
            shutil.rmtree(leftover)
        for guest in self.folder.glob(f"{_GUEST}*"):
            with suppress(BlockingIOError, FileNotFoundError), folder_lock(guest, wait=False):
                shutil.rmtree(guest)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.OperationalError) as error:
            cause = getattr(error, "strerror", None) or error
            raise Unavailable(
                f"Cannot write to {self.folder}: {cause}. Nothing was stored. "
                "Free some space or mend the disk, then try again."
            ) from error
