import math
from functools import partial
from typing import get_args

import numpy as np
import pytest
from scipy import stats

from qpd.policies.policy import Policy, PolicyName, Rules2Policy, Standing
from qpd.policies.pricing import price
from qpd.policies.schedule import Schedule
from qpd.simulation import costs
from qpd.simulation.estimate import mean
from qpd.simulation.ledger_batch import Ledgers
from qpd.simulation.level_table import LevelTable
from qpd.stats.design import Design
from qpd.stats.registry import FAMILY_NAMES, describe, log_level, menu_effects

NAMES = get_args(PolicyName)
PAPERS = costs.paper_workload().designs[0]
HUGE = Design(test="z", effect=7.0, power=0.8)
MIXED = [PAPERS, Design(test="two-sample-t", effect=0.5, power=0.8)]


@pytest.fixture(scope="module")
def bills():
    return costs.simulate(costs.paper_workload(), [Policy(name=name) for name in NAMES], 10_000)


@pytest.mark.parametrize(
    "policy",
    [Policy(name=name) for name in NAMES]
    + [Policy(name="asr", k=k) for k in (0.95, 0.97, 1.01, 1.5)]
    + [Policy(alpha=0.2, eta=0.3)],
    ids=lambda policy: f"{policy.name}-{policy.k}-{policy.alpha}",
)
@pytest.mark.parametrize(
    ("designs", "qs", "initials"),
    [
        ([PAPERS], [0.999, 0.996, 0.9999], [2000, 1500, 0]),
        ([HUGE], [0.5, 0.999, 1e-12], [1, 3000, 50]),
        (MIXED, [0.998] * 3, [900] * 3),
    ],
    ids=["paper", "underflow", "mixed"],
)
def test_the_batch_is_the_ledgers_own_pricing(policy, designs, qs, initials):
    ledgers = Ledgers(policy, np.array(qs), np.array(initials))
    assert_priced_as_one_by_one(ledgers, policy, designs, [Schedule(q) for q in qs], initials)


@pytest.mark.parametrize("rules", [Policy, Rules2Policy])
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("designs", "options", "initials"),
    [
        (MIXED, [(0.999, None), (0.996, None), (0.9, None)], [2000, 1500, 5000]),
        (MIXED, [(None, 4), (None, 0.5), (None, 8)], [2000, 0, 900]),
        # These pass from q to the decay: in a later test, within the first, and never.
        (MIXED, [(0.998, 4.1), (0.999, 1), (0.999, 100)], [2000, 500, 2000]),
        ([PAPERS], [(0.999, 0.5), (0.999, 2), (0.999, 4)], [2000] * 3),
        ([HUGE], [(None, 100), (0.999, 4), (None, 0.01)], [1, 3990, 50]),
    ],
    ids=["q", "decay", "both", "only-decays-differ", "underflow"],
)
def test_the_batch_knows_each_schedule_and_the_floor(rules, name, designs, options, initials):
    schedules = [Schedule.chosen(*each) for each in options]
    qs, decays = zip(*schedules, strict=True)
    decay = None if None in decays else np.array(decays)
    ledgers = Ledgers(rules(name=name), np.array(qs), np.array(initials), decay)
    assert_priced_as_one_by_one(ledgers, rules(name=name), designs, schedules, initials)


def assert_priced_as_one_by_one(ledgers, policy, designs, schedules, initials):
    tables = [costs.level_table(design) for design in designs]
    standings = [Standing(policy.opening_wealth(), initial) for initial in initials]
    verdicts = np.random.default_rng(4).random((40, 3)) < [0.1, 0.2, 0.5]
    for index, discoveries in enumerate(verdicts):
        grants = ledgers.grant(tables[index % len(designs)])
        ledgers.settle(np.flatnonzero(discoveries), grants.log_level)
        for lane, (standing, discovery) in enumerate(zip(standings, discoveries, strict=True)):
            own = policy.model_copy(update=schedules[lane]._asdict())
            due = price(own, standing, partial(log_level, designs[index % len(designs)]))
            wealth = own.rewarded(due.wealth, due.log_level) if discovery else due.wealth
            standings[lane] = Standing(
                wealth, due.samples, index + 1, standing.discoveries + int(discovery)
            )
            assert grants.cost[lane] == due.cost
            assert grants.log_level[lane] == pytest.approx(due.log_level, rel=1e-9)
            assert ledgers.log_a[lane] == pytest.approx(wealth.log_a, rel=1e-9)
            assert ledgers.pool_b[lane] == pytest.approx(math.exp(wealth.log_b), rel=1e-9)


@pytest.mark.parametrize("test", FAMILY_NAMES)
def test_the_table_holds_each_familys_levels(test):
    required = {"frequency": 0.2, "df": 2, "groups": 3, "event_share": 0.5}
    options = {each.name: required[each.name] for each in describe(test).options if each.required}
    design = Design(test=test, effect=menu_effects(test)[1], power=0.9, usable=0.9, **options)
    sizes = np.array([*range(0, 130, 3), *range(130, 8192, 397)])
    exact = [log_level(design, size) for size in sizes.tolist()]
    np.testing.assert_allclose(costs.level_table(design)(sizes), exact, rtol=1e-9)


def test_a_level_that_falls_in_steps_is_not_smoothed():
    sizes = np.arange(1000, 1200)
    assert (LevelTable(lambda size: -float(size // 2))(sizes) == -(sizes // 2)).all()


def test_interpolated_levels_are_right_to_a_few_millionths():
    design = Design(test="t", effect=0.02, power=0.9)
    sizes = np.geomspace(2, 1e8, 300).astype(np.int64)
    exact = [log_level(design, size) for size in sizes.tolist()]
    np.testing.assert_allclose(costs.level_table(design)(sizes), exact, rtol=3e-6)


@pytest.mark.parametrize("value", [math.nan, -math.inf])
def test_a_level_that_cannot_be_computed_never_looks_free(value):
    with pytest.raises(ArithmeticError):
        LevelTable(lambda _: value)(np.array([10]))


@pytest.mark.parametrize(
    ("name", "samples", "false_discoveries"),
    [
        ("as", 1024, 0.029),
        ("asr", 577, 0.061),
        ("asr-opt", 284, 0.099),
        ("asr-opt-full", 559, 0.382),
    ],
)
def test_the_cost_experiment_gives_an_independent_programs_figures(
    bills, name, samples, false_discoveries
):
    """Those came from 10,000 runs too, so a difference has the standard error times root two."""
    for expected, values in [
        (samples, bills[name].totals),
        (false_discoveries, bills[name].false_discoveries),
    ]:
        value, error = mean(values)
        assert abs(value - expected) <= 3 * math.sqrt(2) * error


def test_only_asr_opt_makes_tests_free(bills):
    free_from = {name: bill.free_from(0.975) for name, bill in bills.items()}
    assert 38 <= free_from.pop("asr-opt") <= 44
    assert set(free_from.values()) == {None}


def test_asr_costs_0_38_of_as_at_test_42(bills):
    assert (bills["asr"].costs / bills["as"].costs)[41].mean() == pytest.approx(0.38, abs=0.01)


def test_a_true_effect_is_found_with_the_power_of_the_granted_level():
    """On 1,500 rows the cost is 1, and buys more than the level that power 0.5 needs."""
    design = Design(test="t", effect=0.1, power=0.5, alternative="greater")
    workload = costs.Workload((design,), tests=1, initial=1500, non_null=1.0)
    found = costs.simulate(workload, [Policy(name="as", q=0.9)], 100_000)["as"]
    expected = stats.nct.sf(stats.t.isf(0.005, 1500), 1500, 0.1 * math.sqrt(1501))
    assert found.true_discoveries.mean() == pytest.approx(expected, abs=0.004)


def test_a_workload_that_no_ledger_could_hold_is_refused():
    workload = costs.Workload((Design(test="z", effect=0.01, power=0.9),), 100, 2000, 0.0)
    with pytest.raises(costs.TooLarge, match="q nearer 1"):
        costs.simulate(workload, [Policy(name="as")], 2)
