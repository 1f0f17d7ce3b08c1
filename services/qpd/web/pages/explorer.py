"""The price explorer."""

from typing import Any

from fastapi import APIRouter, Response
from starlette.concurrency import run_in_threadpool

from qpd.client.asking import design_of, menu_designs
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
        choices = await _draw_map(visit, choices, member, shown)
        asked = {"test": choices.family.name, "effect": choices.effect, "power": choices.power}
        design = design_of(asked | choices.design_options)
        shown["quote"] = await prices.quote(
            visit, await prices.moment_at(visit, None), design, member
        )
        where = {"url": str(request.base_url).rstrip("/")} if visit.site.gateway else {}
        acting = {} if member == MANAGER else {"as": member}
        shown["command"] = request_command(
            choices, shown["quote"], acting | where | {"ledger": visit.ledger}
        )
    except (InputError, Refused) as error:
        shown["error"] = str(error)[:1].upper() + str(error)[1:]
    values = {"families": families, "choices": choices, "grid": grid, **shown}
    return await run_in_threadpool(lambda: draw(request, "explorer", **values))


async def _draw_map(visit: Visit, choices: Choices, member: str, shown: dict[str, Any]) -> Choices:
    """Adds the heat map's rows to `shown`. Returns the choices, with an effect if they had none."""
    test, options = choices.family.name, choices.design_options
    size = grid.size_class(visit.core.standing.samples)
    effects, middle = await visit.site.work.result(
        visit.caller.name,
        ("effects", test, tuple(options.items()), size),
        lambda: grid.effects_for(test, options, size),
    )
    designs = menu_designs(test, effects, grid.POWERS, options)
    cells = (await prices.menu(visit, await prices.moment_at(visit, None), designs, member)).menu
    width = len(grid.POWERS)
    shown["rows"] = [cells[start : start + width] for start in range(0, len(cells), width)]
    return choices._replace(effect=choices.effect or f"{middle:g}")


def _last_design(view: View) -> Design | None:
    last = view.requests(Window(limit=1, newest_first=True))
    return last[0].command.design if last else None


def register(pages: APIRouter) -> None:
    pages.api_route("/ledgers/{ledger}", methods=["GET", "HEAD"])(explorer)
