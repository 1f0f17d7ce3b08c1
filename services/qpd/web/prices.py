"""Quotes and menus at any event, by the ledger's own pricing."""

import functools
from collections.abc import Sequence

from qpd.ledger import quotes
from qpd.ledger.quotes import Menu, Quote
from qpd.messages.fields import MANAGER
from qpd.projections.moment import Moment
from qpd.stats.design import Design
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


def payer(visit: Visit, member: str | None) -> str:
    """Whose prices to give: the named member's, else the token's holder's, else the manager's."""
    if member:
        visit.need_member(member)
        return member
    return visit.token.holder if visit.token and visit.token.role == "member" else MANAGER


async def quote(visit: Visit, moment: Moment, design: Design, member: str) -> Quote:
    market = moment.market_for(member)
    found = await visit.site.work.result(
        visit.caller.name,
        ("quote", visit.ledger, market, design),
        lambda: quotes.quote_in(market, design, member, moment.event, moment.waiting),
    )
    if (found.member, found.event, found.waiting) == (member, moment.event, moment.waiting):
        return found
    now = {"member": member, "event": moment.event, "waiting": moment.waiting}
    return found.model_copy(update=now)


async def menu(visit: Visit, moment: Moment, designs: Sequence[Design], member: str) -> Menu:
    """Each cell is a job of its own, so a large menu holds nobody up for longer than a quote."""
    market, cells = moment.market_for(member), []
    for design in designs:
        key = ("cell", visit.ledger, market, design)
        work = functools.partial(quotes.menu_cell, market, design)
        cells.append(await visit.site.work.result(visit.caller.name, key, work))
    return quotes.menu_of(market, cells, member, moment.event)
