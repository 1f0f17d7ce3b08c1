"""The four policies: where wealth starts, what is free, and what a discovery earns."""

import math
from typing import Literal, NamedTuple, Self

from pydantic import model_validator

from qpd.policies.logspace import LOG_ZERO, log_add
from qpd.stats.design import Value

PolicyName = Literal["as", "asr", "asr-opt", "asr-opt-full"]


class Wealth(NamedTuple):
    """The two pools. Only the `asr-opt` policies ever fill B."""

    log_a: float
    log_b: float = LOG_ZERO

    @property
    def log_total(self) -> float:
        return log_add(self.log_a, self.log_b)


class Standing(NamedTuple):
    """All of a ledger's state that a price depends on."""

    wealth: Wealth
    samples: int
    settled: int = 0
    discoveries: int = 0


class Policy(Value):
    """A policy and its constants. `k` belongs to `asr` alone."""

    name: PolicyName = "asr-opt"
    alpha: float = 0.05
    eta: float = 0.95
    q: float = 0.999
    k: float = 1.0

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if not 0 < self.alpha < 1:
            raise ValueError(f"alpha must be above 0 and below 1, not {self.alpha:g}")
        if not 0 < self.eta <= 1:
            raise ValueError(f"eta must be above 0 and at most 1, not {self.eta:g}")
        if not 0 < self.q < 1:
            raise ValueError(f"q must be above 0 and below 1, not {self.q:g}")
        if self.k != 1 and self.name != "asr":
            raise ValueError(f"k belongs to the asr policy, not to {self.name}")
        if self.k < 1 - self.alpha - 1e-12:
            raise ValueError(f"k must be at least 1 - alpha = {1 - self.alpha:g}, not {self.k:g}")
        return self

    def opening_wealth(self) -> Wealth:
        if self.name == "as":
            return Wealth(math.log(self.alpha))
        return Wealth(math.log(self.alpha) + math.log(self.eta) - math.log(self.k))

    def log_floor(self, samples_added: int) -> float:
        """The least that pool A can hold once the database has grown by so many rows."""
        return self.opening_wealth().log_a + samples_added * math.log(self.q)

    def log_free(self, standing: Standing) -> float:
        """min(p * alpha, B): the level that pool B offers at no cost."""
        if standing.discoveries == 0:
            return LOG_ZERO
        log_share = math.log(standing.discoveries / standing.settled) + math.log(self.alpha)
        return min(log_share, standing.wealth.log_b)

    def rewarded(self, wealth: Wealth, log_level: float) -> Wealth:
        """The wealth after a discovery by a test that was granted this level."""
        if self.name == "as":
            return wealth
        if self.name == "asr":
            return Wealth(log_add(wealth.log_a, self._log_asr_reward(log_level)), wealth.log_b)
        return Wealth(wealth.log_a, log_add(wealth.log_b, math.log(self.alpha)))

    def _log_asr_reward(self, log_level: float) -> float:
        # min(level / best power + alpha / k, 1 - (1 - alpha) / k). The best power is 1, as no
        # request bounds its alternative. The second term is arranged to be exact at k = 1.
        cap = (self.k - 1 + self.alpha) / self.k
        if cap <= 1e-12 * self.alpha:
            return LOG_ZERO
        return min(log_add(log_level, math.log(self.alpha / self.k)), math.log(cap))
