"""The custodian's hidden rows. Importing this loads no data library."""

import os
import secrets
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, Union

from qpd.custodian.options import DataSummary, ReadOptions
from qpd.custodian.storage.change import (
    CHANGE_FILE,
    CHANGE_FOLDER,
    Change,
    ChangeSummary,
)
from qpd.custodian.storage.entry import Coding, Entry, Since
from qpd.custodian.storage.folders import StoreFolders
from qpd.custodian.storage.manifest import damaged, folder_name, read_manifest
from qpd.custodian.storage.reader import DepositReader, opened
from qpd.custodian.storage.writer import DepositWriter
from qpd.custodian.wording import quoted
from qpd.errors import IntegrityError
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


class SampleStore(StoreFolders):
    """A folder of deposits, each written once. A change replaces a deposit whole."""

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
                self._keep(scratch, CHANGE_FOLDER)
        return summary, change

    def deposit(self, digest: str) -> Deposit:
        [(folder, manifest)] = self._manifests([digest])
        summary = DepositReader(folder, manifest).details().summary
        return Deposit(digest, manifest.rows, manifest.member, summary, folder)

    def opened(self, digests: Sequence[str]) -> AbstractContextManager[list[DepositReader]]:
        return opened(self._manifests(digests))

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


def _is_empty(reader: DepositReader, entry: Entry) -> bool:
    erased = reader.column(entry)[reader.manifest.remaining :]
    return bool((erased != erased).all())
