"""`qpd custodian`: follows the events, and runs each test that they show as granted.

It keeps no position of its own. What is left to do is whatever the verified state shows as open.
"""

import functools
import importlib
import logging
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

from prometheus_client import Counter, Gauge

from qpd.custodian.attest import unattested
from qpd.custodian.service.folders import Folders
from qpd.custodian.service.readiness import Readiness
from qpd.custodian.service.row_check import Unsure
from qpd.custodian.service.tasks import Tasks
from qpd.custodian.store import SampleStore
from qpd.errors import IntegrityError, QpdError
from qpd.home import Home
from qpd.ledger.state import State
from qpd.log.kafka.address import Broker
from qpd.log.kafka.cluster import Cluster
from qpd.log.kafka.partitioning import check_count_kept
from qpd.log.kafka.publisher import Publisher
from qpd.log.kafka.replica import Replica, delete_cache
from qpd.log.kafka.topics import check_topics
from qpd.log.kafka.watch import TopicWatch
from qpd.operations.lifetime import own_cache
from qpd.operations.monitor import Health, monitoring, new_registry

_ROUND_SECONDS = 1
_STALE_SECONDS = 5
_DEPOSITS_SECONDS = 5

_log = logging.getLogger(__name__)


def run_custodian(
    home: Home,
    broker: Broker,
    stop: threading.Event,
    finish_deposits: Callable[[Home], None],
    *,
    folders: Sequence[Path] = (),
    threads: int = 2,
    host: str = "127.0.0.1",
    port: int = 0,
) -> None:
    """Serve until `stop` is set. `finish_deposits` puts a folder's stored deposits on record."""
    with ExitStack() as stack:
        cluster = stack.enter_context(closing(Cluster(broker)))
        events = check_topics(cluster)[broker.events]
        importlib.import_module("qpd.stats.families.t")  # SciPy, which the first test would await.
        cache = stack.enter_context(own_cache(home, "custodian")) / f"{broker.prefix}.sqlite"
        check_count_kept(broker, events, cache.parent)
        publisher = stack.enter_context(closing(Publisher(cluster)))
        served = Folders([home.path, *(each.absolute() for each in folders)])
        custodian = _Custodian(served, publisher, threads, finish_deposits)
        stack.callback(custodian.close)
        watch = stack.enter_context(closing(TopicWatch(broker, custodian.registry)))
        health = functools.partial(custodian.health, watch)
        port = stack.enter_context(monitoring(host, port, custodian.registry, health))
        _log.info("started", extra={"broker": broker, "host": host, "port": port})
        while not stop.is_set():
            try:
                with closing(Replica(cluster, range(cluster.partitions), cache)) as replica:
                    custodian.serve(replica, stop)
            except Exception as error:
                _log.warning(
                    "The state is dropped, and will be read again",
                    extra={"problem": str(error)},
                    exc_info=None if isinstance(error, QpdError) else error,
                )
                if isinstance(error, IntegrityError) and str(cache) in str(error):
                    delete_cache(cache)
                stop.wait(1)
    _log.info("stopped")


class _Custodian:
    def __init__(
        self, folders: Folders, publisher: Publisher, threads: int, finish: Callable[[Home], None]
    ) -> None:
        self.registry = registry = new_registry()
        self._folders, self._finish = folders, finish
        self._tasks = Tasks(publisher, threads, registry)
        self._readiness: dict[str, Readiness] = {}
        self._depositor = ThreadPoolExecutor(1, thread_name_prefix="deposits")
        self._finishing: Future[None] | None = None
        self._caught_up = self._deposits_due = -float("inf")
        self._started = time.monotonic()
        self._halted_ledgers: set[str] = set()
        self._has_live_ledger = False
        self._foreign = Counter(
            "qpd_foreign_records", "Records on the events topic left out.", registry=registry
        )
        self._halted = Gauge(
            "qpd_halted", "1 if the ledger's history is broken.", ["ledger"], registry=registry
        )
        lag = Gauge("qpd_lag_seconds", "Since the events were read to the end.", registry=registry)
        lag.set_function(lambda: time.monotonic() - max(self._caught_up, self._started))

    def serve(self, replica: Replica, stop: threading.Event) -> None:
        while not stop.is_set():
            replica.catch_up()
            self._folders.look()
            if unsure := self._check_readiness(replica, self._folders.homes):
                replica.catch_up()
                self._check_readiness(replica, unsure)
            self._halted_ledgers = replica.halted.keys() & self._folders.homes.keys()
            self._has_live_ledger = any(map(replica.is_live, self._folders.homes))
            self._caught_up = time.monotonic()
            self._update(replica, self._folders.homes)
            replica.save()
            self._foreign.inc(replica.foreign_records)
            replica.foreign_records = 0
            self._finish_deposits(replica)
            while time.monotonic() < self._caught_up + _ROUND_SECONDS and not stop.is_set():
                self._update(replica, replica.poll(0.25))
        replica.save()

    def health(self, watch: TopicWatch) -> Health:
        is_current = time.monotonic() - self._caught_up < _STALE_SECONDS
        checked = self._readiness.copy()
        unready = {f"ledger {ledger}" for ledger, each in checked.items() if each.problem}
        ledgers = sorted(unready.union(self._tasks.problems()))
        waiting = (ledgers if is_current else ["the events topic"]) + watch.waiting_for
        return Health(True, waiting, self._halted_ledgers, self._has_live_ledger)

    def close(self) -> None:
        self._tasks.close()
        self._depositor.shutdown(wait=False, cancel_futures=True)

    def _update(self, replica: Replica, ledgers: Iterable[str]) -> None:
        for ledger in ledgers:
            if home := self._folders.homes.get(ledger):
                self._tasks.update(ledger, home, _live_state(replica, ledger))
                self._halted.labels(ledger).set(ledger in replica.halted)

    def _check_readiness(self, replica: Replica, ledgers: Iterable[str]) -> list[str]:
        """Returns the ledgers that it is not yet sure of."""
        unsure = []
        for ledger in ledgers:
            home, state = self._folders.homes[ledger], _live_state(replica, ledger)
            if state is None or state.core.phase == "closed":
                self._readiness.pop(ledger, None)
                continue
            if ledger not in self._readiness or self._readiness[ledger].home is not home:
                self._readiness[ledger] = Readiness(home, self._tasks.send_in_turn)
            if self._tasks.take_failed(ledger):
                self._readiness[ledger].rows.start_over()
            try:
                self._readiness[ledger].look(state, self._tasks.crashes(ledger))
            except Unsure:
                unsure.append(ledger)
        return unsure

    def _finish_deposits(self, replica: Replica) -> None:
        is_busy = self._finishing is not None and not self._finishing.done()
        if is_busy or time.monotonic() < self._deposits_due:
            return
        self._deposits_due = time.monotonic() + _DEPOSITS_SECONDS
        homes = []
        for ledger, home in self._folders.homes.items():
            state = _live_state(replica, ledger)
            try:
                store = SampleStore(home.data)
                if state and (unattested(store, state) or store.change()):
                    homes.append(home)
            except QpdError as error:
                _log.error("A store cannot be read", extra={"ledger": ledger, "problem": error})
        if homes:
            self._finishing = self._depositor.submit(self._finish_each, homes)

    def _finish_each(self, homes: list[Home]) -> None:
        for home in homes:
            try:
                self._finish(home)
            except Exception as error:
                facts = {"folder": home.path, "problem": error}
                _log.error("A stored deposit is not yet on record", extra=facts)


def _live_state(replica: Replica, ledger: str) -> State | None:
    return replica.position(ledger).state if replica.is_live(ledger) else None
