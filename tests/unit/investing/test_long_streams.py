"""Far past the point where a float wealth would be 0."""

import math

import numpy as np
import pytest

from qpd.investing import (
    AlphaInvesting,
    AlphaSpending,
    AlphaSpendingWithRewards,
    Constant,
    ExpectedRewardOptimal,
    Investor,
    Relative,
    Simple,
)

LOG_WEALTH = math.log(0.0475) + 1_000_000 * math.log(0.9)


def after_a_million_failures(rule):
    document = Investor(rule, best_power=Simple(2.0)).save()
    return Investor.restore(document | {"log_wealth": LOG_WEALTH, "tests": 1_000_000})


def test_a_millionth_of_the_wealth_pays_for_exactly_a_million_tests():
    found = Investor(AlphaSpending(), Constant(1e-6)).run(np.full(1_000_003, 0.5))
    assert found.tested.sum() == 1_000_000
    assert math.fsum(np.exp(found.log_level)) == pytest.approx(0.05, rel=1e-9)


def test_a_relative_wealth_follows_its_closed_form_to_any_depth():
    found = Investor(scheme=Relative(0.999), best_power=Simple(2.0)).run(np.ones(16_000))
    expected = math.log(0.0475) + np.arange(1, 16_001) * math.log(0.001)
    assert expected[-1] < LOG_WEALTH
    np.testing.assert_allclose(found.log_wealth, expected, rtol=1e-8)
    assert (np.diff(found.log_level) < 0).all()


@pytest.mark.parametrize(
    "rule", [AlphaInvesting(), AlphaSpendingWithRewards(1.1), ExpectedRewardOptimal()]
)
def test_an_underflowed_p_value_is_no_discovery_and_a_smaller_log_is_one(rule):
    investor = after_a_million_failures(rule)
    assert not investor.test(0.0).discovery
    decision = investor.test(LOG_WEALTH - 10, log=True)
    assert decision.discovery
    assert decision.wealth == pytest.approx(0.05)


@pytest.mark.parametrize("rule", [AlphaSpending(), AlphaSpendingWithRewards(0.95)])
def test_rounding_is_never_paid_out_as_a_reward(rule):
    investor = after_a_million_failures(rule)
    found = investor.run(np.full(200, 2 * LOG_WEALTH), log=True)
    assert found.discovery.all()
    assert found.log_wealth[-1] == pytest.approx(LOG_WEALTH + 200 * math.log(0.9), abs=1e-6)


def test_a_wealth_that_keeps_growing_never_buys_a_level_above_one():
    found = Investor(AlphaInvesting()).run(np.zeros(5000))
    assert math.exp(found.log_wealth[-1]) == pytest.approx(0.0475 + 5000 * 0.05)
    assert (found.log_level < 0).all()
