"""Quotes and menus at any event, by the ledger's own pricing."""

import functools
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, TypeVar

from starlette.concurrency import run_in_threadpool

from qpd.client.asking import menu_of_wishes, wish_of
from qpd.ledger import quotes
from qpd.ledger.plans import Plans
from qpd.ledger.quotes import Menu, Quote
from qpd.ledger.state import State
from qpd.messages.fields import MANAGER
from qpd.projections.moment import Moment
from qpd.stats.design import Design
from qpd.stats.plan import Plan
from qpd.web.problems import Problem
from qpd.web.visit import Visit

T = TypeVar("T")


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


async def quote(
    visit: Visit, moment: Moment, design: Design, member: str, named: Mapping[str, Any]
) -> Quote:
    """`named` has the options that are not the design's: variables, and `independent`."""
    market, plans = moment.market_for(member), Plans(Plan(design, moment.rules))
    if _needs_state(visit, named):
        fields = {**dict(design), **named}
        plans = await _with_state(
            visit, moment, lambda state: quotes.quoted_plans(state, member, *wish_of(fields, state))
        )
    found = await visit.site.work.result(
        visit.caller.name,
        ("quote", visit.ledger, market, plans),
        lambda: quotes.quote_in(market, plans, member, moment.event, moment.waiting),
    )
    if (found.member, found.event, found.waiting) == (member, moment.event, moment.waiting):
        return found
    now = {"member": member, "event": moment.event, "waiting": moment.waiting}
    return found.model_copy(update=now)


async def menu(
    visit: Visit,
    moment: Moment,
    fields: Mapping[str, Any],
    grid: tuple[Sequence[float], Sequence[float]],
    member: str,
) -> Menu:
    """Each cell is a job of its own, so a large menu holds nobody up for longer than a quote."""

    def planned(state: State | None) -> list[quotes.Cell]:
        return [
            quotes.planned_cell(state, member, *wish)
            if state
            else quotes.Cell(wish.design, Plans(Plan(wish.design, moment.rules)))
            for wish in menu_of_wishes(state, fields, *grid)
        ]

    if _needs_state(visit, fields.keys() - Design.model_fields.keys()):
        unpriced = await _with_state(visit, moment, planned)
    else:
        unpriced = await run_in_threadpool(planned, None)
    market, cells = moment.market_for(member), []
    for cell in unpriced:
        key = ("cell", visit.ledger, market, cell.design, cell.plans)
        work = functools.partial(quotes.priced_cell, market, cell)
        cells.append(await visit.site.work.result(visit.caller.name, key, work))
    return quotes.menu_of(market, cells, member, moment.event)


def _needs_state(visit: Visit, named: Collection[str]) -> bool:
    """Most quotes are for a design alone, and read nothing. The catalogue is not public."""
    if named:
        visit.need_details()
    return bool(named) or visit.core.terms.independent or visit.core.erased > 0


async def _with_state(visit: Visit, moment: Moment, work: Callable[[State], T]) -> T:
    return await visit.read(lambda view: work(moment.seen_in(view.state)))
