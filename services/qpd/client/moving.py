"""Moves a ledger between its folder and a broker, with the same events and head.

Each direction closes the old copy to writes before it opens the new one. A move that is cut short
leaves at worst neither writable, and the same call finishes it.
"""

import itertools
import secrets
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import NamedTuple

from qpd.client.connection import Address, held_state
from qpd.client.embedded import EmbeddedConnection
from qpd.client.kafka import MOVING_TO, KafkaConnection, open_copy
from qpd.client.waiting import Letters, Vigil
from qpd.custodian.commitments import Commitments
from qpd.custodian.store import SampleStore
from qpd.errors import InputError, IntegrityError, Refused
from qpd.home import Home
from qpd.ledger.position import Position
from qpd.ledger.state import State
from qpd.log.book import Book
from qpd.log.interface import Batch
from qpd.log.kafka.address import Broker
from qpd.log.kafka.cluster import Cluster
from qpd.log.kafka.handover import Handover
from qpd.log.kafka.records import MOVED, Outgoing, event_records
from qpd.log.kafka.replica import Replica, delete_cache
from qpd.log.kafka.topics import check_topics
from qpd.log.kafka.writer import Writer
from qpd.log.sqlite import CHECKPOINT, COPY_OF
from qpd.messages.fields import CUSTODIAN, MANAGER, PROCESSOR
from qpd.messages.keys import PrivateKey
from qpd.messages.records import record_hash
from qpd.messages.signing import DeadLetter

_CLAIM = "claim"
"""The note that holds the turn and token with which this folder has asked for the ledger."""
_TAKEN = "taken "
"""With a handover's token, the note that lets this folder give the ledger back to that broker."""
_TRANSACTION_BYTES = 2 * 1024 * 1024
_PAGE = 10


class Moved(NamedTuple):
    ledger: str
    events: int
    head: str
    place: str
    """Where the ledger now is."""


def move_to_broker(home: Home, address: Address, key: PrivateKey | None = None) -> Moved:
    """`key` is the processor's, if the folder lacks it."""
    home.check_not_backup()
    broker = Broker.parse(address.broker)
    with ExitStack() as stack:
        book = stack.enter_context(closing(Book(home)))
        EmbeddedConnection(book).finish()
        stack.enter_context(book.locked())
        if book.log.note(COPY_OF) and not book.log.note(MOVING_TO):
            copy = stack.enter_context(closing(KafkaConnection(book, address))).copy
            copy.sync()
            if not copy.custody.on_broker:
                raise Refused("this folder holds only a copy. Another has the ledger.", "moved")
            return _moved(book.position, str(broker))
        cluster = stack.enter_context(closing(Cluster(broker, address.timeout_seconds / 4)))
        topic_id = check_topics(cluster)[broker.events].id
        # Fenced before the topic is read, so that nothing of a killed attempt can still arrive.
        partition = cluster.partition_of(book.ledger)
        writer = stack.enter_context(closing(Writer(broker, f"move-{book.ledger}", partition)))
        replica = stack.enter_context(on_the_broker(home, cluster))
        key = key or role_key(book, PROCESSOR)
        turn = _close_folder(book, replica, broker, topic_id)
        if replica.custody(book.ledger).turn < turn:
            check_extends(book, replica, broker)
            for batch in batches(book, replica.position(book.ledger).chain.size):
                writer.commit(list(event_records(broker.events, batch, on_each=[(MOVED, b"1")])))
            arrival = Handover(
                version=1,
                ledger=book.ledger,
                turn=turn,
                to="broker",
                token=secrets.token_hex(32),
                head=book.position.chain.head,
            )
            writer.commit([Outgoing(broker.events, book.ledger.encode(), arrival.signed(key))])
            replica.catch_up(past_open_transactions=True)
            if replica.custody(book.ledger).turn < turn:
                raise IntegrityError(f"{broker} does not show the ledger as it was sent.")
        book.log.set_note(MOVING_TO, None)
        return _moved(book.position, str(broker))


def move_to_folder(home: Home, address: Address) -> Moved:
    home.check_not_backup()
    if home.has_ledger() and home.log.exists():
        with closing(Book(home)) as book, book.locked():
            if book.log.size() and not book.log.note(COPY_OF):
                return _moved(book.position, str(home.path))
            if book.log.note(MOVING_TO):
                raise InputError("The last move is unfinished. Run `qpd move --to-broker` again.")
    with ExitStack() as stack:
        book = stack.enter_context(closing(open_copy(home, address)))
        connection = stack.enter_context(closing(KafkaConnection(book, address)))
        stack.enter_context(book.locked())
        connection.copy.sync()
        with held_state(connection) as state:
            _check_complete(book, state)
        replica = stack.enter_context(on_the_broker(home, connection.cluster))
        if replica.custody(book.ledger).on_broker:
            _ask_for_ledger(connection, replica, address.timeout_seconds)
        custody = replica.custody(book.ledger)
        if custody.on_broker or book.log.note(_CLAIM) != f"{custody.turn} {custody.token}":
            raise Refused("another folder has taken the ledger from this broker.", "moved")
        connection.copy.sync()
        if book.position.chain != replica.position(book.ledger).chain:
            raise IntegrityError("The ledger changed after it was handed over.")
        book.log.set_note(_TAKEN + custody.token, "yes")
        book.log.set_note(COPY_OF, None)
        return _moved(book.position, str(home.path))


@contextmanager
def on_the_broker(home: Home, cluster: Cluster) -> Iterator[Replica]:
    """The ledger as the topic alone shows it, whatever the folder remembers."""
    ledger, cache = home.ledger_id(), home.cache / "move.sqlite"
    delete_cache(cache)
    try:
        with closing(Replica(cluster, [cluster.partition_of(ledger)], cache, ledger)) as replica:
            replica.catch_up(past_open_transactions=True)
            if ledger in replica.halted:
                raise IntegrityError(f"At {cluster.broker}: {replica.halted[ledger]}")
            yield replica
    finally:
        delete_cache(cache)


def _close_folder(book: Book, replica: Replica, broker: Broker, topic_id: str) -> int:
    """Returns the turn of the handover that will end this move."""
    if unfinished := book.log.note(MOVING_TO):
        earlier_topic, turn_text = unfinished.split()
        if earlier_topic != topic_id:
            raise InputError(
                f"A move to {book.log.note(COPY_OF)} is unfinished. Finish that one. "
                "If the topics that it began on are gone for good, run `qpd restore`."
            )
        return int(turn_text)
    if replica.is_live(book.ledger):
        raise Refused(f"the ledger is already in use at {broker}. This is an old copy.", "moved")
    check_extends(book, replica, broker)
    custody = replica.custody(book.ledger)
    if custody.turn and not book.log.note(_TAKEN + custody.token):
        raise Refused(f"{broker} gave the ledger to another folder. This is an old copy.", "moved")
    turn = custody.turn + 1
    notes = {COPY_OF: str(broker), MOVING_TO: f"{topic_id} {turn}", _CLAIM: ""}
    book.log.copy(Batch(book.ledger, book.position.chain.size + 1, (), None), notes)
    return turn


def check_extends(book: Book, replica: Replica, broker: Broker) -> None:
    size, head, _ = replica.position(book.ledger).chain
    if size and record_hash(book.log.record(size) or b"") != head:
        raise IntegrityError(
            f"{broker} holds {size:,} events of this ledger, and this folder's history does not "
            "continue them. Is it an old copy?"
        )


def batches(book: Book, after: int) -> Iterator[Batch]:
    """In small transactions, as an open one holds up every reader of the partition."""
    records, last = book.log.read(after), book.position.chain.size
    while after < last:
        part: list[bytes] = []
        size = 0
        while size < _TRANSACTION_BYTES and (page := list(itertools.islice(records, _PAGE))):
            part += page
            size += sum(map(len, page))
        if not part:
            raise IntegrityError(f"{book.log.path} ends at event {after}.")
        checkpoint = book.log.note(CHECKPOINT) if after + len(part) == last else None
        yield Batch(book.ledger, after + 1, tuple(part), checkpoint)
        after += len(part)


def _check_complete(book: Book, state: State) -> None:
    """A folder that could not run the ledger must not be given it."""
    for role in (MANAGER, CUSTODIAN, PROCESSOR):
        role_key(book, role)
    if SampleStore(book.home.data).lacks(each.digest for each in state.all_deposits()):
        raise InputError(f"{book.home.data} lacks the deposits. Move into the custodian's folder.")
    if state.core.standing.settled:
        Commitments(book.home.commitment_secret)


def _ask_for_ledger(connection: KafkaConnection, replica: Replica, timeout_seconds: float) -> None:
    book, cluster = connection.book, connection.cluster
    turn = replica.custody(book.ledger).turn + 1
    # An earlier attempt's request may still be on its way, so its token must stay valid.
    claimed_turn, _, token = (book.log.note(_CLAIM) or "").partition(" ")
    token = token if claimed_turn == str(turn) else secrets.token_hex(32)
    book.log.set_note(_CLAIM, f"{turn} {token}")
    wish = Handover(version=1, ledger=book.ledger, turn=turn, to="folder", token=token, head=None)
    request = wish.signed(role_key(book, MANAGER))
    sent = connection.publisher.publish_raw(cluster.broker.requests, book.ledger, request)
    vigil = Vigil(cluster, timeout_seconds)
    with closing(Letters(cluster)) as letters:
        while replica.custody(book.ledger).turn < turn:
            if vigil.is_due():
                for _, letter in letters.about([sent]):
                    raise DeadLetter(letter.code, f"The ledger was not moved. {letter.message}")
                vigil.check(None, 1, is_in_line=False)
            replica.poll(0.25)


def role_key(book: Book, role: str) -> PrivateKey:
    state = book.position.state
    public_key = state and state.core.key_of(role)
    key = book.home.keyring.find(public_key) if public_key else None
    if key is None:
        raise InputError(
            f"A move needs the key of the {role} ({public_key}), and {book.home.keyring.folder} "
            "lacks it. Copy its file there."
        )
    return key


def _moved(position: Position, place: str) -> Moved:
    return Moved(position.ledger, position.chain.size, position.chain.head, place)
