"""Gives a broker back the events that it has lost, from any folder's checked copy."""

import logging
import time
from collections.abc import Mapping
from contextlib import closing

from qpd.audit.evidence import read_checkpoint
from qpd.audit.witnesses import check_reaches
from qpd.client.connection import Address
from qpd.client.kafka import MOVING_TO
from qpd.client.moving import Moved, batches, check_extends, move_to_broker, on_the_broker
from qpd.client.role_keys import Places, given_keys, keys_in, listed
from qpd.errors import InputError, IntegrityError, Refused, Unavailable
from qpd.home import Home
from qpd.log.book import Book
from qpd.log.interface import Batch
from qpd.log.kafka.address import Broker
from qpd.log.kafka.cluster import Cluster
from qpd.log.kafka.records import MOVED, event_records
from qpd.log.kafka.topics import check_topics
from qpd.log.kafka.writer import Writer
from qpd.log.sqlite import COPY_OF
from qpd.messages.fields import MANAGER, PROCESSOR
from qpd.messages.keys import PrivateKey


def restore(
    home: Home,
    address: Address,
    *,
    even_if_moved: bool = False,
    checkpoints: Places = (),
    keys: Places = (),
) -> Moved:
    """The copy must reach each of `checkpoints`. `keys` are more places to look for keys in."""
    Broker.parse(address.broker)
    home.check_not_backup()
    with closing(Book(home)) as book, book.locked():
        state = book.position.state
        if not book.log.note(COPY_OF):
            raise InputError(
                f"{home.path} holds the ledger itself, not a copy. See `qpd move --to-broker`."
            )
        if state is None:
            raise InputError(f"{home.path} holds no events. Use the folder with the longest copy.")
        check_reaches(book, list(map(read_checkpoint, listed(checkpoints))))
        held = keys_in(home.path, state.core) | given_keys(keys, state.core)
    return restore_with(home, address, held, even_if_moved)


def restore_with(
    home: Home, address: Address, keys: Mapping[str, PrivateKey], even_if_moved: bool
) -> Moved:
    """It ends as a move does, so a restore that is cut short leaves the ledger closed to writes."""
    broker = Broker.parse(address.broker)
    if PROCESSOR not in keys and MANAGER not in keys:
        raise InputError(
            "Giving a broker back its events needs the processor's key, and this copy lacks it. "
            "Name its folder, or a backup that has it, with --keys. The manager's will also do."
        )
    with (
        closing(Book(home)) as book,
        book.locked(),
        closing(Cluster(broker, address.timeout_seconds / 4)) as cluster,
    ):
        topic_id = check_topics(cluster)[broker.events].id
        _check_no_processor(cluster)
        chain = book.position.chain
        restored = Moved(book.ledger, chain.size, chain.head, str(broker))
        if PROCESSOR not in keys or not (book.log.note(MOVING_TO) or "").startswith(f"{topic_id} "):
            with on_the_broker(home, cluster) as replica:
                check_extends(book, replica, broker)
                custody = replica.custody(book.ledger)
                held = replica.position(book.ledger).chain
            if custody.turn and not custody.on_broker and not even_if_moved:
                raise Refused(
                    "the ledger has moved from this broker to a folder. If it came back after "
                    "that, and no folder can write it now, add --even-if-moved.",
                    "moved",
                )
            if custody.on_broker and held == chain:
                return restored
            if PROCESSOR not in keys:
                _send_without_handover(book, cluster)
                return restored
            notes = {COPY_OF: str(broker), MOVING_TO: f"{topic_id} {custody.turn + 1}"}
            book.log.copy(Batch(book.ledger, chain.size + 1, (), None), notes)
    return move_to_broker(home, address, keys[PROCESSOR])


def _check_no_processor(cluster: Cluster) -> None:
    """A processor would go on from the broker's shorter history, and so fork the ledger."""
    # A new broker cannot say until it has made the topic in which it keeps its groups.
    give_up = time.monotonic() + cluster.patience_seconds
    while (is_running := cluster.has_processor()) is None and time.monotonic() < give_up:
        time.sleep(0.1)
    if is_running is None:
        raise Unavailable(
            f"{cluster.broker} does not say whether a processor is running. Either it is still "
            f"starting, or this login may not describe the group {cluster.broker.group}. "
            "Use the processor's login."
        )
    if is_running:
        raise Refused(
            f"a processor may be running on {cluster.broker}. Stop them all, and wait until the "
            "broker has missed them (6 seconds by default).",
            "processor_running",
        )


def _send_without_handover(book: Book, cluster: Cluster) -> None:
    """Only the processor can sign a handover. Here the last event opens the ledger instead."""
    broker, chain = cluster.broker, book.position.chain
    with (
        closing(Writer(broker, f"move-{book.ledger}", cluster.partition_of(book.ledger))) as writer,
        on_the_broker(book.home, cluster) as replica,
    ):
        check_extends(book, replica, broker)
        held = replica.position(book.ledger).chain.size
        if held == chain.size and not replica.is_live(book.ledger):
            raise InputError(
                f"{broker} has every event, and only the processor's key can open the ledger "
                "there again. Give it with --keys, or restore into new topics."
            )
        for batch in batches(book, held):
            records = list(event_records(broker.events, batch, on_each=[(MOVED, b"1")]))
            if batch.first + len(records) > chain.size:
                records[-1] = list(event_records(broker.events, batch))[-1]
            writer.commit(records)
        replica.catch_up(past_open_transactions=True)
        if not replica.is_live(book.ledger) or replica.position(book.ledger).chain != chain:
            raise IntegrityError(f"{broker} does not show the ledger as it was sent.")
    book.log.set_note(MOVING_TO, None)
    book.log.set_note(COPY_OF, str(broker))
    logging.getLogger("qpd.client").warning(
        "Warning: the processor's key was not at hand. If it is lost, run `qpd key new processor` "
        "in the processor's folder, start the processor, and have the manager rotate to that key."
    )
