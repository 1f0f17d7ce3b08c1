"""A user's own rule, scheme and best power are held to the paper's bound."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qpd.investing import Bid, BoundError, Investor, Simple

COST = 0.05 * 0.95 / 10


@given(st.floats(0.001, 1.05), st.floats(0.01, 1))
def test_a_rule_that_names_no_reward_gets_the_bound(ratio, power):
    level = ratio * COST
    investor = Investor(lambda _: Bid(math.log(level)), best_power=lambda _: math.log(power))
    bound = min(COST / power + 0.05, COST / level + 0.05 - 1)
    assert investor.test(0.0).wealth == pytest.approx(9 * COST + bound, rel=1e-12)


@pytest.mark.parametrize("ratio", [0.1, 1.0], ids=["power side", "level side"])
def test_a_reward_a_hair_above_either_bound_is_refused(ratio):
    best_power = Simple(2.0)
    log_level = math.log(ratio * COST)
    bound = min(COST / math.exp(best_power(log_level)) + 0.05, 1 / ratio + 0.05 - 1)
    exact = Investor(lambda _: Bid(log_level, bound), best_power=best_power)
    assert exact.test(0.0).reward == pytest.approx(bound)
    greedy = Investor(lambda _: Bid(log_level, bound * (1 + 1e-9)), best_power=best_power)
    with pytest.raises(BoundError, match="allow 0 to"):
        greedy.test(0.0)
    assert greedy.account.tests == 0


@pytest.mark.parametrize(
    "parts",
    [
        {"rule": lambda offer: Bid(offer.log_cost + 0.06)},
        {"rule": lambda offer: Bid(0.004)},
        {"rule": lambda offer: Bid(math.nan)},
        {"rule": lambda offer: Bid(offer.log_cost, -0.01)},
        {"rule": lambda offer: Bid(offer.log_cost, math.nan)},
        {"scheme": lambda account: account.log_wealth + 1e-9},
        {"scheme": lambda account: math.nan},
        {"scheme": lambda account: -math.inf},
        {"best_power": lambda log_level: 0.8},
        {"best_power": lambda log_level: math.nan},
        {"best_power": lambda log_level: -math.inf},
    ],
)
def test_terms_outside_the_definition_are_refused(parts):
    with pytest.raises(BoundError):
        Investor(**parts).test(0.5)


def test_an_array_that_fails_part_way_spends_nothing():
    investor = Investor(scheme=lambda account: account.log_wealth + (account.tests - 3.5))
    with pytest.raises(BoundError):
        investor.run([0.5] * 10)
    assert investor.account == Investor().account


def test_a_scheme_can_depend_on_the_latest_discovery():
    def scheme(account):
        return account.log_wealth - math.log(2 + account.tests - account.last_discovery)

    found = Investor(scheme=scheme).run([0.9, 0.0, 0.9])
    opening = 0.0475
    expected = [opening / 2, opening / 6, (opening / 2 + 0.05) / 2]
    assert [math.exp(cost) for cost in found.log_cost] == pytest.approx(expected)
