"""Ledgers, their totals over time, and their queues."""

from typing import Annotated

from fastapi import APIRouter, Query, Request
from pydantic import Field

from qpd.ledger.narration import timestamp
from qpd.projections.view import View
from qpd.web.answers import Answer, Asked, Current, LedgerSummary
from qpd.web.problems import documented
from qpd.web.site import Site
from qpd.web.visit import AnyVisit, Visit, fresh_head, public_cause


class SeriesPoint(Answer):
    tests: int = Field(description="Settled tests so far.")
    event: int
    time: str
    samples: int
    log_wealth: float
    log_floor: float
    mean_cost: float = Field(description="Of the tests since the point before.")
    discoveries: int = Field(description="Since the point before.")


class Series(Current):
    points: list[SeriesPoint]


class Place(Answer):
    number: int = Field(description="The number of the TestRequested event.")
    running: bool
    request: Asked | None = Field(description="Null without a token.")


class Queue(Current):
    running: int
    waiting: int
    places: list[Place]


def is_following(site: Site, ledger: str) -> bool:
    follower = site.follower
    return follower.has_caught_up and not (follower.problem or follower.source.has_left(ledger))


async def list_ledgers(request: Request) -> list[LedgerSummary]:
    """Every ledger on this server, each with the event that it is current to."""
    site: Site = request.app.state.site
    is_local = request.scope["qpd.caller"].is_local
    summaries = []
    for ledger in sorted(site.models.heads):
        head = await fresh_head(site, ledger) or site.models.heads[ledger]
        cause = (head.halt.cause if is_local else public_cause(head.halt)) if head.halt else None
        summaries.append(LedgerSummary.of(head, cause, is_following(site, ledger)))
    return summaries


async def get_ledger(visit: AnyVisit) -> LedgerSummary:
    """A ledger's terms and totals."""
    return summary_of(visit)


def get_series(visit: AnyVisit, points: Annotated[int, Query(ge=1, le=2000)] = 200) -> Series:
    """Wealth, samples and cost after each settled test, thinned evenly to so many points."""
    with visit.view() as view:
        return series_of(view, points)


def get_queue(visit: AnyVisit, limit: Annotated[int, Query(ge=1, le=6000)] = 100) -> Queue:
    """The tests that are running, then the requests that wait, in order."""
    with visit.view() as view:
        return queue_of(view, limit, visit.sees_details)


def summary_of(visit: Visit) -> LedgerSummary:
    head = visit.head
    visit.current_to(head.chain.size)
    cause = visit.cause_of(head.halt) if head.halt else None
    return LedgerSummary.of(head, cause, is_following(visit.site, visit.ledger))


def series_of(view: View, most: int) -> Series:
    points, tests, spent, discoveries = [], 0, 0, 0
    for point in view.points(most):
        points.append(
            SeriesPoint(
                tests=point.tests,
                event=point.event,
                time=timestamp(point.time_ms),
                samples=point.samples,
                log_wealth=point.log_wealth,
                log_floor=point.log_floor,
                mean_cost=(point.spent - spent) / (point.tests - tests),
                discoveries=point.discoveries - discoveries,
            )
        )
        tests, spent, discoveries = point.tests, point.spent, point.discoveries
    return Series(event=view.event, points=points)


def queue_of(view: View, limit: int, with_details: bool) -> Queue:
    core = view.state.core
    places = [
        Place(
            number=number,
            running=number in core.open,
            request=Asked.of(view.state.request(number), view.state) if with_details else None,
        )
        for number in (*core.open, *core.queue)[:limit]
    ]
    return Queue(event=view.event, running=len(core.open), waiting=len(core.queue), places=places)


def register(root: APIRouter, ledger: APIRouter) -> None:
    root.get("/ledgers", tags=["Ledgers"], responses=documented(429))(list_ledgers)
    ledger.get("", tags=["Ledgers"])(get_ledger)
    ledger.get("/series", tags=["Ledgers"])(get_series)
    ledger.get("/queue", tags=["Ledgers"])(get_queue)
