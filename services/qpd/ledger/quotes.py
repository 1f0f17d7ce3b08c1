"""What a design costs at one event: the very price that the next request there would be charged."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

from pydantic import Field

from qpd.errors import QpdError, Refused
from qpd.ledger import rules_1
from qpd.ledger.market import Market, market_for
from qpd.ledger.plans import Plans, left_out
from qpd.ledger.requests import unfit
from qpd.ledger.rules import in_force
from qpd.ledger.state import Core, Floor, Refusal, State
from qpd.messages.fields import MANAGER
from qpd.messages.reasons import Reason, explain
from qpd.policies.ceiling import cost_ceiling
from qpd.policies.policy import Policy, Standing
from qpd.policies.pricing import Price, price
from qpd.stats.design import MAX_SAMPLES, Design, DesignError, Question, QuestionError, Value
from qpd.stats.detection import detectable_effect
from qpd.stats.plan import Plan, short_power
from qpd.stats.registry import check_design, describe, effect_scale

MENU_POWERS = (0.5, 0.8, 0.9, 0.95, 0.99)


class Quote(Value):
    design: Design = Field(description="With whatever was filled in.")
    member: str = Field(default=MANAGER, description="Whose price it is.")
    from_facts: bool = Field(
        default=False, description="If not, the price holds only for the design as it was stated."
    )
    independent: bool = Field(default=False, description="The member's own rows are left out.")
    cost: int
    samples: int = Field(description="The rows that the test would run on.")
    log_level: float
    ceiling: int | None = Field(
        description="The most that this design can ever cost here, if later rows inform the test "
        "as the present ones do. Null where a schedule with no decay can promise none, and where "
        "the member's own rows are left out."
    )
    detectable_effect: float | None = Field(
        default=None,
        description="The smallest effect that this level and these rows detect at this power.",
    )
    short_power: float | None = Field(
        description="The power to expect, where the test falls short of the design's. Else null."
    )
    money: str | None
    currency: str | None
    waiting: int = Field(description="Requests ahead, whose turns and outcomes can move the price.")
    event: int


class MenuItem(Value):
    """One cell of a menu. The figures are null where no price exists."""

    effect: float
    power: float
    cost: int | None
    samples: int | None
    log_level: float | None
    money: str | None


class Menu(Value):
    test: str
    member: str = MANAGER
    effect_name: str = ""
    menu: tuple[MenuItem, ...]
    currency: str | None
    event: int


def price_design(policy: Policy, standing: Standing, design: Design | Plan) -> Price | None:
    """A bare design is priced as under rules 1."""
    plan = design if isinstance(design, Plan) else Plan(design, 1)
    try:
        return price(policy, standing, plan.log_level)
    except ArithmeticError:
        return None  # A level that cannot be computed is refused: it must never look free.


def quote(core: Core, design: Design, member: str = MANAGER) -> Quote:
    """For the design as it is stated, on all rows."""
    plans, waiting = Plans(Plan(design, core.terms.rules)), len(core.queue) + len(core.open)
    return quote_in(market_for(core, member), plans, member, core.events, waiting)


def quoted_plans(
    state: State, member: str, design: Design, question: Question, independent: bool | None
) -> Plans:
    """As a request would be priced. A quote may name no variables, and needs no null values."""
    rules = state.core.terms.rules
    if question != Question():
        stand_ins = {"sigma": 1.0, "p0": 0.5}
        needed = {each.name for each in describe(design.test).values if each.required}
        left_out_values = {name: stand_ins[name] for name in needed if not getattr(question, name)}
        question = question.model_copy(update=left_out_values)
        if refusal := unfit(state, design, question, independent):
            raise error_of(refusal)
    else:
        check_design(design, rules)
        if rules == 1:
            rules_1.check_independent(independent)
    if not state.core.deposits:
        raise error_of(Refusal(Reason.NO_DATA, {}))
    leaves = left_out(state, member, independent)
    plans = in_force(state.core.terms).plans(state, design, question, leaves)
    if isinstance(plans, Refusal):
        raise error_of(plans)
    return plans._replace(is_independent=leaves is not None)


def error_of(refusal: Refusal) -> QpdError:
    text = explain(*refusal)
    if refusal.reason == Reason.INVALID_DESIGN:
        return DesignError(text)
    if refusal.reason in (Reason.INVALID_QUESTION, Reason.UNKNOWN_VARIABLE):
        return QuestionError(text[:1].upper() + text[1:])
    return Refused(text, refusal.reason, refusal.facts)


def quote_in(market: Market, plans: Plans, member: str, event: int, waiting: int) -> Quote:
    plan, found = plans.priced, _price(market, plans)
    if found is None:
        raise error_of(Refusal(Reason.NO_PRICE, {"limit": MAX_SAMPLES}))
    design, granted = plan.at(found.samples), (found.samples, found.log_level, plan.rules)
    expected = plans.expected_at(found.samples) or design
    floor, samples = market.floor, market.standing.samples
    return Quote(
        design=design,
        member=member,
        from_facts=plans.expected is not None,
        independent=plans.is_independent,
        cost=found.cost,
        samples=found.samples,
        log_level=found.log_level,
        ceiling=None if plans.is_independent else _ceiling(market.policy, floor, samples, plan),
        detectable_effect=_detectable_effect(plan, found),
        short_power=short_power(expected, *granted),
        money=market.price.of(found.cost) if market.price else None,
        currency=market.price.currency if market.price else None,
        waiting=waiting,
        event=event,
    )


class Cell(NamedTuple):
    """One design of a menu: first planned, and then priced."""

    design: Design
    plans: Plans | None = None
    price: Price | None = None
    error: DesignError | None = None


def planned_cell(
    state: State, member: str, design: Design, question: Question, independent: bool | None
) -> Cell:
    try:
        return Cell(design, quoted_plans(state, member, design, question, independent))
    except DesignError as error:
        return Cell(design, error=error.with_traceback(None))


def priced_cell(market: Market, cell: Cell) -> Cell:
    try:
        return cell._replace(price=_price(market, cell.plans)) if cell.plans else cell
    except DesignError as error:
        return cell._replace(error=error.with_traceback(None))


def menu_of(market: Market, cells: Sequence[Cell], member: str, event: int) -> Menu:
    """The prices of designs that differ in effect and power. Some may be invalid, but not all."""
    if all(cell.error for cell in cells):
        raise DesignError(str(cells[0].error) if cells else "A menu needs an effect and a power.")
    items = (
        MenuItem(
            effect=design.effect,
            power=design.power,
            cost=found.cost if found else None,
            samples=found.samples if found else None,
            log_level=found.log_level if found else None,
            money=market.price.of(found.cost) if found and market.price else None,
        )
        for design, _, found, _ in cells
    )
    currency = market.price.currency if market.price else None
    design = cells[0].design
    return Menu(
        test=design.test,
        member=member,
        effect_name=effect_scale(design).name,
        menu=tuple(items),
        currency=currency,
        event=event,
    )


def affordable_power(market: Market, plan: Plan, credits: int) -> tuple[float, int] | None:
    """The highest power, in hundredths from 0.5 up, that so many credits buy, with its cost."""
    best = None
    low, high = 50, round(plan.power * 100) - 1
    while low <= high:
        middle = (low + high) // 2
        easier = plan._replace(design=plan.design.model_copy(update={"power": middle / 100}))
        found = price_design(market.policy, market.standing, easier)
        if found is not None and found.cost <= credits:
            best, low = (easier.power, found.cost), middle + 1
        else:
            high = middle - 1
    return best


def _detectable_effect(plan: Plan, found: Price) -> float | None:
    if not plan.informing:
        return detectable_effect(plan.design, found.samples, found.log_level, plan.rules)
    complete, rows = plan.design.model_copy(update={"usable": None}), plan.rows(found.samples)
    return detectable_effect(complete, math.ceil(rows), found.log_level, plan.rules)


def _price(market: Market, plans: Plans) -> Price | None:
    check_design(plans.priced.design, plans.priced.rules)
    if not market.has_data:
        raise error_of(Refusal(Reason.NO_DATA, {}))
    return price_design(market.policy, market.standing, plans.priced)


@functools.lru_cache(maxsize=1024)
def _ceiling(policy: Policy, floor: Floor, samples: int, plan: Plan) -> int | None:
    least = plan.least_samples()
    return cost_ceiling(policy, floor.samples, samples, plan.log_level, least, floor.log_a)
