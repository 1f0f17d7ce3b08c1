"""Chooses the sheet of a workbook that holds the table."""

import re
from collections.abc import Callable, Sequence

from qpd.custodian.wording import did_you_mean, listed, quoted
from qpd.errors import InputError
from qpd.stats.variables import variable_key

_NOTES = re.compile(r"read ?me|notes?|about|info|legend|code ?book|(data )?dictionary|metadata")


def choose_sheet(
    titles: Sequence[str], width_of: Callable[[str], int], wanted: str | None, notes: list[str]
) -> str:
    """A sheet's width is the most filled cells in any of its first rows, or 0 if it is hidden."""
    if wanted is not None:
        for title in titles:
            if variable_key(title) == variable_key(wanted):
                return title
        raise InputError(f"There is no sheet {quoted(wanted)}. {did_you_mean(wanted, titles)}")
    widths = {title: width_of(title) for title in titles}
    used = [title for title in titles if widths[title]]
    tables = [title for title in used if not _is_prose(title, widths[title])] or used
    if len(tables) > 1:
        raise InputError(f"The workbook has the sheets {listed(used)}. Choose one with --sheet.")
    if others := [title for title in used if title not in tables]:
        notes.append(f"Left out the sheets of notes: {listed(others)}. --sheet chooses another.")
    return (tables or titles)[0]


def _is_prose(title: str, width: int) -> bool:
    return width == 1 or bool(_NOTES.fullmatch(variable_key(title)))
