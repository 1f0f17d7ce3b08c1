"""Notices, while a service runs, that the events topic no longer keeps the histories."""

import logging
import threading
from contextlib import closing

from prometheus_client import CollectorRegistry, Gauge

from qpd.errors import QpdError
from qpd.log.kafka.address import Broker
from qpd.log.kafka.cluster import Cluster
from qpd.log.kafka.topics import events_topic_problems

_LOOK_SECONDS = 2
"""A broker applies a new retention at its next round, which by default is every five minutes."""

_log = logging.getLogger(__name__)


class TopicWatch:
    """Looks from a thread of its own until it is closed, and logs each change.

    Given a registry, it keeps the gauge `qpd_events_topic_unsafe` there.
    """

    def __init__(self, broker: Broker, registry: CollectorRegistry | None = None) -> None:
        self.problems: list[str] = []
        """As of the last look that the broker answered. Any thread may read it."""
        self._broker = broker
        self._is_blind = False
        self._stopping = threading.Event()
        if registry is not None:
            meaning = "1 if the events topic may lose events, or has lost some."
            gauge = Gauge("qpd_events_topic_unsafe", meaning, registry=registry)
            gauge.set_function(lambda: bool(self.problems))
        self._thread = threading.Thread(target=self._run, name="topic-watch", daemon=True)
        self._thread.start()

    @property
    def waiting_for(self) -> list[str]:
        """The problems, as /ready words them."""
        return [f"a safe events topic: {problem}" for problem in self.problems]

    def close(self) -> None:
        self._stopping.set()
        self._thread.join(1)  # It may be waiting for a broker that is down.

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                with closing(Cluster(self._broker, _LOOK_SECONDS)) as cluster:
                    self._look(cluster)
                    while not self._stopping.wait(_LOOK_SECONDS):
                        self._look(cluster)
            except QpdError:
                pass  # Whoever reads the topic reports an outage.
            except Exception:
                _log.exception("The events topic could not be checked")
            self._stopping.wait(_LOOK_SECONDS)

    def _look(self, cluster: Cluster) -> None:
        problems = events_topic_problems(cluster, on_hidden=self._warn_once)
        if problems and problems != self.problems:
            _log.error("The events topic is not safe. %s", " ".join(problems))
        elif self.problems and not problems:
            _log.info("The events topic is safe again")
        self.problems = problems

    def _warn_once(self, problem: str) -> None:
        if not self._is_blind:
            _log.warning("A retention or compaction would go unnoticed. %s", problem)
        self._is_blind = True
