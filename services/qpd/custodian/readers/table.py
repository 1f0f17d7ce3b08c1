"""A table as columns of text, whatever format it came in."""

import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Protocol

from qpd.custodian import limits
from qpd.custodian.readers.header import HEADER_SEARCH_ROWS, Row, find_header
from qpd.custodian.wording import counted, quoted
from qpd.errors import InputError
from qpd.stats.variables import variable_key

SEPARATOR = "\0"

_CHUNK_CELLS = 4096
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff\xad]")
_SUMMARY = re.compile(r"(grand |sub)?totals?:?|sum|summe|mean|average", re.IGNORECASE)


def tidy(text: str) -> str:
    """Trimmed, with single spaces and no invisible marks."""
    return " ".join((text if text.isascii() else _INVISIBLE.sub("", text)).split())


@dataclass(slots=True)
class TextColumn:
    name: str
    chunks: list[str] = field(default_factory=list)
    """Runs of cells joined by SEPARATOR: a string for each cell would take ten times the room."""
    typed: bool = False
    """Whether the source held numbers as such, which leaves no doubt about the decimal mark."""
    labels: dict[str, str] = field(default_factory=dict)
    """The value labels of a statistics package, by code."""

    def cells(self) -> Iterator[str]:
        return chain.from_iterable(chunk.split(SEPARATOR) for chunk in self.chunks)


@dataclass(slots=True)
class Table:
    format: str
    columns: list[TextColumn]
    row_numbers: Sequence[int]
    notes: list[str]
    is_plink: bool = False
    """Whether it is laid out for PLINK, and so may use PLINK's codes."""
    kinds: dict[str, str] = field(default_factory=dict)
    """By `variable_key`, what the format says of a column: `status`, `zero-one` or `category`."""

    def column(self, name: str) -> TextColumn | None:
        key = variable_key(name)
        return next((each for each in self.columns if variable_key(each.name) == key), None)


class Assembler(Protocol):
    def __call__(
        self, format_name: str, rows: Iterator[Row], notes: list[str], padded: bool
    ) -> Table: ...


def assemble(format_name: str, rows: Iterator[Row], notes: list[str], padded: bool) -> Table:
    """Builds a table from rows. `padded` says that the format leaves out trailing empty cells."""
    head = list(islice(rows, HEADER_SEARCH_ROWS))
    if not head:
        raise InputError("The file is empty.")
    limits.check_table_size(0, max(len(cells) for _, cells in head))
    position = find_header(head)
    header_number, header = head[position]
    if position:
        notes.append(
            f"The header is row {header_number}. Left out: {counted(position, 'row')} above it."
        )
    body = head[position + 1 :]
    names = [tidy(cell) for cell in header]
    if not padded and _has_row_names(names, body) and not _may_be_split(format_name, body):
        names.insert(0, "")
    return collect(format_name, head[position], names, chain(body, rows), notes, padded)


def collect(
    format_name: str,
    header_row: Row,
    names: list[str],
    rows: Iterator[Row],
    notes: list[str],
    padded: bool,
) -> Table:
    header_number, header = header_row
    width = len(names)
    named = max((place + 1 for place, name in enumerate(names) if name), default=width)
    columns = [TextColumn(name) for name in names]
    numbers = array("q")
    chunk: list[list[str]] = []
    chunk_rows = max(_CHUNK_CELLS // width, 64)
    last: list[str] = []
    for number, cells in rows:
        if cells == header:
            notes.append(f"Row {number} repeats the header and was left out.")
            continue
        if len(cells) != width:
            if cells[0].startswith("#") and len(cells) < named:
                notes.append(f"Row {number} is a comment and was left out.")
                continue
            if any(map(str.strip, cells[width:])) or (len(cells) < named and not padded):
                raise _ragged(number, cells, header_number, named)
            cells = (cells + [""] * width)[:width]
        numbers.append(number)
        chunk.append(last := cells)
        if len(chunk) == chunk_rows:
            _flush(chunk, columns, len(numbers))
    _flush(chunk, columns, len(numbers))
    _check_last_row(last, numbers, columns)
    return Table(format_name, columns, numbers, notes)


def _has_row_names(names: list[str], body: list[Row]) -> bool:
    """R and pandas give rows one cell more than the header: a number, from 1 or from 0."""
    first = int(bool(body) and body[0][1][0] != "0")
    return (
        len(body) > 1
        and all(len(cells) == len(names) + 1 for _, cells in body)
        and any(cells[-1].strip() for _, cells in body)
        and [cells[0] for _, cells in body] == [str(row + first) for row in range(len(body))]
        and (names[0].lower() != "id" or _could_be_ids([cells[1] for _, cells in body]))
    )


def _may_be_split(format_name: str, body: list[Row]) -> bool:
    """With commas, the surplus cell may be the second half of a decimal number."""
    lines = [",".join(cells[1:]) for _, cells in body]
    return (
        format_name == "CSV"
        and all(re.search(r"(^|,)-?[0-9]+,[0-9]+(,|$)", line) for line in lines)
        and not any(re.search(r"(^|,)-?[0-9]+\.[0-9]+(,|$)", line) for line in lines)
    )


def _could_be_ids(cells: list[str]) -> bool:
    return len(set(cells)) == len(cells) and not any("." in cell for cell in cells)


def _flush(chunk: list[list[str]], columns: list[TextColumn], rows: int) -> None:
    limits.check_table_size(rows, len(columns))
    if chunk:
        for column, cells in zip(columns, zip(*chunk, strict=True), strict=True):
            column.chunks.append(SEPARATOR.join(cells))
        chunk.clear()


def _ragged(number: int, cells: list[str], header_number: int, width: int) -> InputError:
    fix = (
        "Put quotation marks round a cell that holds the delimiter, and name every column"
        if len(cells) > width
        else "Remove the row if it is a note, or fill it out if the file was cut short"
    )
    header = f"the header in row {header_number}" if header_number else "the first row"
    return InputError(
        f"Row {number} has {counted(len(cells), 'cell')} and {header} "
        f"has {width}. {fix}. If the columns were split wrongly, use --delimiter."
    )


def _check_last_row(cells: list[str], numbers: Sequence[int], columns: list[TextColumn]) -> None:
    """A spreadsheet's total or footnote would otherwise count as a person."""
    filled = [(place, cell) for place, cell in enumerate(cells) if cell.strip()]
    if not filled:
        return
    place, cell = filled[0]
    footnote = len(filled) == 1 and len(cells) > 2 and place == 0 and len(cell.split()) > 1
    if (footnote or _SUMMARY.fullmatch(cell.strip())) and (
        sum(other == cell for other in columns[place].cells()) == 1
    ):
        raise InputError(
            f"Row {numbers[-1]} begins {quoted(cell)} and looks like a total or a note, "
            "not like data. Remove it."
        )
