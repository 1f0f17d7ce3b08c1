"""Carries a backup's history on to the latest event that anyone shows, before it is restored."""

import itertools
from contextlib import closing

from qpd.client.connection import Address, connect
from qpd.errors import InputError, IntegrityError, Refused
from qpd.home import Home
from qpd.log.book import Book
from qpd.log.interface import Batch
from qpd.log.sqlite import CHECKPOINT, COPY_OF, SqliteLog

_PAGE = 1000


def extend_from(book: Book, other: Home) -> None:
    """Add the later events of another folder, such as a member's. The caller holds the lock."""
    if other.ledger_id() != book.ledger:
        raise InputError(f"{other.path} is the folder of another ledger, {other.ledger_id()}.")
    with closing(SqliteLog(other.log)) as log:
        note = log.note(CHECKPOINT)  # First, so that the events read next reach it.
        size, held = log.size(), book.position.chain.size
        if log.record(min(size, held)) != book.log.record(min(size, held)) and size:
            raise IntegrityError(
                f"{other.path} and the backup differ on event {min(size, held):,}, so the ledger "
                "has forked. Keep both as evidence."
            )
        records = itertools.islice(log.read(held), max(size - held, 0))
        while page := tuple(itertools.islice(records, _PAGE)):
            first = book.position.chain.size + 1
            is_last = first + len(page) > size
            book.copy(Batch(book.ledger, first, page, note if is_last else None))


def catch_up(draft: Home, address: Address) -> bool:
    """Read what the broker or the server has besides. Returns whether the broker needs events."""
    with closing(Book(draft)) as book, book.locked():
        place = book.log.note(COPY_OF)
        if place and not address.is_remote:
            raise InputError(
                f"This is a backup of a ledger at {place}, where later events may be. "
                "Give its address, or that of the broker which replaces it, with --broker."
            )
        if address.url and not place:
            raise _kept_in_a_folder()
        if address.broker and _broker_lacks_events(book, address):
            return True
    if address.is_remote:
        with closing(connect(draft, address)) as connection:
            connection.sync()
    return False


def _broker_lacks_events(book: Book, address: Address) -> bool:
    from qpd.client.kafka import MOVING_TO
    from qpd.client.moving import check_extends, on_the_broker
    from qpd.log.kafka.address import Broker
    from qpd.log.kafka.cluster import Cluster

    broker, size = Broker.parse(address.broker), book.position.chain.size
    with (
        closing(Cluster(broker, address.timeout_seconds / 4)) as cluster,
        on_the_broker(book.home, cluster) as replica,
    ):
        held, is_live = replica.position(book.ledger).chain.size, replica.is_live(book.ledger)
        if held <= size:
            check_extends(book, replica, broker)
    is_whole = is_live and held >= size
    if not is_whole and not book.log.note(COPY_OF):
        raise _kept_in_a_folder()
    if not is_live and held > size:
        raise Refused(
            f"{broker} holds {held:,} events, {held - size:,} more than the backup, and takes no "
            "more. Either the ledger has moved to a folder, so restore a backup of that folder, "
            "or a move or a restore from a longer copy is unfinished, so finish that first.",
            "moved",
        )
    book.log.set_note(MOVING_TO, None)
    book.log.set_note(COPY_OF, str(broker))
    return not is_whole


def _kept_in_a_folder() -> InputError:
    return InputError(
        "This is a backup of a ledger in a folder. Leave out --broker, --url, QPD_BROKER and "
        "QPD_URL. To put the ledger on Kafka afterwards, run `qpd move --to-broker`."
    )
