"""Prices under rules 2: the decay, the ceiling that it gives, and the floor under levels."""

import csv
import functools
import math
from pathlib import Path

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

from qpd.client.terms import terms_of
from qpd.errors import InputError, Refused
from qpd.ledger.quotes import price_design, quote
from qpd.policies.ceiling import cost_ceiling
from qpd.policies.policy import Policy, Rules2Policy, Standing, Wealth
from qpd.policies.schedule import Schedule
from qpd.stats.design import Design, DesignError
from qpd.stats.registry import FAMILY_NAMES, describe, log_level
from tests.support.scenario import Scenario

DEFAULT = Policy(decay=4.0)
SNP = Design(test="snp", effect=1.1, power=0.8, frequency=0.3, share=0.1, usable=1.0)


@pytest.mark.parametrize("initial", [3900, 50_000])
@pytest.mark.parametrize("name", ["as", "asr", "asr-opt", "asr-opt-full"])
def test_the_ledger_gives_the_reference_costs(name, initial):
    with Path(__file__).with_name("costs-2.csv").open() as file:
        rows = [r for r in csv.DictReader(file) if (r["policy"], int(r["n0"])) == (name, initial)]
    assert len(rows) == 16
    terms = terms_of({"policy": name})
    ledger = Scenario(terms.policy, rules=terms.rules, initial=initial, credits=10**5)
    for row in rows:
        design = Design(test="z", effect=float(row["effect"]), power=float(row["power"]))
        found = row["discovery"] == "1"
        grant, settled = ledger.tested(f"x{row['test']}", design=design, discovery=found)
        assert (grant.cost, grant.samples) == (int(row["cost"]), int(row["samples"]))
        assert grant.log_level == pytest.approx(float(row["log_level"]), rel=1e-8)
        assert settled.wealth.log_total == pytest.approx(float(row["log_wealth"]), rel=1e-8)


@pytest.mark.parametrize(
    ("options", "rate"),
    [
        ({}, lambda n: min(-math.log(0.999), 4 / n)),
        ({"q": 0.99}, lambda n: -math.log(0.99)),
        ({"decay": 8}, lambda n: 8 / n),
        ({"q": 0.99, "decay": 2}, lambda n: min(-math.log(0.99), 2 / n)),
    ],
)
@pytest.mark.parametrize(("start", "added"), [(1, 5), (30, 1), (150, 100), (3000, 9000), (5000, 7)])
def test_what_is_kept_is_the_integral_of_the_rate(options, rate, start, added):
    schedule = terms_of(options).policy.schedule
    loss = quad(rate, start, start + added, points=[199, 3998], limit=200)[0]
    assert schedule.log_kept(start, added) == pytest.approx(-loss, rel=1e-7)
    assert schedule.rows_to_lose(loss, start + added) == pytest.approx(added, rel=1e-6)


def test_a_schedule_reads_as_its_options():
    given_options = [(None, None), (0.9995, None), (None, 8.0)]
    shown = [str(Schedule.chosen(*options)) for options in given_options]
    assert shown == ["q 0.999, decay 4", "q 0.9995", "decay 8"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"decay": 0}, "decay must be from"),
        ({"decay": math.inf}, "decay"),
        ({"rules": 3}, "must be 1 or 2"),
        ({"rules": 1, "decay": 4}, "need rules 2"),
        ({"rules": 1, "outcomes": "a"}, "need rules 2"),
    ],
)
def test_bad_terms_are_named(options, words):
    with pytest.raises(InputError, match=words):
        terms_of(options)


def costs_without_discoveries(policy, design, samples, tests):
    standing, costs = Standing(policy.opening_wealth(), samples), []
    while len(costs) < tests and (due := price_design(policy, standing, design)):
        standing = Standing(due.wealth, due.samples)
        costs.append(due.cost)
    return costs


def test_a_long_run_on_a_large_ledger_stays_cheap_where_the_papers_runs_away():
    costs = costs_without_discoveries(Rules2Policy.of(DEFAULT), SNP, 50_000, 1000)
    assert sum(costs) == pytest.approx(38_700, rel=0.01)
    ceiling = quote(Scenario(DEFAULT, rules=2, initial=50_000).core, SNP).ceiling
    assert max(costs) <= ceiling <= 230
    assert len(costs_without_discoveries(Policy(), SNP, 50_000, 1000)) < 75


@pytest.mark.parametrize(("effect", "start"), [(0.2, 40), (0.05, 1000), (0.03, 3900), (0.01, 9000)])
def test_the_ceiling_is_close_to_the_worst_cost_at_the_floor(effect, start):
    design, policy = Design(test="z", effect=effect, power=0.8), Rules2Policy.of(DEFAULT)
    worst = 0
    for size in {round(start * 1.01**step) for step in range(500)}:
        floor = Wealth(policy.log_floor(size - start, start))
        worst = max(worst, price_design(policy, Standing(floor, size), design).cost)
    ceiling = cost_ceiling(policy, start, start, functools.partial(log_level, design))
    assert worst <= ceiling <= 1.1 * worst + 1


@pytest.mark.parametrize("test", FAMILY_NAMES)
@settings(max_examples=6)
@given(st.floats(-4, 0), st.floats(0.05, 0.9999), st.sampled_from([3, 500, 50_000, 99_000_000]))
def test_every_design_that_has_a_price_has_a_ceiling(test, log_distance, power, initial):
    info = describe(test)
    usual = {"df": 2, "groups": 3, "frequency": 0.2, "event_share": 0.3}
    options = {each.name: usual[each.name] for each in info.options if each.required}
    design = Design(test=test, effect=info.effect.null + 10**log_distance, power=power, **options)
    try:
        found = quote(Scenario(DEFAULT, rules=2, initial=initial, columns=1).core, design)
    except (DesignError, Refused):
        assume(False)
    assert found.cost <= found.ceiling


def test_a_free_test_of_a_large_effect_keeps_a_usable_level():
    levels = {}
    for rules in (1, 2):
        ledger = Scenario(rules=rules, initial=7000)
        ledger.tested("x0", discovery=True)
        grant, _ = ledger.tested("x1", effect=0.5, power=0.8)
        assert grant.cost == 0
        levels[rules] = math.exp(grant.log_level)
    assert levels[1] < 1e-90
    assert levels[2] == pytest.approx(0.05 / 10)


def test_a_test_is_not_free_once_pool_b_offers_less_than_one_sample_buys():
    standing = Standing(Wealth(math.log(0.04), math.log(1e-9)), 2000, settled=9, discoveries=1)
    easy = Design(test="z", effect=0.5, power=0.8)
    assert price_design(Policy(), standing, easy).cost == 0
    due = price_design(Rules2Policy(), standing, easy)
    assert (due.cost, math.exp(due.log_level)) == (1, pytest.approx(0.04 * 0.001))
