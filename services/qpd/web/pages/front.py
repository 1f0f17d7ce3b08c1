"""The pages that belong to no one ledger."""

from fastapi import APIRouter, Request, Response
from starlette.responses import RedirectResponse

from qpd.web.api.ledgers import list_ledgers
from qpd.web.pages.drawing import draw


async def front(request: Request) -> Response:
    ledgers = await list_ledgers(request)
    if len(ledgers) == 1:
        return RedirectResponse(f"/ledgers/{ledgers[0].ledger}")
    return draw(request, "ledgers", ledgers=ledgers)


def documentation(request: Request) -> Response:
    document = request.app.openapi()
    groups: dict[str, list[dict[str, object]]] = {}
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            route = {"parameters": [], **operation, "method": method.upper(), "path": path}
            groups.setdefault(operation["tags"][0], []).append(route)
    return draw(request, "api", about=document["info"]["description"], groups=groups)


def register(pages: APIRouter) -> None:
    pages.api_route("/", methods=["GET", "HEAD"])(front)
    pages.get("/docs")(documentation)
