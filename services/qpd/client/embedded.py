"""A ledger in one folder, where the caller's own process is the processor and the custodian."""

from collections.abc import Callable, Sequence
from contextlib import suppress

from qpd.client.connection import Address, held_state, key_for
from qpd.client.recording import finish_deposits, is_unfinished
from qpd.custodian.commitments import commitments_to_go_on
from qpd.custodian.runner import job_for, report
from qpd.custodian.store import SampleStore
from qpd.errors import IntegrityError, QpdError, Unavailable
from qpd.home import Home
from qpd.ledger.authentication import first_answer
from qpd.ledger.outcomes import overdue
from qpd.ledger.requests import unfit
from qpd.ledger.state import State
from qpd.log.book import Book
from qpd.log.sqlite import COPY_OF
from qpd.messages.commands import RequestTest
from qpd.messages.fields import CUSTODIAN
from qpd.messages.signing import SignedCommand
from qpd.processor.embedded import submit
from qpd.processor.step import expiries, now_ms

_LATE_TRY = "late_try"


def connect(home: Home, address: Address) -> "EmbeddedConnection":
    if address.ledger and home.ledger_id() != address.ledger:
        home.bind(address.ledger)  # It says whose folder this is.
    return EmbeddedConnection(Book(home))


class EmbeddedConnection:
    def __init__(self, book: Book) -> None:
        self.book = book
        self._store = SampleStore(book.home.data)

    def sync(self) -> None:
        """The book is the ledger, and taking its lock brings it up to date."""

    def finish(self) -> None:
        with held_state(self) as state:
            if self.book.log.note(COPY_OF):
                return
            has_open_tests = bool(state.core.open)
            has_deposits = False
            with suppress(QpdError):
                has_deposits = is_unfinished(self._store, state)
        # Reading must stay possible with no keys, damaged data or a full disk. Whoever next waits
        # for an answer is told what is wrong.
        if has_open_tests:
            with suppress(QpdError):
                self._run_open_tests()
        if has_deposits:
            # If the store is locked, the depositor is alive and will finish by itself.
            with suppress(QpdError, BlockingIOError), self._store.lock(wait=False):
                finish_deposits(self, self._store)

    def send(self, commands: Sequence[SignedCommand]) -> None:
        with self.book.locked():
            self.book.log.check_writable()
            for signed in commands:
                self._check_runnable(signed)
                submit(self.book, signed)

    def wait(self, done: Callable[[State], bool], sent: Sequence[SignedCommand]) -> None:
        try:
            self._run_open_tests()
        except QpdError:
            with held_state(self) as state:
                if not done(state):
                    raise

    def close(self) -> None:
        self.book.close()

    def _check_runnable(self, signed: SignedCommand) -> None:
        """A granted level is spent, so find a lost key or damaged data before the grant."""
        command, state = signed.command, self.book.position.state
        if not isinstance(command, RequestTest) or state is None or first_answer(state, signed):
            return
        if unfit(state, command.design, command.question, command.independent) is None:
            key_for(self, CUSTODIAN)
            commitments_to_go_on(self.book.home.commitment_secret, state.core.standing.settled)
            digests = [deposit.digest for deposit in state.all_deposits()]
            self._store.columns(command.question.names(), digests, state.core.standing.samples)

    def _run_open_tests(self) -> None:
        while True:
            with held_state(self) as state:
                if not state.core.open:
                    return
                self.book.log.check_writable()
                number = state.core.open[0]
                submit(self.book, self._settlement(state, number))
                with held_state(self) as after:
                    if number in after.core.open:
                        raise IntegrityError(f"The outcome of event {number} was not accepted.")

    def _settlement(self, state: State, number: int) -> SignedCommand:
        # Its member has paid, so a late test gets one more try. The try is noted first, in case
        # the test is what kills the process.
        time_ms = now_ms()
        if number in overdue(state, time_ms):
            if self.book.log.note(_LATE_TRY) == str(number):
                # The oldest open test is the first to be overdue.
                return expiries(state, time_ms, self.book.home.keyring.find)[0]
            self.book.log.set_note(_LATE_TRY, str(number))
        try:
            secret = self.book.home.commitment_secret
            commitments = commitments_to_go_on(secret, state.core.standing.settled)
            key = key_for(self, CUSTODIAN)
            return report(job_for(state, number), self._store, commitments, key)
        except (MemoryError, OSError) as error:
            cause = str(error) or "this machine ran out of memory"
            raise Unavailable(f"The test of event {number} could not be run: {cause}.") from error
