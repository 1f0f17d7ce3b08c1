"""The Python API on a real folder."""

import io
import json
import math
import os
import stat
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from scipy import stats

from qpd import InputError, Ledger, Refused
from qpd.custodian.commitments import Commitments
from tests.support.tables import people, small_ledger

EASY = {"effect": 0.3, "power": 0.8}


def test_a_request_is_charged_its_quote_and_a_discovery_lowers_the_next(ledger):
    before = ledger.quote("t", **EASY)
    outcome = ledger.request("t", column="shifted", member="north", **EASY)
    assert (outcome.status, outcome.discovery) == ("decided", True)
    assert (outcome.cost, outcome.log_level) == (before.cost, before.log_level)
    assert ledger.status().balances["north"] == 100 - before.cost < 100
    assert ledger.quote("t", **EASY).cost == 0


def test_the_p_value_is_that_of_the_rows_in_the_database(home):
    # With every row but one in the database at the start, one test takes in the last.
    table = people(301)
    with Ledger.create(home, table, initial=300, disclose="all") as ledger:
        outcome = ledger.request("t", column="x0", effect=1, power=0.8)
    assert outcome.samples == outcome.samples_used == 301
    assert outcome.p_value == pytest.approx(stats.ttest_1samp(table.x0, 0).pvalue, rel=1e-9)
    assert outcome.estimate == pytest.approx(table.x0.mean())


def test_a_hidden_p_value_is_in_no_event_but_the_custodian_can_open_it(home):
    table = people(301)
    with Ledger.create(home, table, initial=300) as ledger:
        outcome = ledger.request("t", column="x0", effect=1, power=0.8)
        last = list(ledger.events())[-1].cause.command
        exported = io.BytesIO()
        ledger.export(exported)
    assert (outcome.discovery, outcome.p_value, outcome.estimate) == (False, None, None)
    assert b"log_p_value" not in exported.getvalue()
    assert b"p17" not in exported.getvalue()
    secret = Commitments(home / "keys" / "commitments.secret")
    opening = secret.open(last.ledger, last.request, last.outcome.sealed)
    assert opening.commitment == last.outcome.commitment
    assert math.exp(opening.log_p_value) == pytest.approx(stats.ttest_1samp(table.x0, 0).pvalue)


def test_a_retry_gets_the_first_answer_and_other_content_is_refused(ledger):
    first = ledger.request("t", column="x0", id="mine", **EASY)
    status = ledger.status()
    assert ledger.request("t", column="x0", id="mine", **EASY) == first == ledger.result("mine")
    assert ledger.status() == status
    assert ledger.request("t", column="x1", id="mine", **EASY).reason == "id_reused"
    for _ in range(2):
        assert ledger.transfer(5, to="north", id="sale").balances["north"] == 105
        assert ledger.add_member("south", id="welcome").message == "south was admitted."


def test_a_refusal_names_a_power_that_the_member_can_afford(ledger):
    refused = ledger.request("t", column="x0", effect=0.2, power=0.99, member="north")
    assert refused.facts["shortfall"] == refused.facts["cost"] - 100
    power = float(refused.message.split("power ")[1].split(",")[0])
    assert ledger.quote("t", effect=0.2, power=power + 0.01).cost > 100
    assert ledger.request("t", column="x0", effect=0.2, power=power, member="north").cost <= 100


def test_an_unknown_variable_gets_a_suggestion(ledger):
    outcome = ledger.request("t", column="shiftde", **EASY)
    assert (outcome.reason, outcome.cost) == ("unknown_variable", None)
    assert "Did you mean 'shifted'" in outcome.message
    assert [each.name for each in ledger.variables("X3?")] == [f"x3{n}" for n in range(10)]


def test_a_list_is_checked_whole_before_anything_is_charged(ledger):
    before = ledger.status()
    rows = pd.DataFrame(
        {
            "test": ["t", "t", "t", "t", "t"],
            "column": ["x0", "shiftde", "x2", "x3", "x4"],
            "power": [0.8, 0.8, 95, 0.8, 0.8],
            "as": ["north", "north", "north", "west", "north"],
            "id": ["a", "b", "c", "d", "a"],
        }
    )
    with pytest.raises(InputError) as caught:
        ledger.request_many(rows, effect=0.3)
    problems = str(caught.value).splitlines()[1:]
    assert len(problems) == 4
    for problem, cause in zip(problems, ["'shifted'", "0.95", "'west'", "same ID"], strict=True):
        assert problem.startswith("Row ")
        assert cause in problem
    assert ledger.status() == before


def test_a_list_with_an_id_can_be_sent_again(ledger):
    rows = pd.DataFrame({"test": "t", "column": ["x0", "x1", "x2"], **EASY})
    first = ledger.request_many(rows[:2], id="list")
    assert ledger.request_many(rows, id="list")[:2] == first
    assert ledger.status().tests == 3


def test_a_waiting_request_can_be_withdrawn_and_the_next_command_runs_the_rest(ledger):
    for name in ("x0", "x1", "x2"):
        assert ledger.request("t", column=name, id=name, wait=False, **EASY).status == "queued"
    ledger.withdraw("x1")
    assert [ledger.result(name).status for name in ("x0", "x1", "x2")] == [
        "decided",
        "refused",
        "decided",
    ]
    with pytest.raises(Refused, match="Only a waiting one"):
        ledger.withdraw("x0")


def test_two_members_may_use_one_id(ledger):
    ledger.request("t", column="x0", id="same", **EASY)
    ledger.request("t", column="x1", id="same", member="north", **EASY)
    with pytest.raises(InputError, match="--as"):
        ledger.result("same")
    assert ledger.result("north/same").variables == {"column": "x1"}


def test_a_deposit_earns_credits_once(ledger):
    rows = people(30, seed=1, first_id=1000)
    assert ledger.deposit(rows, member="north", dry_run=True).credits == 30
    assert ledger.status().balances["north"] == 100
    assert ledger.deposit(rows, member="north").credits == 30
    with pytest.raises(Refused):
        ledger.deposit(rows[::-1], member="north")
    with pytest.raises(Refused, match="not a current member"):
        ledger.deposit(people(30, seed=2, first_id=2000), member="west")
    assert ledger.status().balances["north"] == 130


def test_every_key_can_be_replaced(ledger):
    before = ledger.status().public_keys
    for holder in before:
        ledger.rotate_key(holder)
    assert not set(before.values()) & set(ledger.status().public_keys.values())
    assert ledger.request("t", column="shifted", member="north", **EASY).discovery
    assert ledger.audit().ok


def test_a_refused_member_leaves_no_key_behind(ledger, home):
    keys = sorted((home / "keys").iterdir())
    with pytest.raises(Refused, match="taken"):
        ledger.add_member("North")
    with pytest.raises(InputError, match="cannot be a name"):
        ledger.add_member("../west")
    assert sorted((home / "keys").iterdir()) == keys


def test_threads_can_share_a_ledger(ledger):
    def ask(number):
        return ledger.request("t", column=f"x{number}", **EASY)

    with ThreadPoolExecutor(4) as pool:
        outcomes = list(pool.map(ask, range(12)))
    assert ledger.status().samples == 200 + sum(outcome.cost for outcome in outcomes)
    assert ledger.audit().ok


def test_only_the_owner_can_read_anything_even_under_a_loose_umask(home):
    old = os.umask(0)
    try:
        with small_ledger(home) as ledger:
            ledger.request("t", column="shifted", **EASY)
            ledger.deposit(people(30, seed=1, first_id=1000))
            modes = {path: stat.S_IMODE(path.stat().st_mode) for path in (home, *home.rglob("*"))}
    finally:
        os.umask(old)
    assert len(modes) > 10
    assert {path: oct(mode) for path, mode in modes.items() if mode & 0o077} == {}


def test_init_never_overwrites(ledger, home):
    head = ledger.status().head
    with pytest.raises(InputError, match="already holds a ledger"):
        Ledger.create(home, people(50))
    manifest = (home / "ledger.json").rename(home / "aside")
    with pytest.raises(InputError, match="in the way"):
        Ledger.create(home, people(50))
    assert json.loads(manifest.rename(home / "ledger.json").read_text())["ledger"] == ledger.id
    assert ledger.status().head == head


def test_a_failed_init_leaves_nothing(home):
    with pytest.raises(InputError, match="has 50 rows"):
        Ledger.create(home, people(50), initial=51)
    assert not home.exists()


def test_a_lost_commitment_secret_is_replaced_with_a_warning(home, caplog):
    with small_ledger(home) as ledger:
        ledger.request("t", column="x0", effect=0.3, power=0.8)
        assert not caplog.text
        (home / "keys" / "commitments.secret").unlink()
        assert ledger.request("t", column="x1", effect=0.3, power=0.8).status == "decided"
    assert caplog.text.count("commitments.secret was missing") == 1
