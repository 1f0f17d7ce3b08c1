"""A row's cells by their role, as text or as numbers."""

import re

from qpd.custodian.readers.table import tidy
from qpd.custodian.wording import quoted
from qpd.errors import InputError
from qpd.replication.layouts import Layout
from qpd.replication.rows import Row

_MISSING = {"", ".", "-", "?", "na", "n/a", "#na", "#n/a", "<na>", "nan", "-nan", "null", "none"}
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([,. '\u2019][0-9]{3})+")


class Cells:
    """A role that has no column reads as a missing cell."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout

    def text(self, row: Row, role: str) -> str:
        place = self._layout.places.get(role)
        return "" if place is None else cleaned(row[1][place])

    def number(self, row: Row, role: str) -> float | None:
        text = self.text(row, role)
        return self.parsed(row, role, text) if text else None

    def count(self, row: Row, role: str) -> float | None:
        """A count has no fraction, so a mark before three digits groups thousands."""
        if not (text := self.text(row, role)):
            return None
        digits = re.sub(r"\D", "", text) if _GROUPED.fullmatch(text) else text
        count = self.parsed(row, role, digits)
        return count if 0 < count < 1e15 else None

    def parsed(self, row: Row, role: str, text: str) -> float:
        try:
            return float(plain_number(text))
        except ValueError:
            raise self.error(row, role, "is not a number. Correct it, or write NA.") from None

    def error(self, row: Row, role: str, problem: str) -> InputError:
        cell, column = self.text(row, role), self._layout.column(role)
        return InputError(f"Row {row[0]}, column {quoted(column)}: {quoted(cell)} {problem}")


def cleaned(cell: str) -> str:
    """Empty if it is missing."""
    text = cell.strip() if cell.isascii() else tidy(cell)
    return "" if text.lower() in _MISSING else text


def plain_number(text: str) -> str:
    """No figure but a count reaches the thousands, so a comma is a decimal mark."""
    return text.replace(",", ".").replace("\u2212", "-")
