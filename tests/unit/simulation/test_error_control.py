"""Error rates through the real `decide` and `evolve`."""

import math
from functools import partial
from typing import get_args

import pytest

from qpd.policies.policy import Policy, PolicyName, Standing
from qpd.policies.pricing import price
from qpd.simulation import scenarios
from qpd.simulation.error_control import measure
from qpd.simulation.rehearsal import Rehearsal
from qpd.simulation.scenarios import SCENARIOS, Q
from qpd.stats.design import Design
from qpd.stats.registry import log_level


@pytest.mark.parametrize("name", get_args(PolicyName))
@pytest.mark.parametrize(
    ("scenario", "runs"),
    [("nulls", 20_000), ("window", 4000), ("retry", 4000), ("mixed", 500), ("window-mixed", 500)],
)
def test_the_promised_rate_is_at_most_alpha(scenario, runs, name):
    policy = Policy(name=name, q=Q)
    value, error = measure(SCENARIOS[scenario], policy, runs, rules=2).controlled(policy)
    assert 0 < value <= 0.05 + 3 * error


@pytest.mark.parametrize(
    ("scenario", "runs", "under_rules_1"),
    [
        ("correlated-0.1", 4000, None),
        ("correlated-0.3", 4000, None),
        ("correlated-0.9", 2000, 0.2),
        ("neighbours", 2000, 0.15),
        ("minting", 40, 0.15),
    ],
)
def test_rules_2_keeps_mfdr_over_signals_where_rules_1_does_not(scenario, runs, under_rules_1):
    value, error = measure(SCENARIOS[scenario], Policy(q=Q), runs, rules=2).mfdr
    assert value <= 0.05 + 3 * error
    if under_rules_1:
        assert measure(SCENARIOS[scenario], Policy(q=Q), runs).mfdr.value > under_rules_1


def test_the_measured_fwer_of_as_is_that_of_its_levels():
    """So the scenario is tight, and a level that was a fifth too high would show."""
    policy = Policy(name="as", q=Q)
    design = Design(test="z", effect=scenarios.EFFECT, power=scenarios.POWER, alternative="greater")
    standing, spared = Standing(policy.opening_wealth(), scenarios.INITIAL), 1.0
    for _ in range(scenarios.TESTS):
        due = price(policy, standing, partial(log_level, design))
        standing, spared = Standing(due.wealth, due.samples), spared * (1 - math.exp(due.log_level))
    value, error = measure(SCENARIOS["nulls"], policy, 50_000).fwer
    assert 0.045 < 1 - spared <= 0.05
    assert abs(value - (1 - spared)) < 3 * error


def test_a_policy_that_paid_too_much_would_be_caught(monkeypatch):
    def rewarded(self, wealth, log_level):
        return wealth._replace(log_a=math.log(math.exp(wealth.log_a) + 100))

    monkeypatch.setattr(Policy, "rewarded", rewarded)
    value, error = measure(SCENARIOS["nulls"], Policy(name="asr", q=Q), 4000).mfdr
    assert value > 0.05 + 3 * error


def test_the_window_scenario_holds_eight_tests_open_and_settles_them_out_of_order(monkeypatch):
    seen, report = [], Rehearsal.report

    def watched(self, state, request, discovery):
        seen.append((len(state.core.open), request == state.core.open[0]))
        return report(self, state, request, discovery)

    monkeypatch.setattr(Rehearsal, "report", watched)
    measure(SCENARIOS["window"], Policy(q=Q), 2)
    assert max(seen)[0] == 8
    assert sum(oldest for _, oldest in seen) < len(seen) / 2


def test_strong_correlation_leaves_fwer_under_as():
    assert measure(SCENARIOS["correlated-0.9"], Policy(name="as", q=Q), 2000).fwer.value < 0.05


def test_screening_on_known_rows_breaks_even_as():
    assert measure(SCENARIOS["insider"], Policy(name="as", q=Q), 200).fwer.value > 0.2


@pytest.mark.parametrize("name", ["as", "asr-opt"])
def test_leaving_out_the_known_rows_restores_the_bound(name):
    policy = Policy(name=name, q=Q)
    value, error = measure(SCENARIOS["insider-independent"], policy, 4000, rules=2).controlled(
        policy
    )
    assert 0.03 < value <= 0.05 + 3 * error
