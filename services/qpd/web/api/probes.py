"""/health, /ready and /metrics on the server's own port, where the public may be calling."""

from functools import partial

from fastapi import FastAPI, Request, Response
from pydantic import BaseModel

from qpd.operations.monitor import answer
from qpd.web.problems import Problem, documented
from qpd.web.site import Site


class Readiness(BaseModel):
    ok: bool
    waiting_for: list[str]
    halted: list[str]


async def health() -> Response:
    """An empty answer, to show that the server is alive."""
    return Response(status_code=204)


async def ready(request: Request) -> Response:
    """200 while what the server shows is current. Otherwise 503, with what it waits for."""
    return _answer(request, "/ready")


async def metrics(request: Request) -> Response:
    # A token is for one ledger, and these are about them all, the traffic and the process.
    if not request.scope["qpd.caller"].is_local:
        raise Problem(403, "local_only", "A public server gives its metrics on --monitor-port.")
    return _answer(request, "/metrics")


def _answer(request: Request, path: str) -> Response:
    site: Site = request.app.state.site
    state = partial(site.monitor.health, with_causes=request.scope["qpd.caller"].is_local)
    status, kind, body = answer(path, site.monitor.registry, state)
    return Response(body, status, media_type=kind)


def register(app: FastAPI) -> None:
    app.get("/health", status_code=204, tags=["Ledgers"], responses=documented(429))(health)
    statuses = documented(429) | {503: {"model": Readiness, "description": "It is not ready."}}
    app.get("/ready", response_model=Readiness, tags=["Ledgers"], responses=statuses)(ready)
    app.get("/metrics", include_in_schema=False)(metrics)
