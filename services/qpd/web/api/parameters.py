"""Parameters that several routes share."""

from collections.abc import Sequence
from typing import Annotated, Literal

from fastapi import Depends, Path, Query

from qpd.messages.fields import NAME_PATTERN
from qpd.projections.view import Window

LAST_NUMBER = 2**53 - 1
MAX_PAGE = 500

EventType = Literal[
    "LedgerOpened",
    "RulesAdopted",
    "LedgerPaused",
    "LedgerResumed",
    "LedgerClosed",
    "ReadinessReported",
    "MemberAdmitted",
    "MemberRevoked",
    "KeyRotated",
    "PriceSet",
    "CreditsTransferred",
    "VariablesDescribed",
    "FactsDescribed",
    "SamplesDeposited",
    "DepositAmended",
    "RowsErased",
    "TestRequested",
    "RequestWithdrawn",
    "RequestRefused",
    "TestGranted",
    "TestSettled",
    "CommandRefused",
]
After = Annotated[int, Query(ge=0, le=LAST_NUMBER, description="Only what follows this event.")]
MemberName = Annotated[str, Path(pattern=NAME_PATTERN)]
MemberFilter = Annotated[
    str | None, Query(pattern=NAME_PATTERN, description="Only this member's. Needs a token.")
]
RequestNumber = Annotated[
    int, Path(ge=1, le=LAST_NUMBER, description="The number of its TestRequested event.")
]


async def _window(
    after: After = 0,
    before: Annotated[
        int | None, Query(ge=1, le=LAST_NUMBER, description="Only what precedes this event.")
    ] = None,
    limit: Annotated[int, Query(ge=1, le=MAX_PAGE)] = 100,
    order: Literal["oldest", "newest"] = "oldest",
) -> Window:
    return Window(after, before, limit, order == "newest")


Paging = Annotated[Window, Depends(_window)]
NEXT = "Pass it as `after` (or, newest first, as `before`) for the next page. Null at the end."


def next_page(window: Window, numbers: Sequence[int]) -> int | None:
    return numbers[-1] if len(numbers) >= window.limit else None
