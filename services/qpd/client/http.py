"""A ledger behind `qpd serve`: commands are posted, and their answers read from a checked copy."""

import logging
import re
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress

from pydantic import BaseModel, TypeAdapter

from qpd.client.connection import Address, held_state
from qpd.client.recording import finish_deposits, is_unfinished
from qpd.client.remote import Remote
from qpd.client.served_copy import ServedCopy
from qpd.custodian.store import SampleStore
from qpd.errors import InputError, QpdError, Refused, Unavailable
from qpd.home import Home
from qpd.ledger.authentication import authenticate, first_answer
from qpd.ledger.holds import why_waiting
from qpd.ledger.state import State
from qpd.log.book import Book
from qpd.log.sqlite import COPY_OF
from qpd.messages.commands import RequestTest
from qpd.messages.fields import LEDGER_PATTERN
from qpd.messages.signing import DeadLetter, SignedCommand

_WAIT_SECONDS = 1.0
_RESEND_SECONDS = 5.0
"""A processor turns away a sender that is too quick, and only the broker's readers hear of it."""
_NOTICE_SECONDS = 5
_LEDGERS_SHOWN = 20


class _Listed(BaseModel):
    ledger: str
    name: str | None


def connect(home: Home, address: Address) -> "HttpConnection":
    with ExitStack() as stack:
        remote = stack.enter_context(closing(Remote(address)))
        if not home.has_ledger():
            home.bind(_chosen_ledger(home, remote, address.ledger))
        elif address.ledger:
            home.bind(address.ledger)  # It says whose folder this is.
        book = stack.enter_context(closing(Book(home, create=True)))
        with book.locked():
            # The server's own folder can use its URL too, and must never be marked as a copy.
            if not book.log.size():
                book.log.set_note(COPY_OF, remote.url)
        stack.pop_all()
    return HttpConnection(book, remote, address.timeout_seconds)


def _chosen_ledger(home: Home, remote: Remote, wanted: str | None) -> str:
    """Looked up first, so that a slip in typing does not tie the folder to nothing."""
    if home.log.exists():
        raise InputError(f"{home.log} is in the way. Choose another --home.")
    if wanted:
        if not re.fullmatch(LEDGER_PATTERN, wanted):
            raise InputError(f"A ledger's ID is 32 lower-case hex digits, not {wanted!r}.")
        remote.get(f"/ledgers/{wanted}", TypeAdapter(_Listed))
        return wanted
    listed = remote.get("/ledgers", TypeAdapter(list[_Listed]))
    if len(listed) != 1:
        lines = [f"{each.ledger}  {each.name!r}" for each in listed[:_LEDGERS_SHOWN]]
        heading = f"There are {len(listed):,} ledgers at {remote.url}."
        raise InputError("\n".join([heading + " Choose one with --ledger." * bool(lines), *lines]))
    logging.getLogger("qpd.client").warning(
        "Using %r, the only ledger at %s. Check its ID with its manager: %r",
        *(listed[0].name, remote.url, listed[0].ledger),
    )
    return listed[0].ledger


class HttpConnection:
    def __init__(self, book: Book, remote: Remote, timeout_seconds: float) -> None:
        self.book = book
        self._remote = remote
        self._timeout_seconds = timeout_seconds
        self._copy = ServedCopy(book, remote, timeout_seconds)
        self._commands = f"/ledgers/{book.ledger}/commands"
        self._on_the_way: dict[str, list[SignedCommand]] = {}
        """Each member's requests that were sent and may not have reached the queue yet."""

    def sync(self) -> None:
        self._copy.sync()

    def finish(self) -> None:
        if not self.book.home.data.exists():
            return
        store = SampleStore(self.book.home.data)
        # Reading must stay possible. If the store is locked, the depositor is alive.
        with suppress(QpdError, BlockingIOError):
            with held_state(self) as state:
                if not is_unfinished(store, state):
                    return
            with store.lock(wait=False):
                self.sync()
                finish_deposits(self, store)

    def send(self, commands: Sequence[SignedCommand]) -> None:
        if not commands:
            self._remote.call("GET", self._commands)
        for signed in commands:
            if isinstance(signed.command, RequestTest):
                self._await_room(signed.command.sender).append(signed)
            self._post(signed)

    def wait(self, done: Callable[[State], bool], sent: Sequence[SignedCommand]) -> None:
        moved = posted = time.monotonic()
        progress: object = None
        is_in_line, has_told = bool(sent), False
        while True:
            with self.book.locked():
                state = self.book.position.state
                if state is not None and done(state):
                    return
                waiting = _unanswered(state, sent)
            now = time.monotonic()
            # For one who is in the queue, each settled test is progress.
            latest = len(waiting), state.core.standing.settled if state and is_in_line else None
            if latest != progress:
                moved, progress = now, latest
            if now - moved > self._timeout_seconds:
                cause = _cause(state, waiting)
                raise Unavailable(f"Nothing has moved for {self._timeout_seconds:g} s. {cause}")
            if now - moved > _NOTICE_SECONDS and not has_told:
                has_told = True
                logging.getLogger("qpd.client").warning("Still waiting. %s", _cause(state, waiting))
            if now - max(posted, moved) > _RESEND_SECONDS:
                for signed in waiting:
                    self._post(signed)
                posted = time.monotonic()
            try:
                self._copy.sync(min(_WAIT_SECONDS, self._timeout_seconds))
            except Refused as refusal:
                if not sent:
                    raise
                # A refusal promises that nothing was charged, and these commands are on their way.
                cause = f"The command was sent, and may be charged, but {refusal}"
                raise Unavailable(cause) from refusal

    def close(self) -> None:
        self._remote.close()
        self.book.close()

    def _post(self, signed: SignedCommand) -> None:
        headers = {"Content-Type": "application/json"}
        try:
            self._remote.call("POST", self._commands, content=signed.wire, headers=headers)
        except QpdError as error:
            on_the_way = self._on_the_way.get(signed.command.sender, [])
            on_the_way[:] = [each for each in on_the_way if each is not signed]
            if isinstance(error, Refused) and error.reason == "not_authentic":
                self._explain_rejection(signed)
            raise

    def _explain_rejection(self, signed: SignedCommand) -> None:
        """The server tells nobody why, but a member's own copy can."""
        self.sync()
        with self.book.locked():
            try:
                authenticate(self.book.position.state, signed)
            except DeadLetter as letter:
                message = f"{signed.command.id} was not recorded. {letter}"
                raise DeadLetter(letter.code, message) from None

    def _await_room(self, member: str) -> list[SignedCommand]:
        """Hold a request back while it would be refused for a full queue."""
        on_the_way = self._on_the_way.setdefault(member, [])

        def has_room(state: State) -> bool:
            account = state.core.accounts.get(member)
            on_the_way[:] = _unanswered(state, on_the_way)
            queued = account.queued if account else 0
            return len(on_the_way) + queued < state.core.terms.max_queued

        self.wait(has_room, on_the_way)
        return on_the_way


def _unanswered(state: State | None, sent: Sequence[SignedCommand]) -> list[SignedCommand]:
    return [each for each in sent if state is None or first_answer(state, each) is None]


def _cause(state: State | None, waiting: Sequence[SignedCommand]) -> str:
    if waiting:
        return "The server took the command, and the processor has not answered. Is it running?"
    if state is not None and (held := why_waiting(state.core)):
        return held
    if state is not None and state.core.open:
        return f"The custodian has not reported on the test of event {state.core.open[0]}."
    return "What was waited for is not on record."
