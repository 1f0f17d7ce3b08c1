"""CSV in which no cell can run as a formula."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence


def safe_cell(value: object) -> object:
    """Numbers stay numbers. Text that a spreadsheet might evaluate gets a leading apostrophe."""
    if not isinstance(value, str):
        return value
    text = "".join(c if c.isprintable() else " " for c in value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def csv_lines(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    buffer = io.StringIO()
    writer = csv.writer(buffer)

    def line(row: Sequence[object]) -> str:
        buffer.seek(0)
        buffer.truncate()
        # Where the list separator is a semicolon, one inside a cell would start a new cell.
        cells = (_no_new_formula(safe_cell(cell)) for cell in row)
        writer.writerow(cells)
        return buffer.getvalue()

    yield line(header)
    yield from map(line, rows)


def _no_new_formula(cell: object) -> object:
    if not isinstance(cell, str) or ";" not in cell:
        return cell
    first, *rest = cell.split(";")
    risky = ("=", "+", "-", "@")
    return ";".join([first, *(f"'{p}" if p.lstrip(' "').startswith(risky) else p for p in rest)])
