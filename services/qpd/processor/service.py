"""`qpd processor`: everything is wired here."""

import asyncio
import importlib
import logging
import threading
import time
from collections.abc import Collection
from contextlib import closing

from qpd.home import Home
from qpd.log.kafka.address import Broker
from qpd.log.kafka.cluster import Cluster
from qpd.log.kafka.partitioning import check_count_kept
from qpd.log.kafka.topics import check_topics
from qpd.log.kafka.watch import TopicWatch
from qpd.operations.lifetime import own_cache
from qpd.operations.monitor import Health, monitoring
from qpd.processor.delivery import Membership, deliver
from qpd.processor.intake import Rules
from qpd.processor.metrics import Metrics
from qpd.processor.worker import Worker

_STOP_SECONDS = 5

_log = logging.getLogger(__name__)


def run_processor(
    home: Home,
    broker: Broker,
    stop: threading.Event,
    *,
    managers: Collection[str] = (),
    membership: Membership | None = None,
    host: str = "127.0.0.1",
    port: int = 0,
) -> None:
    """Serve until `stop` is set. `managers` are public keys that may open ledgers."""
    with closing(Cluster(broker)) as cluster:
        events = check_topics(cluster)[broker.events]
    partitions = events.partitions
    importlib.import_module("qpd.stats.families.t")  # SciPy, which the first request would await.

    def may_open(manager: str) -> bool:
        return manager in managers or home.keyring.find(manager) is not None

    rules, metrics = Rules(broker, partitions, home.keyring.find, may_open), Metrics()
    joined = threading.Event()
    workers: dict[int, Worker] = {}

    def on_joined(is_joined: bool) -> None:
        joined.set() if is_joined else joined.clear()

    def health() -> Health:
        waiting = [f"partition {each.partition}" for each in workers.values() if each.is_waiting]
        is_alive = all(each.thread.is_alive() for each in workers.values())
        return Health(
            is_alive,
            (waiting if joined.is_set() else ["the consumer group"]) + watch.waiting_for,
            [ledger for each in workers.values() for ledger in each.halted],
            any(each.has_live_ledger for each in workers.values()),
        )

    with (
        own_cache(home, "processor") as folder,
        closing(TopicWatch(broker, metrics.registry)) as watch,
    ):
        check_count_kept(broker, events, folder)
        workers |= {each: Worker(each, rules, folder, metrics) for each in range(partitions)}
        for worker in workers.values():
            worker.thread.start()
        try:
            with monitoring(host, port, metrics.registry, health) as port:
                _log.info("started", extra={"broker": broker, "host": host, "port": port})
                while not stop.is_set():
                    try:
                        app = deliver(
                            broker, membership or Membership(), workers, folder, stop, on_joined
                        )
                        asyncio.run(app)
                    except Exception as error:
                        _log.warning("Faust is started again", extra={"problem": repr(error)})
                        stop.wait(1)
        finally:
            _stop_workers(workers.values())
    _log.info("stopped")


def _stop_workers(workers: Collection[Worker]) -> None:
    """Each finishes its transaction. One that cannot is aborted by the next writer."""
    for worker in workers:
        worker.stop()
    give_up = time.monotonic() + _STOP_SECONDS
    for worker in workers:
        worker.thread.join(max(give_up - time.monotonic(), 0))
