"""What an audit found. `qpd audit --json` prints these same models."""

import operator
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from qpd.errors import IntegrityError
from qpd.messages.terms import Terms

Code = Literal[
    "unreadable",
    "order",
    "ledger",
    "chain",
    "signature",
    "command",
    "rule",
    "queue",
    "cost",
    "level",
    "wealth",
    "cut",
    "checkpoint",
    "cache",
    "remote",
    "deposit",
    "commitment",
    "outcome",
]
Figure = bool | int | float | str | None


class _Model(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class Finding(_Model):
    """One thing that is wrong."""

    event: int = Field(description="The place in the history, from 1.")
    code: Code
    message: str
    expected: Figure = None
    recorded: Figure = None


class AuditWarning(_Model):
    """Something to look into that is no part of the history, and so does not fail its audit."""

    code: Literal["unsigned_records"]
    count: int
    message: str


class NotRecomputed(_Model):
    """A test whose rows are no longer as it read them."""

    request: int = Field(description="The number of its TestRequested event.")
    id: str
    member: str
    cause: Literal["erased", "amended"]
    event: int = Field(description="The event that changed them.")


class DataChecks(_Model):
    """How much was checked against the custodian's folder."""

    deposits: int = 0
    p_values: int = 0
    commitments: int = 0
    voids: int = 0
    expired: int = Field(default=0, description="Tests that missed their deadline, so gave none.")
    not_recomputed: tuple[NotRecomputed, ...] = Field(default=(), exclude_if=operator.not_)
    left_closed: tuple[int, ...] = Field(
        default=(),
        exclude_if=operator.not_,
        description="The requests whose commitments the custodian's folder says it cannot open.",
    )


class AuditResult(_Model):
    """The figures are those after `events`, the last event that replayed without fault."""

    ok: bool
    findings: tuple[Finding, ...]
    events: int
    head: str
    ledger: str | None = None
    name: str | None = None
    time: str | None = None
    terms: Terms | None = None
    log_wealth: float | None = None
    log_floor: float | None = None
    samples: int = 0
    reserve: int = 0
    tests: int = 0
    discoveries: int = 0
    signals: int = Field(default=0, description="The rewarded discoveries.")
    open: int = 0
    queued: int = 0
    balances: dict[str, int] = Field(default_factory=dict)
    pinned: bool = Field(default=False, description="Whether an ID or a checkpoint was given.")
    checkpoints: tuple[int, ...] = Field(
        default=(), description="The sizes of the given checkpoints that the history extends."
    )
    data: DataChecks | None = None
    warnings: tuple[AuditWarning, ...] = ()


def warnings_of(foreign_records: int) -> tuple[AuditWarning, ...]:
    if not foreign_records:
        return ()
    records = f"{foreign_records:,} record{'' if foreign_records == 1 else 's'}"
    # One may be what is left of the last event, which only a checkpoint would show.
    message = (
        f"The events topic holds {records} under this ledger's key that the processor did not "
        "sign. Such records are no part of the history. Check who may write to the topic, and "
        "hold the history against the latest checkpoint."
    )
    return (AuditWarning(code="unsigned_records", count=foreign_records, message=message),)


def unreadable(event: int, error: IntegrityError) -> Finding:
    """The file that should hold this event gave out."""
    message = f"Event {event} cannot be read: {str(error).rstrip('.')}."
    return Finding(event=event, code="unreadable", message=message)


class Wrong(IntegrityError):
    """What is wrong with the event under replay, as the end of a sentence."""

    def __init__(
        self, code: Code, problem: str, expected: Figure = None, recorded: Figure = None
    ) -> None:
        super().__init__(problem)
        self.code, self.expected, self.recorded = code, expected, recorded

    def at(self, event: int) -> Finding:
        return Finding(
            event=event,
            code=self.code,
            message=f"Event {event} is wrong: {str(self).rstrip('.')}.",
            expected=self.expected,
            recorded=self.recorded,
        )
