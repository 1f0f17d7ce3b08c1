import functools
from dataclasses import replace

import pytest

from qpd.errors import InputError
from qpd.policies.policy import Policy, Rules2Policy
from qpd.simulation import costs
from qpd.simulation.planner import Expectations, plan
from qpd.stats.design import Design

PAPERS = costs.paper_workload()
QUICK = Expectations(design=Design(test="z", effect=0.5, power=0.8), tests=10, non_null=(0.2, 0.2))


@functools.cache
def planned(low, high, rules=1):
    design = PAPERS.designs[0]
    return plan(
        Expectations(design=design, tests=100, non_null=(low, high), initial=2000, rules=rules)
    )


def bills(policy, share):
    """On draws that the planner never saw."""
    return costs.simulate(replace(PAPERS, non_null=share), [policy], 20_000, seed=99)[policy.name]


def test_the_papers_experiment_needs_at_most_150_samples():
    found = planned(0.1, 0.1)
    actual = bills(found.choice.policy, 0.1)
    assert actual.totals.mean() <= 150
    assert actual.totals.mean() == pytest.approx(found.forecasts[0].mean, rel=0.05)
    assert actual.costs.max() <= found.choice.ceiling


@pytest.mark.parametrize("high", [0.02, 0.1])
def test_with_few_true_effects_it_is_no_worse_than_the_papers_q(high):
    chosen = planned(0.02, high).choice.policy
    assert bills(chosen, 0.02).totals.mean() <= bills(Policy(), 0.02).totals.mean()


def test_under_rules_2_one_schedule_serves_both_many_true_effects_and_few():
    choice = planned(0.02, 0.1, rules=2).choice
    assert isinstance(choice.policy, Rules2Policy)
    many, few = bills(choice.policy, 0.1), bills(choice.policy, 0.02)
    assert many.totals.mean() <= 200
    assert few.totals.mean() <= 694
    assert few.costs.max() <= choice.ceiling


def test_under_rules_2_an_effect_far_below_the_planned_one_does_not_run_away():
    design = Design(test="z", effect=0.04, power=0.8, alternative="greater")
    smaller = replace(PAPERS, designs=(design,), non_null=0.0)
    with pytest.raises(costs.TooLarge):
        costs.simulate(smaller, [planned(0.02, 0.1).choice.policy], 10)
    for choice in planned(0.02, 0.1, rules=2).alternatives:
        (found,) = costs.simulate(smaller, [choice.policy], 10).values()
        assert found.totals.max() < 50_000


def test_among_equal_bills_the_lowest_decay_is_taken():
    """On so many rows every test costs one sample, whatever the schedule."""
    found = plan(replace(QUICK, initial=50_000, correlated=True, rules=2))
    assert (found.forecasts[0].mean, found.choice.policy.decay) == (10, 2)


def test_a_plan_stands_where_the_default_schedule_would_fill_the_ledger():
    design = Design(test="z", effect=0.0007, power=0.8)
    expected = replace(QUICK, design=design, tests=3, initial=2000, correlated=True, rules=2)
    assert plan(expected).forecasts[0].mean_at_default_q is None


def test_own_samples_are_the_papers_857_for_each_test():
    design = Design(test="z", effect=0.1, power=0.9, alternative="greater")
    assert plan(replace(QUICK, design=design, tests=3, correlated=True)).alone == 3 * 857


def test_correlated_variables_get_the_policy_that_holds_under_dependence():
    assert [
        choice.policy.name for choice in plan(replace(QUICK, correlated=True)).alternatives
    ] == ["as"]


def test_with_no_true_effects_rewards_are_not_worth_a_weaker_guarantee():
    assert plan(replace(QUICK, non_null=(0.0, 0.0))).choice.policy.name == "as"


def test_the_chosen_starting_size_needs_fewer_samples_in_all_than_half_or_double():
    def total(initial):
        found = plan(replace(QUICK, initial=initial, correlated=True))
        return found.initial, found.initial + found.forecasts[0].mean

    initial, best = total(None)
    assert best < min(total(initial // 2)[1], total(initial * 2)[1])


def test_a_limit_on_the_ceiling_is_kept_or_refused_with_the_lowest_there_is():
    expected = Expectations(
        design=PAPERS.designs[0], tests=100, non_null=(0.1, 0.1), initial=2000, correlated=True
    )
    assert (
        plan(expected).choice.ceiling > 16 >= plan(replace(expected, max_ceiling=16)).choice.ceiling
    )
    with pytest.raises(InputError, match=r"lowest ceiling is 1\d"):
        plan(replace(expected, max_ceiling=3))
