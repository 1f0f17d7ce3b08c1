import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from qpd import InputError, Ledger, ReadOptions
from tests.support.changes import EASY, founders, northerners, not_recomputed, people, stored
from tests.support.cli import qpd
from tests.support.deposits import vcf_text
from tests.support.stored import unpack


def test_the_values_reach_the_right_people_and_nothing_else_changes(ledger, home):
    before, rows = stored(home, "change", "status", "rs1", "noise"), northerners()
    flipped = {"case": "control", "control": "case"}[rows.status[150]]
    file = pd.DataFrame(
        {
            "id": ["n150", "n003"],
            "change": [1.25, rows.change[3]],
            "status": [flipped, rows.status[3]],
            "rs1": [rows.rs1[150], "GG" if rows.rs1[3] == "AA" else "AA"],
        }
    )
    assert ledger.amend(file, deposit=2, dry_run=True).event is None
    done = ledger.amend(file, deposit=2)
    assert (done.rows, done.variables) == (2, {"change": 1, "status": 1, "rs1": 1})
    before.loc[rows.serial[150], ["change", "status"]] = 1.25, flipped
    before.loc[rows.serial[3], "rs1"] = 2 if rows.rs1[3] == "AA" else 0
    pd.testing.assert_frame_equal(stored(home, "change", "status", "rs1", "noise"), before)
    assert b"n150" not in b"".join(ledger.records())
    assert ledger.amend(file, deposit=2).event is None


@pytest.mark.parametrize("rules", [1, 2])
def test_a_result_on_amended_values_is_marked_and_may_be_tested_once_more(home, rules):
    with Ledger.create(home, founders(), rules=rules) as ledger:
        ledger.deposit(northerners())
        first = ledger.request("t", column="change", id="first", **EASY)
        ledger.request("t", column="noise", mu=3, id="other", **EASY)
        done = ledger.amend(pd.DataFrame({"id": ["f001"], "change": [0.25]}), deposit=1)
        assert ledger.result("first") == first.model_copy(update={"amended": done.event})
        assert f"amended at event {done.event}" in qpd("result", "first", "--home", home).out
        assert ledger.result("other").amended is None
        assert ledger.request("t", column="noise", mu=3, **EASY).reason == "already_tested"
        again = ledger.request("t", column="change", **EASY)
        assert (again.unrewarded, again.related, again.amended) == ("follow_up", "first", None)
        assert ledger.request("t", column="change", **EASY).reason == "already_tested"
        assert not_recomputed(ledger, home) == {"first": "amended"}


def test_an_amendment_of_rows_that_a_test_never_read_marks_nothing(ledger, home):
    ledger.request("t", column="change", id="first", **EASY)
    ledger.deposit(people("m", 20, seed=5))
    ledger.amend(pd.DataFrame({"id": ["m001"], "change": [0.25]}), deposit=3)
    assert ledger.result("first").amended is None
    assert ledger.request("t", column="change", **EASY).reason == "already_tested"
    assert not_recomputed(ledger, home) == {}


def test_a_new_variable_can_be_tested_and_priced_at_once(ledger, home):
    bmi = np.random.default_rng(0).normal(0.4, 1, 300)
    done = ledger.amend(founders()[["id"]].assign(bmi=bmi), deposit=1)
    assert (done.added, done.cells) == (1, 300)
    outcome = ledger.request("t", column="bmi", **EASY)
    assert outcome.samples_used == 300
    assert outcome.textbook_p_value == pytest.approx(stats.ttest_1samp(bmi, 0).pvalue, rel=1e-6)
    assert ledger.facts(["bmi"])["bmi"].present == 0.6  # North's rows lack it.
    ledger.deposit(people("m", 60, seed=5).assign(bmi=bmi[:60]))
    assert ledger.facts(["bmi"])["bmi"].present == 0.64
    assert not_recomputed(ledger, home) == {}


def test_a_variable_of_a_later_deposit_can_be_given_to_an_earlier_one(ledger):
    bmi = np.random.default_rng(0).normal(0.4, 1, 400)
    ledger.deposit(people("m", 100, seed=5).assign(bmi=bmi[300:]))
    assert ledger.request("t", column="bmi", **EASY).status == "refused"
    ledger.amend(founders()[["id"]].assign(bmi=bmi[:300]), deposit=1)
    assert ledger.request("t", column="bmi", **EASY).samples_used == 300


def test_genotypes_can_be_added(ledger, home, tmp_path):
    rows = founders()[::-1]
    copies = np.random.default_rng(1).binomial(2, 0.3, 300)
    calls = " ".join(("0/0", "0/1", "1/1")[count] for count in copies)
    (tmp_path / "more.vcf").write_text(vcf_text(" ".join(rows.id), f"rs2 C T {calls}"))
    qpd("amend", tmp_path / "more.vcf", "--deposit", 1, "--new-variants", "--yes", "--home", home)
    assert stored(home, "rs2").rs2[rows.serial].tolist() == copies.tolist()
    assert ledger.facts(["rs2"])["rs2"].frequency == pytest.approx(copies.mean() / 2, abs=0.02)


def test_a_label_that_was_a_slip_goes_from_every_deposit(home):
    first, second = founders(), northerners()
    truth = pd.concat([first, second]).set_index("serial").status
    slipped = first.assign(status=first.status.mask(first.index < 6, "Casee"))
    asked = {"column": "change", "by": "status", "effect": 1, "power": 0.8}
    with Ledger.create(home, slipped, reading=ReadOptions(kinds={"status": "category"})) as ledger:
        ledger.deposit(second)
        assert ledger.request("two-sample-t", **asked).reason == "invalid_question"
        assert len(ledger.amend(first[["id", "status"]][:6], deposit=1).digests) == 2
        assert ledger.variables("status")[0].levels == ("control", "case")
        assert stored(home, "status").status.to_dict() == truth.to_dict()
        assert ledger.request("two-sample-t", **asked).status == "decided"
        third = people("m", 50, seed=5)
        ledger.deposit(third)
        assert stored(home, "status").status[third.serial].tolist() == third.status.tolist()
        assert not_recomputed(ledger, home) == {}


def test_the_case_stays_the_case_when_a_third_label_goes(home):
    first = founders().assign(group=np.resize(["ill", "well"], 300))
    second = northerners().assign(group=["unsure"] * 6 + ["ill", "well"] * 97)
    with Ledger.create(home, first, reading=ReadOptions(cases={"group": "ill"})) as ledger:
        ledger.deposit(second, reading=ReadOptions(kinds={"group": "category"}))
        ledger.amend(second[["id"]][:6].assign(group="well"), deposit=2)
        assert ledger.variables("group")[0].levels == ("well", "ill")


def test_a_code_for_missing_that_was_read_as_a_number_can_be_cleared(home):
    rows = founders().assign(ill=np.resize([0, 1, 0], 300))
    rows.loc[:2, "ill"] = 999
    with Ledger.create(home, rows, reading=ReadOptions(kinds={"ill": "number"})) as ledger:
        ledger.deposit(northerners().assign(ill=np.resize([0, 1], 200)))
        blanks = pd.DataFrame({"id": rows.id[:3], "ill": np.nan})
        with pytest.raises(InputError, match=r"'ill' in 3 rows.*--blanks keep.*--blanks clear"):
            ledger.amend(blanks, deposit=1)
        assert ledger.amend(blanks, deposit=1, blanks="keep").cells == 0
        assert ledger.amend(blanks, deposit=1, blanks="clear").cells == 3
        assert ledger.variables("ill")[0].levels == ("0", "1")
        assert ledger.facts(["ill"])["ill"].shares["1"] == pytest.approx(199 / 497, abs=0.02)
        asked = {"variant": "rs1", "phenotype": "ill", "effect": 3, "power": 0.8}
        assert ledger.request("snp", **asked).status == "decided"


def test_a_waiting_request_that_no_longer_fits_its_variable_is_refused_for_nothing(home):
    rows = founders().assign(ill=np.resize([0, 1, 0], 300))
    rows.loc[:2, "ill"] = 999
    reading = ReadOptions(kinds={"ill": "number"})
    with Ledger.create(home, rows, initial=250, reading=reading) as ledger:
        ledger.pause()
        as_measured = {"variant": "rs1", "phenotype": "ill", "effect": 1.0, "power": 0.8}
        assert ledger.request("snp", **as_measured, id="old", wait=False).status == "queued"
        ledger.amend(pd.DataFrame({"id": rows.id[:3], "ill": np.nan}), deposit=1, blanks="clear")
        ledger.resume()
        assert (ledger.result("old").reason, ledger.result("old").cost) == ("invalid_design", None)
        assert not_recomputed(ledger, home) == {}


def test_a_new_label_holds_although_a_later_deposit_lacks_it(home):
    arms = ["drug", "placebo", "sham"]
    with Ledger.create(home, founders().assign(arm=np.resize(arms, 300))) as ledger:
        ledger.deposit(northerners().assign(arm=np.resize(arms, 200)))
        ledger.amend(founders()[["id"]][:20].assign(arm="surgery"), deposit=1)
        ledger.deposit(people("m", 60, seed=5).assign(arm=np.resize(["diet", *arms], 60)))
    counts = stored(home, "arm").arm.value_counts()
    assert (counts["surgery"], counts["diet"]) == (20, 15)


@pytest.mark.parametrize(
    ("file", "deposit", "message"),
    [
        ({"id": ["f001", "zzz"], "change": [1, 2]}, 1, "lacks 1 of these 2 IDs: 'zzz'"),
        ({"id": ["n001"], "change": [1.5]}, 1, "Deposit 2 has some of them"),
        ({"id": ["f001"], "change": [1.5]}, 3, "There is no deposit 3"),
        ({"change": [1.5]}, 1, "No ID column"),
        ({"id": ["f001"]}, 1, "no variable to amend"),
        ({"id": ["f001"], "change": ["high"]}, 1, "'high'"),
    ],
)
def test_a_file_that_does_not_fit_changes_nothing(ledger, home, file, deposit, message):
    before = ledger.status().events, sorted((home / "data").iterdir())
    with pytest.raises(InputError, match=message):
        ledger.amend(pd.DataFrame(file), deposit=deposit)
    assert (ledger.status().events, sorted((home / "data").iterdir())) == before


@pytest.mark.parametrize("name", ["format-1", "format-2"])
def test_a_store_of_an_earlier_release_can_be_amended_and_erased_from(name, tmp_path):
    folder = unpack(name, tmp_path)
    home, requests = (
        folder / "ledger",
        json.loads((folder / "expected.json").read_text())["requests"],
    )
    ids = [f"p{number}" for number in range(40)]
    with Ledger.open(home) as ledger:
        ledger.amend(pd.DataFrame({"id": ids, "v": np.linspace(-1, 2, 40)}), deposit=1)
        of_v = {each["id"] for each in requests if each["cost"] is not None}
        of_v = {id for id in of_v if "v" in ledger.result(id).variables.values()}
        assert not_recomputed(ledger, home).keys() == of_v != set()
        asked = {"column": "v", "effect": 0.3, "power": 0.8, "member": "north"}
        assert ledger.request("t", **asked).follow_up
        ledger.erase(ids)
        assert set(not_recomputed(ledger, home).values()) == {"amended", "erased"}
