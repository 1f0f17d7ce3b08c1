"""The four policies: where wealth starts, what level a test gets, and what a discovery earns.

Sections are those of Aharoni and Rosset's *Generalized Alpha Investing*. `Policy` is the paper's,
and `Rules2Policy` holds each departure from it but the schedule's, which is in `schedule.py`.
"""

import math
from collections.abc import Mapping
from typing import Literal, Self

from pydantic import Field, model_validator

from qpd.policies.logspace import LOG_ZERO, log_add, log_one_minus, log_subtract
from qpd.policies.schedule import DEFAULT_Q, Schedule, check_decay
from qpd.policies.standing import Standing, Usage, Wealth, member_standing
from qpd.stats.design import Value

__all__ = ["Policy", "PolicyName", "Rules2Policy", "Standing", "Wealth"]

PolicyName = Literal["as", "asr", "asr-opt", "asr-opt-full"]

LEAST_DRAW = 0.1
"""Under rules 2, the least share of the free level that an `asr-opt` test is given."""


class Policy(Value):
    """A policy and its constants. `k` belongs to `asr` alone."""

    name: PolicyName = "asr-opt"
    alpha: float = 0.05
    eta: float = 0.95
    q: float = DEFAULT_Q
    decay: float | None = Field(
        default=None, description="Pool A shrinks by min(-ln q, decay / n) a row. Null is by q."
    )
    k: float = 1.0

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if not 0 < self.alpha < 1:
            raise ValueError(f"alpha must be above 0 and below 1, not {self.alpha:g}")
        if not 0 < self.eta <= 1:
            raise ValueError(f"eta must be above 0 and at most 1, not {self.eta:g}")
        if not 0 < self.q < 1:
            raise ValueError(f"q must be above 0 and below 1, not {self.q:g}")
        if self.decay is not None:
            check_decay(self.decay)
        if self.k != 1 and self.name != "asr":
            raise ValueError(f"k belongs to the asr policy, not to {self.name}")
        if self.k < 1 - self.alpha - 1e-12:
            raise ValueError(f"k must be at least 1 - alpha = {1 - self.alpha:g}, not {self.k:g}")
        return self

    @property
    def schedule(self) -> Schedule:
        return Schedule(self.q, self.decay)

    def opening_wealth(self) -> Wealth:
        return Wealth(_KINDS[self.name].log_opening(self))

    def log_floor(self, samples_added: int, start: int = 0, log_a: float | None = None) -> float:
        """The least that pool A can hold, so many rows after its floor was `log_a` at `start`."""
        log_a = self.opening_wealth().log_a if log_a is None else log_a
        return log_a + self.schedule.log_kept(start, samples_added)

    def log_paid(self, standing: Standing, cost: int) -> float:
        """A (1 - kept(cost)): the level that so many samples buy."""
        log_kept = self.schedule.log_kept(standing.samples, cost)
        return standing.wealth.log_a + log_one_minus(log_kept)

    def log_free(self, standing: Standing) -> float:
        """min(p * alpha, B): the level that pool B offers at no cost (section 4.2)."""
        if standing.signals == 0:
            return LOG_ZERO
        log_share = math.log(standing.signals / standing.settled) + math.log(self.alpha)
        return min(log_share, standing.wealth.log_b, standing.log_allowed)

    def log_least_level(self, standing: Standing) -> float:
        """The level that a cost must buy, however small L(n) is."""
        return LOG_ZERO

    def log_least_draw(self, standing: Standing) -> float:
        """The level up to which `asr-opt` draws on pool B, however small L(n) is."""
        return LOG_ZERO

    def standing_of(self, member: str, standing: Standing, usage: Mapping[str, Usage]) -> Standing:
        """The standing that prices this member's next test."""
        return standing

    def granted(self, standing: Standing, cost: int, log_needed: float) -> tuple[float, Wealth]:
        """The level and the wealth that follow from a cost that works, given log L(n + cost)."""
        paid = self.log_paid(standing, cost)
        log_level, log_drawn = _KINDS[self.name].level_and_draw(self, standing, paid, log_needed)
        log_a = standing.wealth.log_a + self.schedule.log_kept(standing.samples, cost)
        return log_level, Wealth(log_a, log_subtract(standing.wealth.log_b, log_drawn))

    def rewarded(self, wealth: Wealth, log_level: float) -> Wealth:
        """The wealth after a rewarded discovery by a test that was granted this level."""
        return _KINDS[self.name].rewarded(self, wealth, log_level)


class Rules2Policy(Policy):
    """The same constants, with a floor under levels and a limit on each member's free tests.

    In the paper a free test gets exactly L(n). That can be 1e-93, where the least slip in the
    design leaves no power.
    """

    @classmethod
    def of(cls, policy: Policy) -> "Rules2Policy":
        return cls(**dict(policy))

    def log_least_level(self, standing: Standing) -> float:
        return self.log_paid(standing, 1)

    def log_least_draw(self, standing: Standing) -> float:
        return self.log_free(standing) + math.log(LEAST_DRAW)

    def standing_of(self, member: str, standing: Standing, usage: Mapping[str, Usage]) -> Standing:
        return member_standing(standing, usage, member)


class _Spending:
    """`as`, the paper's QPD-AS (section 4.1). A test gets what it paid for, and earns nothing."""

    def log_opening(self, policy: Policy) -> float:
        return math.log(policy.alpha)

    def level_and_draw(
        self, policy: Policy, standing: Standing, paid: float, needed: float
    ) -> tuple[float, float]:
        """The logs of the level, and of the part of it that pool B gives."""
        return paid, LOG_ZERO

    def rewarded(self, policy: Policy, wealth: Wealth, log_level: float) -> Wealth:
        return wealth


class _SpendingWithRewards(_Spending):
    """`asr`, the paper's QPD-ASR (sections 3.3 and 4.2). A discovery adds to pool A."""

    def log_opening(self, policy: Policy) -> float:
        return math.log(policy.alpha) + math.log(policy.eta) - math.log(policy.k)

    def rewarded(self, policy: Policy, wealth: Wealth, log_level: float) -> Wealth:
        # min(level / best power + alpha / k, 1 - (1 - alpha) / k). The best power is 1, as no
        # request bounds its alternative. The second term is arranged to be exact at k = 1.
        alpha, k = policy.alpha, policy.k
        cap = (k - 1 + alpha) / k
        if cap <= 1e-12 * alpha:
            return wealth
        log_reward = min(log_add(log_level, math.log(alpha / k)), math.log(cap))
        return Wealth(log_add(wealth.log_a, log_reward), wealth.log_b)


class _TwoPools(_SpendingWithRewards):
    """`asr-opt`: QPD-ASR-OPT (section 4.2), with pool B giving only what a test needs."""

    def level_and_draw(
        self, policy: Policy, standing: Standing, paid: float, needed: float
    ) -> tuple[float, float]:
        level = max(paid, needed, policy.log_least_level(standing), policy.log_least_draw(standing))
        return level, log_subtract(level, paid)

    def rewarded(self, policy: Policy, wealth: Wealth, log_level: float) -> Wealth:
        return Wealth(wealth.log_a, log_add(wealth.log_b, math.log(policy.alpha)))


class _TwoPoolsInFull(_TwoPools):
    """`asr-opt-full`: QPD-ASR-OPT by the equations of section 4.2. B gives all it offers."""

    def level_and_draw(
        self, policy: Policy, standing: Standing, paid: float, needed: float
    ) -> tuple[float, float]:
        free = policy.log_free(standing)
        return log_add(paid, free), free


_KINDS: dict[PolicyName, _Spending] = {
    "as": _Spending(),
    "asr": _SpendingWithRewards(),
    "asr-opt": _TwoPools(),
    "asr-opt-full": _TwoPoolsInFull(),
}
