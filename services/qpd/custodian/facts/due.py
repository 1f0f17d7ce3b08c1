"""When the facts are brought up to date. Importing this loads no data library."""

from qpd.custodian.store import SampleStore
from qpd.ledger.state import State
from qpd.stats.variables import variable_key

_LARGE = 50
"""A deposit with so many rows is described at once. Smaller ones wait for each other."""
_LONGEST_WAIT = 2000


def least_rows(min_group: int) -> int:
    """That any fact is about."""
    return max(20, 2 * min_group)


def next_survey(state: State, store: SampleStore | None = None) -> int | None:
    """How many deposits will have been described after the next survey, if one is due.

    With the store, deposits that have other variables than the last ones described do not wait.
    """
    layout, terms = state.layout, state.core.terms
    if terms.rules == 1 or layout.surveyed == state.core.deposits:
        return None
    described, waiting = layout.surveys[-1][0] if layout.surveys else 0, 0
    deposits = state.all_deposits()
    for number, deposit in enumerate(deposits[layout.surveyed :], layout.surveyed + 1):
        waiting += (rows := deposit.rows - deposit.erased)
        is_worth_it = rows >= _LARGE or waiting >= min(described / 2, _LONGEST_WAIT)
        is_private = rows >= terms.min_group and waiting >= least_rows(terms.min_group)
        if is_private and not is_worth_it and store is not None:
            last = deposits[layout.surveyed - 1]
            is_worth_it = _variables(store, deposit.digest) != _variables(store, last.digest)
        if is_worth_it and is_private:
            return number
    return None


def _variables(store: SampleStore, digest: str) -> tuple[int, set[str]]:
    """How many it has, and those of its table that have a value."""
    summary = store.deposit(digest).summary
    held = (each for each in summary.columns if each.kind in summary.kinds)
    filled = {variable_key(each.name) for each in held if each.missing < summary.rows}
    return sum(summary.kinds.values()), filled
