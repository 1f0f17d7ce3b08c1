"""When the facts are brought up to date. Importing this loads no data library."""

from qpd.ledger.state import State

_LARGE = 50
"""A deposit with so many rows is described at once. Smaller ones wait for each other."""
_LONGEST_WAIT = 2000


def least_rows(min_group: int) -> int:
    """That any fact is about."""
    return max(20, 2 * min_group)


def next_survey(state: State) -> int | None:
    """How many deposits will have been described after the next survey, if one is due."""
    layout, terms = state.layout, state.core.terms
    if terms.rules == 1 or layout.surveyed == state.core.deposits:
        return None
    described, waiting = layout.surveys[-1][0] if layout.surveys else 0, 0
    for number, deposit in enumerate(state.all_deposits()[layout.surveyed :], layout.surveyed + 1):
        waiting += deposit.rows
        is_worth_it = deposit.rows >= _LARGE or waiting >= min(described / 2, _LONGEST_WAIT)
        is_private = deposit.rows >= terms.min_group and waiting >= least_rows(terms.min_group)
        if is_worth_it and is_private:
            return number
    return None
