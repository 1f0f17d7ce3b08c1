"""Joins the files of one deposit by ID, never by order."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.coding.cells import label_key, missing_marks
from qpd.custodian.coding.people import People
from qpd.custodian.part import Part
from qpd.custodian.readers.table import SEPARATOR, TextColumn, tidy
from qpd.custodian.wording import flag, listed, quoted
from qpd.errors import InputError
from qpd.stats.variables import variable_key

Places = NDArray[np.intp]


def join_to_genotypes(people: People, parts: Sequence[Part], notes: list[str]) -> None:
    """The genotype file says who is deposited."""
    described = np.zeros(len(people.ids), bool)
    for part in parts:
        with part.naming_errors():
            own = _people_of(part)
            part.places = places = _match(people, own, "the genotype file")
            found = places >= 0
            described |= found
            too_few = 2 * found.sum() < min(len(people.ids), len(own.ids))
            if too_few or (part is parts[-1] and 2 * described.sum() < len(people.ids)):
                raise InputError(
                    f"Only {found.sum():,} of the {len(found):,} genotyped people are in column "
                    f"{quoted(own.column)}, which holds {listed(own.ids, shown=3)}. Not found: "
                    f"{listed(people.only(~found).ids, shown=3)}. Write the IDs alike, choose "
                    "another --id-column, or remove those people from the genotype file."
                )
        name = "the table" if len(parts) == 1 else _called(part)
        if not found.all():
            absent = listed(people.only(~found).ids)
            notes.append(f"Not in {name}, so their phenotypes are missing: {absent}.")
        if extra := len(own.ids) - int(found.sum()):
            notes.append(f"Left out {extra:,} of {name}'s rows: those people have no genotypes.")
            part.keep_rows(np.isin(np.arange(len(own.ids)), places))


def with_families(people: People, parts: Sequence[Part]) -> People:
    """A VCF file names no families, so a joined table's are kept with the IDs."""
    for part in () if people.families else parts:
        if part.people and part.people.families and part.places is not None:
            families = [*part.people.families, "0"]
            return replace(people, families=[families[place] for place in part.places])
    return people


def join_tables(parts: Sequence[Part], notes: list[str]) -> People:
    """Everyone who is in any of the tables is deposited."""
    with parts[0].naming_errors():
        people = _people_of(parts[0])
    matches = [np.arange(len(people.ids))]
    for part in parts[1:]:
        with part.naming_errors():
            own = _people_of(part)
            places = _match(people, own, _called(parts[0]))
            if 2 * (shared := int((places >= 0).sum())) < min(len(people.ids), len(own.ids)):
                raise InputError(
                    f"Only {shared:,} of its {len(own.ids):,} IDs, such as "
                    f"{listed(own.ids, shown=3)}, are in {_called(parts[0])}, which holds "
                    f"{listed(people.ids, shown=3)}. The files of one deposit describe the same "
                    "people. Write the IDs alike, or if these are other people, deposit each "
                    "file by itself."
                )
        is_new = ~np.isin(np.arange(len(own.ids)), places)
        matches.append(np.append(places, np.flatnonzero(is_new)))
        people = people.followed_by(own.only(is_new))
    for part, places in zip(parts, matches, strict=True):
        part.places = np.pad(places, (0, len(people.ids) - len(places)), constant_values=-1)
        if absent := people.only(part.places < 0).ids:
            notes.append(f"Not in {_called(part)}, so missing in its columns: {listed(absent)}.")
    return people


def _people_of(part: Part) -> People:
    if part.people is None:
        raise InputError("No ID column was found. Name it with --id-column.")
    return part.people


def _called(part: Part) -> str:
    return part.title[:1].lower() + part.title[1:]


def _match(people: People, table: People, other_file: str) -> Places:
    """Each person's row in the table, or -1. Either side may go by IID or by FID_IID."""
    tries = []
    for keys in people.spellings():
        for table_keys in table.spellings():
            rows = {key: row for row, key in enumerate(table_keys)}
            tries.append(np.array([rows.get(key, -1) for key in keys], np.intp))
    places = max(tries, key=lambda each: (each >= 0).sum())
    # Where both files use families, the same IID in two of them is two people.
    if people.families and table.families and 2 * (tries[-1] >= 0).sum() > (places >= 0).sum():
        places = tries[-1]
    unused = table.only(~np.isin(np.arange(len(table.ids)), places)).ids
    spare = {variable_key(text).lstrip("0"): text for text in unused}
    for text in people.only(places < 0).ids:
        other = spare.get(variable_key(text).lstrip("0"), text)
        if variable_key(other) != variable_key(text):
            raise InputError(
                f"The ID {quoted(other)} is {quoted(text)} in {other_file}. "
                "A spreadsheet may have dropped leading zeros. Write the IDs alike."
            )
    return places


def merge_shared_columns(
    parts: list[Part], people: People, missing: Sequence[str], skipped: set[str]
) -> None:
    """Leaves one column of each name. Two may fill each other's gaps, and may not differ."""
    holders: dict[str, tuple[Part, TextColumn]] = {}
    for part in list(parts):
        for column in list(part.columns):
            key = variable_key(column.name)
            first, earlier = holders.setdefault(key, (part, column))
            if earlier is column:
                continue
            if key in skipped:
                part.columns.remove(column)
                continue
            ours, theirs = (_filled(*each, missing) for each in ((first, earlier), (part, column)))
            for person, one, other in zip(people.ids, ours, theirs, strict=True):
                if one and other and not _agree(one, other):
                    raise InputError(
                        f"The tables disagree on {quoted(column.name)}: for {quoted(person)}, "
                        f"{_called(first)} has {quoted(one)} and {_called(part)} has "
                        f"{quoted(other)}. Correct one. If they are two variables, give each its "
                        f"own name in a header, or give {flag('kind', f'{column.name}=skip')}."
                    )
            part.columns.remove(column)
            if any(other and not one for one, other in zip(ours, theirs, strict=True)):
                first.columns.remove(earlier)
                parts.append(whole := _merged(first, part, earlier.name, ours, theirs))
                holders[key] = whole, whole.columns[0]


def _filled(part: Part, column: TextColumn, missing: Sequence[str]) -> list[str]:
    is_missing = missing_marks(column.name, missing)
    texts = (column.labels.get(text, tidy(text)) for text in part.texts_in_cohort_order(column))
    return ["" if is_missing(text) else text for text in texts]


def _agree(one: str, other: str) -> bool:
    with suppress(ValueError):
        return float(one.replace(",", ".")) == float(other.replace(",", "."))
    return label_key(one) == label_key(other)


def _merged(first: Part, second: Part, name: str, ours: list[str], theirs: list[str]) -> Part:
    rows = [
        part.in_cohort_order(np.array(part.table.row_numbers, float)) for part in (first, second)
    ]
    numbers = np.nan_to_num(np.where(list(map(bool, ours)), *rows)).astype(int).tolist()
    cells = (one or other for one, other in zip(ours, theirs, strict=True))
    column = TextColumn(name, [SEPARATOR.join(cells)])
    table = replace(first.table, columns=[column], row_numbers=numbers, notes=[])
    return Part(table, [column], title=f"{first.title} or {_called(second)}")
