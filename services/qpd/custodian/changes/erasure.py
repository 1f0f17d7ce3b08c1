"""Removes people from the deposits that hold them.

In each deposit the others close up, in their order, and the freed rows go last. Those are empty but
for the hash of an ID, by which the person is refused if they are offered again.
"""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.changes.finding import Found, find
from qpd.custodian.changes.id_list import AS_PAIRS, IdSource, read_ids
from qpd.custodian.changes.next_version import NextVersion
from qpd.custodian.coding.people import People
from qpd.custodian.options import ReadOptions
from qpd.custodian.storage.change import Change, ChangeSummary
from qpd.custodian.storage.entry import Entry
from qpd.custodian.storage.manifest import ID_BYTES
from qpd.custodian.storage.packing import pack, unpack
from qpd.custodian.storage.reader import KEPT_OPEN, DepositReader, latest_habits
from qpd.custodian.wording import counted, listed
from qpd.errors import InputError
from qpd.messages.commands import MAX_DEPOSITS_PER_CHANGE, DepositChange
from qpd.stats.variables import variable_key


def erase(
    source: IdSource,
    options: ReadOptions,
    skip_unknown: bool,
    deposits: Sequence[DepositReader],
    folder: Path | None,
) -> tuple[ChangeSummary, Change | None]:
    """Writes the next versions into `folder`, if there is one."""
    people, notes = read_ids(source, options, latest_habits(deposits).id_column)
    found = find(people, deposits)
    if AS_PAIRS in notes:
        _check_pairs(people.only(found.by_iid), deposits)
    notes += _checked(people, found, skip_unknown, deposits)
    going = {
        number: np.unique(found.rows[(found.deposits == number) & ~found.erased])
        for number in np.unique(found.deposits[(found.deposits > 0) & ~found.erased]).tolist()
    }
    counts = {number: len(rows) for number, rows in going.items()}
    summary = ChangeSummary(rows=sum(counts.values()), deposits=counts, notes=notes)
    if not going:
        return summary, None
    labels = _labels_to_forget(deposits, going)
    numbers = sorted({*going, *labels})
    if len(numbers) > MAX_DEPOSITS_PER_CHANGE:
        raise InputError(
            f"These people are in {len(numbers):,} deposits, and one erasure changes at most "
            f"{MAX_DEPOSITS_PER_CHANGE}. Split the list."
        )
    if folder is None:
        return summary, None
    nobody = np.zeros(0, np.intp)
    changes = (
        _without(deposits, number, going.get(number, nobody), labels.get(number, {}), folder)
        for number in numbers
    )
    return summary, Change(kind="erase", changes=tuple(changes))


def _check_pairs(people: People, deposits: Sequence[DepositReader]) -> None:
    """Two IDs on a line look like an FID and an IID, and only the second would be erased."""
    if (
        people.families
        and find(replace(people, ids=people.families, families=None), deposits).deposits.any()
    ):
        raise InputError(
            "A line has two IDs that are both in the ledger. Write one ID on each line, or if "
            "the first is a family's, begin the file with the header FID IID."
        )


def _checked(
    people: People, found: Found, skip_unknown: bool, deposits: Sequence[DepositReader]
) -> list[str]:
    """A slip in an ID must not leave someone in the data unnoticed."""
    notes, ids = [], people.ids
    if people.families:
        ids = list(map(" ".join, zip(people.families, ids, strict=True)))
    if unknown := [ids[place] for place in np.flatnonzero(found.deposits == 0)]:
        text = f"No deposit has {len(unknown):,} of these {counted(len(ids), 'ID')}"
        text += f": {listed(unknown)}."
        nameless = [str(n) for n, reader in enumerate(deposits, 1) if not reader.people()]
        if nameless:
            text += f" Deposit {' and '.join(nameless[:20])} had no IDs, so nobody is found there."
        if not skip_unknown:
            raise InputError(
                f"{text} Nothing was erased. Write them as they were deposited, or give "
                "--skip-unknown if those people never were."
            )
        notes.append(text)
    if earlier := [ids[place] for place in np.flatnonzero(found.erased)]:
        notes.append(f"Erased earlier: {listed(earlier)}.")
    if loose := [ids[place] for place in np.flatnonzero(found.by_iid)]:
        notes.append(f"Found by IID alone, as their deposit has no FIDs: {listed(loose)}.")
    if doubled := [ids[place] for place in np.flatnonzero(found.rivals)]:
        notes.append(
            f"Deposit {found.rivals.max()} has another person whose ID is much like "
            f"{listed(doubled)}, and who stays. To erase that one, list the ID as it was deposited."
        )
    return notes


def _labels_to_forget(
    deposits: Sequence[DepositReader], going: dict[int, NDArray[np.intp]]
) -> dict[int, dict[str, set[str]]]:
    """By deposit and variable, the masked labels that nobody will hold.

    Such a label is as much a person's value as their row is, and later deposits repeat it.
    """
    forgotten: dict[int, dict[str, set[str]]] = {}
    for key in map(variable_key, latest_habits(deposits).columns):
        masked: dict[int, set[str]] = {}
        held = set()
        for number, reader in enumerate(deposits, 1):
            if (entry := reader.find(key)) and entry.coding.kind == "category":
                coding = entry.coding
                masked[number] = set(coding.labels) - set(coding.levels)
                values = np.delete(reader.column(entry), going.get(number, []))
                held |= {coding.labels[int(code)] for code in np.unique(values[values >= 0])}
            if number > KEPT_OPEN:
                reader.close()
        for number, labels in masked.items():
            if labels - held:
                forgotten.setdefault(number, {})[key] = labels - held
    return forgotten


def _without(
    deposits: Sequence[DepositReader],
    number: int,
    going: NDArray[np.intp],
    labels: dict[str, set[str]],
    folder: Path,
) -> DepositChange:
    reader = deposits[number - 1]
    rows, details = reader.manifest.rows, reader.details()
    staying = np.delete(np.arange(reader.manifest.remaining), going)
    missing: dict[str, int] = {}
    missing_cells = 0
    listed_columns = {variable_key(each.name) for each in details.summary.columns}

    def close_up(entry: Entry, stored: bytes) -> tuple[Entry, bytes]:
        nonlocal missing_cells
        coding, key = entry.coding, variable_key(entry.coding.name)
        values = np.full(rows, np.nan)
        values[: len(staying)] = unpack(coding, stored, rows)[staying]
        missing_cells += (absent := int(np.isnan(values).sum()))
        if key in listed_columns:
            missing[key] = absent
        if key in labels:
            pairs = zip(coding.labels, coding.levels, strict=True)
            coding = coding._replace(labels=tuple(m if t in labels[key] else t for t, m in pairs))
        return entry._replace(coding=coding), pack(coding, values)

    people = sites = None
    sizes = [len(staying)]
    if len(going):
        hashes = np.frombuffer(reader.people(), f"S{ID_BYTES}").reshape(-1, rows)
        gone = np.delete(np.arange(rows), staying)
        people = hashes[:, np.append(staying, gone[np.argsort(hashes[0, gone])])].tobytes()
    if reader.sites():
        places = np.frombuffer(reader.sites(), "<u2")[staying]
        sites = places.tobytes().ljust(2 * rows, b"\0")
        sizes = np.bincount(places, minlength=len(reader.manifest.sites)).tolist()
    with ExitStack() as cleanup:
        version = NextVersion(deposits, number, folder, cleanup)
        version.copy(close_up)
        summary = details.summary
        summary.missing_cells = missing_cells
        for column in summary.columns:
            column.missing = missing.get(variable_key(column.name), 0)
        for site, size in zip(summary.sites, sizes, strict=False):
            site.rows = size
        return version.finish(
            details,
            rows=len(going),
            unchanged=int(going[0]) if len(going) else None,
            erased=len(going),
            people=people,
            sites=sites,
        )
