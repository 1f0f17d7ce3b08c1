"""A ledger in one folder, where the caller's own process is the processor and the custodian."""

from collections.abc import Callable, Sequence
from contextlib import suppress

from qpd.client.connection import Address, held_state, key_for
from qpd.client.recording import finish_deposits, is_unfinished
from qpd.custodian.attest import readiness_report
from qpd.custodian.commitments import commitments_to_go_on
from qpd.custodian.runner import job_for, report
from qpd.custodian.store import AbsentVariable, SampleStore
from qpd.errors import IntegrityError, QpdError, Unavailable
from qpd.home import Home
from qpd.ledger.authentication import first_answer
from qpd.ledger.holds import why_waiting
from qpd.ledger.outcomes import grant_of
from qpd.ledger.requests import unfit
from qpd.ledger.state import State
from qpd.log.book import Book
from qpd.log.sqlite import COPY_OF
from qpd.messages.commands import RequestTest, ResumeLedger
from qpd.messages.fields import CUSTODIAN
from qpd.messages.signing import SignedCommand, sign
from qpd.processor.embedded import submit
from qpd.processor.step import expiry, now_ms

_LATE_TRY = "late_try"
_FIRST_SEEN = "first_seen"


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
            has_open_tests = bool(state.core.open) or _awaits_custodian(state)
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
        with held_state(self) as state:
            # Nothing runs here that would end the pause.
            if sent and not done(state) and (held := why_waiting(state.core)):
                raise Unavailable(held)

    def close(self) -> None:
        self.book.close()

    def _check_runnable(self, signed: SignedCommand) -> None:
        """A granted level is spent, so find a lost key or damaged data before the grant."""
        command, state = signed.command, self.book.position.state
        if state is None or state.core.phase == "closed" or first_answer(state, signed):
            return
        if isinstance(command, ResumeLedger) and state.core.queue:
            self._check_queue(state)
        elif isinstance(command, RequestTest) and not unfit(
            state, command.design, command.question, command.independent
        ):
            self._check_readable(state, command.question.names())

    def _check_queue(self, state: State) -> None:
        self._check_readable(state, [])
        questions = (state.request(number).command.question for number in state.core.queue)
        for name in {name for each in questions for name in each.names()}:
            with suppress(AbsentVariable):  # Waiting would not bring it.
                self._check_readable(state, [name])

    def _check_readable(self, state: State, names: Sequence[str]) -> None:
        key_for(self, CUSTODIAN)
        commitments_to_go_on(self.book.home.commitment_secret, state.core.standing.settled)
        digests = [deposit.digest for deposit in state.all_deposits()]
        self._store.columns(names, digests, state.core.standing.samples)

    def _run_open_tests(self) -> None:
        while True:
            with held_state(self) as state:
                if not (state.core.open or _awaits_custodian(state)):
                    return
                self.book.log.check_writable()
                if not state.core.open:
                    self._report_ready(state)
                    continue
                number = state.core.open[0]
                self._settle(state, number)
                with held_state(self) as after:
                    if number in after.core.open:
                        raise IntegrityError(f"The outcome of event {number} was not accepted.")

    def _report_ready(self, state: State) -> None:
        self._check_queue(state)
        submit(self.book, sign(readiness_report(state.core, None), key_for(self, CUSTODIAN)))
        with held_state(self) as after:
            if _awaits_custodian(after):
                raise IntegrityError("The custodian's word that it is ready was not accepted.")

    def _settle(self, state: State, number: int) -> None:
        # Its member has paid, so a late test gets one more try. The try is noted first, in case
        # the test is what kills the process.
        time_ms = now_ms()
        waited_ms = time_ms - self._start_ms(state, number, time_ms)
        if waited_ms >= 1000 * state.core.terms.deadline_seconds:
            if self.book.log.note(_LATE_TRY) == str(number):
                submit(self.book, *expiry(state, number, time_ms, self.book.home.keyring.find))
                return
            self.book.log.set_note(_LATE_TRY, str(number))
        submit(self.book, self._outcome(state, number))

    def _start_ms(self, state: State, number: int, time_ms: int) -> int:
        """A test whose grant is dated ahead has its time from when it was first seen."""
        granted_ms = grant_of(state.request(number)).time_ms
        if granted_ms <= time_ms:
            return granted_ms
        seen, _, seen_ms = (self.book.log.note(_FIRST_SEEN) or "").partition(" ")
        if seen == str(number) and int(seen_ms) <= time_ms:
            return int(seen_ms)
        self.book.log.set_note(_FIRST_SEEN, f"{number} {time_ms}")
        return time_ms

    def _outcome(self, state: State, number: int) -> SignedCommand:
        try:
            secret = self.book.home.commitment_secret
            commitments = commitments_to_go_on(secret, state.core.standing.settled)
            key = key_for(self, CUSTODIAN)
            return report(job_for(state, number), self._store, commitments, key)
        except (MemoryError, OSError) as error:
            cause = str(error) or "this machine ran out of memory"
            raise Unavailable(f"The test of event {number} could not be run: {cause}.") from error


def _awaits_custodian(state: State) -> bool:
    return state.core.phase != "closed" and state.core.readiness.problem is not None
