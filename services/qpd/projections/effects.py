"""What one verified event adds to the tables."""

import sqlite3
from typing import Literal, NamedTuple

from qpd.ledger.narration import concerned
from qpd.ledger.outcomes import grant_of
from qpd.ledger.position import Position
from qpd.ledger.state import Request, State
from qpd.messages import commands, events
from qpd.messages.events import Event
from qpd.projections.moment import Moment
from qpd.projections.statements import lines_of

Progress = Literal[
    "waiting", "running", "discovery", "no_discovery", "void", "refused", "withdrawn"
]

_ADD_TO_TOTAL = (
    "INSERT INTO totals VALUES (?, ?, ?, ?, 1)"
    " ON CONFLICT DO UPDATE SET credits = credits + excluded.credits, count = count + 1"
)


class Step(NamedTuple):
    before: Position
    event: Event
    record: bytes
    after: State


def progress_of(request: Request) -> Progress:
    match request.stage:
        case "queued":
            return "waiting"
        case "granted":
            return "running"
        case "decided":
            return "discovery" if request.is_discovery else "no_discovery"
        case stage:
            return stage


def record_effects(tables: sqlite3.Connection, step: Step) -> None:
    ledger, event, body = step.before.ledger, step.event, step.event.body
    market = Moment.text_of(step.after.core)
    tables.execute(
        "INSERT INTO events VALUES (?, ?, ?, ?, ?)",
        (ledger, event.number, body.type, market, step.record),
    )
    for member in concerned(event):
        row = (ledger, member, event.number, body.type)
        tables.execute("INSERT INTO concerns VALUES (?, ?, ?, ?)", row)
    _record_lines(tables, step)
    _record_usage(tables, step)
    if isinstance(body, events.TestRequested | events.AboutRequest):
        request = step.after.request(getattr(body, "request", event.number))
        tables.execute(
            "REPLACE INTO requests VALUES (?, ?, ?, ?)",
            (ledger, request.number, request.command.sender, progress_of(request)),
        )
        if isinstance(body, events.TestSettled):
            _record_point(tables, step, request)
    command = event.cause.command
    if isinstance(body, events.MemberRevoked) and isinstance(command, commands.RevokeMember):
        tables.execute(
            "REPLACE INTO revocations VALUES (?, ?, ?)", (ledger, command.name, event.number)
        )


def _record_lines(tables: sqlite3.Connection, step: Step) -> None:
    if step.before.state is None:
        return
    core = step.before.state.core
    lines = lines_of(step.event, lambda name: core.accounts[name].credits, core.terms.price)
    for member, line in lines:
        tables.execute(
            "INSERT INTO lines VALUES (?, ?, ?, ?, ?)",
            (core.ledger, member, line.event, line.kind, line.model_dump_json()),
        )
        tables.execute(_ADD_TO_TOTAL, (core.ledger, member, line.kind, line.credits))


def _record_usage(tables: sqlite3.Connection, step: Step) -> None:
    core, before = step.after.core, step.before.state.core.usage if step.before.state else {}
    for member, usage in core.usage.items() if core.usage is not before else ():
        if usage != before.get(member):
            row = (core.ledger, member, step.event.number, *usage)
            tables.execute("INSERT INTO usage VALUES (?, ?, ?, ?, ?, ?)", row)


def _record_point(tables: sqlite3.Connection, step: Step, request: Request) -> None:
    ledger, standing = step.before.ledger, step.after.core.standing
    earlier = tables.execute(
        "SELECT spent FROM points WHERE ledger = ? AND tests = ?", (ledger, standing.settled - 1)
    ).fetchone()
    tables.execute(
        "INSERT INTO points VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (
            ledger,
            standing.settled,
            step.event.number,
            step.event.time_ms,
            request.number,
            standing.samples,
            standing.wealth.log_total,
            step.after.core.log_floor,
            grant_of(request).cost + (earlier[0] if earlier else 0),
            standing.discoveries,
        ),
    )
    if progress_of(request) == "discovery":
        tables.execute(_ADD_TO_TOTAL, (ledger, request.command.sender, "discovery", 0))
