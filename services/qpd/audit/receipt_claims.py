"""What in a receipt only the processor vouches for, and the bounds that the rest sets on it."""

import itertools
from collections.abc import Sequence

from qpd.errors import IntegrityError
from qpd.messages.commands import RequestTest
from qpd.messages.events import Event, TestGranted, TestSettled
from qpd.messages.records import Sealed, record_hash
from qpd.messages.terms import Terms

_SIGNED_BY_MEMBER = ("id", "member", "label", "question")
_STATED = ("test", "effect", "power", "alternative")
_SIGNED_BY_CUSTODIAN = ("status", "samples", "log_level", "discovery", "log_p_value")
_ALSO_BY_CUSTODIAN = ("result", "rounded", "sites")
_BY_PROCESSOR_ALONE = (
    *("requested", "granted", "settled", "cost"),
    *("unrewarded", "related_event", "follow_up", "own_rows", "independent"),
)


def vouched(grant: TestGranted, is_reported: bool) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The fields of `Verified` that a member or the custodian signed, and then the others."""
    proved: tuple[str, ...] = (*_SIGNED_BY_MEMBER, *(f"design.{name}" for name in _STATED))
    word: tuple[str, ...] = (*_BY_PROCESSOR_ALONE, *(["design"] if grant.design else []))
    if is_reported:
        # The custodian signs the level that it ran the test at, and not that the level was due.
        return (*proved, *_SIGNED_BY_CUSTODIAN, *_ALSO_BY_CUSTODIAN), (*word, "level_was_due")
    return proved, (*word, "status", "samples", "log_level", "level_was_due")


def check_sequence(records: Sequence[Sealed]) -> None:
    for earlier, later in itertools.pairwise(records):
        first, second = earlier.event, later.event
        if second.time_ms < first.time_ms:
            raise IntegrityError(f"event {second.number} is dated before event {first.number}")
        if second.number == first.number + 1 and later.previous != record_hash(earlier.record):
            raise IntegrityError(f"event {second.number} does not follow event {first.number}")


def check_grant(
    terms: Terms, request: RequestTest, grant: TestGranted, settlement: TestSettled
) -> None:
    for body in (grant, settlement):
        if (body.member, body.request_id) != (request.sender, request.id):
            raise IntegrityError("its level or its outcome is in the name of another request")
    if request.max_cost is not None and grant.cost > request.max_cost:
        raise IntegrityError(
            f"it cost {grant.cost:,}, and its member allowed {request.max_cost:,} at most"
        )
    # The database grows by each cost, from its first size.
    if grant.cost > grant.samples - (terms.initial or 1):
        raise IntegrityError(f"no test on {grant.samples:,} samples can have cost {grant.cost:,}")
    if grant.own_rows is not None and grant.own_rows > grant.samples:
        raise IntegrityError("it counts more of its member's own rows than there were samples")
    priced = grant.design or request.design
    if any(getattr(priced, name) != getattr(request.design, name) for name in _STATED):
        raise IntegrityError("it was priced as another test than its member asked for")


def check_times(terms: Terms, test: Sequence[Event], is_expired: bool) -> None:
    requested, granted, settled = test
    is_on_arrival = granted.cause.signature == requested.cause.signature
    if is_on_arrival and granted.time_ms != requested.time_ms:
        raise IntegrityError("it was granted on arrival, yet dated otherwise than its request")
    if is_expired and settled.time_ms < granted.time_ms + 1000 * terms.deadline_seconds:
        raise IntegrityError("it is void for missing a deadline that had not yet passed")
