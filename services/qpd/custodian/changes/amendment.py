"""Corrects values, or adds variables, for people who are in a deposit."""

import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.changes.finding import find
from qpd.custodian.changes.levels import recoded, without_unused_levels
from qpd.custodian.changes.next_version import NextVersion
from qpd.custodian.changes.recodings import check_recoding
from qpd.custodian.coding.columns import EMPTY
from qpd.custodian.coding.one_copy import SEX_KEYS
from qpd.custodian.coding.people import People
from qpd.custodian.coding.variant_names import counted_in
from qpd.custodian.intake import Corrections, take_corrections
from qpd.custodian.options import ColumnSummary, ReadOptions
from qpd.custodian.readings import Readings
from qpd.custodian.storage.change import Blanks, Change, ChangeSummary
from qpd.custodian.storage.entry import Coding, Entry
from qpd.custodian.storage.manifest import Details
from qpd.custodian.storage.packing import pack, unpack
from qpd.custodian.storage.reader import KEPT_OPEN, Catalogue, DepositReader
from qpd.custodian.wording import counted, listed, quoted
from qpd.errors import InputError
from qpd.messages.commands import DepositChange
from qpd.stats.sample import Floats
from qpd.stats.variables import variable_key

if TYPE_CHECKING:
    from qpd.custodian.store import DataSource

_VARIABLES_SHOWN = 200
_BYTES_OF_NAMES = 100_000
"""What a record has room for, beside the deposits."""


def amend(
    source: "DataSource",
    options: ReadOptions,
    number: int,
    blanks: Blanks | None,
    deposits: Sequence[DepositReader],
    folder: Path | None,
) -> tuple[ChangeSummary, Change | None]:
    """Writes the next versions into `folder`, if there is one."""
    if not deposits[number - 1].people():
        raise InputError(f"Deposit {number} had no ID column, so nobody in it can be found.")
    with ExitStack() as cleanup:
        version = NextVersion(deposits, number, folder, cleanup) if folder else None
        merger = _Merger(deposits, number, options, blanks, version)
        read = take_corrections(
            source, options, deposits, merger.choose, merger.take, merger.readings, merger.sexes
        )
        for column in read.summary.columns:
            if column.coding == EMPTY and not merger.take_empty(column.name):
                read.summary.notes.append(f"Left out {quoted(column.name)}: {EMPTY}.")
        summary = merger.summary(read)
        if not (folder and version and summary.cells):
            return summary, None
        changes = [merger.finish(version, read)]
    changes += _recode_others(deposits, number, merger.relabelled, folder)
    is_short = len(json.dumps(merger.known)) <= _BYTES_OF_NAMES
    return summary, Change(
        kind="amend",
        changes=tuple(changes),
        cells=summary.cells,
        added=summary.added,
        variables=tuple(merger.known) if is_short else None,
    )


class _Merger:
    """Lays a file's values over the deposit's, a variable at a time."""

    def __init__(
        self,
        deposits: Sequence[DepositReader],
        number: int,
        options: ReadOptions,
        blanks: Blanks | None,
        version: NextVersion | None,
    ) -> None:
        self._deposits, self._number, self._old = deposits, number, deposits[number - 1]
        self._blanks, self._version, self._catalogue = blanks, version, Catalogue(deposits)
        earlier = max((each.manifest.since or (0, 0))[1] for each in deposits)
        self._since = (len(deposits), earlier + 1)
        self._rows = np.zeros(0, np.intp)
        self._touched = np.zeros(self._old.manifest.rows, bool)
        self._cells: dict[str, int] = {}
        """By the key of each variable that changes."""
        self._shown: dict[str, int] = {}
        self._read: set[str] = set()
        self._details = self._old.details()
        self._columns = {variable_key(each.name): each for each in self._details.summary.columns}
        self.readings = Readings(options, self._details.reading)
        sex = next(filter(None, map(self._old.find, SEX_KEYS)), None)
        self._sexes = self._old.column(sex) if sex else None
        self.known: list[str] = []
        """Those of the changed variables that the ledger had."""
        self.relabelled: dict[str, Coding] = {}

    def choose(self, people: People) -> NDArray[np.intp]:
        found = find(people, self._deposits)
        if found.erased.any():
            erased = [people.ids[place] for place in np.flatnonzero(found.erased)]
            raise InputError(f"These people were erased: {listed(erased)}. Leave them out.")
        if (is_elsewhere := found.deposits != self._number).any():
            absent = [people.ids[place] for place in np.flatnonzero(is_elsewhere)]
            others = sorted(set(found.deposits[is_elsewhere].tolist()) - {0})
            advice = "Write the IDs as they were deposited. New people go in `qpd deposit`."
            if others:
                advice = f"Deposit {others[0]} has some of them. Amend one deposit at a time."
            raise InputError(
                f"Deposit {self._number} lacks {len(absent):,} of these "
                f"{counted(len(people.ids), 'ID')}: {listed(absent)}. {advice}"
            )
        if len(np.unique(found.rows)) < len(found.rows):
            raise InputError("Two of the file's IDs are ways to write one person's. Keep one.")
        self._rows = found.rows
        return np.arange(len(found.rows))

    def sexes(self) -> Floats | None:
        return None if self._sexes is None else self._sexes[self._rows]

    def take(self, coding: Coding, _: bool, stored: bytes) -> None:
        self._merge(coding, unpack(coding, stored, len(self._rows)))

    def take_empty(self, name: str) -> bool:
        """Whether the ledger has the variable. A column `rs1_G` is the variant `rs1`."""
        coding = self._catalogue.find(variable_key(name))
        if not coding and (found := counted_in(name)):
            variant = self._catalogue.find(variable_key(found[0]))
            coding = variant if variant and variant.kind == "genotype" else None
        if coding and variable_key(coding.name) in self._read:
            raise InputError(f"Two columns give {quoted(coding.name)}. Keep one.")
        if coding:
            self._merge(coding._replace(dosage=False), np.full(len(self._rows), np.nan))
        return coding is not None

    def summary(self, read: Corrections) -> ChangeSummary:
        notes = read.summary.notes
        if not self._read:
            raise InputError(" ".join(["The file holds no variable to amend.", *notes[:5]]))
        for name in read.habits.site_columns:
            if variable_key(name) in self._cells:
                notes.append(f"People stay in their sites, though {quoted(name)} changes.")
        rows = int(self._touched.sum())
        return ChangeSummary(
            rows=rows,
            deposits={self._number: rows} if rows else {},
            cells=sum(self._cells.values()),
            variables=self._shown,
            added=len(self._cells) - len(self.known),
            notes=notes,
        )

    def finish(self, version: NextVersion, read: Corrections) -> DepositChange:
        def rest(entry: Entry, stored: bytes) -> tuple[Entry, bytes] | None:
            return None if variable_key(entry.coding.name) in self._cells else (entry, stored)

        version.copy(rest)
        summary = self._details.summary.model_copy(update={"columns": [*self._columns.values()]})
        reading = self._details.reading.with_amendment(self.readings.own)
        return version.finish(
            Details(habits=read.habits, summary=summary, reading=reading),
            rows=int(self._touched.sum()),
            unchanged=int(self._touched.argmax()),
            since=self._since,
        )

    def _merge(self, coding: Coding, given: Floats) -> None:
        self._read.add(key := variable_key(coding.name))
        entry = self._old.find(key)
        values = self._old.column(entry) if entry else np.full(len(self._touched), np.nan)
        earlier = self._catalogue.find(key)
        if is_reordered := bool(earlier and _is_reordered(earlier, coding)):
            values = recoded(values, earlier or coding, coding)
        in_file = np.full(len(values), np.nan)
        in_file[self._rows] = given
        old, was_missing = values[self._rows], int(np.isnan(values).sum()) if entry else 0
        if self._blanks != "clear":
            self._check_blanks(coding.name, np.isnan(given) & ~np.isnan(old))
            given = np.where(np.isnan(given), old, given)
        differs = (given != old) & ~(np.isnan(given) & np.isnan(old))
        changed = ~np.isnan(values) & is_reordered
        changed[self._rows[differs]] = True
        if not changed.any():
            return
        check_recoding(coding, values, in_file, self._sexes, self.readings)
        values[self._rows] = given
        self._touched |= changed
        self._cells[key] = int(changed.sum())
        if len(self._shown) < _VARIABLES_SHOWN:
            self._shown[coding.name] = self._cells[key]
        if earlier:
            self.known.append(coding.name)
        final = without_unused_levels(coding, self._everywhere(key, values))
        if coding.kind == "category" and (final != coding or is_reordered):
            values, self.relabelled[key] = recoded(values, coding, final), final
        if coding.kind == "genotype":
            final = final._replace(frequency=_frequency(self._everywhere(key, values)))
        final = final._replace(dosage=coding.dosage or bool(entry and entry.coding.dosage))
        self._describe(final, int(np.isnan(values).sum()), was_missing, is_new=entry is None)
        if self._version:
            self._version.writer.add(final, True, pack(final, values), self._since)

    def _check_blanks(self, name: str, is_blank: NDArray[np.bool_]) -> None:
        if self._blanks is None and is_blank.any():
            raise InputError(
                f"The file has no value of {quoted(name)} in {counted(int(is_blank.sum()), 'row')} "
                "where the deposit has one. Give --blanks keep to leave such values as they are, "
                "or --blanks clear to make them missing."
            )

    def _everywhere(self, key: str, values: Floats) -> Iterator[Floats]:
        for number, reader in enumerate(self._deposits, 1):
            if number == self._number:
                yield values
            elif entry := reader.find(key):
                yield reader.column(entry)
            if number > KEPT_OPEN and number != self._number:
                reader.close()

    def _describe(self, coding: Coding, missing: int, was_missing: int, is_new: bool) -> None:
        key, summary = variable_key(coding.name), self._details.summary
        summary.missing_cells += missing - was_missing
        summary.kinds[coding.kind] = summary.kinds.get(coding.kind, 0) + is_new
        if coding.kind != "genotype" or key in self._columns:
            self._columns[key] = ColumnSummary(name=coding.name, kind=coding.kind, missing=missing)


def _is_reordered(earlier: Coding, later: Coding) -> bool:
    """As when --case makes a lone label the case."""
    return later.kind == "category" and later.labels[: len(earlier.labels)] != earlier.labels


def _frequency(columns: Iterator[Floats]) -> float | None:
    """In the first deposit that has calls. Later files are aligned by it."""
    called = (each for each in columns if not np.isnan(each).all())
    return next((round(float(np.nanmean(each)) / 2, 3) for each in called), None)


def _recode_others(
    deposits: Sequence[DepositReader], amended: int, codings: dict[str, Coding], folder: Path
) -> Iterator[DepositChange]:
    """The deposits whose codes no longer mean the same, now that a label has gone."""

    def relabel(entry: Entry, stored: bytes) -> tuple[Entry, bytes]:
        if new := codings.get(variable_key(entry.coding.name)):
            values = recoded(unpack(entry.coding, stored, len(stored)), entry.coding, new)
            return entry._replace(coding=new), pack(new, values)
        return entry, stored

    for number, reader in enumerate(deposits, 1):
        found = ((reader.find(key), new.labels) for key, new in codings.items())
        old = [(entry.coding.labels, labels) for entry, labels in found if entry]
        if number != amended and any(was != labels[: len(was)] for was, labels in old):
            with ExitStack() as cleanup:
                version = NextVersion(deposits, number, folder, cleanup)
                version.copy(relabel)
                yield version.finish(reader.details())
        reader.close()
