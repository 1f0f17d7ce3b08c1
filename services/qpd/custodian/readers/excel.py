"""Reads one sheet of an Excel workbook, with openpyxl."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import Any

import openpyxl

from qpd.custodian import limits
from qpd.custodian.options import ReadOptions
from qpd.custodian.readers.binary import OPEN_DOCUMENT, read_binary
from qpd.custodian.readers.header import Row
from qpd.custodian.readers.sheets import choose_sheet
from qpd.custodian.readers.table import SEPARATOR, Assembler, Table
from qpd.custodian.wording import quoted
from qpd.errors import InputError, QpdError


def read_excel(content: bytes, options: ReadOptions, build: Assembler) -> Table:
    notes: list[str] = []
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            limits.check_table_bytes(sum(member.file_size for member in archive.infolist()))
            if "content.xml" in archive.namelist():
                return read_binary(content, OPEN_DOCUMENT, options, build)
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError(
                    "The file is a ZIP archive or a spreadsheet other than .xlsx and .ods. "
                    "Unpack it, or save it as .xlsx or CSV."
                )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles and such, which hold no data
            with (
                closing(_open(content, True)) as values,
                closing(_open(content, False)) as formulas,
            ):
                title = _choose(formulas, options.sheet, notes)
                rows = _rows(formulas[title], values[title], options.decimal or ".")
                table = build(f"Excel, sheet {quoted(title)}", rows, notes, padded=True)
    except QpdError:
        raise
    except Exception as error:  # openpyxl lets through whatever its ZIP and XML parsers raise
        raise InputError("The workbook is damaged. Open it in Excel and save it again.") from error
    return table


def _open(content: bytes, data_only: bool) -> Any:
    book = openpyxl.load_workbook(
        io.BytesIO(content), read_only=True, data_only=data_only, keep_links=False
    )
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some programs record too small a size, which would drop rows.
    return book


def _choose(book: Any, wanted: str | None, notes: list[str]) -> str:
    titles = [sheet.title for sheet in book.worksheets]
    return choose_sheet(titles, lambda title: _width(book[title]), wanted, notes)


def _width(sheet: Any) -> int:
    if sheet.sheet_state != "visible":
        return 0
    rows = islice(sheet.values, 1000)
    return max((sum(value is not None for value in row) for row in rows), default=0)


def _rows(formulas: Any, values: Any, decimal: str) -> Iterator[Row]:
    """The second copy of the sheet, with the formulas' results, is parsed only when needed."""
    results = enumerate(values.iter_rows(), start=1)
    for number, row in enumerate(formulas.iter_rows(), start=1):
        computed = [place for place, cell in enumerate(row) if cell.data_type == "f"]
        if computed:
            row = next(cells for place, cells in results if place == number)
        for place in computed:
            if row[place].value is None and row[place].data_type == "n":
                raise InputError(
                    f"Row {number}, column {place + 1} is a formula with no saved result. "
                    "Open the workbook in Excel and save it again."
                )
        cells = [_text(cell, decimal) for cell in row]
        if any(map(str.strip, cells)):
            yield number, cells


def _text(cell: Any, decimal: str) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        if abs(value) < 1e16 and value == int(value):
            # A format such as 00000 is how a spreadsheet keeps the leading zeros of an ID.
            zeros = re.fullmatch("0+", cell.number_format or "")
            return str(int(value)).zfill(len(zeros[0]) if zeros else 0)
        return repr(value).replace(".", decimal)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return str(value).replace(SEPARATOR, " ")
