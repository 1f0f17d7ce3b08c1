"""Writes a deposit's next version."""

import hashlib
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

from qpd.custodian.options import SiteSummary
from qpd.custodian.sites.register import SiteRegister
from qpd.custodian.storage.entry import Entry, Since
from qpd.custodian.storage.manifest import Details, folder_name
from qpd.custodian.storage.reader import DepositReader
from qpd.custodian.storage.writer import DepositWriter
from qpd.messages.commands import DepositChange

Edit = Callable[[Entry, bytes], tuple[Entry, bytes] | None]
"""From a variable as it is stored to what will be. None if it has been written already."""


class NextVersion:
    """The same change to the same deposit gives the same digest, so a backup can catch up."""

    def __init__(
        self, deposits: Sequence[DepositReader], number: int, parent: Path, cleanup: ExitStack
    ) -> None:
        self._deposits, self._number = deposits, number
        self._old = deposits[number - 1]
        self._folder = parent / str(number)
        self._folder.mkdir(mode=0o700)
        self.writer = DepositWriter(self._folder, cleanup)

    def copy(self, edit: Edit) -> None:
        for entry in self._old.entries():
            if edited := edit(entry, self._old.values(entry)):
                entry, stored = edited
                self.writer.add(entry.coding, entry.published, stored, entry.since)

    def finish(
        self,
        details: Details,
        *,
        rows: int = 0,
        unchanged: int | None = None,
        erased: int = 0,
        since: Since = (),
        people: bytes | None = None,
        sites: bytes | None = None,
    ) -> DepositChange:
        """What is not given stays as it was. `erased` counts those who go now."""
        old = self._old.manifest
        # The notes and explanations may quote values and IDs that are now wrong or gone.
        columns = [each.model_copy(update={"coding": ""}) for each in details.summary.columns]
        summary = {"notes": [], "columns": columns, "sites": details.summary.sites or self._site()}
        manifest = self.writer.finish(
            old.member,
            # The old salt goes, so that the old digest cannot confirm a guess at what was there.
            hashlib.sha256(f"qpd next salt\n{old.salt}".encode()).hexdigest(),
            self._old.people() if people is None else people,
            self._old.sites() if sites is None else sites,
            details.model_copy(update={"summary": details.summary.model_copy(update=summary)}),
            replaces=(*old.replaces, old.digest),
            erased=old.erased + erased,
            since=since or old.since,
        )
        self._old.close()
        self._folder.rename(self._folder.with_name(folder_name(self._number, manifest.digest)))
        return DepositChange(
            deposit=self._number,
            previous=old.digest,
            digest=manifest.digest,
            rows=rows,
            unchanged=old.remaining if unchanged is None else unchanged,
        )

    def _site(self) -> list[SiteSummary]:
        """A deposit of rules 1 gets its site from its values. A change must not move it."""
        register = SiteRegister(self._deposits[: self._number])
        name = register.names[register.of_rows[-1][0]]
        return [SiteSummary(name=name, rows=self._old.manifest.rows, new=False)]
