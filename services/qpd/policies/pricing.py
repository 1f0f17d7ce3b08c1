"""The cost of a test: the least whole c with max(L(n + c), least) <= paid(c) + free."""

import math
from collections.abc import Callable
from typing import NamedTuple

from qpd.policies.logspace import log_add
from qpd.policies.policy import Policy, Standing, Wealth
from qpd.stats.design import MAX_SAMPLES

LevelFunction = Callable[[int], float]
"""log L(n). It never rises, and is +inf where n is too few rows to run the test."""


class Price(NamedTuple):
    """A cost, with the samples, the level and the wealth that paying it leads to."""

    cost: int
    samples: int
    log_level: float
    wealth: Wealth


log_paid = Policy.log_paid


def log_margin(policy: Policy, standing: Standing, log_level_at: LevelFunction, cost: int) -> float:
    """The log of the level that a cost buys over the level needed. The cost works if it is >= 0."""
    needed = log_level_at(standing.samples + cost)
    if math.isnan(needed) or needed == -math.inf:
        raise ArithmeticError(f"the level for {standing.samples + cost} samples came out {needed}")
    if cost == 0:  # One sample always buys the least level.
        needed = max(needed, policy.log_least_level(standing))
    return log_add(log_paid(policy, standing, cost), policy.log_free(standing)) - needed


def price(policy: Policy, standing: Standing, log_level_at: LevelFunction) -> Price | None:
    """The least price, or None if no database within `MAX_SAMPLES` could give the power."""
    most = MAX_SAMPLES - standing.samples

    def works(cost: int) -> bool:
        return log_margin(policy, standing, log_level_at, cost) >= 0

    # The margin never falls as the cost grows, so double until it works and then bisect.
    too_low, enough = -1, 0
    while not works(enough):
        if enough >= most:
            return None
        too_low, enough = enough, min(max(1, 2 * enough), most)
    while enough - too_low > 1:
        middle = (too_low + enough) // 2
        too_low, enough = (too_low, middle) if works(middle) else (middle, enough)
    return price_at(policy, standing, enough, log_level_at(standing.samples + enough))


def price_at(policy: Policy, standing: Standing, cost: int, log_needed: float) -> Price:
    """The level and the wealth that follow from a cost that works, given log L(n + cost)."""
    return Price(cost, standing.samples + cost, *policy.granted(standing, cost, log_needed))
