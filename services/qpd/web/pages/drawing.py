"""From a template to a response. Everything that goes into a template is escaped."""

from decimal import Decimal
from http import HTTPStatus
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from starlette.requests import Request
from starlette.responses import HTMLResponse

from qpd.ledger.narration import detection, filled_in, from_log, own_rows, reward_note
from qpd.ledger.promise import promise, scope
from qpd.web.api.ledgers import summary_of
from qpd.web.problems import Problem
from qpd.web.visit import Visit

STAGES = {
    "waiting": "Waiting",
    "running": "Running",
    "discovery": "Discovery",
    "no_discovery": "No discovery",
    "void": "Void",
    "refused": "Refused",
    "withdrawn": "Withdrawn",
}


class Pages:
    def __init__(self, static: str) -> None:
        self._templates = Environment(
            loader=FileSystemLoader(Path(__file__).parent.with_name("templates")),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            auto_reload=False,
        )
        self._templates.filters |= {
            "count": "{:,}".format,
            "short": "{:.4g}".format,
            "money": lambda amount: f"{Decimal(amount):,f}",
            "from_log": from_log,
            "when": lambda time: f"{time[:10]} {time[11:19]}",
        }
        self._templates.globals |= {"query": _query, "stages": STAGES, "static": static}
        self._templates.globals |= {
            each.__name__: each
            for each in (detection, filled_in, own_rows, promise, reward_note, scope)
        }

    def draw(self, request: Request, name: str, status: int = 200, **values: Any) -> HTMLResponse:
        visit: Visit | None = request.scope.get("qpd.visit")
        frame = {
            "visit": visit,
            "summary": visit and summary_of(visit),
            "base": f"/ledgers/{visit.ledger}" if visit else "",
            "path": request.scope["path"],
        }
        text = self._templates.get_template(f"{name}.html").render(frame | values)
        return HTMLResponse(text.encode(errors="replace"), status)

    def problem(self, request: Request, problem: Problem) -> HTMLResponse:
        if problem.code == "token_missing":
            page = self.draw(request, "sign_in", 401, error=None, next=request.scope["path"])
        else:
            title = HTTPStatus(problem.status).phrase
            page = self.draw(request, "problem", problem.status, title=title, problem=problem)
        page.headers.update(problem.headers)
        return page


def draw(request: Request, name: str, status: int = 200, **values: Any) -> HTMLResponse:
    pages: Pages = request.app.state.pages
    return pages.draw(request, name, status, **values)


def _query(**values: object) -> str:
    return "?" + urlencode({name: value for name, value in values.items() if value})
