"""Reads Stata, SPSS and SAS files with pyreadstat, and .xls and .ods with python-calamine."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

from qpd.custodian import limits
from qpd.custodian.options import ReadOptions
from qpd.custodian.readers.sheets import choose_sheet
from qpd.custodian.readers.table import Assembler, Table, TextColumn, tidy
from qpd.custodian.wording import quoted
from qpd.errors import InputError
from qpd.stats.variables import variable_key


class Format(NamedTuple):
    name: str
    reader: str
    start: bytes
    """A pattern for the file's first bytes."""


_FORMATS = (
    Format("Stata", "dta", rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00"),
    Format("SPSS", "sav", rb"\$FL[23]"),
    Format("SAS", "sas7bdat", rb"\x00{12}\xc2\xea\x81\x60"),
    Format("SAS transport", "xport", rb"HEADER RECORD\*{7}LIB"),
    Format("Excel 97", "workbook", rb"\xd0\xcf\x11\xe0"),
)
OPEN_DOCUMENT = Format("OpenDocument", "workbook", b"")
_TRANSPORT_RECORD = 80


def binary_format(content: bytes) -> Format | None:
    return next((each for each in _FORMATS if re.match(each.start, content)), None)


def read_binary(content: bytes, format: Format, options: ReadOptions, build: Assembler) -> Table:
    if format.reader == "workbook":
        return _sheet(_run(content, format, options.decimal or "."), format, options, build)
    if format.reader == "xport" and len(content) % _TRANSPORT_RECORD:
        raise _damaged(format)  # The format counts no rows, so this is the only sign of a cut.
    dataset = _run(content, format, options.encoding or "")
    limits.check_table_size(dataset["rows"], len(dataset["columns"]))
    columns = [
        TextColumn(tidy(each["name"]), [each["cells"]], each["typed"], _labels(each["labels"]))
        for each in dataset["columns"]
    ]
    return Table(format.name, columns, range(1, dataset["rows"] + 1), [])


def _labels(given: dict[str, str]) -> dict[str, str]:
    return {variable_key(code): tidy(label) for code, label in given.items() if tidy(label)}


def _sheet(sheets: dict[str, Any], format: Format, options: ReadOptions, build: Assembler) -> Table:
    def width(title: str) -> int:
        rows = sheets[title]["rows"][:1000] if sheets[title]["visible"] else ()
        return max((sum(map(bool, row)) for row in rows), default=0)

    if not sheets:
        raise _damaged(format)
    notes: list[str] = []
    title = choose_sheet(list(sheets), width, options.sheet, notes)
    rows = (row for row in enumerate(sheets[title]["rows"], 1) if any(map(str.strip, row[1])))
    return build(f"{format.name}, sheet {quoted(title)}", rows, notes, padded=True)


def _run(content: bytes, format: Format, option: str) -> Any:
    worker = Path(__file__).with_name("binary_worker.py")
    try:
        done = subprocess.run(
            [sys.executable, "-P", worker, format.reader, option],
            input=content,
            capture_output=True,
            check=True,
            timeout=60 + len(content) / 100_000,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        return json.loads(done.stdout)
    except (subprocess.SubprocessError, ValueError) as error:
        raise _damaged(format) from error


def _damaged(format: Format) -> InputError:
    if format.reader == "workbook":
        return InputError(
            f"The {format.name} workbook is damaged or has a password. "
            "Save it again with no password, or as CSV."
        )
    return InputError(
        f"The {format.name} file is damaged, cut short or in another encoding than it says. "
        "Save it again, or name its encoding, as in --encoding cp1252."
    )
