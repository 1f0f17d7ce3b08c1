"""A key that the manager makes in its own folder, for a command that puts it on record."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from qpd.errors import Refused
from qpd.log.book import Book
from qpd.log.sqlite import COPY_OF
from qpd.messages.fields import CUSTODIAN
from qpd.messages.reasons import Reason


@contextmanager
def new_key(book: Book, holder: str, command_id: str) -> Iterator[str]:
    """Yields the public key. A retry gets the first try's, whose command may yet arrive."""
    book.home.check_not_backup()
    keyring, note = book.home.keyring, f"key for {holder!a} {command_id!a}"
    with book.locked():
        is_remote, public = bool(book.log.note(COPY_OF)), book.log.note(note)
        if public is None or keyring.find(public) is None:
            public = keyring.create(holder).public
            if is_remote:
                book.log.set_note(note, public)
    try:
        yield public
    except Refused as refusal:
        # After any other failure the key may be on record, and then it is the only copy.
        if refusal.reason in set(Reason):
            keyring.remove(holder, public)
        raise
    if holder == CUSTODIAN and is_remote and not book.home.data.exists():
        logging.getLogger("qpd.client").warning(
            "Warning: the custodian's new key is here, and the custodian cannot report without it. "
            "Move %s to keys/ in its folder now: a granted test that misses its deadline is spent.",
            keyring.path_of(holder, public),
        )
