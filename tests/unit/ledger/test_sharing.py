"""One member cannot use up the free tests, and the limit costs honest members nothing."""

import copy
import math

import pytest

from qpd.ledger.quotes import quote
from tests.support.sharing import PAPER, Consortium


def pool_b(ledger):
    return math.exp(ledger.core.standing.wealth.log_b)


def rise_in_the_bill(rules, seed, greedy):
    calm = Consortium(rules)
    calm.bill(seed)
    flooded = copy.copy(calm)
    assert flooded.flood(greedy=greedy) > 30
    return flooded.bill(seed + 100) - calm.bill(seed + 100)


@pytest.mark.parametrize(("seed", "greedy"), [(0, False), (1, True)])
def test_a_flood_of_free_requests_hardly_raises_the_others_bill(seed, greedy):
    assert rise_in_the_bill(2, seed, greedy) <= 30


def test_two_members_who_flood_together_do_not_dilute_p():
    ledger = Consortium(2)
    ledger.bill(0)
    before = quote(ledger.core, PAPER, "north")
    assert ledger.flood(300) == ledger.flood(300, member="friend") == 300
    after = quote(ledger.core, PAPER, "north")
    assert (after.cost, after.log_level) == (0, before.log_level)


def test_under_rules_1_it_does():
    assert rise_in_the_bill(1, 1, greedy=True) > 100


def test_a_member_who_earned_nothing_leaves_half_of_pool_b():
    ledger = Consortium(2)
    ledger.tested("x1", "north", design=PAPER, discovery=True)
    ledger.flood(200, greedy=True)
    assert pool_b(ledger) == pytest.approx(0.025, abs=1e-4)
    assert quote(ledger.core, PAPER, "flooder").cost > 0 == quote(ledger.core, PAPER, "north").cost
    ledger.revoke("north")
    assert quote(ledger.core, PAPER, "flooder").log_level > math.log(1e-4)
    assert ledger.flood(5) == 5


@pytest.mark.parametrize("before", [0, 30])
def test_one_test_by_the_manager_hardly_raises_a_lone_members_bill(before):
    alone = Consortium(2)
    alone.bill(3, ["north"], before)
    visited = copy.copy(alone)
    visited.tested("x0", "manager", design=PAPER)
    # The test takes its own level from the pools, which is worth a sample or two.
    assert visited.bill(4, ["north"]) <= alone.bill(4, ["north"]) + 2
