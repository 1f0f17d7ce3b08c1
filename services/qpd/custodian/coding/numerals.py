"""Reads numbers written with a decimal point or a decimal comma."""

import re
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.coding.cells import Cells
from qpd.custodian.readers.table import Table
from qpd.custodian.wording import flag


def _numeral(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{thousands} '\u2019][0-9]{{3}})+"
    return re.compile(
        rf"[-+\u2212]?(?:(?:[0-9]+|{grouped})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)"
        r"(?:[eE][-+]?[0-9]+)?"
    )


_NUMERALS = {".": _numeral(".", ","), ",": _numeral(",", ".")}
_TO_PLAIN = {
    ".": str.maketrans("\u2212", "-", ", '\u2019"),
    ",": str.maketrans("\u2212,", "-.", ". '\u2019"),
}
_DECORATED = re.compile(
    r"[<>\u2264\u2265~=($\u20ac\xa3 ]*[-+\u2212]?[0-9][0-9.,]* ?([%)*$\u20ac\xa3]|kg|g|cm|mm|m)?"
)


def is_numeral(text: str) -> bool:
    return bool(_NUMERALS["."].fullmatch(text) or _NUMERALS[","].fullmatch(text))


def is_meant_as_number(text: str) -> bool:
    """Also true of 12%, $5 and <0.1, which must be asked about rather than become labels."""
    return is_numeral(text) or bool(_DECORATED.fullmatch(text))


class NumberReader:
    """Settles each column's decimal mark from its own cells, or else from the rest of the file."""

    def __init__(self, table: Table, decimal: str | None) -> None:
        self._table = table
        self._decimal = decimal

    def read(self, cells: Cells) -> NDArray[np.float64]:
        """The value of each distinct text."""
        mark = "." if cells.typed else self._decimal or self._mark(cells)
        numeral = _NUMERALS[mark].fullmatch
        for place, text in enumerate(cells.texts):
            if not numeral(text):
                raise _not_a_number(cells, place, mark)
        try:
            values = np.array(list(map(float, cells.texts))) if mark == "." else None
        except ValueError:
            values = None
        if values is None:
            values = np.array([float(text.translate(_TO_PLAIN[mark])) for text in cells.texts])
        if (huge := np.abs(values) > 1e100).any():
            raise cells.error(int(huge.argmax()), "is too large to be a measurement. Correct it.")
        return values

    def _mark(self, cells: Cells) -> str:
        doubtful = None
        for place, text in enumerate(cells.texts):
            if "." in text or "," in text:
                fits = [mark for mark, numeral in _NUMERALS.items() if numeral.fullmatch(text)]
                if len(fits) == 1:
                    return fits[0]
                if fits and doubtful is None:
                    doubtful = place
        if doubtful is None:
            return "."
        mark = "," if "," in cells.texts[doubtful] else "."
        plain = mark == "." and "semicolons" not in self._table.format
        if self._marks_in_file == {mark} or (plain and not self._marks_in_file):
            return mark
        raise cells.error(
            doubtful,
            f"may have a decimal mark or a thousands mark. Name the file's decimal mark with "
            f"{flag('decimal', '.')} or {flag('decimal', ',')}",
        )

    @cached_property
    def _marks_in_file(self) -> set[str]:
        marks = set()
        for mark in ".,":
            number = rf"0[{mark}][0-9]+|[0-9]+[{mark}](?:[0-9]{{1,2}}|[0-9]{{4,}})"
            beyond_doubt = re.compile(rf"(?:^|\0) *-?(?:{number}) *(?:\0|$)")
            chunks = (chunk for column in self._table.columns for chunk in column.chunks)
            if any(mark in chunk and beyond_doubt.search(chunk) for chunk in chunks):
                marks.add(mark)
        return marks


def _not_a_number(cells: Cells, place: int, mark: str) -> ValueError:
    text = cells.texts[place]
    if is_numeral(text):
        return cells.error(
            place,
            f"does not fit the decimal {'point' if mark == '.' else 'comma'} of this column. "
            "Write all its numbers one way, or check --decimal.",
        )
    return cells.error(
        place,
        f"is not a number. Correct it, or give {flag('missing', text[:60])} if it means missing. "
        f"If the column holds no measurements, give {cells.kind_flag('category')} or "
        f"{cells.kind_flag('skip')}.",
    )
