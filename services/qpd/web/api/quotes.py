"""Quotes and menus, and the kinds of test that can be priced."""

import functools
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field
from starlette.datastructures import QueryParams

from qpd.ledger.quotes import Menu, Quote
from qpd.messages.fields import NAME_PATTERN
from qpd.messages.problems import input_errors
from qpd.stats.design import Alternative, Design, VariableName
from qpd.stats.family import FamilyInfo
from qpd.stats.registry import FAMILY_NAMES, describe
from qpd.web import prices
from qpd.web.api.parameters import LAST_NUMBER
from qpd.web.problems import documented
from qpd.web.visit import AnyVisit, LedgerId, visit_to

MAX_MENU_SIDE = 12

_NAMED = "Name the variables, and what the design leaves out is filled in. Needs a token."
Name = Annotated[VariableName | None, Field(description=_NAMED)]
Names = Annotated[str | None, Field(max_length=4000, description="As on the command line.")]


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
    trait: Literal["measured"] | None = None
    column: Name = None
    other: Name = None
    by: Name = None
    predictor: Name = None
    event: Name = None
    variant: Name = None
    phenotype: Name = None
    covariates: Names = None
    categorical: Names = None
    where: Names = None
    effect_allele: Name = None
    mu: float | None = None
    sigma: float | None = None
    p0: float | None = None
    independent: bool | None = Field(default=None, description="Leave out the member's own rows.")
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
    design, named, at, member = _asked_for(request.scope["query_string"])
    moment = await prices.moment_at(visit, at)
    visit.current_to(moment.event)
    quote = await prices.quote(visit, moment, design, prices.payer(visit, member), named)
    return Response(quote.model_dump_json(), media_type="application/json")


async def get_quote_directly(request: Request) -> Response:
    """The busiest route. FastAPI takes twice as long over its parameters as the answer takes."""
    return await get_quote(request, request.path_params["ledger"])


async def get_menu(visit: AnyVisit, options: Annotated[MenuOptions, Query()]) -> Menu:
    """Costs over effects and powers. Repeat `effect` and `power`, or leave either out."""
    fields = options.model_dump(exclude={"effect", "power", "at", "member"}, exclude_none=True)
    moment = await prices.moment_at(visit, options.at)
    visit.current_to(moment.event)
    member = prices.payer(visit, options.member)
    return await prices.menu(visit, moment, fields, (options.effect, options.power), member)


def list_tests() -> list[FamilyInfo]:
    """The kinds of test, with the options of each. They are the same for every ledger."""
    return [describe(name) for name in FAMILY_NAMES]


@functools.lru_cache(maxsize=4096)
def _asked_for(query: bytes) -> tuple[Design, dict[str, Any], int | None, str | None]:
    with input_errors():
        fields = dict(QuoteOptions.model_validate(dict(QueryParams(query))))
        at, member = fields.pop("at"), fields.pop("member")
        design = Design(**{name: fields.pop(name) for name in Design.model_fields})
        return design, {name: v for name, v in fields.items() if v is not None}, at, member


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
