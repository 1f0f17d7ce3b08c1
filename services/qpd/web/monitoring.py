"""Whether a server is ready, and its metrics. They are worked out when someone asks."""

from collections.abc import Callable, Iterator, Mapping

from prometheus_client import Counter, Histogram
from prometheus_client.core import GaugeMetricFamily

from qpd.ledger.state import Core
from qpd.operations.monitor import Health, new_registry
from qpd.projections.follower import Follower
from qpd.web.limits import Places

_FIGURES: dict[str, tuple[str, Callable[[Core], float]]] = {
    "last_event": ("The number of the last event that is served.", lambda core: core.events),
    "queue_length": ("Requests that wait for a grant.", lambda core: len(core.queue)),
    "open_tests": ("Granted tests that await an outcome.", lambda core: len(core.open)),
    "void_tests": ("Tests that were paid for and gave no verdict.", lambda core: core.void),
    "paused": ("1 while grants are held, for any cause.", lambda core: bool(core.paused_by)),
    "log_wealth": ("The natural log of the wealth.", lambda core: core.standing.wealth.log_total),
    "samples": ("Rows in the database.", lambda core: core.standing.samples),
}


class Monitor:
    def __init__(self, follower: Follower, streams: Places) -> None:
        self.registry = registry = new_registry()
        self.topic_problems: Callable[[], list[str]] = list
        """A server on a broker sets it."""
        self._follower, self._streams = follower, streams
        self._answers = Counter("qpd_http_responses", "Answers.", ["status"], registry=registry)
        self._seconds = Histogram(
            "qpd_http_response_seconds", "The time until an answer starts.", registry=registry
        )
        registry.register(self)

    def count(self, status: int, seconds: float) -> None:
        self._answers.labels(status).inc()
        self._seconds.observe(seconds)

    def health(self, *, with_causes: bool = True) -> Health:
        """Causes name paths, brokers and topics, which the public need not see."""
        follower, heads = self._follower, self._follower.models.heads
        halted = [ledger for ledger, head in heads.items() if head.halt]
        has_live_ledger = any(map(self._is_live, heads))
        waiting = []
        if problem := follower.problem:
            waiting.append(f"the events: {problem}")
        elif not follower.has_caught_up:
            waiting.append("the end of the history")
        elif heads and not halted and not has_live_ledger:
            waiting.append("a ledger that is kept here: later events go to another place")
        waiting += self.topic_problems()
        if not with_causes:
            waiting = list(dict.fromkeys(each.partition(":")[0] for each in waiting))
        return Health(True, waiting, halted, has_live_ledger)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        heads = self._follower.models.heads
        yield GaugeMetricFamily("qpd_open_streams", "Streams and waits.", self._streams.all_taken)
        halts = {ledger: head.halt is not None for ledger, head in heads.items()}
        yield _by_ledger("halted", "1 if the ledger's history is broken.", halts)
        # Figures of the past would set off alerts, so only those that are current are given.
        is_current = self._follower.has_caught_up and not self._follower.problem
        live = [head for ledger, head in heads.items() if is_current and self._is_live(ledger)]
        cores = [head.core for head in live if head.core]
        for name, (meaning, figure) in _FIGURES.items():
            yield _by_ledger(name, meaning, {core.ledger: figure(core) for core in cores})

    def _is_live(self, ledger: str) -> bool:
        follower = self._follower
        return not (follower.models.is_halted(ledger) or follower.source.has_left(ledger))


def _by_ledger(name: str, meaning: str, values: Mapping[str, float]) -> GaugeMetricFamily:
    family = GaugeMetricFamily(f"qpd_{name}", meaning, labels=["ledger"])
    for ledger, value in values.items():
        family.add_metric([ledger], value)
    return family
