"""The time of events on Kafka, and how long each open test has been waited for.

Dates in a history never go back, so one that is too late would stay for as long as it is ahead.
"""

import logging
import time
from collections.abc import Callable, Iterable
from typing import NamedTuple

from qpd.ledger.outcomes import deadline_of
from qpd.ledger.state import State
from qpd.messages.events import Event, TestGranted

TOLERANCE_MS = 5000
"""How far the processor's clock may be ahead of the broker's."""

_READING_MS = 3_600_000
"""How long a reading of the broker's clock is carried forward."""

_log = logging.getLogger(__name__)


class _Reading(NamedTuple):
    broker_ms: int
    own_ms: int
    monotonic: float


class HeldClock:
    """The processor's clock, unless that is ahead of the broker's. So neither can run ahead."""

    def __init__(self, own_ms: Callable[[], int], ask_broker_ms: Callable[[], int]) -> None:
        self._own_ms, self._ask_broker_ms = own_ms, ask_broker_ms
        self._reading: _Reading | None = None
        self.last_ms: int | None = None
        """The time that was last given."""

    def now_ms(self, stamp_ms: int = 0) -> int:
        """`stamp_ms` is a time that the broker's clock has shown, such as a command's."""
        self.last_ms = self._held(self._own_ms(), stamp_ms)
        return self.last_ms

    def _held(self, own_ms: int, stamp_ms: int) -> int:
        if own_ms <= stamp_ms + TOLERANCE_MS:
            return own_ms
        # Either the command has waited, or this clock is wrong. Only the broker can tell which.
        broker_ms = self._carried_forward(own_ms)
        if broker_ms is None or stamp_ms > broker_ms + TOLERANCE_MS:
            broker_ms = self._read(own_ms)
        return own_ms if own_ms <= broker_ms + TOLERANCE_MS else broker_ms

    def _carried_forward(self, own_ms: int) -> int | None:
        if self._reading is None:
            return None
        passed_ms = round(1000 * (time.monotonic() - self._reading.monotonic))
        has_jumped = abs(own_ms - self._reading.own_ms - passed_ms) > TOLERANCE_MS
        is_stale = has_jumped or not 0 <= passed_ms < _READING_MS
        return None if is_stale else self._reading.broker_ms + passed_ms

    def _read(self, own_ms: int) -> int:
        broker_ms = self._ask_broker_ms()
        self._reading = _Reading(broker_ms, own_ms, time.monotonic())
        if own_ms > broker_ms + TOLERANCE_MS:
            _log.warning(
                "This machine's clock is ahead of the broker's, so events take the broker's time",
                extra={"seconds": (own_ms - broker_ms) // 1000},
            )
        return broker_ms


class Deadlines:
    """Kept on the monotonic clock, so that no date, right or wrong, ends a test early or never."""

    def __init__(self, clock: HeldClock) -> None:
        self._clock = clock
        self._starts: dict[str, dict[int, float]] = {}
        """By ledger and request."""

    def start(self, committed: Iterable[Event]) -> None:
        for event in committed:
            if isinstance(event.body, TestGranted):
                starts = self._starts.setdefault(event.cause.command.ledger, {})
                starts[event.body.request] = time.monotonic()

    def missed(self, state: State, at: float) -> list[int]:
        """The open tests that were overdue at this time of the monotonic clock."""
        core = state.core
        known = self._starts.pop(core.ledger, {})
        starts = {n: known.get(n) or self._inherited_start(state, n) for n in core.open}
        if starts:
            self._starts[core.ledger] = starts
        return [n for n, start in starts.items() if at - start >= core.terms.deadline_seconds]

    def _inherited_start(self, state: State, number: int) -> float:
        """Another processor granted it. If its date is still to come, it starts now."""
        left_seconds = (deadline_of(state, number) - self._clock.now_ms()) / 1000
        return time.monotonic() - max(state.core.terms.deadline_seconds - left_seconds, 0)
