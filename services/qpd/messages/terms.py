"""The terms that a ledger is opened on. The manager can change the price, and adopt rules 2."""

import operator
from decimal import Decimal, localcontext
from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from qpd.messages.fields import PositiveCount
from qpd.policies.policy import Policy
from qpd.stats.design import Value, VariableName

Disclosure = Literal["discoveries", "all", "none"]

MAX_OUTCOMES = 500
Outcomes = Annotated[tuple[VariableName, ...], Field(max_length=MAX_OUTCOMES)]


class SamplePrice(Value):
    """What one sample is sold for. The amount is a decimal in a string, so it is never rounded."""

    amount: Annotated[str, StringConstraints(pattern=r"^[0-9]{1,12}(\.[0-9]{1,8})?$")]
    currency: Annotated[str, StringConstraints(pattern=r"^[A-Z]{3}$")]

    def of(self, samples: int) -> str:
        """The exact price of so many samples, as a decimal."""
        with localcontext(prec=40):
            total = format(Decimal(self.amount) * samples, "f")
        return f"{total}0" if total[-2:-1] == "." else total  # Money reads 12.50, not 12.5.


class Terms(Value):
    rules: Literal[1, 2] = Field(default=1, description="A history that names none has rules 1.")
    policy: Policy = Field(default_factory=Policy)
    initial: PositiveCount | None = Field(
        default=None, description="Rows of the first deposit that start the database. Null is all."
    )
    disclose: Disclosure = "discoveries"
    window: Annotated[int, Field(ge=1, le=256)] = 1
    deadline_seconds: Annotated[int, Field(ge=1, le=31_536_000)] = 3600
    min_group: Annotated[int, Field(ge=1, le=100_000)] = 5
    max_queued: Annotated[int, Field(ge=1, le=1000)] = Field(
        default=100, description="The most requests that one member may have waiting."
    )
    price: SamplePrice | None = None
    outcomes: Outcomes = Field(
        default=(), description="If there are any, only an association with one of them can earn."
    )
    independent: bool = Field(
        default=False,
        exclude_if=operator.not_,
        description="Every request leaves out the rows that its member deposited.",
    )

    @model_validator(mode="after")
    def _check_rules(self) -> Self:
        if self.rules == 1 and (self.outcomes or self.policy.decay is not None):
            raise ValueError("a decay and outcomes belong to rules 2, not to rules 1")
        if self.rules == 1 and self.independent:
            raise ValueError("--independent belongs to rules 2, not to rules 1")
        return self

    def discloses(self, discovery: bool) -> bool:
        return self.disclose == "all" or (self.disclose == "discoveries" and discovery)
