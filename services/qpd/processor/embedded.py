"""The processor of a ledger that lives in one folder."""

from qpd.log.book import Book
from qpd.messages.signing import DeadLetter, SignedCommand
from qpd.processor.step import batch_of, now_ms, process


def submit(book: Book, signed: SignedCommand, time_ms: int | None = None) -> None:
    """Decide a command and store its events. They are durable when this returns."""
    find_key = book.home.keyring.find
    with book.locked():
        book.log.check_writable()
        try:
            step = process(book.position, signed, time_ms or now_ms(), find_key)
        except DeadLetter as letter:
            book.log.add_dead_letter(now_ms(), letter.code, str(letter), signed.wire)
            raise
        if step.records:
            book.append(batch_of(step.position, step.records, find_key), step.position)
