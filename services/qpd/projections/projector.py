"""Verifying a delivery, and storing its effects with its position in one transaction."""

from qpd.errors import IntegrityError
from qpd.files import storage_errors
from qpd.ledger.position import BrokenEvent, Position, follow_sealed
from qpd.ledger.state import State
from qpd.ledger.turns import next_turn
from qpd.log.cache import DamagedCache, StateCache
from qpd.log.database import transaction
from qpd.log.interface import Batch
from qpd.log.tree import Tree
from qpd.messages.checkpoint import check_note
from qpd.messages.records import parse_record
from qpd.projections.effects import Step, record_effects
from qpd.projections.source import Delivery, Halt


def project(cache: StateCache, delivery: Delivery) -> None:
    tables = cache.connection
    with storage_errors(cache.path), transaction(tables):
        for batch in delivery.batches:
            if not _is_halted(cache, batch.ledger):
                _project_batch(cache, batch)
        for halt in delivery.halts:
            if not _is_halted(cache, halt.ledger):
                _halt(cache, halt)
        tables.executemany("REPLACE INTO marks VALUES (?, ?)", (delivery.marks or {}).items())


def is_at_rest(state: State) -> bool:
    """False in the middle of a command's events, while the queue is still owed a turn."""
    return next_turn(state, lambda *_: None) is None


def _project_batch(cache: StateCache, batch: Batch) -> None:
    position = cache.load(batch.ledger)
    steps: list[Step] = []
    halt = None
    try:
        for record in batch.records:
            step, position = _followed(position, record, steps[-1] if steps else None)
            steps.append(step)
    except BrokenEvent as broken:
        if isinstance(broken.__context__, DamagedCache):
            raise broken.__context__ from None
        halt = Halt(batch.ledger, broken.number, str(broken))
    halt = halt or _objection(batch.checkpoint, position)
    # A command whose turns in the queue are missing was committed with them, so it is not shown.
    while halt and steps and not is_at_rest(steps[-1].after):
        position = steps.pop().before
    for step in steps:
        record_effects(cache.connection, step)
    Tree(cache.connection, batch.ledger).append(step.record for step in steps)
    cache.write(position)
    if halt:
        _halt(cache, halt)
    elif batch.checkpoint:
        cache.connection.execute(
            "UPDATE ledgers SET checkpoint = ? WHERE ledger = ?", (batch.checkpoint, batch.ledger)
        )


def _followed(position: Position, record: bytes, last: Step | None) -> tuple[Step, Position]:
    try:
        sealed = parse_record(record, last.event.cause if last else None)
    except IntegrityError as error:
        raise BrokenEvent(position.chain.size + 1, str(error)) from None
    after = follow_sealed(position, sealed)
    if after.state is None:
        raise ValueError("an event always leaves a state")
    return Step(position, sealed.event, record, after.state), after


def _objection(note: str | None, position: Position) -> Halt | None:
    if note is None:
        return None
    if position.state is None:
        return Halt(position.ledger, 1, "The log has a checkpoint, and no events.")
    try:
        check_note(note, position.checkpoint, position.state.core.processor_key)
    except IntegrityError as error:
        return Halt(position.ledger, position.chain.size + 1, str(error))
    return None


def _is_halted(cache: StateCache, ledger: str) -> bool:
    cache.connection.execute("INSERT OR IGNORE INTO ledgers (ledger) VALUES (?)", (ledger,))
    query = "SELECT halted_at FROM ledgers WHERE ledger = ?"
    return cache.connection.execute(query, (ledger,)).fetchone()[0] is not None


def _halt(cache: StateCache, halt: Halt) -> None:
    cause = halt.cause.encode(errors="backslashreplace").decode()
    cache.connection.execute(
        "UPDATE ledgers SET halted_at = ?, cause = ? WHERE ledger = ?",
        (halt.event, cause, halt.ledger),
    )
