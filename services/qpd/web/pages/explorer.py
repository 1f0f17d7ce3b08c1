"""The price explorer."""

from typing import Any

from fastapi import APIRouter, Response
from starlette.concurrency import run_in_threadpool

from qpd.client.asking import design_of, menu_of_wishes
from qpd.errors import InputError, Refused
from qpd.messages.fields import MANAGER
from qpd.projections.view import View, Window
from qpd.stats.design import Design
from qpd.stats.registry import effect_scale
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
    choices = choices_of(request.query_params, usual, visit.core.terms.rules)
    shown: dict[str, Any] = dict.fromkeys(("rows", "quote", "command", "error"))
    shown["effect"] = choices.family.effect
    member = shown["member"] = prices.payer(visit, request.query_params.get("member"))
    try:
        named = await _named(visit, choices)
        # With no variables to go by, stand-ins give a price. The command leaves them out.
        options = (
            choices.with_starters if choices.fills_in and not named else choices.design_options
        )
        if choices.independent and visit.sees_details:
            named["independent"] = "true"
        choices = await _draw_map(visit, choices, member, options | named, shown)
        asked = {"test": choices.family.name, "effect": choices.effect, "power": choices.power}
        moment = await prices.moment_at(visit, None)
        quote = await prices.quote(visit, moment, design_of(asked | options), member, named)
        shown["quote"], design = quote, design_of(asked | choices.design_options)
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
    visit: Visit, choices: Choices, member: str, fields: dict[str, str], shown: dict[str, Any]
) -> Choices:
    """Adds the heat map's rows to `shown`. Returns the choices, with an effect if they had none."""
    test, ruler = choices.family.name, choices.design_options
    size, rules = grid.size_class(visit.core.standing.samples), visit.core.terms.rules
    fields = {"test": test, **fields}
    if choices.fills_in:
        ruler = choices.with_starters
    if choices.fills_in and "phenotype" in fields:  # A measured trait has its own kind of effect.
        [wish] = await visit.read(lambda view: menu_of_wishes(view.state, fields, [1], [0.8]))
        shown["effect"] = effect_scale(wish.design)
        ruler |= {"trait": wish.design.trait} if wish.design.trait else {}
    effects, middle = await visit.site.work.result(
        visit.caller.name,
        ("effects", test, tuple(ruler.items()), size, rules),
        lambda: grid.effects_for(test, ruler, size, rules),
    )
    moment = await prices.moment_at(visit, None)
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
