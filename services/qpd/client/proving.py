"""The part of the API that checks a ledger, and proves things about it to others.

The audit's modules load on first use, so that they do not slow the start of every command.
"""

import os
from contextlib import closing, suppress
from typing import TYPE_CHECKING, Unpack

from qpd.client.reading import LedgerReader
from qpd.client.requesting import find_command
from qpd.custodian.commitments import KeptSecrets
from qpd.errors import InputError, IntegrityError, Unavailable
from qpd.ledger.requests import find_request
from qpd.ledger.state import Request, State
from qpd.log.book import Book
from qpd.log.sqlite import CHECKPOINT
from qpd.messages.checkpoint import check_note
from qpd.messages.commands import Verdict

if TYPE_CHECKING:
    from qpd.audit.receipts import Verified
    from qpd.audit.result import AuditResult
    from qpd.client.auditing import AuditOptions
    from qpd.client.backup import BackedUp
    from qpd.client.role_keys import Place, Places
    from qpd.messages.receipt import Receipt


class LedgerProver(LedgerReader):
    def audit(self, **options: "Unpack[AuditOptions]") -> "AuditResult":
        """Replay the whole history and check every step. What is wrong is in `findings`."""
        from qpd.client.auditing import audits

        with closing(audits(self._connection.book.home, self._connection, options)) as results:
            return next(results)

    def backup(self, folder: "Place", *, keys: "Places" = ()) -> "BackedUp":
        """Copy the history, the rows and the keys into a new folder, and audit the copy.

        `keys` are the folders of the processor and the manager, where those are not this one.
        """
        from qpd.client.backup import back_up

        return back_up(self._connection, folder, keys)

    def checkpoint(self) -> str:
        """The processor's signed note for the history so far. Any later history must extend it."""
        with self._current() as state:
            return _note(self._connection.book, state)

    def receipt(self, id: str, *, member: str | None = None, reveal: bool = False) -> bytes:
        """A file's content that proves a test was requested, then given its level, then settled.

        With `reveal` it also opens the commitment to the p-value. Only the custodian can do that.
        """
        from qpd.audit.receipts import with_opening

        book = self._connection.book
        with self._current() as state:
            signed = find_command(self._connection, id, member)
            if signed is None:
                raise InputError(f"No request with the ID {id!r} is on record.")
            request = find_request(state, signed.command.sender, signed.command.id)
            if request is None:
                raise InputError(f"{id} never joined the queue as a test, so it has no receipt.")
            receipt = _receipt(book, request, _note(book, state))
        if reveal:
            if not isinstance(request.outcome, Verdict):
                raise InputError(f"{id} was void, so it has no p-value to reveal.")
            if not (secrets := KeptSecrets(book.home.commitment_secret)):
                raise InputError(f"{book.home.path} is not the custodian's folder.")
            opening = secrets.open(self.id, request.number, request.outcome.sealed)
            receipt = with_opening(receipt, opening)
        return receipt.to_bytes()


def verify_receipt(
    receipt: bytes | str | os.PathLike[str],
    *,
    ledger: str | None = None,
    key: str | os.PathLike[str] | None = None,
) -> "Verified":
    """Check a receipt, or its file, offline. Raises `IntegrityError` if it is not valid.

    Give the ledger's ID or its public key. Without either, anyone could have made the ledger.
    """
    from qpd.audit.evidence import checked_id, decode, read_key, read_text
    from qpd.audit.receipts import check_receipt
    from qpd.messages.receipt import parse_receipt

    ledger, public_key = checked_id(ledger), None if key is None else read_key(key)
    text = decode(receipt) if isinstance(receipt, bytes) else read_text(receipt)
    if text.startswith("qpd/"):
        raise IntegrityError(
            "That is a checkpoint, not a receipt. Compare it with another, as in `qpd verify A B`, "
            "or with the history, as in `qpd audit --checkpoint FILE`."
        )
    try:
        return check_receipt(parse_receipt(text), ledger, public_key)
    except IntegrityError as error:
        raise IntegrityError(f"The receipt is not valid: {error}.") from None


def _note(book: Book, state: State) -> str:
    note = book.log.note(CHECKPOINT)
    if note is None:
        raise Unavailable("No checkpoint has reached this folder yet. Try again shortly.")
    check_note(note, book.position.checkpoint, state.core.processor_key)
    return note


def _receipt(book: Book, request: Request, note: str) -> "Receipt":
    from qpd.audit.receipts import check_receipt
    from qpd.log.tree_file import tree_of

    def build(rebuild: bool) -> "Receipt":
        with tree_of(book, rebuild=rebuild) as tree:
            receipt = tree.receipt(request, note, book.log.record)
        check_receipt(receipt, book.ledger)
        return receipt

    with suppress(IntegrityError):  # The tree is only a cache, so suspect it first.
        return build(rebuild=False)
    try:
        return build(rebuild=True)
    except IntegrityError as error:
        cause = str(error).rstrip(".")
        raise IntegrityError(f"No valid receipt can be made: {cause}. Run `qpd audit`.") from None
