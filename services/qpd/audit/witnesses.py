"""Checkpoints as witnesses: whatever one saw, the history must still begin with."""

import base64
from collections.abc import Sequence
from typing import NamedTuple

from qpd.audit.result import Finding
from qpd.errors import InputError, IntegrityError, Refused
from qpd.ledger.position import Position
from qpd.log.book import Book
from qpd.log.tree_file import tree_of
from qpd.messages.checkpoint import Note


class Witness(NamedTuple):
    note: Note
    is_stored: bool = False
    """The one that lies beside the log, and so could have been rewritten with it."""

    @property
    def size(self) -> int:
        return self.note.checkpoint.size

    @property
    def name(self) -> str:
        return "the stored checkpoint" if self.is_stored else "the checkpoint"

    def objection(self, position: Position, agreed: int) -> Finding | None:
        """At the checkpoint's size. An earlier checkpoint has vouched for `agreed` events."""
        seen, here = self.note.checkpoint, position.checkpoint
        is_signed = position.state and self.note.signed_by(position.state.core.processor_key)
        if seen.ledger != here.ledger:
            return self._of_another_ledger(here.ledger)
        if seen.root != here.root:
            span = f"one of events {agreed + 1} to {here.size}"
            span = span if agreed + 1 < here.size else f"event {here.size}"
            proof = "The processor signed both, so it has rewritten the past."
            doubt = (
                "The checkpoint is not signed by this history's key, so it may be the one at fault."
            )
            return Finding(
                event=here.size,
                code="checkpoint",
                message=f"The history does not extend {self.name} at event {here.size}: "
                f"{span} differs. {proof if is_signed else doubt}",
                expected=base64.b64encode(seen.root).decode(),
                recorded=base64.b64encode(here.root).decode(),
            )
        if not is_signed:
            message = f"The processor did not sign {self.name} at event {here.size}."
            return Finding(event=here.size, code="checkpoint", message=message)
        return None

    def unreached(self, position: Position) -> Finding:
        """At the end of a history that is shorter than the checkpoint."""
        size = position.chain.size
        if size and self.note.checkpoint.ledger != position.ledger:
            return self._of_another_ledger(position.ledger)
        return Finding(
            event=size + 1,
            code="cut",
            message=f"Event {size + 1} is missing: the history ends at event {size}, "
            f"and {self.name} covers {self.size} events.",
            expected=self.size,
            recorded=size,
        )

    def _of_another_ledger(self, ledger: str) -> Finding:
        other = self.note.checkpoint.ledger
        message = f"This is the history of ledger {ledger}, and {self.name} is of ledger {other}."
        return Finding(event=1, code="ledger", message=message, expected=other, recorded=ledger)


def check_reaches(book: Book, notes: Sequence[Note]) -> None:
    """Raise if going on from this history would drop an event that a checkpoint shows.

    The caller holds the book's lock.
    """
    if not notes:
        return
    held = book.position.chain.size
    with tree_of(book, rebuild=True) as tree:
        for ledger, size, root in sorted((note.checkpoint for note in notes), reverse=True):
            if ledger != book.ledger:
                raise InputError(f"A checkpoint is of ledger {ledger}, not of {book.ledger}.")
            if size > held:
                raise Refused(
                    f"the history ends at event {held:,}, and a checkpoint shows {size:,}. "
                    f"Restoring it would drop {size - held:,} event(s), whose levels would be "
                    "spent again. Find a later backup, or a folder with a longer copy.",
                    "would_drop_events",
                    {"events": held, "checkpoint": size},
                )
            if tree.root(size) != root:
                raise IntegrityError(
                    f"The checkpoint at event {size:,} is of another history than this one, so "
                    "the ledger has forked. Keep both as evidence."
                )
