"""A list of requests, checked whole before any of it is sent."""

from collections.abc import Mapping
from typing import Any

from qpd.client.asking import REQUEST_FIELDS, check_names, new_id, request_of
from qpd.client.catalogue import did_you_mean
from qpd.client.connection import Connection, held_state, key_for
from qpd.custodian.options import ReadOptions
from qpd.custodian.store import DataSource
from qpd.errors import InputError, Refused
from qpd.ledger.authentication import first_answer
from qpd.ledger.requests import unfit
from qpd.ledger.state import ANSWERS, answer_key
from qpd.messages.reasons import Reason, explain
from qpd.messages.signing import SignedCommand, sign

_PROBLEMS_SHOWN = 20


def signed_list(
    connection: Connection,
    source: DataSource,
    defaults: Mapping[str, Any],
    list_id: str | None,
    reading: ReadOptions | None,
) -> list[SignedCommand]:
    """A row without an `id` gets the list's ID and its row number."""
    from qpd.custodian.request_list import read_request_rows

    rows = read_request_rows(source, reading)
    if not rows:
        raise InputError("The list holds no requests.")
    for _, cells in rows:
        if "as" in cells and cells.setdefault("member", cells["as"]) != cells.pop("as"):
            raise InputError("The list has both `as` and `member`, and they disagree.")
        check_names(cells, REQUEST_FIELDS)
    list_id = list_id or new_id()
    commands: list[SignedCommand] = []
    problems: list[str] = []
    first_rows: dict[str, int] = {}
    for number, cells in rows:
        try:
            fields = {**defaults, "id": f"{list_id}-{number}", **_folded(cells)}
            signed = _checked(connection, fields, suggest=len(problems) < _PROBLEMS_SHOWN)
            key = answer_key(signed.command.sender, signed.command.id)
            if first_rows.setdefault(key, number) != number:
                raise InputError(f"row {first_rows[key]} has the same ID.")
            commands.append(signed)
        except (InputError, Refused) as error:
            problems.append(f"Row {number}: {error}")
    if problems:
        more = len(problems) - _PROBLEMS_SHOWN
        lines = problems[:_PROBLEMS_SHOWN] + ([f"And {more:,} more rows."] if more > 0 else [])
        raise InputError("\n".join(["Nothing was requested or charged. Mend the list:", *lines]))
    return commands


def _folded(cells: Mapping[str, str]) -> dict[str, str]:
    return {
        name: text.lower() if name in ("test", "alternative") else text
        for name, text in cells.items()
    }


def _checked(connection: Connection, fields: Mapping[str, Any], suggest: bool) -> SignedCommand:
    with held_state(connection) as state:
        command = request_of(connection.book.ledger, fields, state)
        signed = sign(command, key_for(connection, command.sender))
        if first_answer(state, signed) is None:
            if state.get(ANSWERS, answer_key(command.sender, command.id)):
                raise InputError(f"the ID {command.id} already belongs to another command.")
            if refusal := unfit(state, command.design, command.question, command.independent):
                message = explain(*refusal)
                if refusal.reason == Reason.UNKNOWN_VARIABLE and suggest:
                    keys = connection.book.variable_keys()
                    message += f" {did_you_mean(state, keys, str(refusal.facts['name']))}"
                raise InputError(message)
    return signed
