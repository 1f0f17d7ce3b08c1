"""Checking a receipt, with nothing but the receipt and what its reader already trusts."""

import struct
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from qpd.audit.outcomes import contradiction
from qpd.audit.receipt_claims import check_grant, check_sequence, check_times, vouched
from qpd.audit.receipt_keys import KeyTrail
from qpd.custodian.commitments import Opening
from qpd.errors import IntegrityError
from qpd.ledger.narration import timestamp
from qpd.messages.checkpoint import Note, parse_note
from qpd.messages.commands import ExpireTest, ReportOutcome, RequestTest, Verdict, grant_digest
from qpd.messages.events import Event, TestGranted, TestRequested, TestSettled, Unrewarded
from qpd.messages.fields import CUSTODIAN, PROCESSOR
from qpd.messages.merkle import leaf_hash
from qpd.messages.proofs import is_included
from qpd.messages.receipt import OpenedCommitment, ProvedRecord, Receipt
from qpd.messages.records import Sealed, parse_record
from qpd.stats.design import Design, Question
from qpd.stats.result import Result, Rounded


class Moment(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    event: int
    time: str


class Verified(BaseModel):
    """What a valid receipt shows. `proved` and `processors_word` say who vouches for what."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    ok: Literal[True] = True
    anchor: Literal["ledger", "key"] | None = Field(
        description="What it was checked against. With null, anyone could have made this ledger."
    )
    ledger: str
    name: str
    key: str = Field(description="The processor's key that signed the checkpoint.")
    checkpoint: int = Field(description="The number of events that the checkpoint covers.")
    id: str
    member: str
    label: str | None
    design: Design
    question: Question
    requested: Moment
    granted: Moment
    settled: Moment
    status: Literal["decided", "void"]
    cost: int
    samples: int
    log_level: float
    discovery: bool
    log_p_value: float | None = Field(description="Null if it is hidden and was not opened.")
    opened: bool = Field(description="Whether the custodian opened the commitment.")
    result: Result | None
    rounded: Rounded | None = Field(default=None, description="In place of an exact result.")
    unrewarded: Unrewarded | None = Field(default=None, description="Why it earned nothing.")
    related_event: int | None = Field(default=None, description="What it follows up or repeats.")
    follow_up: bool = False
    own_rows: int | None = Field(
        default=None, description="The samples that were the member's own. Null under rules 1."
    )
    independent: bool = False
    sites: int | None = None
    proved: tuple[str, ...] = Field(
        default=(), description="The fields that the member or the custodian has signed."
    )
    processors_word: tuple[str, ...] = Field(
        default=(),
        description="The fields that only the processor has signed. `design` is what it filled in, "
        "and `level_was_due` that the policy gave this level. An audit checks all but the times.",
    )


def check_receipt(receipt: Receipt, ledger: str | None = None, key: str | None = None) -> Verified:
    """Raises `IntegrityError`, with the end of a sentence, for one that proves nothing."""
    try:
        note = parse_note(receipt.checkpoint)
    except IntegrityError as error:
        raise IntegrityError(f"its checkpoint is damaged: {error}") from None
    if ledger is not None and ledger != note.checkpoint.ledger:
        raise IntegrityError(f"it is from ledger {note.checkpoint.ledger}, not from {ledger}")
    first, *rest = (_proved(note, each) for each in receipt.events)
    trail = KeyTrail(first)
    test = [sealed.event for sealed in rest if not trail.follow(sealed)]
    if not note.signed_by(trail.processor):
        raise IntegrityError("the ledger's processor did not sign its checkpoint")
    if key is not None:
        trail.check_anchor(key)
    match [part for event in test for part in (event.body, event.cause.command)]:
        case [
            TestRequested(),
            RequestTest() as request,
            TestGranted() as grant,
            _,
            TestSettled() as settlement,
            ReportOutcome() | ExpireTest() as report,
        ] if grant.request == settlement.request == report.request == test[0].number:
            verdict = _verdict(report, grant, settlement)
            shown = grant_digest(test[0].cause.digest, grant.samples, grant.log_level)
            if isinstance(report, ReportOutcome) and report.grant != shown:
                raise IntegrityError("the custodian reported on another request or level")
            check_grant(trail.terms, request, grant, settlement)
        case _:
            raise IntegrityError("it does not show one request, then its level, then its outcome")
    check_sequence([first, *rest])
    check_times(trail.terms, test, is_expired=isinstance(report, ExpireTest))
    proved, processors_word = vouched(grant, is_reported=isinstance(report, ReportOutcome))
    result = verdict.result if verdict else None
    log_p_value = result.log_p_value if result else None
    if receipt.opening is not None:
        log_p_value = _opened(receipt.opening, verdict, grant)
    return Verified(
        anchor="ledger" if ledger else "key" if key else None,
        ledger=note.checkpoint.ledger,
        name=trail.name,
        key=trail.processor,
        checkpoint=note.checkpoint.size,
        id=request.id,
        member=request.sender,
        label=request.label,
        design=grant.design or request.design,
        question=request.question,
        requested=_moment(test[0]),
        granted=_moment(test[1]),
        settled=_moment(test[2]),
        status="decided" if verdict else "void",
        cost=grant.cost,
        samples=grant.samples,
        log_level=grant.log_level,
        discovery=settlement.discovery,
        log_p_value=log_p_value,
        opened=receipt.opening is not None,
        result=result,
        rounded=verdict.rounded if verdict else None,
        unrewarded=settlement.unrewarded,
        related_event=settlement.related,
        follow_up=settlement.related is not None and settlement.unrewarded != "same_signal",
        own_rows=grant.own_rows,
        independent=grant.independent is True,
        sites=verdict.sites if verdict else None,
        proved=proved,
        processors_word=processors_word,
    )


def with_opening(receipt: Receipt, opening: Opening) -> Receipt:
    packed = struct.pack(">d", opening.log_p_value).hex()
    opened = OpenedCommitment(salt=opening.salt, log_p_value=packed)
    return receipt.model_copy(update={"opening": opened})


def _proved(note: Note, entry: ProvedRecord) -> Sealed:
    ledger, size, root = note.checkpoint
    record, proof = entry.record.encode(), [bytes.fromhex(node) for node in entry.proof]
    try:
        sealed = parse_record(record)
    except IntegrityError as error:
        raise IntegrityError(f"one of its events is damaged: {error}") from None
    number = sealed.event.number
    if not is_included(leaf_hash(record), number - 1, size, proof, root):
        raise IntegrityError(f"event {number} is not in the history that its checkpoint covers")
    if not ledger == sealed.ledger == sealed.event.cause.command.ledger:
        raise IntegrityError(f"event {number} belongs to another ledger")
    return sealed


def _verdict(
    report: ReportOutcome | ExpireTest, grant: TestGranted, settlement: TestSettled
) -> Verdict | None:
    if report.sender != (CUSTODIAN if isinstance(report, ReportOutcome) else PROCESSOR):
        raise IntegrityError(f"its outcome comes from {report.sender}, who may not give one")
    outcome = report.outcome if isinstance(report, ReportOutcome) else None
    verdict = outcome if isinstance(outcome, Verdict) else None
    if settlement.discovery != (verdict is not None and verdict.discovery):
        raise IntegrityError("its verdict is not the one that the custodian reported")
    if not -1e15 < grant.log_level < 700:
        raise IntegrityError("its level is not one that a ledger can grant")
    result = verdict.result if verdict else None
    if result is not None and settlement.discovery != (result.log_p_value <= grant.log_level):
        raise IntegrityError("its verdict does not follow from its p-value and its level")
    return verdict


def _opened(opened: OpenedCommitment, verdict: Verdict | None, grant: TestGranted) -> float:
    opening = Opening(opened.salt, struct.unpack(">d", bytes.fromhex(opened.log_p_value))[0])
    if verdict is None or opening.commitment != verdict.commitment:
        raise IntegrityError("the opened p-value is not the one that the outcome commits to")
    if problem := contradiction(verdict, grant.log_level, opening.log_p_value):
        raise IntegrityError(problem)
    return opening.log_p_value


def _moment(event: Event) -> Moment:
    return Moment(event=event.number, time=timestamp(event.time_ms))
