"""Why an answer has not come from Kafka: a dead letter, or a broker or service that is down."""

import logging
import time
from collections.abc import Collection, Iterator, Sequence

from qpd.errors import Unavailable
from qpd.ledger.authentication import first_answer
from qpd.ledger.holds import why_waiting
from qpd.ledger.state import Core, State
from qpd.log.kafka.clients import Denied
from qpd.log.kafka.cluster import Cluster, Place
from qpd.log.kafka.letters import Letter, parse_letter
from qpd.log.kafka.publisher import Sent
from qpd.log.kafka.reader import Displaced, Reader, held_up
from qpd.messages.signing import SignedCommand

_LOOK_SECONDS = 0.3
_NOTICE_SECONDS = 5
_HELD_SECONDS = 1
"""The processor's own transactions are open for far less."""
_CLOCK_SKEW_MS = 5000
"""Between the brokers of one cluster."""


def notify(message: str) -> None:
    """It reaches standard error, unless the program has set up logging in some other way."""
    logging.getLogger("qpd.client").warning("%s", message)


def unanswered(state: State | None, sent: Sequence[SignedCommand]) -> list[SignedCommand]:
    return [each for each in sent if state is None or first_answer(state, each) is None]


class Vigil:
    """One wait. It ends in an error once nothing has moved for too long."""

    def __init__(self, cluster: Cluster, timeout_seconds: float) -> None:
        self._cluster, self._timeout_seconds = cluster, timeout_seconds
        self._moved = self._looked = self._processor_seen = time.monotonic()
        self._progress: object = None
        self._has_told = False
        self._open_at: int | None = None
        self._open_since = 0.0

    def is_due(self) -> bool:
        return time.monotonic() - self._looked >= _LOOK_SECONDS

    def check(self, core: Core | None, unanswered: int, is_in_line: bool) -> None:
        """For a caller that `is_in_line`, each settled test is progress."""
        self._looked = now = time.monotonic()
        progress = unanswered, is_in_line and core and core.standing.settled
        if self._progress not in (None, progress):
            self._moved = self._processor_seen = now
        self._progress = progress
        broker = self._cluster.broker
        self._cluster.topic(broker.events)  # It raises if the broker is down.
        if self._cluster.has_processor() is not False:
            self._processor_seen = now
        if now - self._processor_seen > self._timeout_seconds / 10:
            kept = " The broker keeps what was sent until one is." if unanswered else ""
            raise Unavailable(f"No processor is running for {broker}.{kept}")
        cause = self._blockage(core, now) or self._cause(core, unanswered, is_in_line)
        if now - self._moved > self._timeout_seconds:
            raise Unavailable(f"Nothing has moved for {self._timeout_seconds:g} seconds. {cause}")
        if now - self._moved > _NOTICE_SECONDS and not self._has_told:
            self._has_told = True
            notify(f"Still waiting. {cause}")

    def _blockage(self, core: Core | None, now: float) -> str | None:
        """An open transaction hides the events after it, though every service may be working."""
        if core is None or now - self._moved < _HELD_SECONDS:
            return None
        place = Place(self._cluster.broker.events, self._cluster.partition_of(core.ledger))
        offset = self._cluster.open_transaction(place)
        if offset != self._open_at:
            self._open_at, self._open_since = offset, now
        if offset is None or now - self._open_since < _HELD_SECONDS:
            return None
        return held_up(place, offset)

    @staticmethod
    def _cause(core: Core | None, unanswered: int, is_in_line: bool) -> str:
        if unanswered:
            return "The broker has the command, and the processor has not answered. Is it running?"
        if core and (held := why_waiting(core)):
            return held
        if is_in_line and core and core.open:
            return (
                f"The test of event {core.open[0]} is granted, and the custodian has not reported. "
                "Is `qpd custodian` running?"
            )
        return "What was waited for is not on record."


class Letters:
    """Connects only when it is first asked, as most answers come before that."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._reader: Reader | None = None
        self._is_denied = False

    def about(self, sent: Collection[Sent]) -> Iterator[tuple[Sent, Letter]]:
        """The letters, since the last call, for records of one partition."""
        if not sent or self._is_denied:
            return
        first = min(sent, key=lambda each: each.time_ms)
        place = Place(self._cluster.broker.dead_letters, first.partition)
        by_offset = {(each.topic, each.offset): each for each in sent}
        try:
            if self._reader is None:
                start = self._cluster.first_since(place, first.time_ms - _CLOCK_SKEW_MS)
                self._reader = Reader(self._cluster, committed=True)
                self._reader.start_at({place: start})
            for records in self._reader.until(self._cluster.ends([place], committed=True)):
                for letter in filter(None, map(parse_letter, records)):
                    if found := by_offset.get((letter.topic, letter.offset)):
                        yield found, letter
        except Denied:
            self._is_denied = True
        except Displaced:
            self.close()

    def close(self) -> None:
        if self._reader is not None:
            self._reader.close()
        self._reader = None
