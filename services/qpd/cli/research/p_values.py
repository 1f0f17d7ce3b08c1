"""Reads a column of p-values from a table in any format."""

import math
import re
import sys
from collections.abc import Iterator
from decimal import Decimal, InvalidOperation
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.coding.cells import DASHES, MISSING, Cells
from qpd.custodian.coding.numerals import NumberReader, is_numeral
from qpd.custodian.options import ReadOptions
from qpd.custodian.readers.header import HEADER_SEARCH_ROWS, Row
from qpd.custodian.readers.table import Table, TextColumn, assemble, collect, tidy
from qpd.custodian.readers.tables import read_table
from qpd.custodian.wording import counted, listed, quoted
from qpd.errors import InputError
from qpd.stats.variables import variable_key

_USUAL_NAME = re.compile(r"p([ _.-]?val(ue)?s?)?")
_USUAL_LOG_NAME = re.compile(r"log[ _.-]?p[ _.-]?value")
_ABSENT = MISSING | DASHES
_FEWEST_TO_LOOK_SORTED = 8


class PValues(NamedTuple):
    rows: list[int]
    labels: list[str]
    logs: NDArray[np.float64]
    warnings: list[str]


def read_p_values(
    file: Path,
    options: ReadOptions,
    *,
    column: str | None,
    label_column: str | None,
    log: bool,
    skip_missing: bool,
) -> PValues:
    table = read_table(file, options, _assemble)
    source = _named(table, column) if column else _usual(table, log)
    cells = Cells.of(source, table.row_numbers).without(lambda text: text.lower() in _ABSENT)
    filled = cells.codes >= 0
    if not filled.any():
        raise InputError(f"Column {quoted(source.name)} holds no p-values.")
    warnings = list(table.notes)
    if not filled.all():
        if not skip_missing:
            raise InputError(
                f"Row {table.row_numbers[int(filled.argmin())]} has no p-value. "
                "Give --skip-missing to leave such rows out."
            )
        warnings.append(f"Left out for want of a p-value: {counted(int((~filled).sum()), 'row')}.")
    for place, text in enumerate(cells.texts):
        if not is_numeral(text):
            raise cells.error(place, "is not a number. Write the p-value itself, such as 3.2e-5.")
    numbers = NumberReader(table, options.decimal).read(cells)
    logs = cells.spread(_logs(cells, numbers, log, warnings))[filled]
    if len(set(logs.tolist())) >= _FEWEST_TO_LOOK_SORTED and (np.diff(logs) >= 0).all():
        warnings.append(
            "The p-values are sorted. The guarantee needs an order that was fixed before they "
            "were known, so these verdicts have none."
        )
    kept = np.flatnonzero(filled).tolist()
    labels = _labels(table, source, label_column)
    return PValues(
        [table.row_numbers[at] for at in kept], [labels[at] for at in kept], logs, warnings
    )


def _assemble(format_name: str, rows: Iterator[Row], notes: list[str], padded: bool) -> Table:
    """A bare list of numbers needs no header."""
    head = list(islice(rows, HEADER_SEARCH_ROWS))
    if head and all(len(cells) == 1 for _, cells in head) and is_numeral(tidy(head[0][1][0])):
        return collect(format_name, (0, ["p"]), ["p"], chain(head, rows), notes, padded)
    return assemble(format_name, chain(head, rows), notes, padded)


def _named(table: Table, name: str) -> TextColumn:
    found = [each for each in table.columns if variable_key(each.name) == variable_key(name)]
    if len(found) != 1:
        problem = "Several columns are" if found else "No column is"
        raise InputError(f"{problem} named {quoted(name)}. The columns are {_names(table)}.")
    return found[0]


def _usual(table: Table, log: bool) -> TextColumn:
    pattern = _USUAL_LOG_NAME if log else _USUAL_NAME
    named = [each for each in table.columns if each.name]
    found = [each for each in named if pattern.fullmatch(variable_key(each.name))] or named
    if len(found) != 1:
        raise InputError(f"Name the p-values with --column. The columns are {_names(table)}.")
    return found[0]


def _names(table: Table) -> str:
    return listed([each.name for each in table.columns])


def _labels(table: Table, source: TextColumn, name: str | None) -> list[str]:
    others = (each for each in table.columns if each is not source)
    column = _named(table, name) if name else next(others, None)
    if column is None:
        return [""] * len(table.row_numbers)
    return [tidy(cell) for cell in column.cells()]


def _logs(
    cells: Cells, numbers: NDArray[np.float64], log: bool, warnings: list[str]
) -> NDArray[np.float64]:
    wrong = numbers > 0 if log else np.signbit(numbers) | (numbers > 1)
    if wrong.any():
        place = int(wrong.argmax())
        if log:
            raise cells.error(place, "is above 0, and --log takes the natural log of a p-value.")
        hint = " If these are natural logs, give --log." if numbers[place] < 0 else ""
        raise cells.error(place, f"is not between 0 and 1.{hint}")
    if log:
        return numbers
    logs = np.log(np.maximum(numbers, sys.float_info.min))
    has_zero = False
    for place in np.flatnonzero(numbers < sys.float_info.min).tolist():
        # The text can hold what a float cannot, such as 1e-400.
        try:
            exact = float(Decimal(cells.texts[place].replace(",", ".").replace("\u2212", "-")).ln())
        except InvalidOperation:
            continue
        if exact > -math.inf:
            logs[place] = exact
        else:
            has_zero = True
    if has_zero:
        warnings.append(
            "A p-value of 0 was taken as 2e-308. If it was only rounded to 0, its verdict may be "
            "wrong: export more digits."
        )
    return logs
