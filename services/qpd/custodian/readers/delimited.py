"""Splits CSV, TSV and space-separated text into rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice

from qpd.custodian.readers.header import Row
from qpd.custodian.wording import quoted
from qpd.errors import InputError

_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "pipe": "|"}
_FORMATS = {"\t": "TSV", ",": "CSV", ";": "CSV with semicolons", " ": "space-separated text"}
_ONE_COLUMN = "\0"
_SAMPLE_ROWS = 200
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9.]+,[0-9]+([eE][-+]?[0-9]+)?\s*")


def read_delimited(text: bytes, delimiter: str | None) -> tuple[str, Iterator[Row]]:
    """The name of the format, and the rows that are not empty."""
    if re.match(rb"\s*(<[?!a-zA-Z][^,;\t\n]*>|\{\s*\"|\[\s*[{\[])", text):
        raise InputError("The file is HTML, XML or JSON, not a table. Save it as CSV or .xlsx.")
    if declared := re.match(rb'"?sep=([ -~\t])"?[,;\t]*\n', text, re.IGNORECASE):
        delimiter = delimiter or declared[1].decode()
        text = text[declared.end() - 1 :]
    delimiter = _detect(text) if delimiter is None else _NAMES.get(delimiter.lower(), delimiter)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"--delimiter is one character, tab or space, not {quoted(delimiter)}.")
    name = "CSV" if delimiter == _ONE_COLUMN else _FORMATS.get(delimiter, "delimited text")
    return name, _rows(text, delimiter)


def _lines(text: bytes, delimiter: str) -> Iterable[str]:
    lines = io.TextIOWrapper(io.BytesIO(text), encoding="utf-8", newline="\n")
    if delimiter == " ":
        return (line.replace("\t", " ").strip() + "\n" for line in lines)
    if b'" ' not in text:
        return lines
    # Strict parsing catches a quote left open, but would also refuse a space after a closed one.
    padded = re.compile(f'("(?:[^"]|"")*+")(?: +(?={re.escape(delimiter)}|$))?')
    return (padded.sub(r"\1", line) for line in lines)


def _rows(text: bytes, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(
        _lines(text, delimiter), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line:
                _check_not_swallowed(line, cells, delimiter)
            if any(map(str.strip, cells)):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"Row {line} has a quotation mark that is not closed at the end of its cell, or a "
            'cell that is too long. Inside a quoted cell, write a quotation mark twice ("").'
        ) from error


def _check_not_swallowed(line: int, cells: list[str], delimiter: str) -> None:
    """Two stray quotation marks would fold the rows between them into one cell."""
    for cell in cells:
        if "\n" in cell and delimiter != " " and cell.count(delimiter) >= max(len(cells) - 1, 2):
            rest = cell.split("\n")
            if rest[0].count(delimiter) + rest[-1].count(delimiter) == len(cells) - 1:
                raise InputError(
                    f"Row {line} has a quotation mark that takes the next rows into its cell. "
                    "Remove the mark, or the line breaks inside the cell."
                )


def _sample(text: bytes, delimiter: str) -> list[list[str]]:
    reader = csv.reader(_lines(text, delimiter), delimiter=delimiter, skipinitialspace=True)
    rows: list[list[str]] = []
    with suppress(csv.Error):
        rows.extend(islice((row for row in reader if any(map(str.strip, row))), _SAMPLE_ROWS))
    return rows[:1] + [row for row in rows[1:] if not row[0].startswith("#")]


def _detect(text: bytes) -> str:
    """The delimiter that splits the most rows alike. A comma loses ties: it may be decimal."""
    best, best_score = _ONE_COLUMN, 0
    for delimiter in ("\t", ";", "|", ",", " "):
        if delimiter.encode() not in text or (delimiter == " " and not _may_be_spaces(text, best)):
            continue
        rows = _sample(text, delimiter)
        split = [row for row in rows if len(row) > 1]
        if not split or 2 * len(split) < len(rows):
            continue
        if delimiter in ", " and _one_column_of_numbers(rows, delimiter):
            continue
        score = len(split) + max(Counter(map(len, split)).values())
        if score > best_score:
            best, best_score = delimiter, score
    return best


def _may_be_spaces(text: bytes, rival: str) -> bool:
    """Cells often hold spaces, so spaces split only where the rival has a poor claim."""
    rows = _sample(text, rival)
    if rival == ",":
        words = [word for row in _sample(text, " ")[len(rows) // 2 :] for word in row]
        return all(_DECIMAL_COMMA.fullmatch(word) for word in words if "," in word)
    if rival == "\t":
        uneven = len(set(map(len, rows[len(rows) // 2 :] + rows[:1]))) > 1
        return uneven and len({len(" ".join(row).split()) for row in rows}) == 1
    return rival == _ONE_COLUMN


def _one_column_of_numbers(rows: list[list[str]], delimiter: str) -> bool:
    if delimiter == " ":
        return all(len(row) == 1 for row in rows[1:]) and len(rows) > 1
    return len(rows[0]) == 1 and all(
        len(row) == 1 or _DECIMAL_COMMA.fullmatch(",".join(row)) for row in rows[1:]
    )
