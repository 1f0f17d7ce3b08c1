"""A ledger's market just after one event, which is kept for every event."""

import json
from collections.abc import Mapping
from typing import NamedTuple

from qpd.ledger.market import Market
from qpd.ledger.rules import in_force
from qpd.ledger.state import LAYOUT, Core, Floor, State
from qpd.messages.terms import SamplePrice, Terms
from qpd.policies.standing import Standing, Usage, Wealth


class Moment(NamedTuple):
    event: int
    market: Market
    usage: Mapping[str, Usage]
    waiting: int
    rules: int

    @classmethod
    def of(cls, core: Core) -> "Moment":
        waiting = len(core.queue) + len(core.open)
        return cls(core.events, Market.of(core), core.usage, waiting, core.terms.rules)

    def seen_in(self, state: State) -> State:
        """A later state, turned back as far as plans can tell."""
        core = state.core
        if core.events == self.event:
            return state
        deposits = [each for each in state.all_deposits() if each.event <= self.event]
        layout = state.layout.earlier(self.event, sum(each.rows for each in deposits))
        terms = core.terms.model_copy(update={"rules": self.rules})
        core = core._replace(terms=terms, standing=self.market.standing, deposits=len(deposits))
        return state.with_core(core).put(LAYOUT, "", layout)

    def market_for(self, member: str) -> Market:
        return self.market.seen_by(member, self.usage)

    @staticmethod
    def text_of(core: Core) -> str:
        """Without the members' usage, which has a table, or the terms that never change."""
        terms, waiting = core.terms, len(core.queue) + len(core.open)
        money = terms.price and (terms.price.amount, terms.price.currency)
        changing = (terms.rules, terms.policy.decay, money)
        return json.dumps((changing, core.standing, core.floor, core.deposits > 0, waiting))

    @classmethod
    def from_text(cls, event: int, text: str, terms: Terms, usage: Mapping[str, Usage]) -> "Moment":
        """`terms` are the same ledger's, from any event."""
        (rules, decay, money), (wealth, *counts), floor, has_data, waiting = json.loads(text)
        pricing = in_force(terms.model_copy(update={"rules": rules})).pricing
        market = Market(
            pricing(terms.policy.model_copy(update={"decay": decay})),
            Standing(Wealth(*wealth), *counts),
            Floor(*floor),
            has_data,
            SamplePrice(amount=money[0], currency=money[1]) if money else None,
        )
        return cls(event, market, usage, waiting, rules)
