"""The history in words, and the requests in it."""

from fastapi import APIRouter
from pydantic import Field
from starlette.responses import Response

from qpd.client.answers import HistoryEntry
from qpd.client.history_csv import history_csv
from qpd.ledger.state import REQUESTS, Request
from qpd.projections.effects import Progress
from qpd.projections.view import View, Window
from qpd.web.answers import Asked, Current, entry_of
from qpd.web.api.downloads import documented_as, download, every_row
from qpd.web.api.parameters import (
    NEXT,
    After,
    EventType,
    MemberFilter,
    Paging,
    RequestNumber,
    next_page,
)
from qpd.web.problems import Problem
from qpd.web.visit import AnyVisit, PrivateVisit, Visit

_PAGE_BYTES = 4 * 2**20


class History(Current):
    details: bool = Field(description="False where names, hypotheses and results are left out.")
    entries: list[HistoryEntry]
    next: int | None = Field(description=NEXT)


class Requests(Current):
    requests: list[Asked]
    next: int | None = Field(description=NEXT)


class OneRequest(Current, Asked):
    pass


def get_history(
    visit: AnyVisit, window: Paging, member: MemberFilter = None, type: EventType | None = None
) -> History:
    """The events in words. Without a token they hold costs and totals only."""
    with visit.view() as view:
        return history_of(visit, view, window, member, type)


async def get_history_csv(
    visit: AnyVisit, after: After = 0, member: MemberFilter = None, type: EventType | None = None
) -> Response:
    """The whole history as CSV that is safe in a spreadsheet."""
    if member is not None:
        visit.need_details()
    entries = every_row(
        visit,
        after,
        lambda view, window: history_of(visit, view, window, member, type).entries,
        lambda entry: entry.number,
    )
    return download(visit, history_csv(entries), f"history-{visit.ledger[:8]}.csv")


def list_requests(
    visit: PrivateVisit, window: Paging, member: MemberFilter = None, stage: Progress | None = None
) -> Requests:
    """Requests that joined the queue, with their hypotheses and results. Needs a token."""
    with visit.view() as view:
        return requests_of(view, window, member, stage)


def get_request(visit: PrivateVisit, number: RequestNumber) -> OneRequest:
    """One request. Needs a token."""
    with visit.view() as view:
        return OneRequest(
            event=view.event, **dict(Asked.of(find_request(view, number), view.state))
        )


def history_of(
    visit: Visit, view: View, window: Window, member: str | None, type: str | None
) -> History:
    if member is not None:
        visit.need_details()
    entries, weight = [], 0
    for record in view.records(window, member, type):
        entries.append(entry_of(record, visit.sees_details))
        weight += len(record)
        if weight >= _PAGE_BYTES:  # A catalogue's events are large.
            window = window._replace(limit=len(entries))
            break
    following = next_page(window, [entry.number for entry in entries])
    return History(event=view.event, details=visit.sees_details, entries=entries, next=following)


def requests_of(view: View, window: Window, member: str | None, stage: Progress | None) -> Requests:
    found = [Asked.of(request, view.state) for request in view.requests(window, member, stage)]
    following = next_page(window, [each.number for each in found])
    return Requests(event=view.event, requests=found, next=following)


def find_request(view: View, number: int) -> Request:
    request = view.state.get(REQUESTS, str(number))
    if request is None:
        raise Problem(404, "unknown_request", f"Event {number} is not a request for a test.")
    return request


def register(root: APIRouter, ledger: APIRouter) -> None:
    ledger.get("/history", tags=["History"])(get_history)
    ledger.get("/history.csv", tags=["History"], **documented_as("text/csv"))(get_history_csv)
    ledger.get("/requests", tags=["History"])(list_requests)
    ledger.get("/requests/{number}", tags=["History"])(get_request)
