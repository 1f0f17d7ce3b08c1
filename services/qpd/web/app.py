"""The application: every route is wired here."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version
from typing import Any

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

from qpd.errors import QpdError
from qpd.messages.schemas import CommandEnvelope
from qpd.web.api import commands, history, ledgers, live, members, probes, proofs, quotes
from qpd.web.guard import Guard
from qpd.web.pages import explorer, front, reading, signing_in
from qpd.web.pages.drawing import Pages
from qpd.web.problems import Problem, documented, problem_of
from qpd.web.replies import problem_response
from qpd.web.site import Site

_ABOUT = (
    "Current costs, history and proofs of Quality Preserving Databases. Every answer about a "
    "ledger says which event it is current to, in its body and in the `QPD-Event` header. "
    "Logs are natural logs."
)


class _Application(FastAPI):
    def openapi(self) -> dict[str, Any]:
        if self.openapi_schema is None:
            document = super().openapi()
            envelope = CommandEnvelope.model_json_schema(
                ref_template="#/components/schemas/{model}"
            )
            components = document["components"]
            shared = envelope.pop("$defs") | {"CommandEnvelope": envelope}
            components["schemas"] = shared | components["schemas"]
            components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
            document["security"] = [{}, {"token": []}]
        return super().openapi()


def build_app(site: Site) -> FastAPI:
    """The application starts the site, and closes it at the end."""

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        site.start()
        try:
            yield
        finally:
            await run_in_threadpool(site.close)

    # FastAPI's own pages of documentation load scripts from other hosts, so /docs is ours.
    app = _Application(
        title="QPD",
        description=_ABOUT,
        version=version("qpd-ledger"),
        docs_url=None,
        redoc_url=None,
        lifespan=lifespan,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.site, app.state.pages = site, Pages(site.static.base)
    app.add_middleware(Guard, site=site)
    for kind in (Problem, QpdError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _answer_problem)
    probes.register(app)

    # It answers in place of the same route further down, which is there to document it.
    app.add_route("/api/ledgers/{ledger}/quote", quotes.get_quote_directly, ["GET"])

    root = APIRouter(prefix="/api")
    statuses = documented(401, 403, 404, 409, 422, 429, 503)
    ledger = APIRouter(prefix="/api/ledgers/{ledger}", responses=statuses)
    for area in (quotes, ledgers, history, live, members, proofs, commands):
        area.register(root, ledger)
    pages = APIRouter(include_in_schema=False)
    for section in (front, explorer, reading, signing_in):
        section.register(pages)
    for router in (ledger, root, pages):
        app.include_router(router)
    app.add_route("/static/{name:path}", site.static.answer, ["GET"], include_in_schema=False)
    return app


async def _answer_problem(request: Request, error: Exception) -> Response:
    return problem_response(request, problem_of(error, request.scope["qpd.caller"].is_local))
