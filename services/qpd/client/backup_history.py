"""Carries a backup's history on to the latest event that anyone shows, before it is restored."""

import itertools
from collections.abc import Sequence
from contextlib import closing
from typing import NamedTuple

from qpd.client.connection import Address, connect
from qpd.errors import InputError, IntegrityError, Refused
from qpd.home import Home
from qpd.log.book import Book
from qpd.log.interface import Batch
from qpd.log.sqlite import CHECKPOINT, COPY_OF, SqliteLog

_PAGE = 1000


class Seen(NamedTuple):
    """Where the ledger was, as a folder given with --history last saw it."""

    folder: Home
    events: int
    place: str | None
    """None if that folder is the ledger itself."""


def extend_from(book: Book, other: Home) -> Seen:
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
        return Seen(other, size, log.note(COPY_OF))


def follow_move_to_broker(
    draft: Home, seen: Sequence[Seen], address: Address, even_if_moved: bool
) -> list[str]:
    """No event records a move, so only the other folders can show one. Returns the warnings."""
    warnings = []
    with closing(Book(draft)) as book, book.locked():
        for folder, _, place in seen:
            if not place or book.log.note(COPY_OF):
                continue
            if place.lower().startswith(("http://", "https://")):
                # A server may serve a folder or a broker, and its readers are not told which.
                warnings.append(
                    f"{folder.path} was read from {place}. If the ledger there has moved to Kafka "
                    "since the backup, delete the restored folder, and restore with --broker."
                )
            elif address.is_remote:
                book.log.set_note(COPY_OF, place)
            elif not even_if_moved:
                raise Refused(
                    f"{folder.path} shows that the ledger moved to {place}, and a folder that "
                    "took it up again would fork it. Give that address, or that of the broker "
                    "which replaces it, with --broker. If the ledger has left that broker, and "
                    "nothing can write it now, add --even-if-moved.",
                    "moved",
                )
    return [] if address.is_remote else warnings


def check_not_in_a_folder(seen: Sequence[Seen], backup_events: int) -> None:
    """Before a broker is given the ledger. A shorter folder is from before it went there."""
    for folder, events, place in seen:
        if not place and events >= backup_events:
            raise Refused(
                f"{folder.path} holds the ledger itself, so it has moved there from the broker, "
                "which would now fork it. Go on with that folder, or restore a backup of it. "
                "If nothing can write the ledger now, add --even-if-moved.",
                "moved",
            )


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
