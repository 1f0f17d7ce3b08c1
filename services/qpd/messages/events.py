"""What happened. A body holds what was decided; what was asked is in the command beside it."""

from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from qpd.messages.fields import CommandId, Count, EventNumber, Name
from qpd.messages.reasons import Facts, Reason
from qpd.messages.signing import SignedCommand
from qpd.policies.logspace import LOG_ZERO
from qpd.policies.policy import Wealth
from qpd.stats.design import Design, Value, is_null

Unrewarded = Literal["follow_up", "out_of_scope", "same_signal"]


class RecordedWealth(Value):
    """Natural logs. JSON has no -inf, so an empty pool B is null."""

    log_total: float
    log_a: float
    log_b: float | None

    @classmethod
    def of(cls, wealth: Wealth) -> "RecordedWealth":
        log_b = None if wealth.log_b == LOG_ZERO else wealth.log_b
        return cls(log_total=wealth.log_total, log_a=wealth.log_a, log_b=log_b)

    def pools(self) -> Wealth:
        return Wealth(self.log_a, LOG_ZERO if self.log_b is None else self.log_b)


class LedgerOpened(Value):
    type: Literal["LedgerOpened"] = "LedgerOpened"
    wealth: RecordedWealth


class RulesAdopted(Value):
    type: Literal["RulesAdopted"] = "RulesAdopted"
    previous: Literal[1, 2] = Field(description="The rules that were in force before.")


class LedgerPaused(Value):
    type: Literal["LedgerPaused"] = "LedgerPaused"


class LedgerResumed(Value):
    type: Literal["LedgerResumed"] = "LedgerResumed"


class LedgerClosed(Value):
    type: Literal["LedgerClosed"] = "LedgerClosed"


class ReadinessReported(Value):
    type: Literal["ReadinessReported"] = "ReadinessReported"


class MemberAdmitted(Value):
    type: Literal["MemberAdmitted"] = "MemberAdmitted"


class MemberRevoked(Value):
    type: Literal["MemberRevoked"] = "MemberRevoked"


class KeyRotated(Value):
    type: Literal["KeyRotated"] = "KeyRotated"


class PriceSet(Value):
    type: Literal["PriceSet"] = "PriceSet"


class CreditsTransferred(Value):
    type: Literal["CreditsTransferred"] = "CreditsTransferred"


class VariablesDescribed(Value):
    type: Literal["VariablesDescribed"] = "VariablesDescribed"


class FactsDescribed(Value):
    type: Literal["FactsDescribed"] = "FactsDescribed"


class SamplesDeposited(Value):
    type: Literal["SamplesDeposited"] = "SamplesDeposited"
    credits: Count
    samples: Count = Field(description="The database's size. Only the first deposit changes it.")


class DepositAmended(Value):
    type: Literal["DepositAmended"] = "DepositAmended"


class RowsErased(Value):
    type: Literal["RowsErased"] = "RowsErased"


class TestRequested(Value):
    """The hypothesis is on record and in the queue. Later events name it by this event's number."""

    __test__: ClassVar[bool] = False
    type: Literal["TestRequested"] = "TestRequested"


class AboutRequest(Value):
    request: EventNumber
    member: Name
    request_id: CommandId


class RequestWithdrawn(AboutRequest):
    type: Literal["RequestWithdrawn"] = "RequestWithdrawn"


class RequestRefused(AboutRequest):
    """A queued request was refused at its turn."""

    type: Literal["RequestRefused"] = "RequestRefused"
    reason: Reason
    facts: Facts


class TestGranted(AboutRequest):
    __test__: ClassVar[bool] = False
    type: Literal["TestGranted"] = "TestGranted"
    cost: Count
    samples: Count
    log_level: float
    wealth: RecordedWealth
    design: Design | None = Field(
        default=None, exclude_if=is_null, description="As priced, if anything was filled in."
    )
    expected: Design | None = Field(
        default=None, exclude_if=is_null, description="As the facts have it, if that differs."
    )
    own_rows: Count | None = Field(
        default=None,
        exclude_if=is_null,
        description="The samples that it reads that are its member's own. Null under rules 1.",
    )
    independent: Literal[True] | None = Field(
        default=None, exclude_if=is_null, description="Its member's own rows are left out."
    )


class TestSettled(AboutRequest):
    __test__: ClassVar[bool] = False
    type: Literal["TestSettled"] = "TestSettled"
    discovery: bool
    wealth: RecordedWealth
    unrewarded: Unrewarded | None = Field(
        default=None, exclude_if=is_null, description="Why a discovery earned nothing."
    )
    related: EventNumber | None = Field(
        default=None,
        exclude_if=is_null,
        description="The request that this one follows up, or whose signal it shares.",
    )


class CommandRefused(Value):
    """A command was refused on arrival."""

    type: Literal["CommandRefused"] = "CommandRefused"
    reason: Reason
    facts: Facts
    detail: str | None = Field(default=None, description="For people. The audit ignores it.")


Body = Annotated[
    LedgerOpened
    | RulesAdopted
    | LedgerPaused
    | LedgerResumed
    | LedgerClosed
    | ReadinessReported
    | MemberAdmitted
    | MemberRevoked
    | KeyRotated
    | PriceSet
    | CreditsTransferred
    | VariablesDescribed
    | FactsDescribed
    | SamplesDeposited
    | DepositAmended
    | RowsErased
    | TestRequested
    | RequestWithdrawn
    | RequestRefused
    | TestGranted
    | TestSettled
    | CommandRefused,
    Field(discriminator="type"),
]


@dataclass(frozen=True, slots=True)
class Event:
    number: int
    """From 1, without gaps."""
    time_ms: int
    """The processor's clock, in milliseconds since 1970. It never goes back."""
    body: Body
    cause: SignedCommand

    @property
    def answers_its_cause(self) -> bool:
        """A command gets one answer. Any events after it are turns in the queue that it freed."""
        return not isinstance(self.body, TestGranted | RequestRefused)
