"""All of a ledger's state that a price depends on, and one member's share of the free tests."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from qpd.policies.logspace import LOG_ZERO, log_add


class Wealth(NamedTuple):
    """The two pools. Only the `asr-opt` policies ever fill B."""

    log_a: float
    log_b: float = LOG_ZERO

    @property
    def log_total(self) -> float:
        return log_add(self.log_a, self.log_b)


class Standing(NamedTuple):
    wealth: Wealth
    samples: int
    settled: int = 0
    discoveries: int = 0
    unrewarded: int = 0
    log_allowed: float = math.inf
    """The most of pool B that the member who is asking may draw."""

    @property
    def signals(self) -> int:
        """The rewarded discoveries."""
        return self.discoveries - self.unrewarded


class Usage(NamedTuple):
    """One member's part in a standing."""

    settled: int = 0
    signals: int = 0
    surplus: float = 0.0
    """What its discoveries put into pool B, less what its tests drew."""


Books = tuple[Standing, dict[str, Usage]]


def after_grant(books: Books, member: str, wealth: Wealth, samples: int) -> Books:
    standing, usage = books
    own = _with_gain(usage.get(member, Usage()), standing.wealth, wealth)
    return standing._replace(wealth=wealth, samples=samples), {**usage, member: own}


def after_outcome(
    books: Books, member: str, wealth: Wealth, discovery: bool, rewarded: bool
) -> Books:
    standing, usage = books
    own = _with_gain(usage[member], standing.wealth, wealth)
    own = own._replace(settled=own.settled + 1, signals=own.signals + rewarded)
    standing = standing._replace(
        wealth=wealth,
        settled=standing.settled + 1,
        discoveries=standing.discoveries + discovery,
        unrewarded=standing.unrewarded + (discovery and not rewarded),
    )
    return standing, {**usage, member: own}


def after_leaving(usage: dict[str, Usage], member: str) -> dict[str, Usage]:
    """Nothing in pool B is kept for a revoked member."""
    own = usage.get(member)
    return {**usage, member: own._replace(surplus=0.0)} if own and own.surplus > 0 else usage


def _with_gain(usage: Usage, before: Wealth, after: Wealth) -> Usage:
    return usage._replace(surplus=usage.surplus + (math.exp(after.log_b) - math.exp(before.log_b)))


def member_standing(standing: Standing, usage: Mapping[str, Usage], member: str) -> Standing:
    """The standing that prices this member's test, so that no other member can spoil it.

    The paper has no members. A lone member's standing is the paper's, and so is nearly everyone's
    while the tests are spread among several.
    """
    if standing.wealth.log_b == LOG_ZERO:
        return standing
    others = dict(usage)
    own = others.pop(member, Usage())
    standing = _undiluted(standing, own, sorted(others.values(), reverse=True))
    # Half of what the others have put into pool B, and not drawn, is kept for them.
    kept = sum([each.surplus for each in others.values()]) / 2
    if kept <= 0:
        return standing
    # Rounded, so that machines whose exp differs in the last bit agree on this difference.
    allowed = round(math.exp(standing.wealth.log_b) - kept, 9)
    return standing._replace(log_allowed=math.log(allowed) if allowed > 0 else LOG_ZERO)


def _undiluted(standing: Standing, own: Usage, busiest_first: list[Usage]) -> Standing:
    """Where it raises p, leave out k members who each have k times the tests of all the rest."""
    best, settled, signals = standing, standing.settled, standing.signals
    for count, each in enumerate(busiest_first, 1):
        if each.settled <= count * own.settled:
            break  # The rest always include the member who is asking.
        settled, signals = settled - each.settled, signals - each.signals
        if each.settled > count * settled and signals * best.settled > best.signals * settled:
            best = standing._replace(settled=settled, discoveries=signals, unrewarded=0)
    return best
