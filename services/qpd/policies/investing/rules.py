"""The paper's four ways to split a cost between the level and the reward."""

import math
from dataclasses import dataclass

from qpd.errors import InputError
from qpd.policies.investing.terms import Bid, Offer
from qpd.policies.logspace import log_add

_MOST_STEPS = 100


@dataclass(frozen=True, slots=True)
class AlphaSpending:
    """level = cost / (1 - alpha), and no reward. With the default eta, FWER is at most alpha."""

    def __call__(self, offer: Offer) -> Bid:
        return Bid(min(offer.log_cost - math.log1p(-offer.alpha), 0.0), 0.0)


@dataclass(frozen=True, slots=True)
class AlphaInvesting:
    """Foster and Stine's rule: level = cost / (1 + cost), and reward = cost + alpha."""

    def __call__(self, offer: Offer) -> Bid:
        # The bound is exactly cost + alpha at this level, whatever the best power.
        return Bid(-log_add(0.0, -offer.log_cost))


@dataclass(frozen=True, slots=True)
class AlphaSpendingWithRewards:
    """level = cost / k. Wealth is in the units of the other rules: k times the paper's for ASR."""

    k: float = 1.0

    def __post_init__(self) -> None:
        if not 0 < self.k < math.inf:
            raise InputError(f"k must be a number above 0, not {self.k:g}")

    def __call__(self, offer: Offer) -> Bid:
        if self.k < 1 - offer.alpha - 1e-15:
            raise InputError(f"k must be at least 1 - alpha = {1 - offer.alpha:g}, not {self.k:g}")
        return Bid(min(offer.log_cost - math.log(self.k), 0.0))


@dataclass(frozen=True, slots=True)
class ExpectedRewardOptimal:
    """ERO: the level where the bound's two parts meet, cost / power = cost / level - 1."""

    def __call__(self, offer: Offer) -> Bid:
        log_cost, best_power = offer.log_cost, offer.best_power

        def residual(gap: float) -> float:
            return gap - log_add(0.0, log_cost - best_power(log_cost - gap))

        # Secant steps on gap = log(cost / level), from Alpha Investing's gap, which is the least.
        # The reward comes from the level that is found, so stopping early costs power, not control.
        least = previous = log_add(0.0, log_cost)
        previous_residual = residual(previous)
        gap = previous - previous_residual
        for _ in range(_MOST_STEPS):
            if abs(gap - previous) <= 1e-10 * gap + math.ulp(log_cost):
                break
            current = residual(gap)
            slope = (current - previous_residual) / (gap - previous)
            if not slope > 0:
                break
            previous, previous_residual = gap, current
            gap = max(gap - current / slope, least)
        return Bid(min(log_cost - gap, 0.0))
