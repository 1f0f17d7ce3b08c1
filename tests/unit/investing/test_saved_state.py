import json
import math
from pathlib import Path

import numpy as np
import pytest

from qpd.errors import InputError
from qpd.investing import (
    AlphaInvesting,
    AlphaSpending,
    AlphaSpendingWithRewards,
    Bid,
    Constant,
    ExpectedRewardOptimal,
    Investor,
    Relative,
    Simple,
)


@pytest.fixture
def stored():
    return json.loads(Path(__file__).with_name("investor-v1.json").read_text())


def through_json(investor, **own):
    return Investor.restore(json.loads(json.dumps(investor.save(), allow_nan=False)), **own)


def test_a_state_stored_by_version_1_still_loads(stored):
    investor = Investor.restore(stored)
    assert investor.account[2:] == (12, 2, 9)
    assert investor.next_investment().level == pytest.approx(math.exp(-2) / 10 / 1.1)
    assert investor.save() | {"inputs": stored["inputs"]} == stored


@pytest.mark.parametrize(
    "rule",
    [AlphaSpending(), AlphaInvesting(), AlphaSpendingWithRewards(2), ExpectedRewardOptimal()],
)
@pytest.mark.parametrize("scheme", [Constant(0.01), Relative(np.float64(0.2))])
def test_stopping_and_restoring_changes_no_bit(rule, scheme):
    p_values = np.random.default_rng(1).random(60) ** 6
    settings = {"best_power": Simple(1.0, samples=np.int64(4)), "alpha": 0.1, "eta": 0.5}
    unbroken, broken = Investor(rule, scheme, **settings), Investor(rule, scheme, **settings)
    expected = unbroken.run(p_values).log_wealth[25:]
    broken.run(p_values[:25])
    assert through_json(broken).run(p_values[25:]).log_wealth.tolist() == expected.tolist()


def test_an_empty_wealth_is_still_empty_when_restored():
    investor = Investor(scheme=Constant(1))
    investor.test(0.9)
    assert through_json(investor).next_investment() is None


def test_a_users_own_rule_has_to_be_given_again():
    def rule(offer):
        return Bid(offer.log_cost - 1)

    investor = Investor(rule)
    with pytest.raises(InputError, match="pass rule="):
        through_json(investor)
    assert through_json(investor, rule=rule).test(0.5) == investor.test(0.5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "version 2 .* Upgrade"),
        ({"format": "other"}, "not a saved investor"),
        ({"log_wealth": math.inf}, "damaged: log_wealth"),
        ({"alpha": -1.0}, "damaged: alpha"),
        ({"tests": "12"}, "damaged: tests"),
        ({"discoveries": 13}, "contradict"),
        ({"rule": {"name": "lord"}}, "no rule is"),
        ({"scheme": {"name": "relative", "share": "half"}}, "no scheme is"),
        ({"surplus": 1}, "damaged: surplus"),
    ],
)
def test_a_newer_or_damaged_state_is_refused(stored, change, message):
    with pytest.raises(InputError, match=message):
        Investor.restore(stored | change)
