"""Reads the people to erase: a column of IDs, PLINK's FID and IID, or a table with an ID column."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import TYPE_CHECKING, TypeAlias, Union

from qpd.custodian.coding import names
from qpd.custodian.coding.people import People, find_id_column, read_people
from qpd.custodian.options import ReadOptions
from qpd.custodian.readers.header import HEADER_SEARCH_ROWS, Row
from qpd.custodian.readers.table import SEPARATOR, Table, TextColumn, assemble
from qpd.custodian.readers.tables import read_table
from qpd.errors import InputError
from qpd.stats.variables import variable_key

if TYPE_CHECKING:
    import pandas

IdSource: TypeAlias = Union[str, os.PathLike[str], Iterable[str | int], "pandas.DataFrame"]

AS_PAIRS = "Each line was read as an FID and an IID."

_SPLIT_BY_SPACE = ("TSV", "space-separated text")


def read_ids(
    source: IdSource, options: ReadOptions, usual_column: str | None
) -> tuple[People, list[str]]:
    titles = {variable_key(name) for name in (options.id_column, usual_column) if name}

    def is_title(cell: str) -> bool:
        return variable_key(cell) in titles or names.is_identifying(cell.strip("# "))

    def build(format_name: str, rows: Iterator[Row], notes: list[str], padded: bool) -> Table:
        head = list(islice(rows, HEADER_SEARCH_ROWS))
        if options.id_column or any(is_title(cell) for _, cells in head for cell in cells):
            return assemble(format_name, chain(head, rows), notes, padded)
        return _without_header(format_name, [*head, *rows], notes)

    if isinstance(source, str | os.PathLike) or hasattr(source, "columns"):
        table = read_table(source, options, build)
    else:
        table = _without_header("list", [(n, [str(id)]) for n, id in enumerate(source, 1)], [])
    if not table.row_numbers:
        raise InputError("The list holds no IDs.")
    column = find_id_column(table, options.id_column, usual_column)
    if column is None and len(table.columns) > 1:
        raise InputError("No ID column was found. Name it with --id-column.")
    people = read_people(table, column or table.columns[0])
    families = next((c for c in table.columns if variable_key(c.name.strip("#")) == "fid"), None)
    if families is not None and families is not column:
        people = replace(people, families=list(families.cells()))
    return people, table.notes


def _without_header(format_name: str, rows: list[Row], notes: list[str]) -> Table:
    filled = [(n, list(filter(str.strip, cells)) or [""]) for n, cells in rows]
    filled = [(n, cells) for n, cells in filled if not cells[0].startswith("#")]
    widths = {len(cells) for _, cells in filled}
    if widths == {2} and format_name in _SPLIT_BY_SPACE:
        notes.append(AS_PAIRS)
    elif widths - {1}:
        number = next(n for n, cells in filled if len(cells) > 1)
        raise InputError(
            f"Row {number} has several cells, and no header says which is the ID. Write one ID "
            "on each line, or add a header and name its column with --id-column."
        )
    titles = ("FID", "IID")[-max(widths, default=1) :]
    columns = [
        TextColumn(title, [SEPARATOR.join(cells[place] for _, cells in filled)])
        for place, title in enumerate(titles)
    ]
    return Table(format_name, columns, [number for number, _ in filled], notes)
