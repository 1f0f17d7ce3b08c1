"""What holds after every event. Writers and readers both check it, and a breach halts them."""

from qpd.errors import IntegrityError
from qpd.ledger.state import Core

_FLOOR_TOLERANCE = 1e-9
"""Pool A is a running sum of logs and its floor is one product, so they round differently."""


def check_invariants(core: Core) -> None:
    total = 0
    for name, account in core.accounts.items():
        if account.credits < 0:
            raise IntegrityError(f"it leaves {name} with {account.credits} credits")
        total += account.credits
    if total != core.reserve:
        raise IntegrityError(f"the balances sum to {total} and the reserve is {core.reserve}")
    if len(core.open) > core.terms.window:
        raise IntegrityError(f"it opens more tests than the window of {core.terms.window}")
    floor = core.log_floor
    if not core.standing.wealth.log_a >= floor - _FLOOR_TOLERANCE * (1 + abs(floor)):
        raise IntegrityError("it takes the wealth below its floor")
