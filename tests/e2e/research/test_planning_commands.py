import re
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from qpd import Ledger
from tests.support.simulated import add_clinics, clinic

DESIGN = "t --effect 0.2 --power 0.9"
EFFECTS = [-0.3, -0.3, 0.5, -0.3, -0.3, -0.3, 0.5, -0.3]


@pytest.fixture(autouse=True)
def files(qpd):
    rows = np.random.default_rng(1).standard_normal((3000, len(EFFECTS))) + EFFECTS
    pd.DataFrame(rows).add_prefix("x").to_csv("rows.csv", index=False)
    requests = "".join(f"t,0.2,0.9,greater,x{column}\n" for column in range(len(EFFECTS)))
    Path("list.csv").write_text("test,effect,power,alternative,column\n" + requests)


def open_and_request(qpd, home, options):
    qpd.text(f"init rows.csv --initial 400 --home {home} {options}")
    outcomes = qpd.json(f"request --file list.csv --home {home}")
    assert [outcome["discovery"] for outcome in outcomes] == [effect > 0 for effect in EFFECTS]
    return [outcome["cost"] for outcome in outcomes]


@pytest.mark.parametrize("rules", ["1", "2"])
def test_the_planners_command_opens_a_ledger_with_the_planned_ceiling(qpd, monkeypatch, rules):
    monkeypatch.setenv("QPD_RULES", rules)
    found = qpd.json(f"plan {DESIGN} --tests 8 --alpha 0.1 --price 12.50 --currency eur")
    assert (found["rules"], found["decay"] is None) == (int(rules), rules == "1")
    qpd.text(found["command"].removeprefix("qpd ").replace("FILE", "rows.csv"))
    quote = qpd.json(f"quote {DESIGN}")
    assert quote["ceiling"] == found["ceiling"]
    assert quote["samples"] - quote["cost"] == found["initial"]
    for bill in found["bills"]:
        assert bill["low"] <= bill["mean"] <= bill["high"] < found["own_samples"]["samples"]
        assert Decimal(bill["money"]) == Decimal("12.50") * round(bill["mean"])


@pytest.mark.parametrize(
    ("design", "rules"),
    [
        ("two-sample-t --effect 0.5 --share 0.1", 1),
        ("two-sample-t --effect 0.5 --share 0.1", 2),
        ("correlation --effect 0.2 --share 0.1", 2),
        ("snp --trait measured --effect 0.3 --frequency 0.1", 2),
    ],
)
def test_plans_and_simulations_have_the_levels_of_their_rules(qpd, design, rules):
    design, terms = f"{design} --power 0.8", f"--initial 400 --rules {rules}"
    found = qpd.json(f"plan {design} {terms} --tests 1 --correlated")
    qpd.text(found["command"].removeprefix("qpd ").replace("FILE", "rows.csv"))
    quote = qpd.json(f"quote {design}")
    assert (found["bills"][0]["mean"], found["ceiling"]) == (quote["cost"], quote["ceiling"])
    qpd.text(f"init rows.csv {terms} --policy as --home usual")
    simulated = qpd.json(f"simulate qpd --test {design} {terms} --tests 1 --runs 2 --policy as")
    assert simulated["as"]["total_cost"] == qpd.json(f"quote {design} --home usual")["cost"] > 1


def test_a_simulation_is_under_rules_1_unless_it_is_told_otherwise(qpd):
    words = "simulate qpd --test snp --trait measured --effect 0.3 --frequency 0.1 --power 0.8"
    assert "rules 1" in qpd.error(words)


@pytest.mark.parametrize(
    ("options", "ending"),
    [
        ("--initial 20", r"20 --policy as --q 0\.9\d+ --decay \d+"),
        ("--initial 50000", r"50000 --policy as --decay 2"),
        ("--initial 400 --rules 1", r"400 --policy as --q 0\.9\d+ --rules 1"),
    ],
)
def test_a_plan_for_people_ends_with_the_command(qpd, options, ending):
    lines = qpd.text(f"plan {DESIGN} --tests 8 --correlated {options}").splitlines()
    assert re.fullmatch(f"qpd init FILE --initial {ending}", lines[-1])


def test_a_plan_keeps_what_is_proved_apart_from_what_is_measured(qpd):
    words = f"plan {DESIGN} --tests 2 --initial 400"
    assert "measured to hold for correlated" in qpd.text(words)
    assert "measured" not in qpd.text(f"{words} --rules 1")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("t", "--effect"),
        (f"{DESIGN} --non-null few", "0.02:0.1"),
        (f"{DESIGN} --non-null 0.2:0.1", "lower share"),
        (f"{DESIGN} --tests 0", "1 or more"),
        (f"{DESIGN} --initial 0", "one row"),
        (f"{DESIGN} --alpha 2", "alpha must be"),
        (f"{DESIGN} --rules 3", "--rules must be 1 or 2"),
        (f"{DESIGN} --initial 100 --max-ceiling 1", "no schedule keeps"),
        (f"{DESIGN} --price 5", "currency"),
        ("t --effect 0.0002 --power 0.9", "effect"),
    ],
)
def test_a_bad_plan_names_its_cause(qpd, words, message):
    assert message in qpd.error(f"plan {words}")


def test_whatif_gives_what_real_ledgers_under_those_policies_charge(qpd):
    charged = {
        name: open_and_request(qpd, name, f"--policy {name} --q 0.99")
        for name in ("as", "asr", "asr-opt", "asr-opt-full")
    }
    head = qpd.json("status --home asr")["head"]
    found = qpd.json("whatif --home asr")
    assert {name: policy["costs"] for name, policy in found["policies"].items()} == charged
    assert found["total_cost"] == sum(charged["asr"]) < sum(charged["as"])
    assert "Hidden ones, which cannot be checked: 6" in qpd.text("whatif --home asr")
    assert qpd.json("status --home asr")["head"] == head

    other_q = qpd.json("whatif --home asr --policy asr --q 0.995")["policies"]["asr"]
    assert other_q["costs"] == open_and_request(qpd, "slower", "--policy asr --q 0.995")


def charged_in_clinics(home, **terms):
    """Three sites and missing heights. The designs are left to the ledger."""
    means = {"column": "height", "by": "case", "power": 0.8}
    with add_clinics(Ledger.create(home, clinic(400, seed=1), **terms)) as ledger:
        outcomes = [
            ledger.request("two-sample-t", **means, effect=0.35, member="north"),
            ledger.request("t", column="weight", mu=1, effect=0.1, power=0.8, member="south"),
            ledger.request("two-sample-t", **means, effect=0.25, member="north", independent=True),
        ]
        ledger.deposit(clinic(3000, seed=4, cases=0.5, missing=0.5), member="south")
        snp = {"variant": "rs1", "phenotype": "height", "effect": 0.1, "power": 0.8}
        outcomes.append(ledger.request("snp", **snp, member="south"))
    assert all(outcome.cost > 0 for outcome in outcomes)
    return [outcome.cost for outcome in outcomes]


def test_whatif_follows_sites_missing_cells_and_a_members_own_rows(qpd):
    charged = {name: charged_in_clinics(name, policy=name) for name in ("as", "asr-opt")}
    assert charged["as"] != charged["asr-opt"]
    for home in charged:
        found = qpd.json(f"whatif --home {home} --policy as --policy asr-opt")["policies"]
        assert {name: policy["costs"] for name, policy in found.items()} == charged
    assert len(qpd.json("whatif --home as --rules 1")["policies"]["as"]["costs"]) == 4


def test_whatif_under_other_rules_has_their_levels(qpd):
    asked = {"column": "weight", "by": "case", "effect": 0.4, "power": 0.8, "share": 0.2}
    charged = {}
    for rules in (1, 2):
        with Ledger.create(f"r{rules}", clinic(2000, seed=1), initial=400, rules=rules) as ledger:
            charged[rules] = ledger.request("two-sample-t", **asked, usable=1).cost
    assert charged[1] != charged[2]
    for home, other in (("r1 --decay 4 --q 0.999", 2), ("r2", 1)):
        found = qpd.json(f"whatif --home {home} --rules {other}")
        assert found["policies"][found["policy"]]["costs"] == [charged[other]]


def test_whatif_reads_an_exported_history_and_checks_it(qpd):
    open_and_request(qpd, "home", "--q 0.99")
    qpd.text("export --home home --output history.jsonl")
    assert qpd.json("whatif history.jsonl") == qpd.json("whatif --home home")
    history = Path("history.jsonl").read_bytes()
    Path("changed.jsonl").write_bytes(history.replace(b'"cost":', b'"cost":1', 1))
    assert "is wrong" in qpd.error("whatif changed.jsonl", code=1)
    assert "not a ledger's exported history" in qpd.error("whatif rows.csv")
    assert "q must be" in qpd.error("whatif history.jsonl --q 2")


def test_whatif_on_a_ledger_with_no_tests_costs_nothing(qpd):
    qpd.text("init rows.csv")
    assert {policy["total_cost"] for policy in qpd.json("whatif")["policies"].values()} == {0}
