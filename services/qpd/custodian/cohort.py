"""The people of one deposit, with the tables and the genotype files that describe them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.coding.people import People
from qpd.custodian.joining import (
    join_tables,
    join_to_genotypes,
    merge_shared_columns,
    with_families,
)
from qpd.custodian.options import ReadOptions
from qpd.custodian.part import Part, naming, part_of
from qpd.custodian.readers.files import genotype_format, locate
from qpd.custodian.readers.genotype_file import GenotypeFile
from qpd.custodian.readers.genotypes import open_genotypes
from qpd.custodian.readers.plink_tables import PeopleTables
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
    pedigree_sexes: list[str] | None = None
    """The genotype file's, where a table's are used in their place."""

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
    for each in _each_once(options.phenotypes):
        if not isinstance(each, Path) or not genotype_format(each):
            tables.append(each)
        elif each not in genotype_paths:
            raise InputError(
                f"--phenotypes takes a table, and was given {quoted(each.name)} or a file of its "
                "set. Give genotype files with no option."
            )
    tables = _each_once(tables)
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
    sources: Sequence["DataSource"], genotyped: People | None, options: ReadOptions, habits: Habits
) -> list[Part]:
    titles = _titles(sources)
    if len(sources) == 1:
        titles = ["The table of phenotypes" if genotyped else ""]
    keys = set(genotyped.keys()) if genotyped else set()
    tables = []
    for source, name in zip(sources, titles, strict=True):
        file_name = source.name if isinstance(source, Path) else ""
        with naming(name):
            tables.append(read_table(source, options, PeopleTables(file_name, keys)))
    asked = options.id_column
    # Where the tables name their IDs differently, --id-column is for those that have it.
    is_somewhere = asked and any(table.column(asked) for table in tables)
    parts = []
    for table, name in zip(tables, titles, strict=True):
        with naming(name):
            is_elsewhere = asked and is_somewhere and not table.column(asked)
            part = part_of(
                table, None if is_elsewhere else asked, habits.id_column, _skipped(options, habits)
            )
        part.title = name
        if part.people and (withdrawn := part.people.withdrawn()).any():
            table.notes.append(_withdrawal_note(part.people, withdrawn))
            part.keep_rows(~withdrawn)
        parts.append(part)
    return parts


def _titles(sources: Sequence["DataSource"]) -> list[str]:
    return [
        f"The table {quoted(source.name)}" if isinstance(source, Path) else f"Table {number}"
        for number, source in enumerate(sources, start=1)
    ]


def _table_cohort(sources: Sequence["DataSource"], options: ReadOptions, habits: Habits) -> Cohort:
    parts = _open_tables(sources, None, options, habits)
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
    own = None
    if file.table:
        table = replace(file.table, is_plink=True, kinds=file.table.kinds | file.kinds)
        own = Part(table, list(table.columns), title=f"The {_own_file(file)}")
    places = None
    if (withdrawn := people.withdrawn()).any():
        file.notes.append(_withdrawal_note(people, withdrawn))
        people, places = people.only(~withdrawn), np.flatnonzero(~withdrawn)
        if own:
            own.keep_rows(~withdrawn)
    parts = _open_tables(tables, people, options, habits)
    cohort = Cohort(file.format, len(people.ids), people, parts, file, file.notes, places)
    if parts:
        cohort.format += f", with phenotypes from {_formats(parts)}"
        join_to_genotypes(people, parts, cohort.notes)
        _merge(parts, people, options, habits)
        cohort.people = with_families(people, parts)
    if own:
        given = {variable_key(column.name) for part in parts for column in part.columns}
        if replaced := [each.name for each in own.columns if variable_key(each.name) in given]:
            cohort.notes.append(
                f"The table's {listed(replaced)} is used, not the {_own_file(file)}'s."
            )
        if (sexes := own.table.column("sex")) and sexes.name in replaced:
            cohort.pedigree_sexes = list(sexes.cells())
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
    missing = (*habits.missing, *options.missing)
    merge_shared_columns(parts, people, missing, _skipped(options, habits))


def _skipped(options: ReadOptions, habits: Habits) -> set[str]:
    kinds = {variable_key(name): variable_key(kind) for name, kind in options.kinds.items()}
    return {key for key in (*habits.skipped, *kinds) if kinds.get(key, "skip") == "skip"}


def _withdrawal_note(people: People, withdrawn: NDArray[np.bool_]) -> str:
    return (
        f"Left out {withdrawn.sum():,} of the people in column {quoted(people.column)}: a "
        "negative ID marks someone who withdrew, as in UK Biobank."
    )
