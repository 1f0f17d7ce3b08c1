"""A script that turns a binary table on its standard input into JSON on its standard output.

The libraries are native code, which a damaged file can crash, so they get a process of their own.
"""

import datetime
import io
import json
import math
import re
import resource
import sys
from contextlib import suppress
from typing import Any

_MOST_MEMORY = 8 * 2**30
_DATE_AND_TIME = re.compile("%-?t[cC]|DATETIME|DATEAMPM|[BE]8601D[TNZ]|NLDATM|YMDHMS")
_DATE = re.compile(
    "%-?t?d|[AEJS]?DATE|YYMM|MMDDYY|DDMMYY|MONYY|MOYR|[BE]8601DA|NLDATE|WEEKDAT|WORDDAT|JULIAN"
)


def _text(value: object, decimal: str = ".") -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        is_whole = value.is_integer() and abs(value) < 1e16
        return str(int(value)) if is_whole else repr(value).replace(".", decimal)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return str(value).replace("\0", " ")


def _dataset(content: bytes, suffix: str, encoding: str) -> dict[str, Any]:
    """User-defined and tagged missing values come as None."""
    import numpy as np
    import pyreadstat

    read = getattr(pyreadstat, f"read_{suffix}")
    options = {"output_format": "dict", "encoding": encoding or None}
    formats = read(io.BytesIO(content), metadataonly=True, **options)[1].original_variable_types
    # pyreadstat knows only the commonest formats, and would give other dates as plain numbers.
    times = [text for text in set(formats.values()) if _DATE_AND_TIME.match(text or "")]
    dates = [text for text in set(formats.values()) - set(times) if _DATE.match(text or "")]
    data, about = read(
        io.BytesIO(content), extra_datetime_formats=times, extra_date_formats=dates, **options
    )
    columns = []
    for name, values in data.items():
        stored = about.readstat_variable_types[name]
        values = list(values)
        if stored == "float":  # 0.1 in 32 bits means 0.1, not 0.10000000149.
            values = [float(str(np.float32(v))) if isinstance(v, float) else v for v in values]
        labels = about.variable_value_labels.get(name, {})
        columns.append(
            {
                "name": _text(name),
                "cells": "\0".join(map(_text, values)),
                "typed": stored != "string",
                "labels": {_text(code): _text(labels[code]) for code in labels},
            }
        )
    rows = max(map(len, data.values()), default=0)
    if (about.number_rows or rows) != rows:
        raise ValueError("rows are lost")
    return {"rows": rows, "columns": columns}


def _workbook(content: bytes, decimal: str) -> dict[str, Any]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    return {
        sheet.name: {
            "visible": sheet.visible == SheetVisibleEnum.Visible,
            "rows": [
                [_text(value, decimal) for value in row]
                for row in book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            ],
        }
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    }


if __name__ == "__main__":
    # A core file would leave people's values on the disk.
    for limit, size in ((resource.RLIMIT_CORE, 0), (resource.RLIMIT_AS, _MOST_MEMORY)):
        with suppress(ValueError, OSError):
            resource.setrlimit(limit, (size, size))
    kind, option = sys.argv[1:]
    given = sys.stdin.buffer.read()
    table = _workbook(given, option) if kind == "workbook" else _dataset(given, kind, option)
    sys.stdout.write(json.dumps(table))
