"""Quotes and menus at any event, by the ledger's own pricing."""

import functools
from collections.abc import Sequence

from qpd.ledger import quotes
from qpd.ledger.quotes import Menu, MenuItem, Quote
from qpd.ledger.state import Core
from qpd.projections.market import Market, Moment
from qpd.stats.design import Design, DesignError
from qpd.web.problems import Problem
from qpd.web.visit import Visit


async def moment_at(visit: Visit, event: int | None) -> Moment:
    """The moment just after an event. By default it is the last one."""
    if event is None:
        visit.refuse_if_halted()
        return Moment.of(visit.core)
    moment = await visit.read(lambda view: view.moment(event))
    if moment is None:
        raise Problem(404, "unknown_event", f"There is no event {event} yet.")
    return moment


async def quote(visit: Visit, moment: Moment, design: Design) -> Quote:
    core, market = visit.core, moment.market
    found = await visit.site.work.result(
        visit.caller.name,
        ("quote", core.ledger, market, design),
        lambda: quotes.quote(market.on(core), design),
    )
    if (found.event, found.waiting) == (moment.event, moment.waiting):
        return found
    return found.model_copy(update={"event": moment.event, "waiting": moment.waiting})


async def menu(visit: Visit, moment: Moment, designs: Sequence[Design]) -> Menu:
    """Each cell is a job of its own, so a large menu holds nobody up for longer than a quote."""
    core, market = visit.core, moment.market
    items, errors = [], []
    for design in designs:
        key = ("cell", core.ledger, market, design)
        try:
            work = functools.partial(_cell, core, market, design)
            items.append(await visit.site.work.result(visit.caller.name, key, work))
        except DesignError as error:
            errors.append(error)
            blank = dict.fromkeys(("cost", "samples", "log_level", "money"))
            items.append(MenuItem(effect=design.effect, power=design.power, **blank))
    if len(errors) == len(designs):
        raise errors[0]
    currency = market.price.currency if market.price else None
    return Menu(test=designs[0].test, menu=tuple(items), currency=currency, event=moment.event)


def _cell(core: Core, market: Market, design: Design) -> MenuItem:
    return quotes.menu(market.on(core), [design]).menu[0]
