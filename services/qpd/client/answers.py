"""What the API returns. `--json` prints these same models."""

import math
import sys
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from qpd.custodian.options import DataSummary
from qpd.ledger.narration import concerned, narrate, timestamp
from qpd.ledger.position import Position
from qpd.ledger.state import Refusal, Request, State
from qpd.messages.commands import RequestTest, Verdict, Void
from qpd.messages.events import Event
from qpd.messages.reasons import explain
from qpd.messages.terms import Terms


class Reply(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class Status(Reply):
    ledger: str
    name: str
    terms: Terms
    samples: int
    reserve: int
    log_wealth: float
    log_floor: float
    tests: int = Field(description="Settled tests, void ones included.")
    discoveries: int
    open: int
    queued: int
    variables: int
    balances: dict[str, int]
    revoked: list[str]
    public_keys: dict[str, str] = Field(description="Of each role and current member.")
    events: int
    head: str
    copy_of: str | None = Field(description="Where the ledger is, if this folder holds a copy.")

    @classmethod
    def at(cls, position: Position, state: State, copy_of: str | None = None) -> "Status":
        core, standing = state.core, state.core.standing
        holders = ("custodian", "processor", *core.accounts)
        return cls(
            ledger=core.ledger,
            name=core.name,
            terms=core.terms,
            samples=standing.samples,
            reserve=core.reserve,
            log_wealth=standing.wealth.log_total,
            log_floor=core.terms.policy.log_floor(standing.samples - core.initial_samples),
            tests=standing.settled,
            discoveries=standing.discoveries,
            open=len(core.open),
            queued=len(core.queue),
            variables=core.variables,
            balances={name: account.credits for name, account in core.accounts.items()},
            revoked=[name for name in core.accounts if not core.is_member(name)],
            public_keys={name: key for name in holders if (key := core.key_of(name))},
            events=core.events,
            head=position.chain.head,
            copy_of=copy_of,
        )


class Confirmation(Reply):
    """A command was accepted."""

    id: str
    status: Literal["done"] = "done"
    event: int
    message: str
    balances: dict[str, int]


class Deposited(Reply):
    """`digest` and `event` are null after a dry run."""

    member: str
    rows: int
    credits: int
    data: DataSummary
    digest: str | None = None
    event: int | None = None


class Outcome(Reply):
    """Where a request stands. What is hidden, or not yet known, is null."""

    id: str
    member: str
    status: Literal["decided", "queued", "refused", "void"]
    test: str
    variables: dict[str, str]
    label: str | None = None
    event: int | None = Field(default=None, description="The event that put it on record.")
    cost: int | None = Field(default=None, description="Null unless it was granted and charged.")
    samples: int | None = None
    log_level: float | None = None
    discovery: bool | None = None
    samples_used: int | None = None
    p_value: float | None = Field(default=None, description="Never below 2.3e-308: see the log.")
    log_p_value: float | None = None
    estimate: float | None = None
    interval: tuple[float | None, float | None] | None = None
    direction: str | None = None
    measure: str | None = None
    method: str | None = None
    effect_allele: str | None = None
    reason: str | None = None
    message: str | None = None
    facts: dict[str, int | str] = Field(default_factory=dict)

    @classmethod
    def of_command(
        cls, command: RequestTest, event: int | None = None, refusal: Refusal | None = None
    ) -> "Outcome":
        """A request that is on its way, or was refused."""
        return cls(
            id=command.id,
            member=command.sender,
            status="refused" if refusal else "queued",
            test=command.design.test,
            variables=command.question.tested(),
            label=command.label,
            event=event,
            reason=refusal.reason.value if refusal else None,
            message=explain(*refusal) if refusal else None,
            facts=refusal.facts if refusal else {},
        )

    @classmethod
    def of(cls, request: Request) -> "Outcome":
        known: dict[str, Any] = {}
        grant, outcome = request.grant, request.outcome
        if grant:
            known |= {"cost": grant.cost, "samples": grant.samples, "log_level": grant.log_level}
        if isinstance(outcome, Void):
            known |= {"status": "void", "discovery": False}
            known |= {"reason": outcome.code, "message": outcome.message}
        elif isinstance(outcome, Verdict):
            known |= {"status": "decided", "discovery": outcome.discovery}
            known["samples_used"] = outcome.samples_used
            if outcome.result:
                known |= {name: value for name, value in outcome.result if name in cls.model_fields}
                known["p_value"] = max(math.exp(outcome.result.log_p_value), sys.float_info.min)
        asked = cls.of_command(request.command, request.number, request.refusal)
        return asked.model_copy(update=known)


class HistoryEntry(Reply):
    number: int
    time: str
    type: str
    members: list[str] = Field(description="The members and roles that the event concerns.")
    text: str
    body: dict[str, Any]
    command: dict[str, Any]

    @classmethod
    def of(cls, event: Event) -> "HistoryEntry":
        body, command = event.body, event.cause.command
        return cls(
            number=event.number,
            time=timestamp(event.time_ms),
            type=body.type,
            members=concerned(event),
            text=narrate(event),
            body=body.model_dump(mode="json"),
            command=command.model_dump(mode="json", exclude_none=True),
        )
