"""The cost of a test: the least whole c with L(n + c) <= A (1 - q^c) + free."""

import math
from collections.abc import Callable
from typing import NamedTuple

from qpd.policies.logspace import log_add, log_one_minus, log_subtract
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


def log_paid(policy: Policy, standing: Standing, cost: int) -> float:
    """A (1 - q^cost)."""
    return standing.wealth.log_a + log_one_minus(cost * math.log(policy.q))


def log_margin(policy: Policy, standing: Standing, log_level_at: LevelFunction, cost: int) -> float:
    """The log of the level that a cost buys over the level needed. The cost works if it is >= 0."""
    needed = log_level_at(standing.samples + cost)
    if math.isnan(needed) or needed == -math.inf:
        raise ArithmeticError(f"the level for {standing.samples + cost} samples came out {needed}")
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
    paid = log_paid(policy, standing, cost)
    log_a = standing.wealth.log_a + cost * math.log(policy.q)
    log_b = standing.wealth.log_b
    if policy.name == "asr-opt":
        log_level = max(paid, log_needed)
        log_b = log_subtract(log_b, log_subtract(log_level, paid))
    elif policy.name == "asr-opt-full":
        free = policy.log_free(standing)
        log_level = log_add(paid, free)
        log_b = log_subtract(log_b, free)
    else:
        log_level = paid
    return Price(cost, standing.samples + cost, log_level, Wealth(log_a, log_b))
