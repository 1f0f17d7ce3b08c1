"""The sites of a ledger's deposits, and the site that the next deposit gets by default."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from qpd.custodian.coding.cells import label_key
from qpd.custodian.sites.case_status import FEW_ROWS, is_one_sided_as_stored
from qpd.custodian.storage.reader import DepositReader

if TYPE_CHECKING:
    from qpd.stats.sample import Codes


class SiteRegister:
    """A site is known by its name, and numbered from 0 in the order of its first deposit."""

    def __init__(self, deposits: Sequence[DepositReader]) -> None:
        self.names: list[str] = []
        self.of_rows: list[Codes] = []
        self._numbers: dict[str, int] = {}
        self._previous: dict[str, str | None] = {}
        for deposit in deposits:
            self._add(deposit)

    def find(self, name: str) -> str | None:
        """An earlier site's name, as it was first spelled."""
        number = self._numbers.get(label_key(name))
        return None if number is None else self.names[number]

    def previous_site(self, member: str) -> str | None:
        """There is none after a deposit of several sites, as any one of them would be a guess."""
        return self._previous.get(member)

    def new_name(self, member: str) -> str:
        """The member's name. If a site has it, the next deposit's number is added."""
        numbered = (f"{member}-{number}" for number in itertools.count(len(self.of_rows) + 1))
        return next(name for name in itertools.chain([member], numbered) if not self.find(name))

    def _add(self, deposit: DepositReader) -> None:
        manifest = deposit.manifest
        names = manifest.sites or (self._by_default(deposit),)
        for name in names:
            if self._numbers.setdefault(label_key(name), len(self.names)) == len(self.names):
                self.names.append(name)
        numbers = np.array([self._numbers[label_key(name)] for name in names], np.intp)
        if len(names) == 1:
            self.of_rows.append(np.full(manifest.rows, numbers[0]))
        else:
            self.of_rows.append(numbers[np.frombuffer(deposit.sites(), "<u2")])
        self._previous[manifest.member] = names[0] if len(names) == 1 else None

    def _by_default(self, deposit: DepositReader) -> str:
        """For a deposit made under rules 1, which names no site."""
        member, rows = deposit.manifest.member, deposit.manifest.rows
        previous = self.previous_site(member)
        if previous and (rows < FEW_ROWS or is_one_sided_as_stored(deposit)):
            return previous
        return self.new_name(member)
