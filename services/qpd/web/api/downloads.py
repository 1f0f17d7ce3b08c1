"""Answers of any length, which are read and sent a page at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, TypeVar

from starlette.responses import StreamingResponse

from qpd.projections.view import View, Window
from qpd.web.visit import Visit

T = TypeVar("T")

_PAGE = 200


def documented_as(media_type: str) -> dict[str, Any]:
    content = {media_type: {"schema": {"type": "string"}}}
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


def download(lines: Iterable[str], media_type: str, name: str) -> StreamingResponse:
    """`name` must be plain ASCII with no quotes, as IDs and members' names are."""
    remaining = iter(lines)
    chunks = iter(lambda: "".join(islice(remaining, _PAGE)), "")
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return StreamingResponse(chunks, media_type=media_type, headers=headers)
