"""The pages that show a ledger's past and present."""

import shlex
from typing import Annotated, Literal, get_args

from fastapi import APIRouter, Query, Response

from qpd.projections.effects import Progress
from qpd.projections.view import Window
from qpd.stats.registry import describe_design
from qpd.web.answers import Asked, entry_of
from qpd.web.api.history import find_request, history_of, requests_of
from qpd.web.api.ledgers import queue_of, series_of
from qpd.web.api.members import members_of, statement_of
from qpd.web.api.parameters import LAST_NUMBER, EventType, MemberName, RequestNumber
from qpd.web.api.proofs import audit_status
from qpd.web.pages.charts import charts_of
from qpd.web.pages.drawing import draw
from qpd.web.visit import AnyVisit, PrivateVisit

_ROWS = 40
_POINTS = 150

Before = Annotated[int | None, Query(ge=1, le=LAST_NUMBER)]
AnyMember = Annotated[str, Query(max_length=64)]


def trends(visit: AnyVisit, by: Literal["test", "time"] = "test") -> Response:
    with visit.view() as view:
        core, points = view.state.core, series_of(view, _POINTS).points
    charts = charts_of(core, points, by == "time") if points else None
    return draw(visit.request, "trends", charts=charts, points=points, by=by)


def activity(
    visit: AnyVisit,
    before: Before = None,
    member: AnyMember = "",
    type: EventType | Literal[""] = "",
) -> Response:
    with visit.view() as view:
        window = Window(0, before, _ROWS, newest_first=True)
        history = history_of(visit, view, window, member or None, type or None)
        queue = queue_of(view, _ROWS, visit.sees_details)
    filters = {"before": before, "member": member, "type": type, "types": get_args(EventType)}
    return draw(visit.request, "activity", 200, history=history, queue=queue, **filters)


def tests(
    visit: PrivateVisit,
    before: Before = None,
    member: AnyMember = "",
    stage: Progress | Literal[""] = "",
) -> Response:
    with visit.view() as view:
        window = Window(0, before, _ROWS, newest_first=True)
        found = requests_of(view, window, member or None, stage or None)
    return draw(visit.request, "tests", found=found, before=before, member=member, stage=stage)


def test(visit: PrivateVisit, number: RequestNumber) -> Response:
    with visit.view() as view:
        request = find_request(view, number)
        numbers = (number, request.grant and request.grant.event, request.closing_event)
        entries = [entry_of(view.record(each) or b"", True) for each in numbers if each]
        asked = Asked.of(request, view.state)
    family = describe_design(request.grant.design if request.grant else request.command.design)
    return draw(visit.request, "test", asked=asked, entries=entries, family=family)


def members(visit: PrivateVisit) -> Response:
    with visit.view() as view:
        found = members_of(view).members
    return draw(visit.request, "members", members=found)


def member(visit: PrivateVisit, name: MemberName, before: Before = None) -> Response:
    visit.need_member(name)
    with visit.view() as view:
        values = {
            "member": next(each for each in members_of(view).members if each.name == name),
            "statement": statement_of(view, name, Window(0, before, _ROWS, newest_first=True)),
            "found": requests_of(view, Window(limit=10, newest_first=True), name, None),
        }
    return draw(visit.request, "member", 200, before=before, **values)


def audit(visit: AnyVisit) -> Response:
    status = audit_status(visit)
    with visit.view() as view:
        checkpoint = view.checkpoint
    url = str(visit.request.base_url).rstrip("/")
    where = ("--url", url, "--ledger", visit.ledger, "--home", "audit")
    command = shlex.join(("qpd", "audit", *where, "--checkpoint", "checkpoint.txt"))
    return draw(visit.request, "audit", audit=status, checkpoint=checkpoint, command=command)


def register(pages: APIRouter) -> None:
    for page in (trends, activity, tests, members, audit):
        pages.get(f"/ledgers/{{ledger}}/{page.__name__}")(page)
    pages.get("/ledgers/{ledger}/tests/{number}")(test)
    pages.get("/ledgers/{ledger}/members/{name}")(member)
