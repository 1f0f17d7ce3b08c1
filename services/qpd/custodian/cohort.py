"""The people of one deposit, with the tables and the genotype files that describe them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.coding import names
from qpd.custodian.coding.people import People
from qpd.custodian.joining import join_tables, join_to_genotypes, merge_shared_columns
from qpd.custodian.options import ReadOptions
from qpd.custodian.part import Part, naming, part_of
from qpd.custodian.readers.files import genotype_format, locate
from qpd.custodian.readers.genotype_file import GenotypeFile
from qpd.custodian.readers.genotypes import open_genotypes
from qpd.custodian.readers.tables import read_table
from qpd.custodian.storage.manifest import Habits
from qpd.custodian.wording import did_you_mean, listed, quoted
from qpd.errors import InputError
from qpd.stats.variables import variable_key

if TYPE_CHECKING:
    from qpd.custodian.store import DataSource


@dataclass(slots=True)
class Cohort:
    format: str
    rows: int
    people: People | None
    parts: list[Part]
    genotypes: GenotypeFile | None = None
    notes: list[str] = field(default_factory=list)
    genotype_places: NDArray[np.intp] | None = None
    """Each person's place in the genotype files, if some who are there were left out."""

    def in_genotype_files(self, order: NDArray[np.intp]) -> NDArray[np.intp]:
        return order if self.genotype_places is None else self.genotype_places[order]


def open_cohort(source: "DataSource", options: ReadOptions, habits: Habits) -> Cohort:
    genotype_paths: list[Path] = []
    tables: list[DataSource] = []
    for each in _each_once(source):
        if isinstance(each, Path) and genotype_format(each):
            genotype_paths.append(each)
        else:
            tables.append(each)
    if not genotype_paths and not tables:
        raise InputError("Give at least one file to read.")
    tables = _each_once([*tables, *_each_once(options.phenotypes)])
    if genotype_paths:
        cohort = _genotype_cohort(genotype_paths, tables, options, habits)
    else:
        cohort = _table_cohort(tables, options, habits)
    present = [column.name for part in cohort.parts for column in part.table.columns]
    keys = set(map(variable_key, present))
    for name in options.named_columns():
        may_be_variant = cohort.genotypes and options.kinds.get(name) in ("skip", "genotype")
        if variable_key(name) not in keys and not may_be_variant:
            raise InputError(f"There is no column {quoted(name)}. {did_you_mean(name, present)}")
    return cohort


def _each_once(given: "DataSource | None") -> list["DataSource"]:
    """`cohort.*` names one PLINK set three times."""
    if given is None:
        return []
    sources: dict[object, DataSource] = {}
    for source in given if isinstance(given, list | tuple) else [given]:
        if isinstance(source, str | os.PathLike):
            path = locate(source)
            sources.setdefault(path.absolute(), path)
        else:
            sources[id(source)] = source
    return list(sources.values())


def _open_tables(
    sources: Sequence["DataSource"], title: str, options: ReadOptions, habits: Habits
) -> list[Part]:
    """`title` is for a table that is the only one."""
    titles = [title] if len(sources) == 1 else _titles(sources)
    tables = []
    for source, name in zip(sources, titles, strict=True):
        with naming(name):
            tables.append(read_table(source, options))
    asked = options.id_column
    # Where the tables name their IDs differently, --id-column is for those that have it.
    is_somewhere = asked and any(table.column(asked) for table in tables)
    parts = []
    for table, name in zip(tables, titles, strict=True):
        with naming(name):
            is_elsewhere = asked and is_somewhere and not table.column(asked)
            part = part_of(table, None if is_elsewhere else asked, habits.id_column)
        part.title = name
        if part.people and (withdrawn := part.people.withdrawn()).any():
            table.notes.append(_withdrawal_note(part.people, withdrawn))
            part.keep_rows(~withdrawn)
        if table.column("fid") and table.column("iid"):
            part.kinds = {
                variable_key(column.name): "status"
                for column in part.columns
                if names.is_status(column.name)
                and {"2"} <= set(map(str.strip, column.cells())) <= {"-9", "0", "1", "2", "NA"}
            }
        parts.append(part)
    return parts


def _titles(sources: Sequence["DataSource"]) -> list[str]:
    return [
        f"The table {quoted(source.name)}" if isinstance(source, Path) else f"Table {number}"
        for number, source in enumerate(sources, start=1)
    ]


def _table_cohort(sources: Sequence["DataSource"], options: ReadOptions, habits: Habits) -> Cohort:
    parts = _open_tables(sources, "", options, habits)
    cohort = Cohort(_formats(parts), len(parts[0].table.row_numbers), parts[0].people, parts)
    if len(parts) > 1:
        cohort.people = join_tables(parts, cohort.notes)
        cohort.rows = len(cohort.people.ids)
        _merge(parts, cohort.people, options, habits)
    return cohort


def _genotype_cohort(
    paths: Sequence[Path], tables: Sequence["DataSource"], options: ReadOptions, habits: Habits
) -> Cohort:
    file = open_genotypes(paths, options)
    people = People(file.id_name, file.ids, file.id_numbers, file.id_place, file.families)
    own = file.table and Part(
        file.table, list(file.table.columns), None, file.kinds, f"The {_own_file(file)}"
    )
    places = None
    if (withdrawn := people.withdrawn()).any():
        file.notes.append(_withdrawal_note(people, withdrawn))
        people, places = people.only(~withdrawn), np.flatnonzero(~withdrawn)
        if own:
            own.keep_rows(~withdrawn)
    people.keys()
    parts = _open_tables(tables, "The table of phenotypes", options, habits)
    cohort = Cohort(file.format, len(people.ids), people, parts, file, file.notes, places)
    if parts:
        cohort.format += f", with phenotypes from {_formats(parts)}"
        join_to_genotypes(people, parts, cohort.notes)
        _merge(parts, people, options, habits)
    if own:
        given = {variable_key(column.name) for part in parts for column in part.columns}
        if replaced := [each.name for each in own.columns if variable_key(each.name) in given]:
            cohort.notes.append(
                f"The table's {listed(replaced)} is used, not the {_own_file(file)}'s."
            )
        own.columns = [column for column in own.columns if column.name not in replaced]
        parts.append(own)
    if not any(part.columns for part in parts):
        cohort.notes.append("There are no phenotypes. Add a table of them with --phenotypes.")
    return cohort


def _own_file(file: GenotypeFile) -> str:
    """Such as `.fam file`."""
    return f"{file.id_place.removesuffix(' line')} file"


def _formats(parts: Sequence[Part]) -> str:
    return " and ".join(dict.fromkeys(part.table.format for part in parts))


def _merge(parts: list[Part], people: People, options: ReadOptions, habits: Habits) -> None:
    skipped = {variable_key(name) for name, kind in options.kinds.items() if kind == "skip"}
    merge_shared_columns(parts, people, (*habits.missing, *options.missing), skipped)


def _withdrawal_note(people: People, withdrawn: NDArray[np.bool_]) -> str:
    return (
        f"Left out {withdrawn.sum():,} of the people in column {quoted(people.column)}: a "
        "negative ID marks someone who withdrew, as in UK Biobank."
    )
