"""What the API returns. `--json` prints these same models."""

import math
import sys
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from qpd.custodian.options import DataSummary
from qpd.custodian.storage.change import ChangeSummary
from qpd.ledger.holds import why_held
from qpd.ledger.narration import concerned, narrate, shortfall, timestamp
from qpd.ledger.outcomes import MOST_LOOKS
from qpd.ledger.position import Position
from qpd.ledger.state import Grant, Phase, Refusal, Request, State
from qpd.messages.commands import RequestTest, Verdict, Void
from qpd.messages.events import Event, Unrewarded
from qpd.messages.reasons import explain
from qpd.messages.terms import Terms
from qpd.stats.design import Design
from qpd.stats.detection import detectable_effect
from qpd.stats.plan import short_power
from qpd.stats.registry import effect_scale


class Reply(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class Status(Reply):
    ledger: str
    name: str
    state: Phase = "open"
    paused_by: Literal["manager", "custodian"] | None = None
    why_paused: str | None = Field(default=None, description="For people.")
    terms: Terms
    samples: int
    reserve: int
    erased: int = Field(default=0, description="Of the samples and the reserve: now empty rows.")
    log_wealth: float
    log_floor: float
    tests: int = Field(description="Settled tests, void ones included.")
    void: int = Field(default=0, description="Those that were paid for and gave no verdict.")
    discoveries: int
    signals: int = Field(default=0, description="The rewarded discoveries.")
    open: int
    queued: int
    variables: int
    unknown_outcomes: list[str] = Field(
        default=[], description="Declared, but not in the catalogue."
    )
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
            state=core.shown_phase,
            paused_by=core.paused_by,
            why_paused=why_held(core),
            terms=core.terms,
            samples=standing.samples,
            reserve=core.reserve,
            erased=core.erased,
            log_wealth=standing.wealth.log_total,
            log_floor=core.log_floor,
            tests=standing.settled,
            void=core.void,
            discoveries=standing.discoveries,
            signals=standing.signals,
            open=len(core.open),
            queued=len(core.queue),
            variables=core.variables,
            unknown_outcomes=[name for name in core.terms.outcomes if not state.variable(name)],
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
    """`number`, `digest` and `event` are null after a dry run."""

    member: str
    rows: int
    credits: int
    data: DataSummary
    digest: str | None = None
    event: int | None = None
    number: int | None = None
    """From 1, for the founding deposit."""


class Offered(Reply):
    member: str
    rows: int
    data: DataSummary
    output: str | None = Field(description="The package. Null if the files were only checked.")


class Changed(Reply, ChangeSummary):
    """`event` is null after a dry run, or if nothing had to change."""

    digests: dict[int, str] = Field(default={}, description="The new ones, by deposit.")
    event: int | None = None


class Outcome(Reply):
    """Where a request stands. What is hidden, or not yet known, is null."""

    id: str
    member: str
    status: Literal["decided", "queued", "refused", "void"]
    test: str
    power: float | None = Field(default=None, description="The power that was asked for.")
    variables: dict[str, str]
    where: str | None = None
    label: str | None = None
    event: int | None = Field(default=None, description="The event that put it on record.")
    cost: int | None = Field(default=None, description="Null unless it was granted and charged.")
    samples: int | None = None
    level: float | None = Field(default=None, description="Never below 2.3e-308: see the log.")
    log_level: float | None = None
    discovery: bool | None = None
    rewarded: bool | None = Field(default=None, description="Whether it is a new signal.")
    unrewarded: Unrewarded | None = Field(default=None, description="Why a discovery is not one.")
    follow_up: bool = Field(default=False, description="If so, the bound does not cover it.")
    related: str | None = Field(
        default=None,
        description="The ID of the request that it follows up, or shares a signal with.",
    )
    related_member: str | None = None
    related_event: int | None = None
    amended: int | None = Field(
        default=None, description="The event that has since amended values which it read."
    )
    detectable_effect: float | None = Field(
        default=None,
        description="With no discovery: the smallest effect that the test had its power for.",
    )
    design: Design | None = Field(default=None, description="As priced, with what was filled in.")
    short_power: float | None = Field(
        default=None, description="The power to expect, where the design stated overstates it."
    )
    independent: bool = Field(default=False, description="The member's own rows were left out.")
    own_rows: int | None = Field(
        default=None, description="Of the samples that it read. Null under rules 1."
    )
    samples_used: int | None = None
    sites: int | None = Field(default=None, description="How many sites an association read.")
    sites_disagree: bool | None = None
    p_value: float | None = Field(default=None, description="Never below 2.3e-308: see the log.")
    log_p_value: float | None = None
    textbook_p_value: float | None = Field(default=None, description="With no guard.")
    textbook_log_p_value: float | None = None
    warning: str | None = None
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
            power=command.design.power,
            variables=command.question.tested(),
            where=command.question.where,
            label=command.label,
            event=event,
            reason=refusal.reason.value if refusal else None,
            message=explain(*refusal) if refusal else None,
            facts=refusal.facts if refusal else {},
        )

    @classmethod
    def of(cls, request: Request, amended: int | None = None) -> "Outcome":
        known: dict[str, Any] = {"amended": amended}
        grant, outcome = request.grant, request.outcome
        if grant:
            known |= {"cost": grant.cost, "samples": grant.samples, "log_level": grant.log_level}
            known |= {"level": _from_log(grant.log_level), "follow_up": bool(grant.claim.follows)}
            known |= {"design": grant.design, "independent": grant.left_out is not None}
            known["own_rows"] = grant.own_rows
            if grant.expected != grant.design:
                granted = grant.samples, grant.log_level, grant.rules
                known["short_power"] = short_power(grant.expected, *granted)
        if request.related:
            event, member, id = request.related
            known |= {"related": id, "related_member": member, "related_event": event}
        if outcome:
            known |= {"discovery": request.is_discovery, "rewarded": request.is_signal}
            known["unrewarded"] = request.unrewarded
        if isinstance(outcome, Void):
            known |= {"status": "void", "reason": outcome.code, "message": outcome.message}
        elif isinstance(outcome, Verdict):
            known |= {"status": "decided", "samples_used": outcome.samples_used}
            figures = outcome.result or outcome.rounded or ()
            known |= {name: value for name, value in figures if name in cls.model_fields}
            known["sites"] = outcome.sites
            if result := outcome.result:
                known["p_value"] = _from_log(result.log_p_value)
                if result.textbook_log_p_value is not None:
                    known["textbook_p_value"] = _from_log(result.textbook_log_p_value)
            if grant and grant.claim.looks > MOST_LOOKS and not figures:
                known["message"] = (
                    f"No estimate is shown, as {request.command.sender} has followed up this "
                    "result so often that the estimates together could give away the data."
                )
            if grant and not outcome.discovery:
                known["detectable_effect"] = _detectable_effect(grant, outcome.samples_used)
        asked = cls.of_command(request.command, request.number, request.refusal)
        return asked.model_copy(update=known)

    def warnings(self) -> list[str]:
        """What a reader of this result should be told, in sentences."""
        found = [self.warning] if self.warning else []
        if self.amended:
            found.append(
                f"Values that this test read were amended at event {self.amended}. "
                "The result stands, and the question may be asked again."
            )
        if self.sites_disagree:
            found.append("The effect differs between sites, so the estimate is an average of them.")
        if self.short_power is not None and not self.discovery:
            found.append(shortfall(self.short_power, self.power or 0, from_facts=True))
        return found


def _detectable_effect(grant: Grant, samples_used: int) -> float | None:
    design, rows = grant.expected, samples_used
    if grant.rules > 1:  # Where sites differ, rows are worth less than their number.
        rows = min(rows, round(grant.samples * (design.usable or 1)))
    complete = design.model_copy(update={"usable": None})
    effect = detectable_effect(complete, rows, grant.log_level, grant.rules)
    if effect is None or grant.rules == 1 or design != grant.design:
        return effect
    # They can also be worth more than `usable` can say. The price then still holds.
    null, is_as_priced = (
        effect_scale(design).null,
        rows >= 0.98 * grant.samples * (design.usable or 1),
    )
    return min(effect, design.effect, key=lambda each: abs(each - null)) if is_as_priced else effect


def _from_log(log_value: float) -> float:
    return max(math.exp(min(log_value, 700)), sys.float_info.min)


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
