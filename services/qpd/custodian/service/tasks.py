"""The open tests: each is run once, and reported until the history shows it settled."""

import functools
import itertools
import logging
import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

from qpd.custodian.commitments import commitments_to_go_on
from qpd.custodian.runner import Job, job_for, report
from qpd.custodian.store import SampleStore
from qpd.errors import InputError, QpdError
from qpd.home import Home
from qpd.ledger.state import Request, State
from qpd.log.kafka.publisher import Publisher
from qpd.messages.signing import SignedCommand, sign

_FIRST_RETRY_SECONDS = 2
_LONGEST_RETRY_SECONDS = 20
"""Under the grace that the processor gives after an outage."""

_log = logging.getLogger(__name__)


@dataclass
class _Task:
    job: Job
    settled_before: int = 0
    """Kept current, as a secret that is replaced is noted with it."""
    key: str = ""
    """The custodian's public key at the last try."""
    tries: int = 0
    due: float = 0
    running: Future[None] | None = None
    outcome: SignedCommand | None = None
    problem: str | None = None


class Tasks:
    def __init__(self, publisher: Publisher, threads: int, registry: CollectorRegistry) -> None:
        self._publisher = publisher
        self._pool = ThreadPoolExecutor(threads, thread_name_prefix="test")
        self._tasks: dict[str, dict[int, _Task]] = {}
        self._signals: dict[str, list[Request]] = {}
        self._failed: set[str] = set()
        self._crashed: dict[str, set[int]] = {}
        self._seconds = Histogram("qpd_test_seconds", "The time to run a test.", registry=registry)
        self._failures = Counter(
            "qpd_test_failures", "Tries at a test that ended with no report.", registry=registry
        )
        self._open = Gauge(
            "qpd_open_tests", "Granted tests that await an outcome.", ["ledger"], registry=registry
        )

    def update(self, ledger: str, home: Home, state: State | None) -> None:
        """Start what is new or due again. With no state, the ledger is not to be served."""
        earlier = self._tasks.pop(ledger, {})
        self._open.labels(ledger).set(len(state.core.open) if state else 0)
        if state is None or not state.core.open:
            return
        tasks = {n: earlier.get(n) or self._task(state, n) for n in state.core.open}
        self._tasks[ledger] = tasks
        key = state.core.custodian_key
        for task in tasks.values():
            task.settled_before = state.core.standing.settled
            is_idle = task.running is None or task.running.done()
            if is_idle and (task.key != key or time.monotonic() >= task.due):
                task.key = key
                task.running = self._pool.submit(self._try, task, home)

    def send_in_turn(self, signed: SignedCommand) -> None:
        """It takes a test's thread, so a custodian whose tests all hang is not heard from."""
        self._pool.submit(self._publisher.start, signed)

    def take_failed(self, ledger: str) -> bool:
        """Whether a test of this ledger has failed to run since the last call."""
        has_failed = ledger in self._failed
        self._failed.discard(ledger)
        return has_failed

    def crashes(self, ledger: str) -> int:
        """The tests that have failed since one last ran, for want of memory or a library, say."""
        return len(self._crashed.get(ledger, ()))

    def problems(self) -> list[str]:
        tasks = [task for each in list(self._tasks.values()) for task in each.values()]
        return sorted({f"ledger {task.job.ledger}" for task in tasks if task.problem})

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def _task(self, state: State, number: int) -> _Task:
        """A state cannot be read from the tests' threads, so its signals are kept in memory."""
        job, known = job_for(state, number), self._signals.get(state.core.ledger, [])
        if known and known[-1:] != list(state.signals(len(known) - 1, len(known))):
            known = []  # The history was replaced.
        known += state.signals(len(known), job.claim.signals)
        self._signals[state.core.ledger] = known
        signals = functools.partial(itertools.islice, known, job.claim.signals)
        return _Task(job._replace(signals=signals))

    def _try(self, task: _Task, home: Home) -> None:
        try:
            self._publisher.start(self._signed_outcome(task, home)).add_errback(self._unsent, task)
            task.problem = None
        except Exception as error:
            # The test stays open. It is tried again until the processor expires it.
            if task.problem is None:
                self._failed.add(task.job.ledger)
            if task.outcome is None and not isinstance(error, QpdError):
                self._crashed.setdefault(task.job.ledger, set()).add(task.job.request)
            self._unsent(task, error)
        pause = _FIRST_RETRY_SECONDS * 2 ** min(task.tries, 10)
        task.tries, task.due = task.tries + 1, time.monotonic() + min(pause, _LONGEST_RETRY_SECONDS)

    def _signed_outcome(self, task: _Task, home: Home) -> SignedCommand:
        key = home.keyring.find(task.key)
        if key is None:
            raise InputError(f"{home.keyring.folder} lacks the custodian's key, {task.key}.")
        if task.outcome is not None:
            return sign(task.outcome.command, key)
        with self._seconds.time():
            commitments = commitments_to_go_on(home.commitment_secret, task.settled_before)
            task.outcome = report(task.job, SampleStore(home.data), commitments, key)
        self._crashed.pop(task.job.ledger, None)
        return task.outcome

    def _unsent(self, task: _Task, error: BaseException) -> None:
        task.problem = str(error) if isinstance(error, QpdError) else repr(error)
        self._failures.inc()
        facts = {"ledger": task.job.ledger, "request": task.job.request, "problem": task.problem}
        _log.error("A test was not reported, and will be tried again", extra=facts)
