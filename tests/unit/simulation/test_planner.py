import functools
from dataclasses import replace

import pytest

from qpd.errors import InputError
from qpd.policies.policy import Policy
from qpd.simulation import costs
from qpd.simulation.planner import Expectations, plan
from qpd.stats.design import Design

PAPERS = costs.paper_workload()
QUICK = Expectations(design=Design(test="z", effect=0.5, power=0.8), tests=10, non_null=(0.2, 0.2))


@functools.cache
def planned(low, high):
    return plan(
        Expectations(design=PAPERS.designs[0], tests=100, non_null=(low, high), initial=2000)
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
