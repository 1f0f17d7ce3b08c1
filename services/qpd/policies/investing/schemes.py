"""The paper's ways to choose how much wealth each test costs."""

import math
from dataclasses import dataclass

from qpd.errors import InputError
from qpd.policies.investing.terms import Account
from qpd.policies.logspace import LOG_ZERO

CRUMB = 1e-5
"""Less than this share of a constant cost is rounding, and buys no test of its own."""


@dataclass(frozen=True, slots=True)
class Constant:
    """Each test costs `share` of the opening wealth, until none is left."""

    share: float = 0.1

    def __post_init__(self) -> None:
        if not 0 < self.share <= 1:
            raise InputError(f"share must be above 0 and at most 1, not {self.share:g}")

    def __call__(self, account: Account) -> float | None:
        if account.log_wealth == LOG_ZERO:
            return None
        log_cost = account.log_opening_wealth + math.log(self.share)
        return account.log_wealth if account.log_wealth < log_cost + CRUMB else log_cost


@dataclass(frozen=True, slots=True)
class Relative:
    """Each test costs `share` of the wealth in hand.

    It goes on for ever, unless the wealth falls under `stop_below` times the opening wealth.
    """

    share: float = 0.1
    stop_below: float = 0.0

    def __post_init__(self) -> None:
        if not 0 < self.share < 1:
            raise InputError(f"share must be above 0 and below 1, not {self.share:g}")
        if not 0 <= self.stop_below < 1:
            raise InputError(f"stop_below must be at least 0 and below 1, not {self.stop_below:g}")

    def __call__(self, account: Account) -> float | None:
        log_left = account.log_wealth - account.log_opening_wealth
        if log_left == LOG_ZERO or (self.stop_below and log_left < math.log(self.stop_below)):
            return None
        return account.log_wealth + math.log(self.share)
