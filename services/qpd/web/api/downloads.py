"""Answers of any length, which are read and sent a page at a time."""

from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, TypeVar

from starlette.concurrency import run_in_threadpool
from starlette.responses import StreamingResponse

from qpd.projections.view import View, Window
from qpd.web.visit import Visit

T = TypeVar("T")

_PAGE = 200


def documented_as(media_type: str, shape: str = "string") -> dict[str, Any]:
    content = {media_type: {"schema": {"type": shape}}}
    return {"response_class": StreamingResponse, "responses": {200: {"content": content}}}


def every_row(
    visit: Visit,
    after: int,
    read: Callable[[View, Window], Sequence[T]],
    number_of: Callable[[T], int],
) -> Iterator[T]:
    """Up to the event that the answer's header names. No snapshot is held between pages."""
    before, had_details = visit.head.chain.size + 1, visit.sees_details
    visit.current_to(visit.core.events)

    def rows(after: int) -> Iterator[T]:
        while True:
            visit.identify()
            if had_details:
                visit.need_details()
            with visit.site.models.view(visit.ledger) as view:
                page = read(view, Window(after, before, _PAGE))
            if not page:
                return
            yield from page
            after = number_of(page[-1])

    return rows(after)


def download(visit: Visit, lines: Iterable[str], name: str) -> StreamingResponse:
    """CSV. `name` must be plain ASCII with no quotes, as IDs and members' names are."""
    places, remaining = visit.site.downloads, iter(lines)
    places.check(visit.caller.name)

    async def chunks() -> AsyncIterator[str]:
        # A failure from here on breaks the connection, so that a part cannot pass for the whole.
        with places.taken(visit.caller.name):
            while chunk := await run_in_threadpool(lambda: "".join(islice(remaining, _PAGE))):
                yield chunk

    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return StreamingResponse(chunks(), media_type="text/csv", headers=headers)
