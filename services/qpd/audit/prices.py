"""Checking a recorded price, which takes two values of L(n) where a search takes a dozen."""

from qpd.ledger.quotes import price_design
from qpd.messages.events import Body, RequestRefused, TestGranted
from qpd.messages.reasons import Reason
from qpd.policies.logspace import log_add
from qpd.policies.policy import Policy, Standing
from qpd.policies.pricing import Price, log_margin, log_paid, price_at
from qpd.stats.design import MAX_SAMPLES
from qpd.stats.plan import Plan

LEVEL_TOLERANCE = 1e-7
"""How far log L(n) may move between versions of SciPy, as a share of 1 + |log L(n)|.

It can decide a tie between two costs, and so shift a test's power by a trifle. It cannot make
wealth: whatever level is accepted is then charged to the pools in full.
"""


def checked_price(
    recorded: Body | None, policy: Policy, standing: Standing, plan: Plan
) -> Price | None:
    """The recorded price if it could be the least one. Otherwise the price that a search finds."""
    level_at = plan.log_level
    most = MAX_SAMPLES - standing.samples

    def side(cost: int) -> int:
        """1 if the cost works, -1 if it does not, and 0 if that is too close to call."""
        margin = log_margin(policy, standing, level_at, cost)
        if abs(margin) < 1 and abs(margin) <= _slack(level_at(standing.samples + cost)):
            return 0
        return 1 if margin > 0 else -1

    cost = _recorded_cost(recorded)
    try:
        if cost is not None and 0 <= cost <= most:
            if side(cost) >= 0 and (cost == 0 or side(cost - 1) <= 0):
                return _price(recorded, policy, standing, cost, level_at(standing.samples + cost))
        elif getattr(recorded, "reason", None) == Reason.NO_PRICE and side(most) <= 0:
            return None
    except ArithmeticError:
        pass  # The search meets the same fault, and says what the processor makes of it.
    return price_design(policy, standing, plan)


def _price(
    recorded: Body | None, policy: Policy, standing: Standing, cost: int, log_needed: float
) -> Price:
    if isinstance(recorded, TestGranted) and policy.name == "asr-opt":
        # Only here does L(n) become a level. Take the processor's value, as far as the pools go.
        if abs(recorded.log_level - log_needed) <= _slack(log_needed):
            log_needed = recorded.log_level
        affordable = log_add(log_paid(policy, standing, cost), policy.log_free(standing))
        log_needed = min(log_needed, affordable)
    return price_at(policy, standing, cost, log_needed)


def _slack(log_value: float) -> float:
    return LEVEL_TOLERANCE * (1 + abs(log_value))


def _recorded_cost(recorded: Body | None) -> int | None:
    if isinstance(recorded, TestGranted):
        return recorded.cost
    cost = recorded.facts.get("cost") if isinstance(recorded, RequestRefused) else None
    return cost if isinstance(cost, int) else None
