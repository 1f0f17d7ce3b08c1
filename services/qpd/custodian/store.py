"""The custodian's hidden rows. Importing this loads no data library."""

import fcntl
import os
import re
import secrets
import shutil
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, Union

from qpd.custodian.options import DataSummary, ReadOptions
from qpd.custodian.storage.change import (
    CHANGE_FILE,
    CHANGE_FOLDER,
    Change,
    ChangeSummary,
    read_change,
)
from qpd.custodian.storage.entry import Coding, Entry, Since
from qpd.custodian.storage.manifest import Manifest, damaged, folder_name, read_manifest
from qpd.custodian.storage.reader import DepositReader, opened
from qpd.custodian.storage.writer import DepositWriter, synchronize
from qpd.custodian.wording import quoted
from qpd.errors import IntegrityError, Unavailable
from qpd.files import write_private
from qpd.messages.fields import MANAGER
from qpd.messages.terms import Terms
from qpd.stats.variables import Variable, variable_key

if TYPE_CHECKING:
    import pandas

    from qpd.stats.column import Column

DataSource: TypeAlias = Union[
    str, os.PathLike[str], Sequence[str | os.PathLike[str]], "pandas.DataFrame"
]

Written: TypeAlias = tuple[ChangeSummary, Change | None]

_DEPOSIT_FOLDER = re.compile(r"([0-9]{6,})-([0-9a-f]{64})")
_UNFINISHED = "unfinished-"


class AbsentVariable(IntegrityError):
    """The deposits are whole, and none of them has this variable."""


@dataclass(frozen=True, slots=True)
class Deposit:
    digest: str
    rows: int
    member: str
    summary: DataSummary
    folder: Path = field(repr=False, compare=False)

    def variables(self) -> Iterator[Variable]:
        """The catalogue entries that this deposit adds or changes, in the file's order."""
        with closing(DepositReader(self.folder, read_manifest(self.folder, self.digest))) as reader:
            yield from (entry.coding.variable() for entry in reader.entries() if entry.published)


class SampleStore:
    """A folder of deposits, each written once. A change replaces a deposit whole."""

    def __init__(self, folder: Path) -> None:
        self.folder = Path(folder)

    @contextmanager
    def lock(self, wait: bool = True) -> Iterator[None]:
        """Excludes other writers. Without `wait`, raises BlockingIOError if there is one."""
        with self._writing():
            self._make_folder()
            descriptor = os.open(self.folder / "lock", os.O_RDWR | os.O_CREAT, 0o600)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            yield
        finally:
            os.close(descriptor)

    def preview(
        self,
        source: DataSource,
        options: ReadOptions | None = None,
        member: str = MANAGER,
        *,
        terms: Terms | None = None,
    ) -> DataSummary:
        """Makes every check that `stage` makes, and writes nothing."""
        from qpd.custodian.intake import take_in

        with self.opened(self.digests()) as earlier:
            taken = take_in(source, options, member, terms, earlier, bytes(32), None)
        return taken.details.summary

    def stage(
        self,
        source: DataSource,
        options: ReadOptions | None,
        member: str,
        *,
        terms: Terms | None = None,
        seed: bytes | None = None,
    ) -> Deposit:
        """Checks, shuffles and stores a deposit, whole or not at all. The caller holds the lock.

        Without the ledger's `terms`, it is stored as under rules 1.
        Whoever knows `seed` knows the order of the rows, so give one only for simulated data.
        """
        from qpd.custodian.intake import take_in

        digests = self.digests()
        number = len(digests) + 1
        secret = b"%d:%s" % (number, secrets.token_bytes(32) if seed is None else seed)
        with self._scratch() as scratch, ExitStack() as cleanup:
            earlier = cleanup.enter_context(self.opened(digests))
            writer = DepositWriter(scratch, cleanup)
            taken = take_in(source, options, member, terms, earlier, secret, writer.add)
            manifest = writer.finish(member, taken.salt, taken.people, taken.sites, taken.details)
            finished = self._keep(scratch, folder_name(number, manifest.digest))
        return Deposit(manifest.digest, manifest.rows, member, taken.details.summary, finished)

    def stage_change(self, write: Callable[[Path], Written]) -> Written:
        """Stores the next versions that `write` makes in a folder, all or none, beside the old.

        The caller holds the lock, and has finished any earlier change.
        """
        with self._scratch() as scratch:
            summary, change = write(scratch)
            if change:
                write_private(scratch / CHANGE_FILE, change.model_dump_json().encode())
                synchronize(scratch)
                self._keep(scratch, CHANGE_FOLDER)
        return summary, change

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

    def deposit(self, digest: str) -> Deposit:
        [(folder, manifest)] = self._manifests([digest])
        summary = DepositReader(folder, manifest).details().summary
        return Deposit(digest, manifest.rows, manifest.member, summary, folder)

    def opened(self, digests: Sequence[str]) -> AbstractContextManager[list[DepositReader]]:
        return opened(self._manifests(digests))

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

    def columns(
        self, names: Sequence[str], digests: Sequence[str], samples: int
    ) -> dict[str, "Column"]:
        """The first `samples` rows of these deposits. One that lacks a variable gives NaN."""
        import numpy as np

        from qpd.custodian.storage.packing import unpack
        from qpd.stats.column import Column

        deposits = self._manifests(digests)
        held = sum(manifest.rows for _, manifest in deposits)
        if not 0 <= samples <= held:
            raise IntegrityError(f"The test needs {samples:,} rows and its deposits hold {held:,}.")
        values = {name: np.full(samples, np.nan) for name in names}
        codings: dict[str, tuple[Since, Coding]] = {}
        start = 0
        for number, (folder, manifest) in enumerate(deposits, 1):
            rows = min(manifest.rows, samples - start)
            with closing(DepositReader(folder, manifest)) as reader:
                for name, column in values.items():
                    if entry := reader.find(variable_key(name)):
                        since = entry.since or (number, 0)
                        if name not in codings or codings[name][0] < since:
                            codings[name] = since, entry.coding
                        if rows:
                            stored = reader.values(entry)
                            column[start : start + rows] = unpack(entry.coding, stored, rows)
            start += rows
        if unknown := [name for name in values if name not in codings]:
            raise AbsentVariable(f"No deposit in {self.folder} holds {quoted(unknown[0])}.")
        return {name: Column(codings[name][1].variable(), values[name]) for name in values}

    def verify(self, digest: str) -> None:
        """Recomputes the digest from the stored bytes."""
        with self.opened([digest]) as [reader]:
            reader.people()
            reader.sites()
            reader.details()
            reader.find("")
            for entry in reader.entries():
                reader.values(entry)
                if reader.manifest.erased and not _is_empty(reader, entry):
                    raise damaged(reader.folder, "an erased row still has a value")
                if reader.find(variable_key(entry.coding.name)) != entry:
                    raise damaged(reader.folder, f"{quoted(entry.coding.name)} cannot be looked up")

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


def _is_empty(reader: DepositReader, entry: Entry) -> bool:
    erased = reader.column(entry)[reader.manifest.remaining :]
    return bool((erased != erased).all())
