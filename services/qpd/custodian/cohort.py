"""The people of one deposit, with the tables and the genotype file that describe them."""

import os
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.coding import names
from qpd.custodian.coding.people import People, find_id_column, read_people
from qpd.custodian.limits import MAX_NAME_LENGTH
from qpd.custodian.options import ReadOptions
from qpd.custodian.readers.files import genotype_format, locate
from qpd.custodian.readers.genotype_file import GenotypeFile
from qpd.custodian.readers.genotypes import open_genotypes
from qpd.custodian.readers.table import SEPARATOR, Table, TextColumn
from qpd.custodian.readers.tables import read_table
from qpd.custodian.storage.manifest import Habits
from qpd.custodian.wording import did_you_mean, is_printable, listed, quoted
from qpd.errors import InputError
from qpd.stats.variables import variable_key

if TYPE_CHECKING:
    from qpd.custodian.store import DataSource


@dataclass(slots=True)
class Part:
    """A table, and those of its columns that may become variables."""

    table: Table
    columns: list[TextColumn]
    places: NDArray[np.intp] | None = None
    """Each person's row in the table, or -1. None if the table's rows are the cohort."""
    kinds: dict[str, str] = field(default_factory=dict)
    """Kinds that the format itself settles."""
    title: str = ""

    def in_cohort_order(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        return values if self.places is None else np.append(values, np.nan)[self.places]

    def naming_errors(self) -> AbstractContextManager[None]:
        return _naming(self.title)


@dataclass(slots=True)
class Cohort:
    format: str
    rows: int
    people: People | None
    parts: list[Part]
    genotypes: GenotypeFile | None = None
    notes: list[str] = field(default_factory=list)


def open_cohort(source: "DataSource", options: ReadOptions, habits: Habits) -> Cohort:
    path = locate(source) if isinstance(source, str | os.PathLike) else None
    if path and genotype_format(path):
        cohort = _genotype_cohort(path, options, habits)
    elif options.phenotypes is not None:
        raise InputError("--phenotypes goes with a PLINK or VCF file. Join two tables beforehand.")
    else:
        part, people = _open_table(source, options, habits)
        cohort = Cohort(part.table.format, len(part.table.row_numbers), people, [part])
    present = [column.name for part in cohort.parts for column in part.table.columns]
    keys = set(map(variable_key, present))
    for name in (*options.kinds, *options.cases):
        may_be_variant = cohort.genotypes and options.kinds.get(name) == "skip"
        if variable_key(name) not in keys and not may_be_variant:
            raise InputError(f"There is no column {quoted(name)}. {did_you_mean(name, present)}")
    return cohort


def _open_table(
    source: "DataSource", options: ReadOptions, habits: Habits
) -> tuple[Part, People | None]:
    table = read_table(source, options)
    if not table.row_numbers:
        raise InputError("The table has no rows of data.")
    first = table.columns[0]
    first.name = "" if re.fullmatch(r"Unnamed: 0|\.\.\.1|#", first.name) else first.name
    first.name = first.name.lstrip("# ")
    id_column = find_id_column(table, options.id_column, habits.id_column)
    columns = [column for column in _named_columns(table) if column is not id_column]
    if not first.name and first is not id_column and any(map(str.strip, first.cells())):
        table.notes.append("Left out the first column: it has no name, as row numbers do.")
    return Part(table, columns), read_people(table, id_column) if id_column else None


def _named_columns(table: Table) -> Iterator[TextColumn]:
    seen: dict[str, int] = {}
    for place, column in enumerate(table.columns, start=1):
        if not variable_key(column.name):
            if place > 1 and any(map(str.strip, column.cells())):
                raise InputError(f"Column {place} holds values and has no name. Name or remove it.")
        elif len(column.name) > MAX_NAME_LENGTH or not is_printable(column.name):
            raise InputError(
                f"The name of column {place}, {quoted(column.name)}, is not printable or is over "
                f"{MAX_NAME_LENGTH} characters. Rename it."
            )
        elif (first := seen.setdefault(variable_key(column.name), place)) != place:
            raise InputError(
                f"Columns {first} and {place} are both named {quoted(column.name)}. Rename one."
            )
        else:
            yield column


def _genotype_cohort(path: Path, options: ReadOptions, habits: Habits) -> Cohort:
    genotypes = open_genotypes([path], options)
    people = People(genotypes.id_name, genotypes.ids, genotypes.id_numbers, genotypes.id_place)
    cohort = Cohort(genotypes.format, len(people.ids), people, [], genotypes, genotypes.notes)
    people.keys()
    if options.phenotypes is not None:
        with _naming("The table of phenotypes"):
            cohort.parts.append(_join(people, options, habits, cohort.notes))
        cohort.format += f", with phenotypes from {cohort.parts[0].table.format}"
    if own := genotypes.table:
        given = {variable_key(column.name) for part in cohort.parts for column in part.columns}
        if replaced := [column.name for column in own.columns if column.name in given]:
            cohort.notes.append(f"The table's {listed(replaced)} is used, not the .fam file's.")
        kept = [column for column in own.columns if column.name not in given]
        cohort.parts.append(Part(own, kept, None, genotypes.kinds, "The .fam file"))
    if not any(part.columns for part in cohort.parts):
        cohort.notes.append("There are no phenotypes. Add a table of them with --phenotypes.")
    return cohort


def _join(people: People, options: ReadOptions, habits: Habits, notes: list[str]) -> Part:
    """The genotype file says who is deposited. The table is matched to it by ID, never by order."""
    part, described = _open_table(options.phenotypes, options, habits)
    if described is None:
        raise InputError("No ID column was found. Name it with --id-column.")
    rows = {key: row for row, key in enumerate(described.keys())}
    keys = people.keys()
    part.places = np.array([rows.get(key, -1) for key in keys], np.intp)
    part.title = "The table of phenotypes"
    unmatched = [people.ids[place] for place in np.flatnonzero(part.places < 0)]
    spare = {key.lstrip("0"): key for key in rows.keys() - set(keys)}
    for text in unmatched:
        if (other := spare.get(variable_key(text).lstrip("0"))) is not None:
            raise InputError(
                f"The ID {quoted(described.ids[rows[other]])} is {quoted(text)} in the genotype "
                "file. A spreadsheet may have dropped leading zeros. Write the IDs alike."
            )
    if 2 * len(unmatched) > len(keys):
        raise InputError(
            f"Only {len(keys) - len(unmatched):,} of the {len(keys):,} genotyped people are in "
            f"column {quoted(described.column)}, which holds {listed(described.ids, shown=3)}. "
            f"Not found: {listed(unmatched, shown=3)}. Write the IDs alike, choose another "
            "--id-column, or remove those people from the genotype file."
        )
    if unmatched:
        notes.append(f"Not in the table, so their phenotypes are missing: {listed(unmatched)}.")
    if extra := len(rows) - len(keys) + len(unmatched):
        notes.append(f"Left out {extra:,} of the table's rows: those people have no genotypes.")
        _keep_rows(part)
    if {"fid", "iid"} <= {variable_key(column.name) for column in part.table.columns}:
        part.columns = [column for column in part.columns if variable_key(column.name) != "fid"]
        part.kinds = {
            variable_key(column.name): "status"
            for column in part.columns
            if names.is_status(column.name)
            and {"2"} <= set(map(str.strip, column.cells())) <= {"-9", "0", "1", "2", "NA"}
        }
    return part


def _keep_rows(part: Part) -> None:
    """People who are not deposited must not shape the catalogue."""
    if part.places is None:
        return
    kept = np.zeros(len(part.table.row_numbers), bool)
    kept[part.places[part.places >= 0]] = True
    for column in part.table.columns:
        column.chunks = [SEPARATOR.join(compress(column.cells(), kept.tolist()))]
    part.table.row_numbers = list(compress(part.table.row_numbers, kept.tolist()))
    part.places = np.where(part.places < 0, -1, (np.cumsum(kept) - 1)[part.places])


@contextmanager
def _naming(title: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if not title:
            raise
        raise InputError(f"{title}: {error}") from error
