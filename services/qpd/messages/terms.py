"""The terms that a ledger is opened on. Only the price of a sample can change later."""

from decimal import Decimal, localcontext
from typing import Annotated, Literal

from pydantic import Field, StringConstraints

from qpd.messages.fields import PositiveCount
from qpd.policies.policy import Policy
from qpd.stats.design import Value

Disclosure = Literal["discoveries", "all", "none"]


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

    def discloses(self, discovery: bool) -> bool:
        return self.disclose == "all" or (self.disclose == "discoveries" and discovery)
