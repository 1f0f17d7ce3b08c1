"""What a design costs at one event: the very price that the next request there would be charged."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

from pydantic import Field

from qpd.errors import Refused
from qpd.ledger.market import Market, market_for
from qpd.ledger.state import Core, Floor
from qpd.messages.fields import MANAGER
from qpd.messages.reasons import Facts, Reason, explain
from qpd.policies.ceiling import cost_ceiling
from qpd.policies.policy import Policy, Standing
from qpd.policies.pricing import Price, price
from qpd.stats.design import MAX_SAMPLES, Design, DesignError, Value
from qpd.stats.detection import detectable_effect
from qpd.stats.registry import check_design, least_samples, log_level, short_power

MENU_POWERS = (0.5, 0.8, 0.9, 0.95, 0.99)


class Quote(Value):
    design: Design
    member: str = Field(default=MANAGER, description="Whose price it is.")
    cost: int
    samples: int = Field(description="The rows that the test would run on.")
    log_level: float
    ceiling: int | None = Field(
        description="The most that this design can ever cost here, if later rows inform the test "
        "as the present ones do. Null where a schedule with no decay can promise none."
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
    menu: tuple[MenuItem, ...]
    currency: str | None
    event: int


def price_design(policy: Policy, standing: Standing, design: Design) -> Price | None:
    try:
        return price(policy, standing, functools.partial(log_level, design))
    except ArithmeticError:
        return None  # A level that cannot be computed is refused: it must never look free.


def quote(core: Core, design: Design, member: str = MANAGER) -> Quote:
    waiting = len(core.queue) + len(core.open)
    return quote_in(market_for(core, member), design, member, core.events, waiting)


def quote_in(market: Market, design: Design, member: str, event: int, waiting: int) -> Quote:
    found = _checked_price(market, design)
    if found is None:
        facts: Facts = {"limit": MAX_SAMPLES}
        raise Refused(explain(Reason.NO_PRICE, facts), Reason.NO_PRICE, facts)
    return Quote(
        design=design,
        member=member,
        cost=found.cost,
        samples=found.samples,
        log_level=found.log_level,
        ceiling=_ceiling(market.policy, market.floor, market.standing.samples, design),
        detectable_effect=detectable_effect(design, found.samples, found.log_level),
        short_power=short_power(design, found.samples, found.log_level),
        money=market.price.of(found.cost) if market.price else None,
        currency=market.price.currency if market.price else None,
        waiting=waiting,
        event=event,
    )


def menu(core: Core, designs: Sequence[Design], member: str = MANAGER) -> Menu:
    market = market_for(core, member)
    return menu_of(market, [menu_cell(market, each) for each in designs], member, core.events)


class Cell(NamedTuple):
    design: Design
    price: Price | None
    error: DesignError | None = None


def menu_cell(market: Market, design: Design) -> Cell:
    _need_data(market)
    try:
        return Cell(design, _checked_price(market, design))
    except DesignError as error:
        return Cell(design, None, error.with_traceback(None))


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
        for design, found, _ in cells
    )
    currency = market.price.currency if market.price else None
    test = cells[0].design.test
    return Menu(test=test, member=member, menu=tuple(items), currency=currency, event=event)


def affordable_power(market: Market, design: Design, credits: int) -> tuple[float, int] | None:
    """The highest power, in hundredths from 0.5 up, that so many credits buy, with its cost."""
    best = None
    low, high = 50, round(design.power * 100) - 1
    while low <= high:
        middle = (low + high) // 2
        easier = design.model_copy(update={"power": middle / 100})
        found = price_design(market.policy, market.standing, easier)
        if found is not None and found.cost <= credits:
            best, low = (easier.power, found.cost), middle + 1
        else:
            high = middle - 1
    return best


def _checked_price(market: Market, design: Design) -> Price | None:
    check_design(design)
    _need_data(market)
    return price_design(market.policy, market.standing, design)


def _need_data(market: Market) -> None:
    if not market.has_data:
        raise Refused(explain(Reason.NO_DATA, {}), Reason.NO_DATA)


@functools.lru_cache(maxsize=1024)
def _ceiling(policy: Policy, floor: Floor, samples: int, design: Design) -> int | None:
    level_at, least = functools.partial(log_level, design), least_samples(design)
    return cost_ceiling(policy, floor.samples, samples, level_at, least, floor.log_a)
