"""A member's own rows: counted in every result, and left out on request."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import qpd
from qpd import InputError, Ledger, verify_receipt

ASKED = {"column": "x", "effect": 0.12, "power": 0.8}


def rows(count, mean, seed):
    values = np.random.default_rng(seed).normal(mean, size=count)
    return pd.DataFrame({"id": [f"{seed}-{n}" for n in range(count)], "x": values})


def consortium(home, **terms):
    """400 rows of the manager's, 300 of north's in which x is 1, and then 3,000 of south's."""
    ledger = Ledger.create(home, rows(400, 0, 1), disclose="all", **terms)
    for member, frame in (("north", rows(300, 1, 2)), ("south", rows(3000, 0, 3))):
        ledger.add_member(member)
        ledger.deposit(frame, member=member)
    ledger.transfer(2000, to="north", member="south")
    return ledger


def test_a_result_and_its_receipt_count_the_requesters_rows(tmp_path):
    with consortium(tmp_path / "ledger") as ledger:
        outcome = ledger.request("t", **ASKED, member="north")
        proved = verify_receipt(ledger.receipt(outcome.id), ledger=ledger.id)
    assert outcome.samples > 700
    assert (outcome.own_rows, proved.own_rows, outcome.independent) == (300, 300, False)
    assert outcome.discovery


@pytest.mark.parametrize("as_term", [False, True])
def test_an_independent_test_is_priced_and_run_on_the_other_rows(tmp_path, as_term):
    asked = ASKED | {"member": "north", "independent": not as_term}
    with consortium(tmp_path / "ledger", independent=as_term) as ledger:
        quote = ledger.quote("t", **asked)
        outcome = ledger.request("t", **asked)
        proved = verify_receipt(ledger.receipt(outcome.id), ledger=ledger.id)
        assert ledger.audit(data=tmp_path / "ledger").ok
    assert (quote.cost, quote.ceiling, quote.independent) == (outcome.cost, None, True)
    assert (outcome.own_rows, outcome.independent, proved.independent) == (0, True, True)
    assert outcome.samples_used == outcome.samples - 300
    assert qpd.log_level("t", n=outcome.samples_used, effect=0.12, power=0.8) <= outcome.log_level
    assert abs(outcome.estimate) < stats.norm.isf(1e-3) / outcome.samples_used**0.5


def test_the_managers_rows_are_nobodys_own(tmp_path):
    with consortium(tmp_path / "ledger", independent=True) as ledger:
        ledger.transfer(500, to="manager", member="south")
        outcome = ledger.request("t", **ASKED | {"effect": 0.3})
    assert (outcome.own_rows, outcome.samples_used) == (0, outcome.samples)


def test_a_variable_that_only_the_requester_has_is_refused_at_no_cost(tmp_path):
    with consortium(tmp_path / "ledger") as ledger:
        ledger.deposit(rows(200, 0, 4).assign(y=np.arange(200) / 7), member="north")
        outcome = ledger.request("t", **ASKED | {"column": "y"}, member="north", independent=True)
    assert (outcome.reason, outcome.cost) == ("no_informing_rows", None)
    assert "other than those of north" in outcome.message


def test_a_list_takes_it_as_a_column(tmp_path):
    asked = pd.DataFrame([ASKED | {"test": "t", "independent": "yes"}])
    with consortium(tmp_path / "ledger") as ledger:
        assert ledger.request_many(asked, member="north")[0].independent
        with pytest.raises(InputError, match="true or false, not 'perhaps'"):
            ledger.request_many(asked.assign(independent="perhaps"), member="north")


def test_rules_1_has_no_such_option(tmp_path):
    with pytest.raises(InputError, match="need rules 2"):
        Ledger.create(tmp_path / "other", rows(50, 0, 1), rules=1, independent=True)
    with consortium(tmp_path / "ledger", rules=1) as ledger:
        for call in (ledger.quote, ledger.request):
            with pytest.raises(InputError, match="--independent needs rules 2"):
                call("t", **ASKED, member="north", independent=True)
        assert ledger.request("t", **ASKED | {"effect": 0.3}, member="north").own_rows is None
