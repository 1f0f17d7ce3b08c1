"""Events as they happen: in words for people, and as stored bytes for clients that check them."""

import json
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Header, Query
from pydantic import Field
from starlette.responses import Response, StreamingResponse

from qpd.errors import QpdError
from qpd.messages.records import NO_PREVIOUS, record_hash
from qpd.projections.view import View, Window
from qpd.web.answers import Current, Halted
from qpd.web.api.downloads import documented_as
from qpd.web.api.history import History, history_of
from qpd.web.api.ledgers import is_following, summary_of
from qpd.web.api.parameters import LAST_NUMBER, After
from qpd.web.problems import Problem
from qpd.web.visit import AnyVisit, PrivateVisit, Visit

_LOOK_SECONDS = 0.5
_QUIET_SECONDS = 15
_PAGE_EVENTS = 2000
_PAGE_BYTES = 4 * 2**20


class Records(Current):
    previous: str | None = Field(description="The hash of event `after`, if there is one.")
    records: list[str] = Field(description="Each event's stored bytes, as UTF-8 text.")
    checkpoint: str | None = Field(description="The latest signed checkpoint.")
    halted: Halted | None
    behind: bool = Field(description="True while the server may lack events that exist.")
    foreign_records: int = Field(
        default=0, description="Left out of the history, as the processor did not sign them."
    )


async def get_records(
    visit: PrivateVisit,
    after: After = 0,
    wait: Annotated[float, Query(ge=0, le=5, description="Seconds to wait for an event.")] = 0,
) -> Records:
    """The signed events themselves, for a reader that trusts no server. Needs a token."""
    deadline = time.monotonic() + wait
    if wait and visit.head.chain.size <= after:
        with visit.site.streams.taken(visit.caller.name):
            while visit.head.chain.size <= after and not visit.site.is_stopping:
                if (left := deadline - time.monotonic()) <= 0:
                    break
                await visit.site.change(min(left, _LOOK_SECONDS))
                visit.identify()
                visit.need_details()
    summary, follower = summary_of(visit), visit.site.follower
    is_behind = not follower.has_caught_up or follower.problem is not None

    def read(view: View) -> Records:
        records, weight = [], 0
        for record in view.records(Window(after, limit=_PAGE_EVENTS)):
            records.append(record.decode())
            if (weight := weight + len(record)) >= _PAGE_BYTES:
                break
        last = view.record(after)
        return Records(
            event=view.event,
            previous=record_hash(last) if last else None if after else NO_PREVIOUS,
            records=records,
            checkpoint=view.checkpoint,
            halted=summary.halted,
            behind=is_behind,
            foreign_records=follower.source.foreign_records(visit.ledger),
        )

    return await visit.read(read)


async def get_stream(
    visit: AnyVisit,
    after: Annotated[
        int | None, Query(ge=0, le=LAST_NUMBER, description="By default, from now on.")
    ] = None,
    seconds: Annotated[float, Query(ge=0, le=86_400, description="Then it closes.")] = 3600,
    last_event_id: Annotated[int | None, Header(ge=0, le=LAST_NUMBER)] = None,
) -> Response:
    """Server-sent events: `status` with the ledger's summary, and a history entry for each event.

    Without a token the entries hold costs and totals only. If the token ends, so does the stream.
    """
    start = next(n for n in (last_event_id, after, visit.core.events) if n is not None)
    visit.site.streams.check(visit.caller.name)
    return StreamingResponse(
        _messages(visit, start, time.monotonic() + seconds),
        media_type="text/event-stream",
        headers={"X-Accel-Buffering": "no"},
    )


async def _messages(visit: Visit, seen: int, deadline: float) -> AsyncIterator[str]:
    try:
        with visit.site.streams.taken(visit.caller.name), suppress(QpdError):
            async for message in _follow(visit, seen, deadline):
                yield message
    except Problem as problem:
        reason = json.dumps({"error": problem.code, "message": str(problem)})
        yield f"event: closed\ndata: {reason}\n\n"


async def _follow(visit: Visit, seen: int, deadline: float) -> AsyncIterator[str]:
    had_details, condition, last_word = visit.sees_details, None, time.monotonic()
    while not visit.site.is_stopping:
        visit.identify()
        if had_details:
            visit.need_details()
        now = (visit.head.halt, is_following(visit.site, visit.ledger))
        if now != condition:
            condition = now
            yield f"retry: 2000\nevent: status\ndata: {summary_of(visit).model_dump_json()}\n\n"
        elif visit.head.chain.size > seen:
            page = await _page_after(visit, seen)
            seen, last_word = page.entries[-1].number, time.monotonic()
            yield "".join(f"id: {e.number}\ndata: {e.model_dump_json()}\n\n" for e in page.entries)
        elif time.monotonic() >= deadline:
            return
        elif time.monotonic() - last_word >= _QUIET_SECONDS:
            last_word = time.monotonic()
            yield ": still here\n\n"
        else:
            await visit.site.change(_LOOK_SECONDS)


async def _page_after(visit: Visit, seen: int) -> History:
    return await visit.read(lambda view: history_of(visit, view, Window(seen), None, None))


def register(root: APIRouter, ledger: APIRouter) -> None:
    ledger.get("/records", tags=["History"])(get_records)
    as_messages = documented_as("text/event-stream", "object")
    ledger.get("/stream", tags=["History"], **as_messages)(get_stream)
