"""A list of requests, checked whole before any of it is sent."""

import logging
import math
from collections.abc import Mapping
from typing import Any

from qpd.client.asking import REQUEST_FIELDS, new_id, request_of
from qpd.client.catalogue import did_you_mean
from qpd.client.connection import Connection, held_state, key_for
from qpd.custodian.options import ReadOptions
from qpd.custodian.store import DataSource
from qpd.custodian.wording import listed, quoted
from qpd.errors import InputError, Refused
from qpd.ledger.authentication import first_answer
from qpd.ledger.requests import unfit
from qpd.ledger.state import ANSWERS, State, answer_key
from qpd.messages.commands import RequestTest
from qpd.messages.reasons import Reason, explain
from qpd.messages.signing import SignedCommand, sign

_PROBLEMS_SHOWN = 20
_EFFECTS = ("odds_ratio", "beta")
_LEAST_PLAIN_RATIO = 0.5
"""Few variants halve the odds, and most betas are below this."""


def signed_list(
    connection: Connection,
    source: DataSource,
    defaults: Mapping[str, Any],
    list_id: str | None,
    reading: ReadOptions | None,
) -> list[SignedCommand]:
    """A row without an `id` gets the list's ID and its row number."""
    from qpd.custodian.request_list import read_request_rows

    notes: list[str] = []
    rows = read_request_rows(source, reading, (*REQUEST_FIELDS, "as", *_EFFECTS), notes)
    for _, cells in rows:
        if "as" in cells and cells.setdefault("member", cells["as"]) != cells.pop("as"):
            raise InputError("The list has both `as` and `member`, and they disagree.")
    list_id = list_id or new_id()
    commands: list[SignedCommand] = []
    problems: list[str] = []
    absent: list[str] = []
    first_rows: dict[str, int] = {}
    for number, cells in rows:
        try:
            fields = {**defaults, "id": f"{list_id}-{number}", **_folded(cells)}
            with held_state(connection) as state:
                fields = _with_effect(state, fields, cells)
            signed, is_absent = _checked(connection, fields, len(problems) < _PROBLEMS_SHOWN)
            key = answer_key(signed.command.sender, signed.command.id)
            if first_rows.setdefault(key, number) != number:
                raise InputError(f"row {first_rows[key]} has the same ID.")
            commands.append(signed)
            absent += [fields["variant"]] if is_absent else []
        except (InputError, Refused) as error:
            problems.append(f"Row {number}: {error}")
    if len(absent) == len(rows):
        problems.append(f"The ledger lacks every variant, or its effect allele: {listed(absent)}.")
    if problems:
        more = len(problems) - _PROBLEMS_SHOWN
        lines = problems[:_PROBLEMS_SHOWN] + ([f"And {more:,} more rows."] if more > 0 else [])
        raise InputError("\n".join(["Nothing was requested or charged. Mend the list:", *lines]))
    if absent:
        notes.append(
            "These rows are refused at no cost, as the ledger lacks the variant or its effect "
            f"allele: {listed(absent, shown=20)}."
        )
    for note in notes:
        logging.getLogger("qpd.client").warning("Warning: %s", note)
    return commands


def _with_effect(state: State, fields: dict[str, Any], cells: Mapping[str, str]) -> dict[str, Any]:
    """An odds ratio may be given as such, or as its log. Beside `effect`, those are only notes."""
    given = {name: fields.pop(name) for name in _EFFECTS if name in fields}
    phenotype = state.variable(str(fields.get("phenotype") or ""))
    is_measured = fields.get("trait") or (phenotype and len(phenotype.levels) != 2)
    is_ratio = fields.get("test") == "snp" and not is_measured
    if "effect" in cells:
        if is_ratio and not given and _number(cells["effect"]) < _LEAST_PLAIN_RATIO:
            raise InputError(
                f"an effect of {quoted(cells['effect'])} may be an odds ratio or a beta, which is "
                "its log. Name the column `odds_ratio` or `beta`, in place of `effect`."
            )
    elif given and not is_ratio:
        raise InputError(f"`{min(given)}` is for snp on a case status. Give this test an `effect`.")
    elif "odds_ratio" in given:
        fields["effect"] = given["odds_ratio"]
    elif given:
        if not abs(beta := _number(given["beta"])) < 100:
            raise InputError(f"{quoted(given['beta'])} is not a beta, the log of an odds ratio.")
        fields["effect"] = math.exp(beta)
    return fields


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _folded(cells: Mapping[str, str]) -> dict[str, str]:
    return {
        name: text.lower() if name in ("test", "alternative") else text
        for name, text in cells.items()
    }


def _checked(
    connection: Connection, fields: Mapping[str, Any], suggest: bool
) -> tuple[SignedCommand, bool]:
    """Also whether its one fault is an absent variant or allele. The ledger refuses that row."""
    with held_state(connection) as state:
        command = request_of(connection.book.ledger, fields, state)
        signed = sign(command, key_for(connection, command.sender))
        if first_answer(state, signed) is None:
            if state.get(ANSWERS, answer_key(command.sender, command.id)):
                raise InputError(f"the ID {command.id} already belongs to another command.")
            if refusal := unfit(state, command.design, command.question, command.independent):
                if _lacks_only_its_variant(state, command):
                    return signed, True
                message = explain(*refusal)
                if refusal.reason == Reason.UNKNOWN_VARIABLE and suggest:
                    keys = connection.book.variable_keys()
                    message += f" {did_you_mean(state, keys, str(refusal.facts['name']))}"
                raise InputError(message)
    return signed, False


def _lacks_only_its_variant(state: State, command: RequestTest) -> bool:
    question = command.question
    if absent := [name for name in question.names() if not state.variable(name)]:
        return absent == [question.variant]
    any_allele = question.model_copy(update={"effect_allele": None})
    return not unfit(state, command.design, any_allele, command.independent)
