"""What a scheme and a rule are told and answer, and the paper's bound on rewards."""

import math
from collections.abc import Callable
from typing import NamedTuple

from qpd.errors import InputError
from qpd.policies.logspace import LOG_ZERO

# e^700 is near the largest float. A reward under the bound is always allowed.
_LARGEST_EXPONENT = 700.0


class BoundError(InputError):
    """A scheme, rule or best power gave terms that would void the guarantee."""


class Depleted(InputError):
    """The scheme allows no further test."""


class Account(NamedTuple):
    """Where a procedure stands. It holds verdicts and no p-values, as the guarantee requires."""

    log_wealth: float
    log_opening_wealth: float
    tests: int = 0
    discoveries: int = 0
    last_discovery: int = 0
    """The number of the latest test that was a discovery, or 0."""


BestPower = Callable[[float], float]
"""From the log of a level to the log of the most power that any alternative gives at it."""

Scheme = Callable[[Account], float | None]
"""From an account to the log of the next test's cost, or None to stop."""


class Offer(NamedTuple):
    """A cost, for a rule to split between level and reward."""

    log_cost: float
    alpha: float
    best_power: BestPower
    account: Account


class Bid(NamedTuple):
    """A rule's answer. A reward of None asks for the largest that the bound allows."""

    log_level: float
    reward: float | None = None


Rule = Callable[[Offer], Bid]


class Investment(NamedTuple):
    """The checked terms of one test."""

    log_cost: float
    log_level: float
    reward: float

    @property
    def level(self) -> float:
        return math.exp(self.log_level)


def checked_investment(offer: Offer, bid: Bid) -> Investment:
    """Enforce 0 <= reward <= min(cost / best power + alpha, cost / level + alpha - 1)."""
    log_cost, alpha, best_power, _ = offer
    log_level, reward = bid
    if not LOG_ZERO < log_level <= 0:
        raise BoundError(f"a rule must give the log of a level in (0, 1], not {log_level}")
    log_power = best_power(log_level)
    if not LOG_ZERO < log_power <= 1e-12:
        raise BoundError(f"a best power must give the log of a power in (0, 1], not {log_power}")
    bound = alpha + min(
        math.exp(min(log_cost - log_power, _LARGEST_EXPONENT)),
        math.expm1(min(log_cost - log_level, _LARGEST_EXPONENT)),
    )
    # The logs are rounded in proportion to their size. Were that rounding paid out, it would
    # dwarf a wealth of e^-100000.
    rounding = 8 * math.ulp(abs(log_cost) + 1)
    if bound < -rounding:
        raise BoundError(
            f"the rule's level is {math.exp(min(log_level - log_cost, _LARGEST_EXPONENT)):.6g} "
            f"times the cost, and the most allowed is 1 / (1 - alpha) = {1 / (1 - alpha):.6g}"
        )
    if bound <= rounding:
        bound = 0.0
    if reward is None:
        return Investment(log_cost, log_level, bound)
    if not 0 <= reward <= bound + rounding * (1 + bound):
        raise BoundError(
            f"the rule's reward is {reward:.6g}, and this cost and level allow 0 to {bound:.6g}. "
            "Leave the reward out to get the largest."
        )
    return Investment(log_cost, log_level, min(reward, bound))
