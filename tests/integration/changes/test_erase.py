import io
import shutil
import struct
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from qpd import InputError, IntegrityError, Ledger, Refused, audit_file
from qpd.custodian.store import SampleStore
from tests.support.changes import EASY, every_byte, founders, not_recomputed, people, stored
from tests.support.cli import qpd
from tests.support.needs import ROOT


def test_nothing_of_the_people_is_left_and_everyone_else_is_whole(home):
    rows = founders().assign(arm=np.resize(["drug", "placebo", "sham"], 300))
    rows.loc[7, "arm"] = "Compassionate use"
    later = people("n", 200, seed=2).assign(arm=np.resize(["drug", "placebo"], 200))
    with Ledger.create(home, rows) as ledger:
        ledger.deposit(later)
        before = stored(home, "change", "arm", "rs1")
        traces = [struct.pack("<d", rows.serial[n]) for n in (7, 8)] + [b"Compassionate"]
        assert all(trace in every_byte(home) for trace in traces)

        done = ledger.erase(["f007", "F008"])

        assert (done.rows, done.deposits, ledger.status().erased) == (2, {1: 2}, 2)
        assert not any(trace in every_byte(home) for trace in traces)
        expected = before.drop(rows.serial[[7, 8]])
        pd.testing.assert_frame_equal(stored(home, "change", "arm", "rs1"), expected)
        assert not_recomputed(ledger, home) == {}


def test_later_tests_read_only_those_who_remain_and_earlier_results_stand(ledger, home):
    first = ledger.request("t", column="change", id="first", **EASY)
    ledger.erase(founders().id[:100])
    assert ledger.result("first") == first
    assert ledger.request("t", column="change", **EASY).reason == "already_tested"
    again = ledger.request("t", column="change", mu=-1, id="again", member="north", **EASY)
    assert again.samples_used == again.samples - 100
    assert not_recomputed(ledger, home) == {"first": "erased"}
    shown = qpd("audit", "--home", home, "--data", home).out
    assert "1 test that can no longer be recomputed" in shown
    assert "first of manager" in shown


def test_a_test_that_never_reached_the_erased_rows_is_still_recomputed(ledger, home):
    ledger.request("t", column="change", **EASY)
    ledger.deposit(people("m", 20, seed=5))
    ledger.erase(["m005"])
    assert not_recomputed(ledger, home) == {}
    assert ledger.audit(data=home).data.p_values == 1


@pytest.mark.parametrize("rules", [1, 2])
@pytest.mark.parametrize("erased", [3, 120])
def test_the_level_that_is_bought_gives_the_power_on_the_rows_that_remain(home, rules, erased):
    asked = {"effect": 0.25, "power": 0.8, "alternative": "greater"}
    with Ledger.create(
        home, people("f", 900, seed=3), initial=300, rules=rules, policy="as"
    ) as one:
        one.deposit(people("n", 400, seed=4))
        one.erase([f"f{number:03}" for number in range(erased)])
        one.erase([f"f{number:03}" for number in range(erased, 650)])
        named = {"column": "noise", "sigma": 1.0}
        quotes = one.quote("z", **asked), one.quote("z", **asked, **named)
        outcome = one.request("z", **asked, **named)
        assert not_recomputed(one, home) == {}
    assert {quote.cost for quote in quotes} == {outcome.cost}
    assert outcome.samples_used == min(outcome.samples, 250) + max(outcome.samples - 900, 0)
    shift = 0.25 * outcome.samples_used**0.5
    assert stats.norm.sf(stats.norm.isf(outcome.level) - shift) == pytest.approx(0.8, abs=0.005)


def test_erased_rows_are_not_a_members_own(ledger):
    ledger.erase([f"n{number:03}" for number in range(190)])
    ledger.deposit(people("m", 900, seed=5))
    ledger.transfer(900, to="north")
    outcome = ledger.request("t", column="noise", effect=0.15, power=0.8, member="north")
    assert outcome.samples > 500
    assert outcome.own_rows == 10


def test_the_facts_follow_a_large_erasure_and_not_a_small_one(ledger, home):
    cases = founders().query("status == 'case'").id.tolist()
    ledger.erase(cases[:10])
    assert list(ledger.history())[-1].type == "RowsErased"
    ledger.erase(cases[10:-30])
    share = (stored(home, "status").status == "case").mean()
    assert share < 0.4
    assert ledger.facts(["status"])["status"].shares["case"] == pytest.approx(share, abs=0.02)


def test_an_erased_person_is_not_deposited_or_amended_again(ledger):
    ledger.erase(["f007"])
    again = people("x", 30, seed=9).replace({"x003": "f007"})
    with pytest.raises(Refused, match="erased"):
        ledger.deposit(again)
    with pytest.raises(InputError, match="were erased: 'f007'"):
        ledger.amend(pd.DataFrame({"id": ["f007"], "change": [1.0]}), deposit=1)
    repeated = ledger.erase(["f007"])
    assert (repeated.rows, repeated.event, repeated.notes) == (0, None, ["Erased earlier: 'f007'."])


def test_a_whole_deposit_can_go(ledger, home):
    ledger.erase(founders().id)
    ledger.deposit(people("m", 100, seed=5), member="north")
    ledger.erase([f"m{number:03}" for number in range(100)])
    outcome = ledger.request("t", column="change", member="north", **EASY)
    assert outcome.samples_used == outcome.samples - 300 > 0
    assert not_recomputed(ledger, home) == {}


@pytest.mark.parametrize(
    "text",
    [
        "f001\nn002\n",
        "\ufefff001\r\n\r\n n002 \r\nf001\r\n",
        "id\nf001\nn002",
        "# Withdrew in May\nf001\nn002\n",
        "fam1 f001\nfam2 n002\n",
        "#FID\tIID\nfam1\tf001\nfam2\tn002\n",
        "date;Participant ID\n2026-05-01;f001\n2026-05-02;n002\n",
    ],
)
def test_the_lists_that_people_have(ledger, tmp_path, text):
    (tmp_path / "ids.txt").write_text(text, newline="")
    assert ledger.erase(tmp_path / "ids.txt", dry_run=True).deposits == {1: 1, 2: 1}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("f001\nf1\n", "No deposit has 1 of these 2 IDs: 'f1'.*--skip-unknown"),
        ("f001,f002\n", "Row 1 has several cells"),
        ("", "no IDs"),
        ("id\n", "no IDs"),
    ],
)
def test_a_doubtful_list_erases_nobody(ledger, tmp_path, text, message):
    (tmp_path / "ids.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        ledger.erase(tmp_path / "ids.txt")
    assert ledger.status().erased == 0


def test_the_command_asks_first(ledger, home, tmp_path, monkeypatch):
    (tmp_path / "ids.txt").write_text("f001\nnobody\n")
    erase = ["erase", "--ids", tmp_path / "ids.txt", "--skip-unknown", "--home", home]
    assert "1 person (1 in deposit 1)" in qpd(*erase, "--dry-run").out
    assert "--yes" in qpd(*erase, "--json", expect=2).json["message"]
    for answer in ("", "n\n"):
        monkeypatch.setattr("sys.stdin", io.StringIO(answer))
        assert "Nothing was changed" in qpd(*erase, expect=2).err
    assert ledger.status().erased == 0
    monkeypatch.setattr("sys.stdin", io.StringIO("y\n"))
    assert "No deposit has 1 of these 2 IDs: 'nobody'" in qpd(*erase).out
    assert list(ledger.history())[-1].text == "1 row was erased. Ceilings quoted earlier lapse"


def test_an_older_backup_runs_no_test_until_the_erasures_are_made_again(ledger, home, tmp_path):
    shutil.copytree(home / "data", tmp_path / "backup")
    done = [ledger.erase(ids) for ids in (["f007", "n001"], ["f008"])]
    shutil.rmtree(home / "data")
    shutil.copytree(tmp_path / "backup", home / "data")
    with pytest.raises(IntegrityError, match="missing"):
        ledger.request("t", column="change", **EASY)
    assert "make the same change again" in ledger.audit(data=home).findings[0].message
    with pytest.raises(Refused, match="does not fit deposit 1"):
        ledger.erase(["f100"])
    assert [ledger.erase(ids) for ids in (["f007", "n001"], ["f008"])] == done
    assert ledger.status().erased == 3
    assert ledger.request("t", column="change", **EASY).discovery
    assert not_recomputed(ledger, home) == {}


def test_a_change_that_is_not_on_record_fails_the_audit(ledger, home, tmp_path):
    ledger.request("t", column="change", **EASY)
    with (tmp_path / "history.jsonl").open("wb") as file:
        events = ledger.export(file)
    ledger.erase(["f007"])
    findings = audit_file(tmp_path / "history.jsonl", data=home).findings
    assert [each.code for each in findings] == ["deposit", "outcome"]
    assert ledger.audit(data=home, at=events).ok


def test_a_false_outcome_is_not_excused_by_an_erasure_elsewhere(ledger, home, monkeypatch):
    honest = SampleStore.columns

    def shifted(*arguments):
        columns = honest(*arguments)
        for column in columns.values():
            column.values[:] += 1
        return columns

    with monkeypatch.context() as patched:
        patched.setattr(SampleStore, "columns", shifted)
        assert ledger.request("t", column="noise", **EASY).discovery
    ledger.deposit(people("m", 20, seed=5))
    ledger.erase(["m005"])
    ledger.amend(pd.DataFrame({"id": ["f001"], "change": [0.25]}), deposit=1)
    assert [each.code for each in ledger.audit(data=home).findings] == ["outcome"]


@pytest.mark.parametrize(
    ("genotypes", "table"),
    [
        ("sex-swap/B.bed", "sex-swap/B.txt"),
        ("recoded-labels/A.bed", "recoded-labels/A.txt"),
        ("dosage/ds.vcf", "dosage/A.txt"),
        ("fid-iid-join/A.bed", "fid-iid-join/A.txt"),
    ],
)
def test_a_person_is_erased_from_a_cohorts_own_files(home, tmp_path, genotypes, table):
    cases = ROOT / "tests" / "data" / "cases"
    qpd("init", cases / genotypes, "--phenotypes", cases / table, "--home", home)
    header, person, *_ = (cases / table).read_text().splitlines()
    (tmp_path / "one.txt").write_text(f"{header}\n{person}\n")
    store = SampleStore(home / "data")
    with Ledger.open(home) as ledger:
        names, rows = [each.name for each in ledger.variables()], ledger.status().samples

        def held():
            columns = store.columns(names, store.digests(), rows).values()
            return Counter(zip(*(column.values.astype(str) for column in columns), strict=True))

        before = held()
        assert ledger.amend(cases / table, deposit=1).cells == 0
        assert ledger.erase(tmp_path / "one.txt").rows == 1
        assert (before - held()).total() == 1
        assert list(held() - before) == [("nan",) * len(names)]
        assert not_recomputed(ledger, home) == {}
