"""The thread that keeps read models up with their source."""

import logging
import threading
from collections.abc import Callable

from qpd.errors import QpdError
from qpd.projections.source import Source
from qpd.projections.store import ReadModels

_RETRY_SECONDS = 1.0


class Follower:
    def __init__(self, models: ReadModels, source: Source) -> None:
        self.models = models
        self.source = source
        self.has_caught_up = False
        """True once it has reached the source's end. Until then it shows the past."""
        self.problem: str | None = None
        """Why it cannot follow just now. It keeps trying."""
        self._is_placed = False
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None
        self._log = logging.getLogger(__name__)

    def step(self) -> bool:
        """Store one delivery. Returns whether anything changed."""
        if not self._is_placed:
            self.source.seek(self.models)
        self._is_placed = False  # If anything fails, go back to what is stored.
        delivery = self.source.poll()
        before = self.models.heads
        halted = {ledger for ledger, head in before.items() if head.halt}
        has_news = bool(delivery.ledgers - halted)
        if has_news or delivery.marks:
            self.models.store(delivery)
        for ledger, head in self.models.heads.items():
            if head.halt and ledger not in halted:
                self._log.error("Ledger %s is halted. %s", ledger, head.halt.cause)
        self._is_placed = True
        is_first_end = delivery.at_end and not self.has_caught_up
        self.has_caught_up |= delivery.at_end
        return has_news or is_first_end

    def catch_up(self) -> None:
        self.has_caught_up = False
        while not self.has_caught_up:
            self.step()

    def start(self, on_change: Callable[[], object]) -> None:
        self._thread = threading.Thread(target=self._run, args=(on_change,), daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread is not None:
            self._thread.join()

    def _run(self, on_change: Callable[[], object]) -> None:
        while not self._stopping.is_set():
            try:
                has_changed = self.step()
            except Exception as error:  # A dead thread would leave old prices looking current.
                if str(error) != self.problem:
                    is_expected = isinstance(error, QpdError)
                    self._log.error("Cannot follow the events: %s", error, exc_info=not is_expected)
                    self.problem = str(error)
                    on_change()
                self._stopping.wait(_RETRY_SECONDS)
                continue
            if has_changed or self.problem is not None:
                self.problem = None
                on_change()
