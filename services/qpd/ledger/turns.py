"""What happens to the request at the head of the queue."""

from collections.abc import Callable

from qpd.ledger.accounts import shortfall
from qpd.ledger.holds import CLOSED
from qpd.ledger.market import market_for
from qpd.ledger.plans import Plans, left_out
from qpd.ledger.questions import hypothesis_key
from qpd.ledger.quotes import price_design
from qpd.ledger.requests import unfit
from qpd.ledger.rules import in_force
from qpd.ledger.state import FIRST_ROWS, Refusal, State
from qpd.messages.commands import RequestTest
from qpd.messages.events import RecordedWealth, RequestRefused, TestGranted
from qpd.messages.reasons import Facts, Reason
from qpd.policies.policy import Policy, Standing
from qpd.policies.pricing import Price
from qpd.stats.design import MAX_SAMPLES
from qpd.stats.plan import Plan
from qpd.stats.variables import variable_key

Pricer = Callable[[Policy, Standing, Plan], Price | None]


def next_turn(state: State, pricer: Pricer = price_design) -> TestGranted | RequestRefused | None:
    """The queue's next move, or None while it has to wait.

    An audit passes a `pricer` that checks the recorded price instead of searching for it.
    """
    core = state.core
    if not core.queue:
        return None
    number = core.queue[0]
    if core.phase == "closed":
        return _refused(number, state.request(number).command, CLOSED)
    if core.paused_by or len(core.open) >= core.terms.window:
        return None
    command = state.request(number).command
    hypothesis = hypothesis_key(command.question)
    # Whether it is refused, or a follow-up, depends on how an open test of its variables ends.
    if any(hypothesis_key(state.request(n).command.question) == hypothesis for n in core.open):
        return None
    plans = _plans_or_refusal(state, command)
    if isinstance(plans, Refusal):
        return _refused(number, command, plans)
    price = _price_or_refusal(state, command, plans.priced, pricer)
    if isinstance(price, Refusal):
        return _refused(number, command, price)
    design, member = plans.priced.at(price.samples), command.sender
    independent = left_out(state, member, command.independent) is not None
    return TestGranted(
        request=number,
        member=member,
        request_id=command.id,
        cost=price.cost,
        samples=price.samples,
        log_level=price.log_level,
        wealth=RecordedWealth.of(price.wealth),
        design=None if design == command.design else design,
        expected=plans.expected_at(price.samples),
        own_rows=0 if independent else in_force(core.terms).own_rows(state, member, price.samples),
        independent=independent or None,
    )


def plans_of(state: State, command: RequestTest) -> Plans | Refusal:
    leaves = left_out(state, command.sender, command.independent)
    return in_force(state.core.terms).plans(state, command.design, command.question, leaves)


def _refused(number: int, command: RequestTest, refusal: Refusal) -> RequestRefused:
    return RequestRefused(
        request=number,
        member=command.sender,
        request_id=command.id,
        reason=refusal.reason,
        facts=refusal.facts,
    )


def _plans_or_refusal(state: State, command: RequestTest) -> Plans | Refusal:
    if not state.core.is_member(command.sender):
        return Refusal(Reason.MEMBER_REVOKED, {"member": command.sender})
    if known := in_force(state.core.terms).answered_by(state, command):
        first = state.request(known).command
        return Refusal(
            Reason.ALREADY_TESTED, {"event": known, "member": first.sender, "request_id": first.id}
        )
    # An amendment can make a variable another sort of thing than it was when the request came.
    asked = command.design, command.question, command.independent
    if state.core.amendments and (refusal := unfit(state, *asked)):
        return refusal
    return plans_of(state, command)


def _price_or_refusal(
    state: State, command: RequestTest, plan: Plan, pricer: Pricer
) -> Price | Refusal:
    core = state.core
    market = market_for(core, command.sender)
    price = pricer(market.policy, market.standing, plan)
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
