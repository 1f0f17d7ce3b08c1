"""Quotes and menus, and the kinds of test that can be priced."""

import functools
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import QueryParams

from qpd.client.asking import menu_designs
from qpd.ledger.quotes import Menu, Quote
from qpd.messages.fields import NAME_PATTERN
from qpd.messages.problems import input_errors
from qpd.stats.design import Alternative, Design
from qpd.stats.family import FamilyInfo
from qpd.stats.registry import FAMILY_NAMES, describe
from qpd.web import prices
from qpd.web.api.parameters import LAST_NUMBER
from qpd.web.problems import documented
from qpd.web.visit import AnyVisit, LedgerId, visit_to

MAX_MENU_SIDE = 12


class _Options(BaseModel):
    # A misspelt option that was ignored would give the price of another design.
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    test: str = Field(
        min_length=1, max_length=40, examples=["t"], json_schema_extra={"enum": list(FAMILY_NAMES)}
    )
    alternative: Alternative = "two-sided"
    usable: float | None = None
    share: float | None = None
    df: int | None = None
    groups: int | None = None
    event_share: float | None = None
    frequency: float | None = None
    at: int | None = Field(
        default=None, ge=1, le=LAST_NUMBER, description="Price as it was just after this event."
    )
    member: str | None = Field(
        default=None,
        pattern=NAME_PATTERN,
        description="Whose price. By default the token's member, or the manager. Needs a token.",
    )


class QuoteOptions(_Options):
    effect: float = Field(examples=[0.2])
    power: float = Field(examples=[0.8])


class MenuOptions(_Options):
    effect: list[float] = Field(default=[], max_length=MAX_MENU_SIDE)
    power: list[float] = Field(default=[], max_length=MAX_MENU_SIDE)


async def get_quote(request: Request, ledger: LedgerId) -> Response:
    """What the next request of this design would be charged."""
    visit = await visit_to(request, ledger)
    design, at, member = _asked_for(request.scope["query_string"])
    moment = await prices.moment_at(visit, at)
    visit.current_to(moment.event)
    quote = await prices.quote(visit, moment, design, prices.payer(visit, member))
    return Response(quote.model_dump_json(), media_type="application/json")


async def get_quote_directly(request: Request) -> Response:
    """The busiest route. FastAPI takes twice as long over its parameters as the answer takes."""
    return await get_quote(request, request.path_params["ledger"])


async def get_menu(visit: AnyVisit, options: Annotated[MenuOptions, Query()]) -> Menu:
    """Costs over effects and powers. Repeat `effect` and `power`, or leave either out."""
    fields = options.model_dump(exclude={"test", "effect", "power", "at", "member"})
    designs = await run_in_threadpool(
        menu_designs, options.test, options.effect, options.power, fields
    )
    moment = await prices.moment_at(visit, options.at)
    visit.current_to(moment.event)
    return await prices.menu(visit, moment, designs, prices.payer(visit, options.member))


def list_tests() -> list[FamilyInfo]:
    """The kinds of test, with the options of each. They are the same for every ledger."""
    return [describe(name) for name in FAMILY_NAMES]


@functools.lru_cache(maxsize=4096)
def _asked_for(query: bytes) -> tuple[Design, int | None, str | None]:
    with input_errors():
        fields = dict(QuoteOptions.model_validate(dict(QueryParams(query))))
        at, member = fields.pop("at"), fields.pop("member")
        return Design(**fields), at, member


def _quote_parameters() -> list[dict[str, object]]:
    schema = QuoteOptions.model_json_schema()
    return [
        {"name": name, "in": "query", "required": name in schema["required"], "schema": field}
        for name, field in schema["properties"].items()
    ]


def register(root: APIRouter, ledger: APIRouter) -> None:
    root.get("/tests", tags=["Prices"], responses=documented(429))(list_tests)
    extra = {"parameters": _quote_parameters()}
    ledger.get("/quote", tags=["Prices"], response_model=Quote, openapi_extra=extra)(get_quote)
    ledger.get("/menu", tags=["Prices"])(get_menu)
