"""All that a quote depends on, which is kept for every event."""

import json
from typing import NamedTuple

from qpd.ledger.state import Core
from qpd.messages.terms import SamplePrice
from qpd.policies.policy import Standing, Wealth


class Market(NamedTuple):
    """Equal markets of one ledger give equal prices, so this is also the key of a price cache."""

    standing: Standing
    initial_samples: int
    has_data: bool
    price: SamplePrice | None

    @classmethod
    def of(cls, core: Core) -> "Market":
        return cls(core.standing, core.initial_samples, core.deposits > 0, core.terms.price)

    def on(self, core: Core) -> Core:
        """A core of the same ledger that gives this market's prices. Use it for nothing else."""
        return core._replace(
            standing=self.standing,
            initial_samples=self.initial_samples,
            deposits=int(self.has_data),
            terms=core.terms.model_copy(update={"price": self.price}),
        )


class Moment(NamedTuple):
    """A ledger just after one event."""

    event: int
    market: Market
    waiting: int

    @classmethod
    def of(cls, core: Core) -> "Moment":
        return cls(core.events, Market.of(core), len(core.queue) + len(core.open))

    def to_text(self) -> str:
        standing, initial_samples, has_data, price = self.market
        money = price and (price.amount, price.currency)
        return json.dumps((standing, initial_samples, has_data, money, self.waiting))

    @classmethod
    def from_text(cls, event: int, text: str) -> "Moment":
        (wealth, *counts), initial_samples, has_data, money, waiting = json.loads(text)
        price = SamplePrice(amount=money[0], currency=money[1]) if money else None
        standing = Standing(Wealth(*wealth), *counts)
        return cls(event, Market(standing, initial_samples, has_data, price), waiting)
