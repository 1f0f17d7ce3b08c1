"""One table of a deposit: its people, and the columns that may become variables."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.coding.people import People, find_id_column, read_people
from qpd.custodian.limits import MAX_NAME_LENGTH
from qpd.custodian.readers.redcap import fold_records
from qpd.custodian.readers.table import SEPARATOR, Table, TextColumn
from qpd.custodian.wording import is_printable, quoted
from qpd.errors import InputError
from qpd.stats.variables import variable_key


@dataclass(slots=True)
class Part:
    table: Table
    columns: list[TextColumn]
    places: NDArray[np.intp] | None = None
    """Each person's row in the table, or -1. None if the table's rows are the cohort."""
    title: str = ""
    people: People | None = None

    def in_cohort_order(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        return values if self.places is None else np.append(values, np.nan)[self.places]

    def texts_in_cohort_order(self, column: TextColumn) -> list[str]:
        cells = [*column.cells(), ""]
        return cells[:-1] if self.places is None else [cells[row] for row in self.places.tolist()]

    def naming_errors(self) -> AbstractContextManager[None]:
        return naming(self.title)

    def keep_rows(self, kept: NDArray[np.bool_]) -> None:
        """People who are not deposited must not shape the catalogue."""
        if kept.all():
            return
        flags = kept.tolist()
        for column in self.table.columns:
            column.chunks = [SEPARATOR.join(compress(column.cells(), flags))]
        self.table.row_numbers = list(compress(self.table.row_numbers, flags))
        self.people = self.people and self.people.only(flags)
        if self.places is not None:
            self.places = np.where(self.places < 0, -1, (np.cumsum(kept) - 1)[self.places])


def part_of(
    table: Table, id_column: str | None, inherited_id_column: str | None, skipped: set[str]
) -> Part:
    if not table.row_numbers:
        raise InputError("The table has no rows of data.")
    first = table.columns[0]
    first.name = "" if re.fullmatch(r"Unnamed: 0|\.\.\.1|#", first.name) else first.name
    first.name = first.name.lstrip("# ")
    table.is_plink |= table.column("iid") is not None
    ids = find_id_column(table, id_column, inherited_id_column)
    if ids:
        fold_records(table, ids, skipped)
    families = table.column("fid") if table.column("iid") else None
    columns = [each for each in _named_columns(table) if each is not ids and each is not families]
    if not first.name and first is not ids and any(map(str.strip, first.cells())):
        table.notes.append("Left out the first column: it has no name, as row numbers do.")
    families = families if ids is table.column("iid") else None
    return Part(table, columns, people=read_people(table, ids, families) if ids else None)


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


@contextmanager
def naming(title: str) -> Iterator[None]:
    """Says which file an error is about."""
    try:
        yield
    except InputError as error:
        if not title:
            raise
        raise InputError(f"{title}: {error}") from error
