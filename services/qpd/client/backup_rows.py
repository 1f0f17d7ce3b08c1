"""Whether a backup's rows are those that the history now names."""

from typing import NamedTuple

from qpd.custodian.store import SampleStore
from qpd.errors import Refused
from qpd.home import Home
from qpd.ledger.state import Deposit, State
from qpd.log.book import Book
from qpd.messages.events import DepositAmended, RowsErased
from qpd.messages.records import parse_record

_NAMES = {RowsErased: "erasure", DepositAmended: "amendment"}


class Rows(NamedTuple):
    warning: str | None = None
    """None if they are current."""
    are_restored: bool = True


def check_rows_are_current(book: Book, state: State, backup: Home, old_rows: bool) -> Rows:
    """Refuse rows from before a change, unless they are asked for."""
    store = SampleStore(backup.data)
    if state.core.deposits and not store.digests():
        return Rows("the backup holds no rows, so no test can run here.")
    newer = store.successors()  # Rows that are ahead of the history are for the audit to name.
    deposits = (each for each in state.all_deposits() if each.digest not in newer)
    events = sorted({event for each in deposits for event in _missed(each, store)})
    if not events:
        return Rows()
    bodies = {event: parse_record(book.log.record(event) or b"").event.body for event in events}
    kinds = {event: _NAMES.get(type(body), "deposit") for event, body in bodies.items()}
    missed = ", ".join(f"the {kind} of event {event:,}" for event, kind in kinds.items())
    problem = f"the backup's rows are from before {missed}."
    if "erasure" in kinds.values():
        problem += " They include people who have since been ERASED."
    # A change depends on every deposit, so with one missing nobody could be erased from the rest.
    lacks_deposit = "deposit" in kinds.values()
    if lacks_deposit:
        remedy = (
            "Only a later backup has a deposit's secret order. Without it no test can run and "
            "nobody can be erased, so the history is restored with no rows at all."
        )
    else:
        remedy = "No test runs until you repeat each `qpd amend` and `qpd erase`, in that order."
    if not old_rows:
        raise Refused(
            f"{problem} Use a later backup. If there is none, add --old-rows. {remedy}",
            "old_rows",
            {"events": events},
        )
    return Rows(f"{problem} {remedy}", are_restored=not lacks_deposit)


def _missed(deposit: Deposit, store: SampleStore) -> list[int]:
    """The events that made or changed this deposit after the store's version of it."""
    events = [deposit.event, *(event for event, _ in deposit.earlier)]
    digests = [*(digest for _, digest in deposit.earlier), deposit.digest]
    held = [place for place, digest in enumerate(digests) if not store.lacks([digest])]
    return events[max(held, default=-1) + 1 :]
