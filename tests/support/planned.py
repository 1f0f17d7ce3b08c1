"""A real ledger on given rows, and the plan that it makes for a request."""

from qpd import Ledger, ReadOptions
from qpd.client.asking import wish_of
from qpd.ledger.quotes import quoted_plans


def ledger_of(home, frames, **options):
    """Each frame is a deposit and a site. All rows but the first frame's stay in reserve."""
    kinds = {name: "genotype" for name in frames[0] if name.startswith("rs")}
    reading = ReadOptions(kinds=kinds)
    ledger = Ledger.create(home, frames[0], reading=reading, **options)
    for number, frame in enumerate(frames[1:], 2):
        ledger.deposit(frame, reading=reading, site=f"site-{number}")
    return ledger


def plan_in(ledger, test, member="manager", **options):
    """Its `log_level(n)` is L(n) on the first n rows, and its `design` is the one to run."""
    with ledger._current() as state:
        return quoted_plans(state, member, *wish_of({"test": test, **options}, state)).priced
