"""Finds the header among the first rows of a sheet or a text file."""

import re
from collections.abc import Sequence

from qpd.custodian.wording import listed
from qpd.errors import InputError
from qpd.stats.variables import variable_key

Row = tuple[int, list[str]]
"""The number that the user sees, and the cells."""

HEADER_SEARCH_ROWS = 200

_NUMBER = re.compile(r"[-+]?[0-9]*[.,]?[0-9]+([eE][-+]?[0-9]+)?")
_BLANKS = ("", "na", "n/a", "nan", "null", ".")
_YEAR = re.compile(r"(19|20)[0-9][0-9]")


def find_header(rows: Sequence[Row]) -> int:
    """The position of the header. Titles, comments and notes above it fill fewer columns."""
    filled = [{place for place, cell in enumerate(cells) if cell.strip()} for _, cells in rows]
    body = filled[len(filled) // 2 :]
    usual = sorted(map(len, body))[len(body) // 2]
    first = min(set().union(*body))
    candidates = []
    for position, (_, cells) in enumerate(rows):
        # R and pandas leave the first column, their row names, without a name.
        unnamed_first = first not in filled[position] or _heads_numbered_rows(rows, position)
        if len(filled[position]) + unnamed_first <= usual / 2 or _is_comment(cells):
            continue
        if _looks_like_data(cells, rows[position + 1 :]):
            break
        candidates.append(position)
        if len(filled[position]) + unnamed_first >= usual and not _is_preamble(rows, position):
            break
    if not candidates:
        number, cells = rows[position]
        raise InputError(
            f"The table has no header: row {number} holds {listed(cells, shown=4)}, which look "
            "like data. Add a first row that names the columns."
        )
    return max(candidates, key=lambda place: (not _is_preamble(rows, place), len(filled[place])))


def _is_comment(cells: list[str]) -> bool:
    return bool(re.match(r"\s*#[#\s]+\S", cells[0])) and not re.fullmatch(r"\s*#\s\w+\s*", cells[0])


def _heads_numbered_rows(rows: Sequence[Row], position: int) -> bool:
    following = [cells for _, cells in rows[position + 1 : position + 2]]
    width = len(rows[position][1]) + 1
    return any(len(cells) == width and cells[0] in ("0", "1") for cells in following)


def _is_preamble(rows: Sequence[Row], position: int) -> bool:
    """A line of words that happens to split like a header, with the true header under it."""
    below = rows[position + 2 :]
    if not below or _looks_like_data(rows[position + 1][1], below):
        return False
    (number, cells), (next_number, next_cells) = rows[position : position + 2]
    if len(next_cells) != len(below[-1][1]) or any(map(_NUMBER.fullmatch, next_cells)):
        return False
    set_apart = next_number > number + 1 and below[0][0] == next_number + 1
    return len(cells) != len(next_cells) or (set_apart and _names_numbers(next_cells, below))


def _names_numbers(cells: list[str], below: Sequence[Row]) -> bool:
    return any(
        cell.strip().lower() not in _BLANKS and _NUMBER.fullmatch(under.strip())
        for _, row in below[:3]
        for cell, under in zip(cells, row, strict=False)
    )


def _looks_like_data(cells: list[str], below: Sequence[Row]) -> bool:
    keys = [variable_key(cell) for cell in cells]
    names = {place: key for place, key in enumerate(keys) if key}
    # A header may come again where two files were joined, which does not make it data.
    others = [row for _, row in below[:50] if row != cells and len(row) == len(cells)]
    like_data = like_name = 0
    for place, key in names.items():
        column = [text for row in others if (text := row[place].strip().lower())]
        if key in column or (_NUMBER.fullmatch(key) and not _YEAR.fullmatch(key)):
            like_data += 1
        elif not _YEAR.fullmatch(key) and key not in _BLANKS:
            like_name += 2 * sum(bool(_NUMBER.fullmatch(text)) for text in column) > len(column)
    if like_data <= like_name or names[min(names)] in ("id", "iid", "fid"):
        return False
    decimals = any(_NUMBER.fullmatch(key) and not key.isdecimal() for key in names.values())
    return like_data >= len(names) / (4 if decimals else 2)
