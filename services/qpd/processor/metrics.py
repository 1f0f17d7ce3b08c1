"""The processor's Prometheus metrics."""

from collections.abc import Iterable
from contextlib import suppress

from prometheus_client import Counter, Gauge, Histogram

from qpd.ledger.state import Core
from qpd.messages.events import CommandRefused, RequestRefused
from qpd.operations.monitor import new_registry
from qpd.processor.intake import Draft


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = new_registry()

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"qpd_{name}", text, labels, registry=registry)

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(f"qpd_{name}", text, labels, registry=registry)

        self._events = counter("events", "Events committed.", "type")
        self._refusals = counter("refusals", "Commands and requests refused.", "reason")
        self._letters = counter("dead_letters", "Records kept out of the history.", "code")
        self.foreign = counter("foreign_records", "Records on the events topic left out.")
        self.takeovers = counter("takeovers", "Times that a partition was fenced and replayed.")
        self.lag = gauge("input_lag", "Offsets not yet decided.", "topic", "partition")
        self._queued = gauge("queue_length", "Requests that wait for a grant.", "ledger")
        self._open = gauge("open_tests", "Granted tests that await an outcome.", "ledger")
        self._void = gauge("void_tests", "Tests that were paid for and gave no verdict.", "ledger")
        self._paused = gauge("paused", "1 while grants are held, for any cause.", "ledger")
        self._wealth = gauge("log_wealth", "The natural log of the wealth.", "ledger")
        self._samples = gauge("samples", "Rows in the database.", "ledger")
        self._halted = gauge("halted", "1 if the ledger's history is broken.", "ledger")
        self.commit_seconds = Histogram(
            "qpd_commit_seconds", "The time that a transaction took.", registry=registry
        )

    def count(self, draft: Draft) -> None:
        for event in draft.events:
            self._events.labels(event.body.type).inc()
            if isinstance(event.body, CommandRefused | RequestRefused):
                self._refusals.labels(event.body.reason.value).inc()
        for _, letter in draft.letters:
            self._letters.labels(letter.code).inc()

    def show(self, core: Core, is_halted: bool) -> None:
        self._queued.labels(core.ledger).set(len(core.queue))
        self._open.labels(core.ledger).set(len(core.open))
        self._void.labels(core.ledger).set(core.void)
        self._paused.labels(core.ledger).set(core.paused_by is not None)
        self._wealth.labels(core.ledger).set(core.standing.wealth.log_total)
        self._samples.labels(core.ledger).set(core.standing.samples)
        self._halted.labels(core.ledger).set(is_halted)

    def show_halted(self, ledgers: Iterable[str]) -> None:
        """It covers those that have no state, as the topic has lost all their events."""
        for ledger in ledgers:
            self._halted.labels(ledger).set(1)

    def forget(self, partition: int, topics: Iterable[str], ledgers: Iterable[str]) -> None:
        """Another processor speaks for these now."""
        gauges = [self._queued, self._open, self._void, self._paused]
        gauges += [self._wealth, self._samples, self._halted]
        series = [(self.lag, (topic, str(partition))) for topic in topics]
        for gauge, labels in [*series, *((g, (each,)) for each in ledgers for g in gauges)]:
            with suppress(KeyError):
                gauge.remove(*labels)
