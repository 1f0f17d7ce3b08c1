"""Signing in. A token travels once, in the body of a form, and never in an address."""

import math
import re
from urllib.parse import parse_qsl

from fastapi import APIRouter, Response
from starlette.responses import RedirectResponse

from qpd.web.pages.drawing import draw
from qpd.web.problems import Problem
from qpd.web.sessions import SESSION_SECONDS, cookie_name
from qpd.web.tokens import digest_of
from qpd.web.visit import AnyVisit


async def sign_in_form(visit: AnyVisit, next: str = "") -> Response:
    return draw(visit.request, "sign_in", error=None, next=next)


async def sign_in(visit: AnyVisit) -> Response:
    request, base = visit.request, f"/ledgers/{visit.ledger}"
    form = dict(parse_qsl((await request.body())[:4096].decode(errors="replace")))
    digest, wanted = digest_of(form.get("token", "").strip()), form.get("next", "")
    try:
        token = visit.valid_token(digest)
    except Problem as problem:
        return draw(request, "sign_in", problem.status, error=str(problem), next=wanted)
    is_ours = re.fullmatch(rf"{base}(/(?!sign-)\w[\w.-]*)*", wanted, re.ASCII)
    response = RedirectResponse(wanted if is_ours else base, 303)
    response.set_cookie(
        cookie_name(visit.ledger),
        visit.site.sessions.start(digest),
        max_age=math.ceil(min(SESSION_SECONDS, token.seconds_left)),
        httponly=True,
        samesite="lax",
        secure=request.url.scheme == "https"
        or request.headers.get("origin", "").startswith("https:"),
    )
    return response


async def sign_out(visit: AnyVisit) -> Response:
    name = cookie_name(visit.ledger)
    visit.site.sessions.end(visit.request.cookies.get(name, ""))
    response = RedirectResponse(f"/ledgers/{visit.ledger}", 303)
    response.delete_cookie(name)
    return response


def register(pages: APIRouter) -> None:
    pages.get("/ledgers/{ledger}/sign-in")(sign_in_form)
    pages.post("/ledgers/{ledger}/sign-in")(sign_in)
    pages.post("/ledgers/{ledger}/sign-out")(sign_out)
