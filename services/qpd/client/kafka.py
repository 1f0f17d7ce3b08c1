"""A ledger on Kafka: commands are published, and their answers are read from a checked copy."""

import re
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from functools import cached_property

from qpd.client.connection import Address, held_state
from qpd.client.recording import finish_deposits, is_unfinished
from qpd.client.topic_copy import TopicCopy, check_is_copy
from qpd.client.waiting import Letters, Vigil, notify, unanswered
from qpd.custodian.store import SampleStore
from qpd.errors import InputError, QpdError, Refused, Unavailable
from qpd.home import Home
from qpd.ledger.requests import MAX_QUEUE
from qpd.ledger.state import State
from qpd.log.book import Book
from qpd.log.kafka.address import Broker
from qpd.log.kafka.cluster import Cluster
from qpd.log.kafka.discovery import find_ledgers
from qpd.log.kafka.publisher import Publisher, Sent
from qpd.log.kafka.rates import FULL, Allowance
from qpd.log.sqlite import COPY_OF
from qpd.messages.commands import RequestTest
from qpd.messages.fields import LEDGER_PATTERN
from qpd.messages.signing import DeadLetter, SignedCommand

MOVING_TO = "moving_to"
"""The note of a move to a broker that is not known to have finished."""

_SHARE_OF_RATE = 0.5
_REMEMBERED = 10_000
_LEDGERS_SHOWN = 20


def connect(home: Home, address: Address) -> "KafkaConnection":
    with ExitStack() as stack:
        book = stack.enter_context(closing(open_copy(home, address)))
        if book.log.note(MOVING_TO):
            raise InputError("This ledger's move is unfinished. Run `qpd move --to-broker` again.")
        connection = KafkaConnection(book, address)
        stack.pop_all()
    return connection


def open_copy(home: Home, address: Address) -> Book:
    broker = Broker.parse(address.broker)
    if not home.has_ledger():
        home.bind(_chosen_ledger(home, broker, address.ledger))
    elif address.ledger:
        home.bind(address.ledger)  # It says whose folder this is.
    with ExitStack() as stack:
        book = stack.enter_context(closing(Book(home, create=True)))
        with book.locked():
            check_is_copy(book)
            if not book.log.note(COPY_OF):
                book.log.set_note(COPY_OF, str(broker))
        stack.pop_all()
    return book


def _chosen_ledger(home: Home, broker: Broker, wanted: str | None) -> str:
    """Looked up first, so that a slip in typing does not tie the folder to nothing."""
    if home.log.exists():
        raise InputError(f"{home.log} is in the way. Choose another --home.")
    if wanted and not re.fullmatch(LEDGER_PATTERN, wanted):
        raise InputError(f"A ledger's ID is 32 lower-case hex digits, not {wanted!r}.")
    names = find_ledgers(broker, wanted)
    if wanted:
        if wanted not in names:
            raise InputError(f"There is no ledger {wanted} at {broker}.")
        return wanted
    if not names:
        raise InputError(f"There is no ledger at {broker}. Open one with `qpd init`.")
    if len(names) > 1:
        lines = [f"{ledger}  {name!r}" for ledger, name in names.items()][:_LEDGERS_SHOWN]
        heading = f"There are {len(names):,} ledgers at {broker}. Choose one with --ledger."
        raise InputError("\n".join([heading, *lines]))
    [(ledger, name)] = names.items()
    notify(f"Using {name!r}, the only ledger at {broker}. Check its ID with its manager: {ledger}")
    return ledger


class KafkaConnection:
    def __init__(self, book: Book, address: Address) -> None:
        self.book = book
        self._timeout_seconds = address.timeout_seconds
        self._broker = Broker.parse(address.broker)
        self._opened = ExitStack()
        self._opened.callback(book.close)
        self._sending = threading.RLock()
        self._sent: OrderedDict[str, Sent] = OrderedDict()
        """By signature."""
        self._on_the_way: dict[str, list[SignedCommand]] = {}
        """Each member's requests that were sent and may not have reached the queue yet."""
        self._allowances: dict[str, Allowance] = {}
        self._has_warned = False

    # Each connects on first use, so that a failure comes with the advice of the call that met it.
    @cached_property
    def cluster(self) -> Cluster:
        return self._opened.enter_context(closing(Cluster(self._broker, self._timeout_seconds / 4)))

    @cached_property
    def copy(self) -> TopicCopy:
        return self._opened.enter_context(closing(TopicCopy(self.book, self.cluster)))

    @cached_property
    def publisher(self) -> Publisher:
        return self._opened.enter_context(closing(Publisher(self.cluster)))

    def sync(self) -> None:
        self.copy.sync()
        if not self.copy.custody.on_broker and not self._has_warned:
            self._has_warned = True
            notify(
                "Warning: the ledger has moved to a folder, or its move here is unfinished. "
                "It may have later events than these."
            )

    def follow(self, seconds: float) -> bool:
        """Wait up to so long for more events. Returns whether there may be some."""
        return self.copy.follow(seconds)

    def finish(self) -> None:
        # Reading must stay possible. Whoever deposits next is told what is wrong.
        if self.book.home.data.exists() and self.copy.custody.on_broker:
            with suppress(QpdError):
                self.finish_deposits()

    def finish_deposits(self) -> None:
        store = SampleStore(self.book.home.data)
        with held_state(self) as state:
            if not is_unfinished(store, state):
                return
        # If the store is locked, the depositor is alive and will finish by itself.
        with suppress(BlockingIOError), store.lock(wait=False):
            self.copy.sync()
            finish_deposits(self, store)

    def send(self, commands: Sequence[SignedCommand]) -> None:
        """Holds back while a command would be turned away for its pace or for a full queue."""
        if not self.copy.custody.on_broker:
            raise _moved()
        with self._sending:
            for signed in commands:
                sender = signed.command.sender
                if isinstance(signed.command, RequestTest):
                    self._await_room(sender)
                self._keep_pace(sender)
                self.publish([signed])
                if isinstance(signed.command, RequestTest):
                    self._on_the_way.setdefault(sender, []).append(signed)

    def publish(self, commands: Sequence[SignedCommand]) -> None:
        """Hand commands to the broker at once."""
        places = self.publisher.publish(commands)
        with self._sending:
            self._sent.update(zip((each.signature for each in commands), places, strict=True))
            while len(self._sent) > _REMEMBERED:
                self._sent.popitem(last=False)

    def wait(self, done: Callable[[State], bool], sent: Sequence[SignedCommand]) -> None:
        self._wait(done, sent, is_in_line=bool(sent))

    def close(self) -> None:
        self._opened.close()

    def _wait(
        self, done: Callable[[State], bool], sent: Sequence[SignedCommand], is_in_line: bool
    ) -> None:
        vigil = Vigil(self.cluster, self._timeout_seconds)
        with closing(Letters(self.cluster)) as letters:
            while True:
                with self.book.locked():
                    state = self.book.position.state
                    if state is not None and done(state):
                        return
                    waiting = unanswered(state, sent)
                if not self.copy.custody.on_broker:
                    raise _moved(sent)
                if vigil.is_due():
                    self._heed_letters(letters, waiting)
                    vigil.check(state.core if state else None, len(waiting), is_in_line)
                self.copy.follow(0.25)

    def _heed_letters(self, letters: Letters, waiting: Sequence[SignedCommand]) -> None:
        places = {self._sent[s.signature]: s for s in waiting if s.signature in self._sent}
        for place, letter in letters.about(places):
            signed = places[place]
            if letter.code == "rate_limited":
                self._keep_pace(signed.command.sender)
                self.publish([signed])
                continue
            with suppress(KeyError, ValueError):
                self._on_the_way[signed.command.sender].remove(signed)
            if letter.code == "moved":
                raise _moved([signed])
            raise DeadLetter(letter.code, f"{signed.command.id} was not recorded. {letter.message}")

    def _await_room(self, member: str) -> None:
        on_the_way = self._on_the_way.setdefault(member, [])

        def has_room(state: State) -> bool:
            core = state.core
            queued = core.accounts[member].queued if member in core.accounts else 0
            room = min(core.terms.max_queued - queued, MAX_QUEUE - len(core.queue))
            if len(on_the_way) >= room:
                on_the_way[:] = unanswered(state, on_the_way)
            return len(on_the_way) < room

        try:
            self._wait(has_room, on_the_way, is_in_line=True)
        except Unavailable as error:
            raise Unavailable(f"{error}\nThe next request was held back for a place.") from error

    def _keep_pace(self, sender: str) -> None:
        while True:
            allowance = self._allowances.get(sender, FULL).at(1000 * time.time(), _SHARE_OF_RATE)
            self._allowances[sender] = allowance
            if allowance.commands >= 1:
                self._allowances[sender] = allowance.less_one()
                return
            time.sleep(0.01)


def _moved(sent: Sequence[SignedCommand] = ()) -> Refused:
    advice = f" To try again, keep the same ID: --id {sent[-1].command.id}" if sent else ""
    cause = "the ledger has moved from this broker to a folder, or its move here is unfinished."
    return Refused(cause + advice, "moved")
