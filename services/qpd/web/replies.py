"""A problem, as JSON for programs and as a page for people."""

import json

from starlette.requests import Request
from starlette.responses import Response

from qpd.web.problems import Problem


def problem_response(request: Request, problem: Problem) -> Response:
    scope = request.scope
    if not scope["path"].startswith("/api") and "text/html" in request.headers.get("accept", ""):
        page: Response = scope["app"].state.pages.problem(request, problem)
        return page
    body = {"error": problem.code, "message": str(problem), "event": scope.get("qpd.event")}
    return Response(json.dumps(body), problem.status, problem.headers, "application/json")
