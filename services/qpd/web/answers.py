"""What the API returns, besides the models that it shares with the Python API."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from qpd.client.answers import HistoryEntry, Outcome
from qpd.client.caveats import outcome_in
from qpd.ledger.narration import from_log, timestamp
from qpd.ledger.state import Phase, Request, State
from qpd.messages import events
from qpd.messages.commands import RequestTest
from qpd.messages.records import parse_record
from qpd.messages.terms import Terms
from qpd.projections.effects import Progress, progress_of
from qpd.projections.store import Head
from qpd.stats.design import Design, Question

_PUBLIC_FIELDS = ("type", "request", "cost", "samples", "log_level", "discovery", "wealth")
_IN_GENERAL = {
    "LedgerOpened": "The ledger was opened",
    "RulesAdopted": "The rules or the outcomes were changed",
    "LedgerPaused": "The ledger was paused",
    "LedgerResumed": "The manager's pause was ended",
    "LedgerClosed": "The ledger was closed",
    "ReadinessReported": "The custodian said whether it can run tests",
    "MemberAdmitted": "A member was admitted",
    "MemberRevoked": "A member was revoked",
    "KeyRotated": "A key was replaced",
    "PriceSet": "The price of a sample was changed",
    "CreditsTransferred": "Credits were transferred",
    "VariablesDescribed": "Variables were catalogued",
    "FactsDescribed": "Facts about variables were catalogued",
    "SamplesDeposited": "Samples were deposited",
    "DepositAmended": "A deposit was amended",
    "RowsErased": "Rows were erased",
    "TestRequested": "A test was requested",
    "RequestWithdrawn": "A request was withdrawn",
    "RequestRefused": "A request was refused",
    "CommandRefused": "A command was refused",
}


class Answer(BaseModel):
    model_config = ConfigDict(frozen=True)


class Current(Answer):
    event: int = Field(description="The event that this answer is current to.")


class Halted(Answer):
    event: int = Field(description="The event at which the history breaks.")
    cause: str


class Totals(Answer):
    samples: int
    reserve: int
    log_wealth: float
    log_floor: float
    tests: int = Field(description="Settled tests, void ones included.")
    void: int = Field(default=0, description="Those that were paid for and gave no verdict.")
    discoveries: int
    signals: int = Field(description="The rewarded discoveries.")
    open: int
    queued: int
    members: int
    variables: int
    erased: int = Field(default=0, description="Of the samples and the reserve: now empty rows.")


class LedgerSummary(Current):
    """The name, state, time, terms and totals are null only where the first event is wrong."""

    ledger: str
    name: str | None
    state: Phase | None = None
    paused_by: Literal["manager", "custodian"] | None = None
    time: str | None = Field(description="When the last event happened.")
    head: str
    terms: Terms | None
    totals: Totals | None
    halted: Halted | None
    following: bool = Field(description="False while the server is behind, or cannot read events.")

    @classmethod
    def of(cls, head: Head, cause: str | None, following: bool) -> "LedgerSummary":
        core, totals = head.core, None
        if core is not None:
            standing = core.standing
            totals = Totals(
                samples=standing.samples,
                reserve=core.reserve,
                log_wealth=standing.wealth.log_total,
                log_floor=core.log_floor,
                tests=standing.settled,
                void=core.void,
                discoveries=standing.discoveries,
                signals=standing.signals,
                open=len(core.open),
                queued=len(core.queue),
                members=sum(account.active for account in core.accounts.values()) - 1,
                variables=core.variables,
                erased=core.erased,
            )
        return cls(
            event=head.chain.size,
            ledger=head.ledger,
            name=core.name if core else None,
            state=core.shown_phase if core else None,
            paused_by=core.paused_by if core else None,
            time=timestamp(core.time_ms) if core else None,
            head=head.chain.head,
            terms=core.terms if core else None,
            totals=totals,
            halted=Halted(event=head.halt.event, cause=cause or "") if head.halt else None,
            following=following and not head.halt,
        )


class Asked(Answer):
    """A request, and what has come of it."""

    number: int = Field(description="The number of its TestRequested event.")
    stage: Progress
    design: Design
    question: Question
    outcome: Outcome

    @classmethod
    def of(cls, request: Request, state: State) -> "Asked":
        command: RequestTest = request.command
        return cls(
            number=request.number,
            stage=progress_of(request),
            design=command.design,
            question=command.question,
            outcome=outcome_in(state, request),
        )


def entry_of(record: bytes, with_details: bool) -> HistoryEntry:
    """Without details, an entry is built only from what is known to be public."""
    event = parse_record(record).event
    if with_details:
        return HistoryEntry.of(event)
    body = event.body
    fields: dict[str, Any] = body.model_dump(mode="json")
    if isinstance(body, events.TestGranted):
        text = (
            f"A test was granted level {from_log(body.log_level)} "
            f"on {body.samples:,} samples, at a cost of {body.cost:,}"
        )
    elif isinstance(body, events.TestSettled):
        text = f"A test ended in {'a' if body.discovery else 'no'} discovery"
    else:
        text = _IN_GENERAL.get(body.type, body.type)
    return HistoryEntry(
        number=event.number,
        time=timestamp(event.time_ms),
        type=body.type,
        members=[],
        text=text,
        body={name: fields[name] for name in _PUBLIC_FIELDS if name in fields},
        command={},
    )
