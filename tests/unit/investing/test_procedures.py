"""The procedures against the paper's own update rules, written apart in plain numbers."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from qpd.errors import InputError
from qpd.investing import (
    AlphaInvesting,
    AlphaSpending,
    AlphaSpendingWithRewards,
    Constant,
    Depleted,
    ExpectedRewardOptimal,
    Investor,
    Relative,
    Simple,
)

ALPHA, ETA = 0.05, 0.95


def power(level, effect=2.0):
    return stats.norm.sf(stats.norm.isf(level) - effect)


@pytest.fixture(scope="module")
def p_values():
    random = np.random.default_rng(3)
    return stats.norm.sf(random.standard_normal(80) + 3 * (random.random(80) < 0.3))


def assert_follows(rule, p_values, wealth, step, scale=1.0):
    """`step` gives the level, the loss without a discovery and the gain with one."""
    investor = Investor(rule, Relative(0.1), best_power=Simple(2.0))
    for p_value in p_values:
        level, loss, gain = step(wealth)
        wealth += gain if p_value <= level else -loss
        decision = investor.test(p_value)
        assert decision.discovery == (p_value <= level)
        assert decision.level == pytest.approx(level, rel=1e-9)
        assert decision.wealth == pytest.approx(scale * wealth, rel=1e-9)
    assert investor.account.discoveries >= 3


def test_alpha_spending_takes_each_level_out_of_alpha(p_values):
    assert_follows(AlphaSpending(), p_values, ALPHA, lambda w: (w / 10, w / 10, -w / 10), 1 - ALPHA)


def test_alpha_investing_is_foster_and_stines_rule(p_values):
    def step(wealth):
        level = wealth / (10 + wealth)
        return level, level / (1 - level), ALPHA

    assert_follows(AlphaInvesting(), p_values, ALPHA * ETA, step)


@pytest.mark.parametrize("k", [0.95, 0.97, 1.0, 1.1, 3.0])
def test_alpha_spending_with_rewards_follows_its_definition(p_values, k):
    def step(wealth):
        level = wealth / 10
        return level, level, min(level / power(level) + ALPHA / k, 1 - (1 - ALPHA) / k) - level

    assert_follows(AlphaSpendingWithRewards(k), p_values, ALPHA * ETA / k, step, scale=k)


def test_ero_sits_where_the_two_bounds_meet(p_values):
    def step(wealth):
        cost = wealth / 10
        level = optimize.brentq(lambda a: cost / power(a) - cost / a + 1, 1e-12, 0.9, xtol=1e-18)
        return level, cost, cost / power(level) + ALPHA - cost

    assert_follows(ExpectedRewardOptimal(), p_values, ALPHA * ETA, step)


@pytest.mark.parametrize("effect", [1e-4, 0.1, 1.0, 4.0])
@pytest.mark.parametrize("actual", [0.0, 0.5, 1.0])
def test_no_other_level_has_a_larger_expected_reward_than_ero(effect, actual):
    terms = Investor(best_power=Simple(effect)).next_investment()
    cost = ALPHA * ETA / 10
    levels = np.geomspace(1e-9, cost / (1 - ALPHA), 3000)
    rewards = np.minimum(cost / power(levels, effect) + ALPHA, cost / levels + ALPHA - 1)
    best = (power(levels, actual * effect) * rewards).max()
    assert power(terms.level, actual * effect) * terms.reward >= best * (1 - 1e-9)


def test_ero_is_alpha_investing_where_the_alternative_is_unbounded(p_values):
    ero, plain = Investor().run(p_values), Investor(AlphaInvesting()).run(p_values)
    np.testing.assert_allclose(ero.log_level, plain.log_level, rtol=1e-12)


def test_an_array_gets_the_verdicts_of_single_tests(p_values):
    one_by_one, at_once = Investor(best_power=Simple(1.0)), Investor(best_power=Simple(1.0))
    expected = [one_by_one.test(p_value) for p_value in p_values]
    found = at_once.run(p_values)
    for name in expected[0]._fields:
        assert getattr(found, name).tolist() == [getattr(each, name) for each in expected]
    assert at_once.account == one_by_one.account


def test_a_test_may_bring_its_own_best_power():
    decision = Investor().test(0.5, best_power=Simple(1.0))
    assert decision.log_level == Investor(best_power=Simple(1.0)).test(0.5).log_level
    assert decision.log_level < Investor().test(0.5).log_level


@pytest.mark.parametrize(
    ("scheme", "tests"), [(Constant(0.1), 10), (Constant(0.3), 4), (Relative(0.1, 0.001), 66)]
)
def test_a_scheme_stops_when_its_wealth_is_gone(scheme, tests):
    investor = Investor(scheme=scheme)
    found = investor.run([0.9] * tests + [0.0] * 5)
    assert found.tested.tolist() == [True] * tests + [False] * 5
    assert not found.discovery.any()
    assert investor.next_investment() is None
    with pytest.raises(Depleted, match=f"after {tests} tests"):
        investor.test(0.0)


@pytest.mark.parametrize("bad", [math.nan, -0.1, 1.5, math.inf])
def test_a_bad_p_value_is_named_and_nothing_is_spent(bad):
    investor = Investor()
    with pytest.raises(InputError, match="between 0 and 1"):
        investor.test(bad)
    with pytest.raises(InputError, match="at index 2"):
        investor.run([0.001, 0.5, bad])
    assert investor.account == Investor().account


@pytest.mark.parametrize(
    "make",
    [
        lambda: Investor(alpha=5),
        lambda: Investor(eta=0),
        lambda: Investor(AlphaSpendingWithRewards(0.9)).test(0.5),
        lambda: Investor().test(-math.inf, log=True),
        lambda: Investor().run([[0.1]]),
        lambda: Investor().run(["small"]),
        lambda: Constant(0),
        lambda: Relative(1),
        lambda: Simple(math.nan),
        lambda: Simple(1.0, test="t"),
    ],
)
def test_bad_settings_are_refused(make):
    with pytest.raises(InputError):
        make()
