"""What a design costs at one event: the very price that the next request there would be charged."""

import functools
from collections.abc import Sequence

from pydantic import Field

from qpd.errors import Refused
from qpd.ledger.state import Core
from qpd.messages.reasons import Facts, Reason, explain
from qpd.policies.ceiling import cost_ceiling
from qpd.policies.policy import Policy, Standing
from qpd.policies.pricing import Price, price
from qpd.stats.design import MAX_SAMPLES, Design, DesignError, Value
from qpd.stats.registry import check_design, least_samples, log_level, short_power

MENU_POWERS = (0.5, 0.8, 0.9, 0.95, 0.99)


class Quote(Value):
    design: Design
    cost: int
    samples: int = Field(description="The rows that the test would run on.")
    log_level: float
    ceiling: int | None = Field(
        description="The most it can ever cost here. Null where q can promise none at this effect."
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
    menu: tuple[MenuItem, ...]
    currency: str | None
    event: int


def price_design(policy: Policy, standing: Standing, design: Design) -> Price | None:
    try:
        return price(policy, standing, functools.partial(log_level, design))
    except ArithmeticError:
        return None  # A level that cannot be computed is refused: it must never look free.


def quote(core: Core, design: Design) -> Quote:
    check_design(design)
    _need_data(core)
    terms = core.terms
    found = price_design(terms.policy, core.standing, design)
    if found is None:
        facts: Facts = {"limit": MAX_SAMPLES}
        raise Refused(explain(Reason.NO_PRICE, facts), Reason.NO_PRICE, facts)
    return Quote(
        design=design,
        cost=found.cost,
        samples=found.samples,
        log_level=found.log_level,
        ceiling=_ceiling(terms.policy, core.initial_samples, core.standing.samples, design),
        short_power=short_power(design, found.samples, found.log_level),
        money=terms.price.of(found.cost) if terms.price else None,
        currency=terms.price.currency if terms.price else None,
        waiting=len(core.queue) + len(core.open),
        event=core.events,
    )


def menu(core: Core, designs: Sequence[Design]) -> Menu:
    """The prices of designs that differ in effect and power. Some may be invalid, but not all."""
    _need_data(core)
    items, errors = [], []
    price_per_sample = core.terms.price
    for design in designs:
        try:
            check_design(design)
            found = price_design(core.terms.policy, core.standing, design)
        except DesignError as error:
            errors.append(error)
            found = None
        items.append(
            MenuItem(
                effect=design.effect,
                power=design.power,
                cost=found.cost if found else None,
                samples=found.samples if found else None,
                log_level=found.log_level if found else None,
                money=price_per_sample.of(found.cost) if found and price_per_sample else None,
            )
        )
    if len(errors) == len(designs):
        raise errors[0] if errors else DesignError("A menu needs an effect and a power.")
    currency = price_per_sample.currency if price_per_sample else None
    return Menu(test=designs[0].test, menu=tuple(items), currency=currency, event=core.events)


def affordable_power(core: Core, design: Design, credits: int) -> tuple[float, int] | None:
    """The highest power, in hundredths from 0.5 up, that so many credits buy, with its cost."""
    best = None
    low, high = 50, round(design.power * 100) - 1
    while low <= high:
        middle = (low + high) // 2
        easier = design.model_copy(update={"power": middle / 100})
        found = price_design(core.terms.policy, core.standing, easier)
        if found is not None and found.cost <= credits:
            best, low = (easier.power, found.cost), middle + 1
        else:
            high = middle - 1
    return best


def _need_data(core: Core) -> None:
    if core.deposits == 0:
        raise Refused(explain(Reason.NO_DATA, {}), Reason.NO_DATA)


@functools.lru_cache(maxsize=1024)
def _ceiling(policy: Policy, initial_samples: int, samples: int, design: Design) -> int | None:
    level_at = functools.partial(log_level, design)
    return cost_ceiling(policy, initial_samples, samples, level_at, least_samples(design))
