"""All that a quote depends on."""

from collections.abc import Mapping
from typing import NamedTuple

from qpd.ledger.rules import in_force
from qpd.ledger.state import Core, Floor
from qpd.messages.terms import SamplePrice
from qpd.policies.policy import Policy
from qpd.policies.standing import Standing, Usage


class Market(NamedTuple):
    """Equal markets give equal prices, so this is also the key of a price cache."""

    policy: Policy
    standing: Standing
    floor: Floor
    has_data: bool
    price: SamplePrice | None

    @classmethod
    def of(cls, core: Core) -> "Market":
        """The ledger as a whole. A test is priced on what `seen_by` makes of it."""
        policy = in_force(core.terms).pricing(core.terms.policy)
        return cls(policy, core.standing, core.floor, core.deposits > 0, core.terms.price)

    def seen_by(self, member: str, usage: Mapping[str, Usage]) -> "Market":
        return self._replace(standing=self.policy.standing_of(member, self.standing, usage))


def market_for(core: Core, member: str) -> Market:
    return Market.of(core).seen_by(member, core.usage)
