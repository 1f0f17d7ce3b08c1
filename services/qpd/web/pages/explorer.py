"""The price explorer."""

from typing import Any

from fastapi import APIRouter, Response
from starlette.concurrency import run_in_threadpool

from qpd.client.asking import design_of
from qpd.errors import InputError, Refused
from qpd.messages.fields import MANAGER
from qpd.projections.view import View, Window
from qpd.stats.design import Design
from qpd.web import prices
from qpd.web.api.quotes import list_tests
from qpd.web.pages import grid
from qpd.web.pages.choices import Choices, choices_of, request_command
from qpd.web.pages.drawing import draw
from qpd.web.visit import AnyVisit, Visit


async def explorer(visit: AnyVisit) -> Response:
    request = visit.request
    if visit.head.halt:
        return draw(request, "halted")
    families = await run_in_threadpool(list_tests)
    is_blank = "test" not in request.query_params
    usual = await visit.read(_last_design) if is_blank and visit.sees_details else None
    choices = choices_of(request.query_params, usual)
    shown: dict[str, Any] = dict.fromkeys(("rows", "quote", "command", "error"))
    member = shown["member"] = prices.payer(visit, request.query_params.get("member"))
    try:
        named = await _named(visit, choices)
        choices = await _draw_map(visit, choices, member, named, shown)
        asked = {"test": choices.family.name, "effect": choices.effect, "power": choices.power}
        design = design_of(asked | choices.design_options)
        moment = await prices.moment_at(visit, None)
        quote = shown["quote"] = await prices.quote(visit, moment, design, member, named)
        where = {"url": str(request.base_url).rstrip("/")} if visit.site.gateway else {}
        acting = {} if member == MANAGER else {"as": member}
        shown["command"] = request_command(
            choices, design, quote.cost, acting | where | {"ledger": visit.ledger}
        )
    except (InputError, Refused) as error:
        shown["error"] = str(error)[:1].upper() + str(error)[1:]
    values = {"families": families, "choices": choices, "grid": grid, **shown}
    return await run_in_threadpool(lambda: draw(request, "explorer", **values))


async def _named(visit: Visit, choices: Choices) -> dict[str, str]:
    """The variables, once the reader has typed all that the test needs. They then set the price."""
    names = [choices.variables[role.name] for role in choices.family.roles if role.required]
    if not (visit.sees_details and all(names)):
        return {}
    if not await visit.read(lambda view: all(map(view.state.variable, names))):
        return {}
    return {name: value for name, value in choices.variables.items() if value}


async def _draw_map(
    visit: Visit, choices: Choices, member: str, named: dict[str, str], shown: dict[str, Any]
) -> Choices:
    """Adds the heat map's rows to `shown`. Returns the choices, with an effect if they had none."""
    test, options = choices.family.name, choices.design_options
    size, rules = grid.size_class(visit.core.standing.samples), visit.core.terms.rules
    ruler = choices.with_starters if named else options
    effects, middle = await visit.site.work.result(
        visit.caller.name,
        ("effects", test, tuple(ruler.items()), size, rules),
        lambda: grid.effects_for(test, ruler, size, rules),
    )
    moment, fields = await prices.moment_at(visit, None), {"test": test, **options, **named}
    cells = (await prices.menu(visit, moment, fields, (effects, grid.POWERS), member)).menu
    width = len(grid.POWERS)
    shown["rows"] = [cells[start : start + width] for start in range(0, len(cells), width)]
    return choices._replace(effect=choices.effect or f"{middle:g}")


def _last_design(view: View) -> Design | None:
    last = view.requests(Window(limit=1, newest_first=True))
    if not last:
        return None
    return last[0].grant.design if last[0].grant else last[0].command.design


def register(pages: APIRouter) -> None:
    pages.api_route("/ledgers/{ledger}", methods=["GET", "HEAD"])(explorer)
