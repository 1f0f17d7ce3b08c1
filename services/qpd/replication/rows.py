"""The header and the rows of a summary file. Text is streamed, so it can be of any length."""

import codecs
import csv
import io
import os
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple, cast

from qpd.custodian.options import ReadOptions
from qpd.custodian.readers.files import reading, unpacked
from qpd.custodian.store import DataSource
from qpd.custodian.wording import counted, listed, quoted
from qpd.errors import InputError
from qpd.replication.layouts import known_names
from qpd.replication.options import Progress

Row = tuple[int, Sequence[str]]
"""The number that the user sees, and the cells."""

_HEADER_SEARCH_LINES = 1000
_LONGEST_LINE = 1_000_000
_LINES_BETWEEN_REPORTS = 50_000
_DELIMITERS = {"tab": "\t", "\\t": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods", ".parquet", ".dta", ".sav", ".sas7bdat")


class Rows(NamedTuple):
    header: Sequence[str]
    body: Iterator[Row]
    """Each has as many cells as the header."""


@contextmanager
def opened(
    source: DataSource, options: ReadOptions, chosen: Mapping[str, str], progress: Progress
) -> Iterator[Rows]:
    if not isinstance(source, str | os.PathLike) or str(source).lower().endswith(_WORKBOOKS):
        yield _of_table(source, options)
        return
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path's raises on an unknown user)
    with reading(path), path.open("rb") as file, ExitStack() as stack:
        size = path.stat().st_size if file.seekable() else None

        def report(lines: int) -> None:
            if size:
                progress("Reading, in MB", file.tell() // 10**6, size // 10**6)
            else:
                progress("Reading, in rows", lines, None)

        try:
            text = stack.enter_context(_decoded(_unpacked(file, stack), options.encoding))
            yield _of_text(_lines(text, report), options.delimiter, chosen)
        except zipfile.BadZipFile as error:
            raise ValueError from error  # `reading` words it.


def _of_table(source: DataSource, options: ReadOptions) -> Rows:
    from qpd.custodian.readers.tables import read_table

    table = read_table(source, options)
    cells = zip(*(column.cells() for column in table.columns), strict=True)
    return Rows([each.name for each in table.columns], zip(table.row_numbers, cells, strict=True))


def _unpacked(file: io.BufferedReader, stack: ExitStack) -> io.BufferedReader:
    start = file.peek(4)
    if start.startswith(b"\x28\xb5\x2f\xfd"):  # Zstandard, which PLINK 2 writes.
        import pyarrow

        return io.BufferedReader(pyarrow.CompressedInputStream(file, "zstd"))
    if start.startswith(b"PK\3\4"):
        archive = stack.enter_context(zipfile.ZipFile(file))
        names = [name for name in archive.namelist() if not name.endswith("/")]
        if len(names) != 1:
            raise InputError(
                f"The file is an archive of {counted(len(names), 'file')}. Unpack it and give the "
                "table. If it is a workbook, end its name with .xlsx or .ods."
            )
        try:
            file = io.BufferedReader(cast(io.RawIOBase, archive.open(names[0])))
        except RuntimeError:
            raise InputError("The archive has a password or a rare packing. Unpack it.") from None
    content = unpacked(file)
    return file if content is file else io.BufferedReader(content)


def _decoded(content: io.BufferedReader, encoding: str | None) -> io.TextIOWrapper:
    """All that is read is ASCII in practice, so a stray byte elsewhere does no harm."""
    start = content.peek(4)[:4]
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif encoding is None and start.count(0) == 2:
        encoding = "utf-16-le" if start[0] else "utf-16-be"
    try:
        return io.TextIOWrapper(content, encoding or "utf-8", errors="replace")
    except LookupError:
        raise InputError(f"There is no encoding {quoted(str(encoding))}.") from None


def _lines(text: io.TextIOWrapper, report: Callable[[int], None]) -> Iterator[tuple[int, str]]:
    number = 0
    while line := text.readline(_LONGEST_LINE):
        number += 1
        if number % _LINES_BETWEEN_REPORTS == 0:
            report(number)
        if len(line) == _LONGEST_LINE:
            raise InputError(f"Row {number} is over {_LONGEST_LINE:,} characters. Is this a table?")
        yield number, line


def _of_text(
    lines: Iterator[tuple[int, str]], given: str | None, chosen: Mapping[str, str]
) -> Rows:
    delimiters = [_DELIMITERS.get(given.lower(), given)] if given else list("\t;|, ")
    if len(delimiters[0]) != 1 or delimiters[0] in '"\r\n':
        raise InputError(f"--delimiter is one character, tab or space, not {quoted(str(given))}.")
    first: list[str] = []
    header: list[str] = []
    delimiter = delimiters[0]
    for number, line in islice(lines, _HEADER_SEARCH_LINES):
        line = line.replace("\ufeff", "")
        if "\0" in line and not header:
            raise InputError("The file is not text. Give a table of summary statistics.")
        splits = {each: [cell.strip() for cell in _split(line, each)] for each in delimiters}
        best = max(splits, key=lambda each: known_names(splits[each], chosen))
        # A title may use the columns' names too, so the header is the last such line.
        if known_names(splits[best], chosen) >= 3 and not line.startswith("##"):
            if not (header and line.startswith("# ")):
                header, delimiter = splits[best], best
        elif header and _has_cells(line):
            header = ["", *header] if _has_row_name(line, header, delimiter) else header
            return Rows(header, _body(chain([(number, line)], lines), header, delimiter))
        elif not first and _has_cells(line):
            first = max(splits.values(), key=len)
    if header:
        raise InputError("The file has a header and no rows.")
    if not first:
        raise InputError("The file is empty.")
    raise InputError(
        "No row names the columns as a summary file does. The first has "
        f"{listed(first, shown=12)}. If that is the header, say what each column holds, as in "
        "--column variant=NAME --column effect_allele=NAME --column beta=NAME --column p=NAME."
    )


def _has_row_name(line: str, header: Sequence[str], delimiter: str) -> bool:
    """R numbers its rows, and gives that column no name."""
    cells = _split(line, delimiter)
    may_be_chromosome = "chr" in header[0].lower() and not line.startswith('"')
    has_one_more = len(cells) == len(header) + 1 and bool(cells[-1].strip())
    return has_one_more and cells[0].isdecimal() and delimiter != "," and not may_be_chromosome


def _has_cells(line: str) -> bool:
    return bool(line.strip(' \t\n,;|"\x1a\xa0')) and not line.startswith(("##", "# "))


def _split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split() if delimiter == " " else line.rstrip("\n").split(delimiter)
    line = line.replace("\t", " ").strip() if delimiter == " " else line.rstrip("\n")
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def _body(lines: Iterable[tuple[int, str]], header: Sequence[str], delimiter: str) -> Iterator[Row]:
    width = len(header)
    named = max(place for place, name in enumerate(header, 1) if name)
    for number, line in lines:
        cells = _split(line, delimiter)
        if len(cells) != width or line[0] == "#":
            if line[0] == "#" or not _has_cells(line):
                _check_no_other_header(number, cells, header)
                continue
            if len(cells) < named or any(map(str.strip, cells[width:])):
                raise InputError(
                    f"Row {number} has {counted(len(cells), 'cell')}, and the header has {named}. "
                    "If the file was cut short, fetch it again. If not, mend or remove the row."
                )
            cells = (cells + [""] * width)[:width]
        yield number, cells


def _check_no_other_header(number: int, cells: list[str], header: Sequence[str]) -> None:
    """Files that were joined end to end repeat their header, which PLINK 2 starts with a #."""
    if cells[:1] == header[:1] and [cell.strip() for cell in cells] != header:
        raise InputError(f"Row {number} starts a table with other columns. Give one table.")
