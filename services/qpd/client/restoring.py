"""Gives a broker back the events that it has lost, from any folder's checked copy."""

from contextlib import closing

from qpd.client.connection import Address
from qpd.client.kafka import MOVING_TO
from qpd.client.moving import Moved, check_extends, move_to_broker, on_the_broker, role_key
from qpd.errors import InputError, Refused
from qpd.home import Home
from qpd.log.book import Book
from qpd.log.interface import Batch
from qpd.log.kafka.address import Broker
from qpd.log.kafka.cluster import Cluster
from qpd.log.kafka.topics import check_topics
from qpd.log.sqlite import COPY_OF
from qpd.messages.fields import PROCESSOR


def restore(home: Home, address: Address, *, even_if_moved: bool = False) -> Moved:
    """It ends as a move does, so a restore that is cut short leaves the ledger closed to writes."""
    broker = Broker.parse(address.broker)
    with (
        closing(Book(home)) as book,
        book.locked(),
        closing(Cluster(broker, address.timeout_seconds / 4)) as cluster,
    ):
        if not book.log.note(COPY_OF):
            raise InputError(
                f"{home.path} holds the ledger itself, not a copy. See `qpd move --to-broker`."
            )
        role_key(book, PROCESSOR)
        topic_id = check_topics(cluster)[broker.events].id
        # A processor would go on from the broker's shorter history, and so fork the ledger.
        if cluster.has_processor() is not False:
            raise Refused(
                f"a processor may be running on {broker}. Stop them all, wait until the broker "
                "has missed them (6 seconds by default), and use the processor's login.",
                "processor_running",
            )
        if not (book.log.note(MOVING_TO) or "").startswith(f"{topic_id} "):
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
            if custody.on_broker and held == book.position.chain:
                return Moved(book.ledger, held.size, held.head, str(broker))
            notes = {COPY_OF: str(broker), MOVING_TO: f"{topic_id} {custody.turn + 1}"}
            book.log.copy(Batch(book.ledger, book.position.chain.size + 1, (), None), notes)
    return move_to_broker(home, address)
