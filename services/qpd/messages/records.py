"""An event as it is stored: one line of JSON, hashed whole and signed by the processor.

    {"event":{HEADER,"cause":{"command":COMMAND,"signature":"HEX"}},"signature":"HEX"}

The layout is fixed, so that each signature is checked over the very bytes that are parsed.
"""

import hashlib
import re
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field, ValidationError

from qpd.errors import IntegrityError
from qpd.messages import commands
from qpd.messages.events import (
    Body,
    CommandRefused,
    Event,
    RequestRefused,
    TestGranted,
    TestSettled,
)
from qpd.messages.fields import FORMAT_VERSION, Digest, EventNumber, LedgerId
from qpd.messages.keys import PrivateKey, verify
from qpd.messages.problems import first_problem
from qpd.messages.reasons import Reason
from qpd.messages.signing import SignedCommand, command_adapter
from qpd.stats.design import MAX_COVARIATES_OF_RULES_1, Value
from qpd.stats.result import ADDED_BY_RULES_2

NO_PREVIOUS = "0" * 64

_START = b'{"event":'
_CAUSE = b',"cause":{"command":'
_VERSION = re.compile(rb'\{"event":\{"version":(\d{1,9}),')
_TAIL = re.compile(rb',"signature":"([0-9a-f]{128})"\}\},"signature":"([0-9a-f]{128})"\}')
_NEWER = ": either it was changed, or you need a newer qpd"
_SEAL_LENGTH = len(',"signature":""}') + 128
_TAIL_LENGTH = 2 * _SEAL_LENGTH + 1
_END_OF_TIME_MS = 253_402_300_800_000  # The year 10000, which dates cannot show.


class Header(Value):
    version: Literal[1, 2, 3] = Field(description="The oldest format that can hold this event.")
    ledger: LedgerId
    number: EventNumber
    time_ms: Annotated[int, Field(ge=0, lt=_END_OF_TIME_MS)]
    previous: Digest = Field(description="The SHA-256 of the previous record's bytes.")
    body: Body


@dataclass(frozen=True, slots=True)
class Sealed:
    """A parsed record. Nothing in it has been verified."""

    event: Event
    ledger: str
    previous: str
    signature: str
    record: bytes

    def signed_by(self, public_key: str) -> bool:
        return verify(public_key, self.record[len(_START) : -_SEAL_LENGTH], self.signature)


def record_hash(record: bytes) -> str:
    return hashlib.sha256(record).hexdigest()


def format_of(event: Event) -> Literal[1, 2, 3]:
    """The oldest that can hold the event, so that earlier releases read all that they can."""
    if isinstance(event.body, CommandRefused) and event.body.reason == Reason.LEDGER_CLOSED:
        return 3
    match event.cause.command:
        case commands.PauseLedger() | commands.ResumeLedger() | commands.CloseLedger():
            return 3
        case commands.ExpireTest(holds=True) | commands.ReportReadiness():
            return 3
        case commands.AmendDeposit() | commands.EraseRows() | commands.DescribeFacts(restated=True):
            return 3
        case commands.DescribeFacts(facts=facts) if any(each.fact.quality < 1 for each in facts):
            return 3
        case commands.DescribeVariables(variables=variables, amended=amended):
            is_newer = any(each.place or each.codes or each.imputed for each in variables)
            return 3 if amended or is_newer else 1
    match event.body:
        case TestSettled() as body if body.unrewarded or body.related:
            return 2
        case TestGranted() as body if body.own_rows is not None or body.design:
            return 2
        case RequestRefused(reason=Reason.NO_INFORMING_ROWS):
            return 2
    match event.cause.command:
        case commands.OpenLedger(terms=terms):
            return terms.rules
        case commands.RequestTest(design=design, question=question, independent=independent):
            is_long = len(question.covariates) > MAX_COVARIATES_OF_RULES_1
            asks_more = question.where or question.categorical or is_long
            return 2 if design.trait or asks_more or independent else 1
        case commands.ReportOutcome(outcome=commands.Verdict() as verdict):
            added = [verdict.rounded, verdict.correlated_with, verdict.sites]
            added += [getattr(verdict.result, name, None) for name in ADDED_BY_RULES_2]
            return 1 if all(each is None for each in added) else 2
        case commands.AdoptRules() | commands.DescribeFacts():
            return 2
    return 1


def seal(event: Event, previous: str, key: PrivateKey) -> bytes:
    header = Header(
        version=format_of(event),
        ledger=event.cause.command.ledger,
        number=event.number,
        time_ms=event.time_ms,
        previous=previous,
        body=event.body,
    )
    payload = b'%b,"cause":%b}' % (header.model_dump_json().encode()[:-1], event.cause.wire)
    return b'{"event":%b,"signature":"%b"}' % (payload, key.sign(payload).encode())


def parse_record(record: bytes, last_cause: SignedCommand | None = None) -> Sealed:
    """Parse stored bytes. `last_cause` is reused, not parsed again, if this record repeats it."""
    found = _VERSION.match(record)
    version = int(found[1]) if found else 0
    if version > FORMAT_VERSION:
        raise IntegrityError(
            f"it has format version {version}, and this qpd reads up to {FORMAT_VERSION}{_NEWER}"
        )
    doubt = _NEWER if version == FORMAT_VERSION else ""
    split = record.find(_CAUSE)
    tail = _TAIL.fullmatch(record, max(len(record) - _TAIL_LENGTH, 0))
    if not found or split < 0 or not tail or b"\n" in record or b"\r" in record:
        raise IntegrityError(f"its bytes do not have the layout of an event{doubt}")
    canonical, signature = record[split + len(_CAUSE) : -_TAIL_LENGTH], tail[1].decode()
    try:
        header = Header.model_validate_json(record[len(_START) : split] + b"}")
        if last_cause and (last_cause.signature, last_cause.canonical) == (signature, canonical):
            cause = last_cause
        else:
            cause = SignedCommand(command_adapter().validate_json(canonical), canonical, signature)
    except ValidationError as error:
        raise IntegrityError(f"it does not parse: {first_problem(error)}{doubt}") from None
    event = Event(header.number, header.time_ms, header.body, cause)
    if version != format_of(event):
        raise IntegrityError(f"its content is not that of format version {version}{doubt}")
    return Sealed(event, header.ledger, header.previous, tail[2].decode(), record)
