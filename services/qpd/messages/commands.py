"""What may be asked of a ledger. A command holds no time, so a retry is the same bytes."""

import hashlib
import struct
from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from qpd.messages.fields import (
    CommandId,
    Count,
    Digest,
    EventNumber,
    LedgerId,
    Name,
    PositiveCount,
    PublicKey,
    Text,
)
from qpd.messages.terms import Outcomes, SamplePrice, Terms
from qpd.policies.schedule import check_decay
from qpd.stats.design import Design, Question, Value, VariableName, is_null
from qpd.stats.facts import Fact, Survey
from qpd.stats.result import Phrase, Result, Rounded
from qpd.stats.variables import Variable

MAX_VARIABLES_PER_COMMAND = 4000
MAX_DEPOSITS_PER_CHANGE = 500


class BaseCommand(Value):
    version: Literal[1]
    ledger: LedgerId
    sender: Name
    id: CommandId = Field(description="Chosen by the sender, and unique among its commands.")


class RoleKeys(Value):
    manager: PublicKey
    custodian: PublicKey
    processor: PublicKey


def ledger_id(keys: RoleKeys, nonce: str) -> str:
    """An ID commits to the first keys, so knowing it is enough to check a whole history."""
    text = f"qpd ledger\n{keys.manager}\n{keys.custodian}\n{keys.processor}\n{nonce}\n"
    return hashlib.sha256(text.encode()).hexdigest()[:32]


class OpenLedger(BaseCommand):
    type: Literal["OpenLedger"] = "OpenLedger"
    name: Text
    nonce: Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{32}$")]
    keys: RoleKeys
    terms: Terms
    in_folder: bool = Field(
        default=False, description="It begins on SQLite, so no broker may begin it a second time."
    )


class AdoptRules(BaseCommand):
    """Move a ledger to rules 2. On a ledger that has them, declare more outcomes."""

    type: Literal["AdoptRules"] = "AdoptRules"
    rules: Literal[2]
    decay: float | Literal["none"] | None = Field(
        default=None, description="By default 4. With `none`, q alone still sets the schedule."
    )
    outcomes: Outcomes = ()

    @model_validator(mode="after")
    def _check_decay(self) -> Self:
        if isinstance(self.decay, float):
            check_decay(self.decay)
        return self


class PauseLedger(BaseCommand):
    """Grant no tests until `ResumeLedger`. All else goes on, and requests wait in the queue."""

    type: Literal["PauseLedger"] = "PauseLedger"
    note: Text | None = None


class ResumeLedger(BaseCommand):
    type: Literal["ResumeLedger"] = "ResumeLedger"


class CloseLedger(BaseCommand):
    """End the ledger for good. Waiting requests are refused, and open tests are still settled."""

    type: Literal["CloseLedger"] = "CloseLedger"
    note: Text | None = None


class AdmitMember(BaseCommand):
    """Admit a new member, or admit a revoked one again with the credits that it had."""

    type: Literal["AdmitMember"] = "AdmitMember"
    name: Name
    key: PublicKey


class RevokeMember(BaseCommand):
    type: Literal["RevokeMember"] = "RevokeMember"
    name: Name


class RotateKey(BaseCommand):
    """Replace the key of a member, the manager, the custodian or the processor."""

    type: Literal["RotateKey"] = "RotateKey"
    holder: Name
    key: PublicKey


class SetPrice(BaseCommand):
    type: Literal["SetPrice"] = "SetPrice"
    price: SamplePrice | None = None


class TransferCredits(BaseCommand):
    type: Literal["TransferCredits"] = "TransferCredits"
    to: Name
    credits: PositiveCount
    note: Text | None = None


class DescribeVariables(BaseCommand):
    """Add to the catalogue. A large one takes many of these, as records are limited in size."""

    type: Literal["DescribeVariables"] = "DescribeVariables"
    variables: Annotated[
        tuple[Variable, ...], Field(min_length=1, max_length=MAX_VARIABLES_PER_COMMAND)
    ]
    amended: PositiveCount | None = Field(
        default=None,
        exclude_if=is_null,
        description="The deposit, from 1, whose amendment brought or recoded them.",
    )


class FactOf(Value):
    fact: Fact
    variables: tuple[str, ...] = Field(description="Their names, in lower case.")


class DescribeFacts(BaseCommand):
    """Facts about the next survey's parts. They count from the command that has the survey."""

    type: Literal["DescribeFacts"] = "DescribeFacts"
    facts: tuple[FactOf, ...] = ()
    survey: Survey | None = None
    restated: Literal[True] | None = Field(
        default=None,
        exclude_if=is_null,
        description="They replace facts about earlier parts, whose rows have changed.",
    )


class AttestDeposit(BaseCommand):
    type: Literal["AttestDeposit"] = "AttestDeposit"
    member: Name
    rows: PositiveCount
    digest: Digest = Field(description="A salted commitment to the rows and their order.")


class DepositChange(Value):
    """One deposit, written again. It names no person."""

    deposit: PositiveCount = Field(description="From 1, for the founding deposit.")
    previous: Digest
    digest: Digest
    rows: Count = Field(description="The people who were amended or erased. 0 if only recoded.")
    unchanged: Count = Field(description="So many of its first rows are as they were.")


DepositChanges = Annotated[
    tuple[DepositChange, ...], Field(min_length=1, max_length=MAX_DEPOSITS_PER_CHANGE)
]


class AmendDeposit(BaseCommand):
    """Values were corrected or added in the first deposit listed. Any others were recoded."""

    type: Literal["AmendDeposit"] = "AmendDeposit"
    changes: DepositChanges
    cells: Annotated[int, Field(ge=1, lt=2**53)]
    added: Count = Field(description="The variables that are new to the ledger.")
    variables: tuple[VariableName, ...] | None = Field(
        default=None, description="The other variables that changed. Null if they are too many."
    )


class EraseRows(BaseCommand):
    """People were removed. In each deposit the others close up, and its last rows are empty."""

    type: Literal["EraseRows"] = "EraseRows"
    changes: DepositChanges


class RequestTest(BaseCommand):
    type: Literal["RequestTest"] = "RequestTest"
    design: Design
    question: Question
    independent: Literal[True] | None = Field(
        default=None, exclude_if=is_null, description="Leave out the sender's own rows."
    )
    max_cost: Count | None = None
    label: Text | None = None


class WithdrawRequest(BaseCommand):
    type: Literal["WithdrawRequest"] = "WithdrawRequest"
    request_id: CommandId


class Void(Value):
    """Why a granted test gave no p-value."""

    code: Name
    message: Phrase


class Verdict(Value):
    """What a test found. `result` or `rounded` is there only where the terms disclose it."""

    discovery: bool
    samples_used: Count
    commitment: Digest = Field(description="A salted commitment to the log of the p-value.")
    sealed: Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{96}$")] = Field(
        description="The same value, encrypted so that the custodian can open the commitment."
    )
    result: Result | None = None
    rounded: Rounded | None = Field(default=None, exclude_if=is_null)
    sites: PositiveCount | None = Field(
        default=None, exclude_if=is_null, description="How many sites' rows an association read."
    )
    correlated_with: Annotated[tuple[EventNumber, ...], Field(max_length=256)] | None = Field(
        default=None,
        exclude_if=is_null,
        description="The rewarded discovery that has the same signal. "
        "If none has, the tests that were open at the grant and have it.",
    )


class ReportOutcome(BaseCommand):
    type: Literal["ReportOutcome"] = "ReportOutcome"
    request: EventNumber = Field(description="The number of the TestRequested event.")
    grant: Digest = Field(description="A hash of the request, samples and level that were run.")
    outcome: Verdict | Void


def grant_digest(request_digest: str, samples: int, log_level: float) -> str:
    """What the custodian saw, so that its signed outcome cannot be attached to any other test."""
    content = bytes.fromhex(request_digest) + struct.pack(">Qd", samples, log_level)
    return hashlib.sha256(content).hexdigest()


class ExpireTest(BaseCommand):
    """The processor's word that a granted test has missed its deadline."""

    type: Literal["ExpireTest"] = "ExpireTest"
    request: EventNumber
    holds: Literal[True] | None = Field(
        default=None,
        exclude_if=is_null,
        description="No test is granted from here until the custodian reports that it is ready.",
    )


Obstacle = Literal["rows", "secret"]


class ReportReadiness(BaseCommand):
    """The custodian's word on whether it can run tests. While it cannot, none is granted."""

    type: Literal["ReportReadiness"] = "ReportReadiness"
    problem: Obstacle | None = Field(default=None, description="What it cannot read, if anything.")
    after: Annotated[int, Field(ge=0, lt=2**53)] = Field(
        description="The event that last changed its standing, or 0. So an old report is refused."
    )


Command = Annotated[
    OpenLedger
    | AdoptRules
    | PauseLedger
    | ResumeLedger
    | CloseLedger
    | AdmitMember
    | RevokeMember
    | RotateKey
    | SetPrice
    | TransferCredits
    | DescribeVariables
    | DescribeFacts
    | AttestDeposit
    | AmendDeposit
    | EraseRows
    | RequestTest
    | WithdrawRequest
    | ReportOutcome
    | ExpireTest
    | ReportReadiness,
    Field(discriminator="type"),
]
