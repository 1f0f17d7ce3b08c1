"""The HTML report."""

from pathlib import Path

from qpd.audit.result import AuditResult
from qpd.errors import InputError
from qpd.ledger.state import State
from qpd.messages.events import Event


class Report:
    def __init__(self, path: Path) -> None:
        raise InputError("The HTML report is not available yet.")

    def observe(self, event: Event, state: State) -> None: ...

    def write(self, result: AuditResult) -> None: ...
