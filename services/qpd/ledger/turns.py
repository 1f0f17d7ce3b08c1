"""What happens to the request at the head of the queue."""

from collections.abc import Callable

from qpd.ledger.accounts import shortfall
from qpd.ledger.market import market_for
from qpd.ledger.questions import hypothesis_key
from qpd.ledger.quotes import price_design
from qpd.ledger.rules import in_force
from qpd.ledger.state import FIRST_ROWS, Refusal, State
from qpd.messages.commands import RequestTest
from qpd.messages.events import RecordedWealth, RequestRefused, TestGranted
from qpd.messages.reasons import Facts, Reason
from qpd.policies.policy import Policy, Standing
from qpd.policies.pricing import Price
from qpd.stats.design import MAX_SAMPLES, Design
from qpd.stats.variables import variable_key

Pricer = Callable[[Policy, Standing, Design], Price | None]


def next_turn(state: State, pricer: Pricer = price_design) -> TestGranted | RequestRefused | None:
    """The queue's next move, or None while it has to wait.

    An audit passes a `pricer` that checks the recorded price instead of searching for it.
    """
    core = state.core
    if not core.queue or len(core.open) >= core.terms.window:
        return None
    number = core.queue[0]
    command = state.request(number).command
    hypothesis = hypothesis_key(command.question)
    # Whether it is refused, or a follow-up, depends on how an open test of its variables ends.
    if any(hypothesis_key(state.request(n).command.question) == hypothesis for n in core.open):
        return None
    result = _price_or_refuse(state, command, pricer)
    if isinstance(result, Refusal):
        return RequestRefused(
            request=number,
            member=command.sender,
            request_id=command.id,
            reason=result.reason,
            facts=result.facts,
        )
    return TestGranted(
        request=number,
        member=command.sender,
        request_id=command.id,
        cost=result.cost,
        samples=result.samples,
        log_level=result.log_level,
        wealth=RecordedWealth.of(result.wealth),
    )


def _price_or_refuse(state: State, command: RequestTest, pricer: Pricer) -> Price | Refusal:
    core = state.core
    if not core.is_member(command.sender):
        return Refusal(Reason.MEMBER_REVOKED, {"member": command.sender})
    if known := in_force(core.terms).answered_by(state, command):
        first = state.request(known).command
        return Refusal(
            Reason.ALREADY_TESTED, {"event": known, "member": first.sender, "request_id": first.id}
        )
    market = market_for(core, command.sender)
    price = pricer(market.policy, market.standing, command.priced_design)
    if price is None:
        return Refusal(Reason.NO_PRICE, {"limit": MAX_SAMPLES})
    for name in command.question.names():
        lacking = state.get(FIRST_ROWS, variable_key(name)) or 0
        if price.samples <= lacking:
            facts: Facts = {"name": name, "first_row": lacking + 1, "samples": price.samples}
            return Refusal(Reason.NO_VALUES_YET, facts)
    if command.max_cost is not None and price.cost > command.max_cost:
        return Refusal(Reason.ABOVE_MAX_COST, {"cost": price.cost, "max_cost": command.max_cost})
    return shortfall(core, command.sender, price.cost) or price
