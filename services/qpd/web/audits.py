"""The audit of each ledger, begun when someone first asks and carried on whenever anyone does."""

import logging
import threading
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import NamedTuple

from qpd.audit.auditor import Auditor
from qpd.audit.result import Finding
from qpd.projections.store import ReadModels
from qpd.projections.view import Window

_PAGE = 200
_SHORT_WAIT_SECONDS = 0.5


class Progress(NamedTuple):
    audited: int = 0
    """Events that have been replayed without fault."""
    concluded: int = 0
    """The size of the last whole history that the findings are about."""
    findings: tuple[Finding, ...] = ()


@dataclass
class _Run:
    auditor: Auditor
    progress: Progress = field(default_factory=Progress)
    is_busy: bool = False


class Audits:
    """One thread takes a page from each ledger in turn, so a long history delays no other."""

    def __init__(self, models: ReadModels) -> None:
        self._models = models
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="audit")
        self._runs: dict[str, _Run] = {}
        self._lock = threading.Lock()
        self._is_closed = False

    def progress(self, ledger: str) -> Progress:
        """Waits a moment if there are a few new events to check."""
        with self._lock:
            if ledger not in self._runs:
                self._runs[ledger] = _Run(Auditor(ledger))
            run = self._runs[ledger]
            is_behind = run.progress.concluded < self._models.heads[ledger].chain.size
            job = None
            if is_behind and not (run.is_busy or run.progress.findings):
                job = self._schedule(ledger, run)
        if job is not None:
            wait([job], _SHORT_WAIT_SECONDS)
        return run.progress

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
        self._thread.shutdown(cancel_futures=True)
        for run in self._runs.values():
            run.auditor.close()

    def _schedule(self, ledger: str, run: _Run) -> Future[None] | None:
        run.is_busy = not self._is_closed
        return self._thread.submit(self._turn, ledger, run) if run.is_busy else None

    def _turn(self, ledger: str, run: _Run) -> None:
        try:
            has_more = self._check_page(ledger, run)
        except Exception:
            logging.getLogger(__name__).exception("The audit of %s was cut short", ledger)
            has_more = False
            run.auditor.close()
            run.auditor, run.progress = Auditor(ledger), Progress()
        with self._lock:
            run.is_busy = False
            if has_more:
                self._schedule(ledger, run)

    def _check_page(self, ledger: str, run: _Run) -> bool:
        auditor = run.auditor
        with self._models.view(ledger) as view:
            records = list(view.records(Window(auditor.position.chain.size, limit=_PAGE)))
        auditor.feed(records)
        size = auditor.position.chain.size
        if size < view.event and not auditor.halted:
            run.progress = run.progress._replace(audited=size)
            return True
        run.progress = Progress(size, view.event, auditor.result().findings)
        return False
