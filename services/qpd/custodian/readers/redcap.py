"""Folds REDCap's export, with a row for each event or repeated form, into a row a person."""

from qpd.custodian.readers.table import SEPARATOR, Table, TextColumn, tidy
from qpd.custodian.wording import quoted
from qpd.errors import InputError
from qpd.stats.variables import variable_key

_OCCASIONS = frozenset(
    {"redcap_event_name", "redcap_repeat_instrument", "redcap_repeat_instance"}
    | {"event name", "repeat instrument", "repeat instance"}
)


def fold_records(table: Table, ids: TextColumn, skipped: set[str]) -> None:
    """Other tables are left as they are. `skipped` columns may have several values a person."""
    if not any(variable_key(column.name) in _OCCASIONS for column in table.columns):
        return
    people = [tidy(cell) for cell in ids.cells()]
    first_rows = dict(zip(reversed(people), reversed(table.row_numbers), strict=True))
    if len(first_rows) == len(people):
        return
    table.columns = [each for each in table.columns if variable_key(each.name) not in _OCCASIONS]
    for column in table.columns:
        cells = dict.fromkeys(people, "")
        for number, person, cell in zip(table.row_numbers, people, column.cells(), strict=True):
            if not cells[person].strip():
                cells[person] = cell
            elif cell.strip() not in ("", cells[person].strip()) and (
                variable_key(column.name) not in skipped
            ):
                raise InputError(
                    f"Row {number} gives the record {quoted(person)} a second value of "
                    f"{quoted(column.name)}, and a person has one row. Export one event and one "
                    "instance of each form, or give each its own column, or leave the column out "
                    "with --kind NAME=skip."
                )
        column.chunks = [SEPARATOR.join(cells.values())]
    table.notes.append(
        f"REDCap's {len(people):,} rows of events and repeated forms were joined into one row for "
        f"each of {len(first_rows):,} records."
    )
    table.row_numbers = sorted(first_rows.values())
