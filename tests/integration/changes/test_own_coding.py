"""An amendment may be written as its deposit's file was, or as the ledger is."""

import numpy as np
import pandas as pd
import pytest

from qpd import InputError, Ledger, ReadOptions
from tests.support.changes import EASY, founders, northerners, not_recomputed, people, stored

ILL = np.resize([0, 1, 0, 0], 200)
SCORE = np.resize(np.arange(11), 200)
COPIES = np.random.default_rng(3).binomial(2, 0.15, 200)
SIZE = np.random.default_rng(4).normal(170, 8, 200).round()


def vcf(path, ids, *variants):
    """Each variant is its chromosome, ID, REF, ALT and copies."""
    lines = [
        "##fileformat=VCFv4.2",
        "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT " + " ".join(ids),
    ]
    for chromosome, name, ref, alt, copies in variants:
        calls = " ".join(("0/0", "0/1", "1/1")[count] for count in copies)
        lines.append(f"{chromosome} {int(name[2:]) * 10**7} {name} {ref} {alt} . . . GT {calls}")
    path.write_text("\n".join(lines).replace(" ", "\t") + "\n")
    return path


def amend(ledger, file, deposit=2, **options):
    return ledger.amend(file, deposit=deposit, reading=ReadOptions(**options))


@pytest.mark.parametrize(
    ("name", "ours", "theirs", "options", "advice"),
    [
        ("cad", 1 + ILL, 2 - ILL, {"cases": {"cad": "1"}}, "--case cad=1"),
        ("cad", ILL, 1 + ILL, {"kinds": {"cad": "status"}}, "--kind cad=status"),
        ("size", SIZE, SIZE / 1.25, {"scales": {"size": 1.25}}, "--scale size=1.25"),
        ("size", SIZE, SIZE, {"kinds": {"size": "skip"}}, "--kind size=skip"),
        ("score", SCORE, np.r_[-1, SCORE[1:]], {"missing": "score=-1"}, "--missing score=-1"),
        ("rs2", COPIES, np.r_[2, 2 - COPIES[1:]], {"counts": "mirrored"}, "--counts rs2=mirrored"),
    ],
)
def test_a_deposits_own_file_asks_or_changes_nothing(home, name, ours, theirs, options, advice):
    file = northerners().assign(**{name: theirs})
    with Ledger.create(home, founders()[:200].assign(**{name: ours})) as ledger:
        ledger.deposit(file, reading=ReadOptions(**options))
        ledger.erase(["n199"])  # The record outlives a change.
        part = file[["id", name]][:1]
        with pytest.raises(InputError, match=advice):
            amend(ledger, part)
        assert amend(ledger, file[:199], **options).cells == 0
        as_the_ledger = {"counts": "same"} if "counts" in options else {"confirm": name}
        assert amend(ledger, part, **as_the_ledger).cells == 1


def test_a_variant_that_was_turned_is_not_mirrored_by_a_part_of_its_file(home, tmp_path):
    ids, later = founders().id[:200], northerners().id
    first = vcf(tmp_path / "a.vcf", ids, (1, "rs2", "A", "T", COPIES))
    second = vcf(tmp_path / "b.vcf", later, (1, "rs2", "T", "A", COPIES[::-1]))
    part = vcf(tmp_path / "c.vcf", later[:4], (1, "rs2", "T", "A", COPIES[::-1][:4]))
    with Ledger.create(home, first) as ledger:
        ledger.deposit(second, reading=ReadOptions(strand="opposite"))
        with pytest.raises(InputError, match="--strand rs2=opposite"):
            amend(ledger, part)
        assert amend(ledger, part, strand="opposite").cells == 0


def test_men_on_x_are_known_by_their_stored_sex_and_its_amendment_marks_a_test(home, tmp_path):
    draw, rows = np.random.default_rng(5), founders().assign(sex=np.resize(["M", "F"], 300))
    is_man = rows.sex == "M"
    copies = draw.binomial(np.where(is_man, 1, 2), 0.4)
    variants = ("X", "rs2", "A", "G", copies), (1, "rs3", "A", "G", draw.binomial(2, 0.4, 300))
    file = vcf(tmp_path / "a.vcf", rows.id, *variants)
    rows.change += 2 * copies + 2 * variants[1][-1]
    rows.to_csv(tmp_path / "a.csv", index=False)
    with Ledger.create(home, [file, tmp_path / "a.csv"], initial=200) as ledger:
        assert amend(ledger, file, 1).cells == 0
        man = rows.id[is_man & (copies == 1)][:1]
        with pytest.raises(InputError, match="may give men 0 or 1"):
            amend(ledger, vcf(tmp_path / "b.vcf", man, ("X", "rs2", "A", "G", [1])), 1)
        woman = rows.id[~is_man & (copies == 2)][:1]
        assert amend(ledger, vcf(tmp_path / "c.vcf", woman, ("X", "rs2", "A", "G", [1])), 1).cells
        asked = {"phenotype": "change", **EASY}
        for name in ("rs2", "rs3"):
            outcome = ledger.request("snp", variant=name, id=name, **asked)
            assert outcome.status == "decided", outcome.message
        done = amend(ledger, rows[["id"]][:30].assign(sex="F"), 1)
        assert (ledger.result("rs2").amended, ledger.result("rs3").amended) == (done.event, None)
        assert ledger.request("snp", variant="rs2", **asked).follow_up
        assert ledger.request("snp", variant="rs3", **asked).reason == "already_tested"
        not_recomputed(ledger, home)


def test_values_that_are_all_mirrored_or_rescaled_need_confirming(ledger):
    rows = northerners()
    edits = {
        "status": rows.status.map({"case": "control", "control": "case"}),
        "rs1": rows.rs1.map({"AA": "GG", "AG": "AG", "GG": "AA"}),
        "change": rows.change * 1.1,
    }
    for name, values in edits.items():
        file = rows[["id"]].assign(**{name: values})
        with pytest.raises(InputError, match=f"nearly everyone.*--confirm {name}"):
            amend(ledger, file)
        assert amend(ledger, file, confirm=name).cells == (values != rows[name]).sum()


def test_later_deposits_are_judged_by_an_amended_variants_new_frequency(home):
    rows = founders()[:200]
    with Ledger.create(home, rows.assign(rs2=2 - COPIES)) as ledger:
        amend(ledger, rows[["id"]].assign(rs2=COPIES), 1, counts="same")
        with pytest.raises(InputError, match=f"{COPIES.mean() / 2:.2f} in the ledger"):
            ledger.deposit(northerners().assign(rs2=2 - COPIES))
        ledger.deposit(northerners().assign(rs2=COPIES))


@pytest.mark.parametrize("is_named_at_once", [True, False])
def test_cases_may_come_before_controls(home, is_named_at_once):
    named, cases = ReadOptions(cases={"dx": "AD"}), founders().assign(dx="AD")
    with Ledger.create(home, cases, reading=named if is_named_at_once else None) as ledger:
        ledger.deposit(people("m", 50, seed=5).assign(dx="AD"))
        controls = northerners().assign(dx="control")
        if not is_named_at_once:
            for reading in (None, named):
                with pytest.raises(InputError, match=r"qpd amend.*--case dx=AD"):
                    ledger.deposit(controls, reading=reading)
            ledger.amend(cases[:10], deposit=1, reading=named)
        ledger.deposit(controls)
        ledger.deposit(people("h", 30, seed=6).assign(dx="HC"), reading=named)
        assert ledger.variables("dx")[0].levels == ("not ad", "AD")
        assert stored(home, "dx").dx.value_counts().to_dict() == {"AD": 350, "not ad": 230}
        assert not_recomputed(ledger, home) == {}


def test_the_case_may_be_named_after_a_deposit_of_controls(home):
    with Ledger.create(home, founders().assign(dx="HC")) as ledger:
        ledger.deposit(northerners().assign(dx="AD"), reading=ReadOptions(cases={"dx": "AD"}))
        assert ledger.variables("dx")[0].levels == ("HC", "AD")
    assert stored(home, "dx").dx.value_counts().to_dict() == {"HC": 300, "AD": 200}


def test_an_empty_column_is_cleared_and_not_said_to_be_left_out(ledger):
    file = pd.DataFrame({"id": ["f001"], "change": np.nan, "rs1_G": np.nan, "other": np.nan})
    done = ledger.amend(file, deposit=1, blanks="clear")
    assert done.variables == {"change": 1, "rs1": 1}
    assert done.notes == ["Left out 'other': it is empty."]


@pytest.mark.parametrize("count", [1, 2])
def test_a_few_99s_among_bmis_are_asked_about(home, count):
    bmi = np.r_[[99] * count, np.random.default_rng(1).normal(26, 4, 300 - count).round(1)]
    with pytest.raises(InputError, match="--missing bmi=99"):
        Ledger.create(home, founders().assign(bmi=bmi))
