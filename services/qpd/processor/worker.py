"""The thread that serves one partition, and starts over after any doubt."""

import logging
import threading
from collections.abc import Collection
from contextlib import closing, suppress
from pathlib import Path

from qpd.errors import IntegrityError, QpdError, Unavailable
from qpd.log.kafka.cluster import Cluster
from qpd.log.kafka.replica import Replica, delete_cache
from qpd.log.kafka.writer import Fenced
from qpd.processor.inbox import Inbox
from qpd.processor.intake import Rules
from qpd.processor.metrics import Metrics
from qpd.processor.tenure import Tenure

_FENCED_PAUSE_SECONDS = 1.5
"""Longer than a heartbeat, which tells a processor that has been replaced not to try again."""
_LONGEST_PAUSE_SECONDS = 2
_STANDBY_SECONDS = 2

_log = logging.getLogger(__name__)


class Worker:
    """It lives as long as the service. While the partition is another's, it only follows it."""

    def __init__(self, partition: int, rules: Rules, folder: Path, metrics: Metrics) -> None:
        self.partition = partition
        self.inbox = Inbox()
        self.is_serving = False
        self.halted: Collection[str] = ()
        self.has_live_ledger = False
        """Both are about the ledgers that it is serving. Any thread may read them."""
        self._rules, self._metrics = rules, metrics
        self._cache = folder / f"{rules.broker.prefix}-{partition}.sqlite"
        self._changed = threading.Condition()
        self._is_assigned = self._may_fence = self._is_standby = self._is_stopping = False
        self.thread = threading.Thread(target=self._run, name=f"partition-{partition}", daemon=True)

    def assign(self, is_assigned: bool) -> None:
        with self._changed:
            self._is_assigned = self._may_fence = is_assigned
            self._is_standby = not is_assigned
            self._changed.notify()

    def suspend(self) -> None:
        """While the group is in doubt, carry on if possible, but take the partition from nobody."""
        self._may_fence = False

    def stop(self) -> None:
        with self._changed:
            self._is_stopping = True
            self._changed.notify()

    @property
    def is_waiting(self) -> bool:
        return self._is_assigned and not self.is_serving

    def _run(self) -> None:
        pause = 0.0
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._is_stopping, pause)
                self._changed.wait_for(lambda: self._is_called() or self._is_standby)
                if self._is_stopping:
                    return
            try:
                if self._may_fence:
                    self._serve()
                else:
                    self._stand_by()
                pause = 0
            except Exception as error:
                pause = 0.1 if self.is_serving else min(2 * pause + 0.1, _LONGEST_PAUSE_SECONDS)
                pause = _FENCED_PAUSE_SECONDS if isinstance(error, Fenced) else pause
                self._recover(error)
            finally:
                self.is_serving, self.halted, self.has_live_ledger = False, (), False

    def _is_called(self) -> bool:
        return self._is_stopping or self._may_fence

    def _serve(self) -> None:
        facts = {"partition": self.partition}
        tenure = Tenure(self.partition, self._rules, self.inbox, self._cache, self._metrics)
        with closing(tenure):
            self._note_ledgers(tenure.replica)
            self.is_serving = True
            self._metrics.takeovers.inc()
            ledgers = {"ledgers": len(tenure.replica.positions)}
            _log.info("Serving a partition", extra=facts | ledgers)
            while self._is_assigned and not self._is_stopping:
                tenure.work()
                self._note_ledgers(tenure.replica)
            tenure.save()
        _log.info("Left a partition", extra=facts)

    def _note_ledgers(self, replica: Replica) -> None:
        self.has_live_ledger = any(map(replica.is_live, replica.positions))
        self.halted = replica.halted.keys()

    def _stand_by(self) -> None:
        """Keep the cache current, so that a takeover has little to replay."""
        with (
            closing(Cluster(self._rules.broker)) as cluster,
            closing(Replica(cluster, [self.partition], self._cache)) as replica,
        ):
            while not self._is_called():
                replica.catch_up()
                replica.save()
                with self._changed:
                    self._changed.wait_for(self._is_called, _STANDBY_SECONDS)

    def _recover(self, error: Exception) -> None:
        _log.warning(
            "A partition's state is dropped, and will be read again",
            extra={"partition": self.partition, "problem": str(error)},
            exc_info=None if isinstance(error, QpdError) else error,
        )
        if isinstance(error, IntegrityError) and str(self._cache) in str(error):
            with suppress(Unavailable):
                delete_cache(self._cache)
