"""Reads a list of requests from a table in any format."""

import re
from collections.abc import Collection, Iterator

from qpd.custodian.options import ReadOptions
from qpd.custodian.readers.header import Row
from qpd.custodian.readers.table import Table, collect, tidy
from qpd.custodian.readers.tables import read_table
from qpd.custodian.request_columns import is_summary_statistics, own_columns
from qpd.custodian.store import DataSource
from qpd.custodian.wording import listed, quoted
from qpd.errors import InputError
from qpd.stats.variables import variable_key

_EMPTY = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "."})
_WHOLE_FIELDS = frozenset({"df", "groups", "max_cost"})
_NUMBER_FIELDS = _WHOLE_FIELDS | {
    *("effect", "power", "usable", "share", "event_share", "frequency"),
    *("mu", "sigma", "p0", "beta", "odds_ratio"),
}
_NO_TEST_COLUMN = (
    "A request list needs a header with a `test` column, beside options such as `effect` and "
    "`power`. If the columns were split wrongly, use --delimiter."
)


def read_request_rows(
    source: DataSource,
    options: ReadOptions | None = None,
    known: Collection[str] | None = None,
    notes: list[str] | None = None,
) -> list[tuple[int, dict[str, str]]]:
    """Each request's row number, and its filled cells by option name. The cells are unchecked.

    Columns other than the `known` options are left out, and `notes` says so.
    """
    options = options or ReadOptions()
    table = read_table(source, options, _assemble)
    fields = [_field(column.name) for column in table.columns]
    _refuse_summary_statistics(fields)
    if "test" not in fields:
        raise InputError(_NO_TEST_COLUMN)
    own = own_columns(fields, known) if known else []
    if own and notes is not None:
        notes.append(f"These columns are no options, and were left out: {listed(own, shown=20)}.")
    empty = _EMPTY | set(map(variable_key, options.missing))
    requests: dict[int, dict[str, str]] = {number: {} for number in table.row_numbers}
    for place, (field, column) in enumerate(zip(fields, table.columns, strict=True)):
        if field in own:
            continue
        if field and fields.index(field) != place:
            raise InputError(f"Two columns are named {quoted(field)}. Remove one.")
        if not field and place == 0:
            continue  # The row names that R and pandas write.
        for number, cell in zip(table.row_numbers, map(tidy, column.cells()), strict=True):
            if variable_key(cell) in empty:
                continue
            if not field:
                raise InputError(f"Row {number} has {quoted(cell)} in a column with no name.")
            if field in _NUMBER_FIELDS and not column.typed:
                cell = _with_point(cell, field, number, options.decimal, table.format)
            requests[number][field] = cell
    if not any(requests.values()):
        raise InputError("The request list has a header and no requests.")
    return [(number, request) for number, request in requests.items() if request]


def _refuse_summary_statistics(fields: list[str]) -> None:
    """PLINK's and REGENIE's have a TEST column too, but no `variant` or `effect`."""
    is_list = "test" in fields and {"variant", "effect"}.intersection(fields)
    if is_summary_statistics(fields) and not is_list:
        raise InputError(
            "This file holds summary statistics, and not a list of requests. To test its hits, "
            "run `qpd replicate FILE --phenotype NAME --power 0.8`."
        )


def _field(name: str) -> str:
    return re.sub(r"[ -]+", "_", variable_key(tidy(name)).lstrip("#-\u2013\u2014 "))


def _assemble(format_name: str, rows: Iterator[Row], notes: list[str], padded: bool) -> Table:
    """Lists are often typed, so a row may leave out its last empty cells or be a comment."""
    for header in rows:
        fields = list(map(_field, header[1]))
        _refuse_summary_statistics(fields)
        if "test" in fields:
            place = fields.index("test")
            body = (row for row in rows if not _is_comment(row[1], place))
            return collect(format_name, header, list(map(tidy, header[1])), body, notes, True)
    raise InputError(_NO_TEST_COLUMN)


def _is_comment(cells: list[str], test_place: int) -> bool:
    """A label or an ID in the first column may begin with # too."""
    return cells[0].lstrip().startswith("#") and (
        test_place == 0 or not "".join(cells[test_place : test_place + 1]).strip()
    )


def _with_point(cell: str, field: str, row: int, decimal: str | None, format_name: str) -> str:
    cell = re.sub(r"(?<=[0-9])[ '\u2019](?=[0-9]{3}(?![0-9]))", "", cell.replace("\u2212", "-"))
    if field in _WHOLE_FIELDS:
        cell = re.sub(r"(?<=[0-9])[.,]0{1,2}$", "", cell)
    grouped = re.fullmatch(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}", cell)
    if grouped and decimal is not None:
        return cell.replace(grouped[1], "." if grouped[1] == decimal else "")
    # 1,500 may be either number. Effects are small, and semicolons go with decimal commas.
    usual = "," if "semicolons" in format_name else "."
    if grouped and field != "effect" and (field in _WHOLE_FIELDS or grouped[1] != usual):
        raise InputError(
            f"Row {row}, column {quoted(field)}: {quoted(cell)} may have a decimal mark or a "
            "thousands mark. Write it with no thousands mark, or with more or fewer decimals."
        )
    if re.fullmatch(r"[-+]?[0-9]*,[0-9]+([eE][-+]?[0-9]+)?", cell):
        return cell.replace(",", ".")
    return cell
