"""Whether a backup's rows are those that the history now names."""

from qpd.custodian.store import SampleStore
from qpd.errors import Refused
from qpd.home import Home
from qpd.ledger.state import Deposit, State
from qpd.log.book import Book
from qpd.messages.events import DepositAmended, RowsErased
from qpd.messages.records import parse_record

_NAMES = {RowsErased: "erasure", DepositAmended: "amendment"}


def check_rows_are_current(book: Book, state: State, backup: Home, old_rows: bool) -> list[str]:
    """Refuse rows from before a change, unless they are asked for. Returns the warnings."""
    store = SampleStore(backup.data)
    if not store.digests():
        return ["the backup holds no rows, so no test can run here."] if state.core.deposits else []
    newer = store.successors()  # Rows that are ahead of the history are for the audit to name.
    deposits = (each for each in state.all_deposits() if each.digest not in newer)
    events = sorted({event for each in deposits for event in _missed(each, store)})
    if not events:
        return []
    bodies = {event: parse_record(book.log.record(event) or b"").event.body for event in events}
    kinds = {event: _NAMES.get(type(body), "deposit") for event, body in bodies.items()}
    missed = ", ".join(f"the {kind} of event {event:,}" for event, kind in kinds.items())
    problem = f"the backup's rows are from before {missed}."
    if "erasure" in kinds.values():
        problem += " They include people who have since been ERASED."
    if "deposit" in kinds.values():
        remedy = "No test can run without a deposit, and only a later backup has its secret order."
    else:
        remedy = "No test runs until you repeat each `qpd amend` and `qpd erase`, in that order."
    if not old_rows:
        raise Refused(
            f"{problem} Use a later backup. If there is none, add --old-rows. {remedy}",
            "old_rows",
            {"events": events},
        )
    return [f"{problem} {remedy}"]


def _missed(deposit: Deposit, store: SampleStore) -> list[int]:
    """The events that made or changed this deposit after the store's version of it."""
    events = [deposit.event, *(event for event, _ in deposit.earlier)]
    digests = [*(digest for _, digest in deposit.earlier), deposit.digest]
    held = [place for place, digest in enumerate(digests) if not store.lacks([digest])]
    return events[max(held, default=-1) + 1 :]
