"""The simulated files of tests/data/cases that hold tables, from the command line."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from qpd.custodian.store import SampleStore
from tests.support.cli import qpd

CASES = Path(__file__).parents[2] / "data" / "cases"
SURE = "--effect 1 --power 0.5"


class Case:
    def __init__(self, home):
        self.home = home

    def __call__(self, line, expect=0):
        return qpd(*shlex.split(line), "--home", self.home, expect=expect)

    def open(self, line):
        return self(f"init {line} --disclose all --json").json["data"]

    def ask(self, line):
        return self(f"request {line} --json").json

    def stop(self, line):
        before = SampleStore(self.home / "data").digests()
        message = self(line, expect=2).err
        assert SampleStore(self.home / "data").digests() == before
        return message

    def values(self, name):
        store = SampleStore(self.home / "data")
        rows = sum(store.deposit(digest).rows for digest in store.digests())
        return store.columns([name], store.digests(), rows)[name].values


@pytest.fixture
def case(tmp_path, monkeypatch):
    def enter(name):
        monkeypatch.chdir(CASES / name)
        return Case(tmp_path / "ledger")

    return enter


def suggested(message, option):
    return " ".join(re.findall(rf"--{option} [^\s,]*[^\s,.]", message))


@pytest.mark.parametrize("second", ["B.bed --phenotypes B.txt", "B.txt", "B.txt --kind sex=status"])
def test_men_stay_men(case, second):
    run = case("sex-swap")
    run.open("A.bed --phenotypes A.txt")
    run(f"deposit {second}")
    height, male = run.values("height"), run.values("sex") == 1
    assert height[male].mean() - height[~male].mean() == pytest.approx(13.57, abs=0.005)


def test_a_table_whose_sexes_mirror_the_fam_files_is_stopped(case, tmp_path):
    run = case("sex-swap")
    run.open("A.bed A.txt")
    table = pd.read_csv("B.txt", sep="\t").assign(SEX=lambda frame: 3 - frame.SEX)
    table.to_csv(turned := tmp_path / "turned.txt", sep="\t", index=False)
    assert re.search("correlation with 'height'.*--case sex=2", run.stop(f"deposit {turned}"))
    message = run.stop(f"deposit B.bed {turned}")
    assert "200 of 200 people the opposite sex" in message
    run(f"deposit B.bed {turned} {suggested(message, 'case')}")
    height, male = run.values("height"), run.values("sex") == 1
    assert height[male].mean() - height[~male].mean() == pytest.approx(13.57, abs=0.005)


@pytest.mark.parametrize("files", ["{0}.bed --phenotypes {0}.txt", "{0}.txt"])
def test_controls_that_come_last_stay_controls(case, files):
    run = case("controls-become-cases")
    run.open(files.format("A"))
    message = run.stop(f"deposit {files.format('B')}")
    assert "--case status=1" in message
    run(f"deposit {files.format('B')} {suggested(message, 'kind')}")
    assert run.values("status").mean() == 0.25


def test_controls_that_come_first_stay_controls(case):
    run = case("controls-become-cases")
    run.open(f"B.bed B.txt {suggested(run.stop('init B.bed B.txt'), 'kind')}")
    run(f"deposit A.bed A.txt {suggested(run.stop('deposit A.bed A.txt'), 'case')}")
    assert run.values("status").mean() == 0.25


def test_a_result_names_the_depositors_codes_for_sex(case):
    run = case("recoded-labels")
    run.open("A.bed --phenotypes A.txt")
    run("deposit B.bed --phenotypes B.txt")
    fams = pd.concat(pd.read_csv(f"{name}.fam", sep=" ", header=None) for name in "AB")
    assert np.sort(run.values("SEX")).tolist() == sorted(fams[4])
    result = run.ask(f"two-sample-t --column height --by SEX {SURE}")
    table = pd.read_csv("A.txt", sep="\t").groupby("SEX").height.mean()
    assert re.search("SEX = 2.* minus .*SEX = 1", result["measure"])
    assert result["estimate"] == pytest.approx(table[2] - table[1], abs=1)


@pytest.mark.parametrize(("rules", "word"), [(2, "case"), (1, "1")])
def test_a_result_calls_plinks_status_case_and_control(case, rules, word):
    run = case("oxford-sample")
    run.open(f"A.bed --rules {rules} --initial 150")
    snp = "snp --variant rs1 --effect 3 --power 0.5 --frequency 0.3"
    assert f"phenotype = {word} per" in run.ask(f"{snp} --phenotype phenotype")["measure"]
    if rules == 2:
        result = run.ask(f"{snp} --phenotype sex --where phenotype=control")
        assert result["where"] == "phenotype=0"
        assert result["measure"].endswith("where phenotype = control")


def test_minus_nine_among_z_scores_is_missing(case, tmp_path):
    run = case("minus9-in-zscores")
    plain = pd.read_csv("A.txt", sep="\t").drop(columns="FID").rename(columns={"IID": "id"})
    plain.to_csv(tmp_path / "plain.csv", index=False)
    assert "--missing LDL_z=-9" in run.stop(f"init {tmp_path}/plain.csv")
    run.open("A.bed --phenotypes A.txt --initial 399")  # The test's price adds the last row.
    result = run.ask("regression --column LDL_z --predictor rs1 --effect 3 --power 0.5")
    assert result["samples_used"] == 370
    assert result["textbook_p_value"] == pytest.approx(2.5e-7, rel=0.03)


def test_all_of_a_surveys_codes_are_asked_about_at_once(case):
    run = case("ukb-negative-codes")
    options = suggested(run.stop("init ukb.csv"), "missing")
    assert options.split()[1::2] == [
        *("1160-0.0=-3", "1160-0.0=-1", "3581-0.0=-3", "3581-0.0=-1", "age_dx=777", "age_dx=888"),
        *("smq020=7", "smq020=9", "drinks=77", "drinks=99"),
    ]
    run.open(f"ukb.csv {options}")
    assert np.nanmean(run.values("3581-0.0")) == pytest.approx(50.55, abs=0.005)


def test_statas_files_and_its_missing_values(case):
    run = case("stata-redcap")
    columns = run.open("stata1.csv stata2.csv")["columns"]
    absent = pd.read_csv("stata1.csv").bmi.str.startswith(".").sum()
    assert [(each["kind"], each["missing"]) for each in columns] == [
        *(("number", absent), ("category", 6), ("category", 7))
    ]
    run.home = run.home.with_name("second")
    run.open("x.dta")
    assert run.values("bmi").mean() == pytest.approx(pd.read_stata("x.dta").bmi.mean())


def test_redcaps_labels(case):
    run = case("stata-redcap")
    data = run.open("redcap_labels.csv --initial 150 --case 'Diseases (choice=Asthma)=Checked'")
    assert data["id_column"] == "Record ID"
    assert (run.values("Diseases (choice=Asthma)").sum(), run.values("Complete?").sum()) == (99, 94)
    result = run.ask(
        "regression --column 'Weight, kg' --predictor Complete? --effect 3 --power 0.5 "
        "--covariates 'Diseases (choice=Asthma)'"
    )
    assert "Complete? = Complete" in result["measure"]


def test_redcaps_repeated_forms_make_one_row_a_person(case, tmp_path):
    run = case("stata-redcap")
    (tmp_path / "twice.csv").write_text(Path("redcap_rep.csv").read_text() + "1,labs,2,,9.1\n")
    assert "a second value of 'ldl'" in run.stop(f"init {tmp_path}/twice.csv")
    data = run.open("redcap_rep.csv")
    expected = pd.read_csv("redcap_rep.csv").groupby("record_id").first()
    assert (data["rows"], data["kinds"]) == (50, {"number": 2})
    pairs = zip(run.values("age"), run.values("ldl"), strict=True)
    assert sorted(pairs) == sorted(zip(expected.age, expected.ldl, strict=True))


def test_people_who_withdrew_are_left_out(case):
    from bed_reader import open_bed

    run = case("ukb-fam")
    data = run.open("A.bed --phenotypes p.csv")
    assert (data["rows"], data["missing_cells"]) == (198, 0)
    assert "Left out 2 of the people" in data["notes"][1]
    assert "phenotype" not in [each["name"] for each in data["columns"]]
    bed, table = open_bed("A.bed"), pd.read_csv("p.csv", index_col="eid")
    copies = pd.Series(bed.read()[:, 0], bed.iid.astype(int))[table.index]
    pairs = zip(run.values("p21001_i0"), run.values(bed.sid[0]), strict=True)
    assert sorted(pairs) == sorted(zip(table.p21001_i0, copies, strict=True))


def test_other_units_are_stopped_until_converted_or_confirmed(case):
    run = case("units")
    run.open("A.csv")
    message = run.stop("deposit B.csv")
    assert re.search(r"'height' runs mostly from 1\.5\d to 1\.8\d here.* 15\d to 18\d in", message)
    assert suggested(message, "scale") == "--scale height=100 --scale ldl=1/38.67"
    run(f"deposit B.csv --dry-run {suggested(message, 'confirm')}")
    run(f"deposit B.csv {suggested(message, 'scale')}")
    assert sorted(run.values("height")[200:]) == sorted(
        (pd.read_csv("B.csv").height * 100).round(6)
    )


def test_a_result_says_that_hospital_numbers_were_one_slope(case, tmp_path):
    run, random = case("units"), np.random.default_rng(1)
    frame = pd.read_csv("A.csv").assign(hospital=random.integers(101, 121, 200))
    frame.assign(**{"Weight, kg": random.normal(70, 9, 200)}).to_csv(tmp_path / "a.csv")
    run.open(f"{tmp_path}/a.csv --initial 150")
    test = "regression --column height --effect 3 --power 0.5 --covariates hospital"
    result = run.ask(f"{test} --predictor ldl --covariates 'Weight, kg'")
    assert result["measure"].endswith("adjusted for hospital, Weight, kg")
    assert re.match("'hospital' was fitted as one slope.*--categorical hospital", result["warning"])
    result = run.ask(f"{test} --predictor 'Weight, kg' --categorical hospital")
    assert result["measure"].endswith("hospital (as a category)")
    assert result["warning"] is None


@pytest.mark.parametrize(
    "files", ["A.bed --phenotypes A.pheno --phenotypes A.covar", "A.pheno A.covar"]
)
def test_two_tables_are_both_joined(case, files):
    data = case("phenotypes-twice").open(files)
    assert [(each["name"], each["missing"]) for each in data["columns"]] == [
        *(("CAD", 0), ("AGE", 0), ("PC1", 0))
    ]


@pytest.mark.parametrize(
    "line",
    [
        "init A.pheno --sheet a --sheet b",
        "init A.pheno --kind CAD=number --kind CAD=skip",
        "init A.pheno --case CAD=1 --case cad=2",
        "deposit A.pheno --member a --member b",
        "member add north --key a --key b",
        "--home elsewhere status",
        "request t --wait --no-wait",
    ],
)
def test_no_repeated_option_drops_a_value(case, line):
    assert re.search("Keep one|not both", case("phenotypes-twice").stop(line))


@pytest.mark.parametrize("files", ["A.bed A.txt", "A.txt", "B.vcf B.txt"])
def test_people_are_matched_by_family_and_id(case, files):
    run = case("fid-iid-join")
    data = run.open(files)
    assert (data["rows"], data["columns"][0]["missing"]) == (200, 0)
    assert run.values("CAD").sum() == pd.read_csv(files[0] + ".txt", sep=r"\s+").CAD.sum()


@pytest.mark.parametrize(("first", "again"), [("B.vcf", "B.bed"), ("B.bed", "B.vcf")])
def test_a_person_is_known_with_or_without_the_family(case, first, again):
    run = case("fid-iid-join")
    run.open(first)
    assert "already hold 200 IDs" in run(f"deposit {again}", expect=1).err


@pytest.mark.parametrize("genotypes", ["A.bed", ""])
def test_tables_with_no_header_are_read_as_plink_reads_them(case, genotypes):
    run = case("headerless-pheno")
    assert "disagree on 'PHENO1'" in run.stop(f"init {genotypes} A.txt crop.txt")
    data = run.open(f"{genotypes} A.txt A.eigenvec")
    assert [each["name"] for each in data["columns"]] == ["PHENO1", "PC1", "PC2"]
    assert (data["rows"], run.values("PHENO1").sum()) == (200, 109)
    run.home = run.home.with_name("second")
    assert run.open(f"{genotypes} crop.txt")["columns"][0]["missing"] == 0
    assert run.values("PHENO1").sum() == 99


@pytest.mark.parametrize("genotypes", ["A.bed --phenotypes", ""])
def test_an_oxford_sample_file(case, genotypes):
    run = case("oxford-sample")
    data = run.open(f"{genotypes} O.sample")
    assert (data["rows"], [each["name"] for each in data["columns"]][:2]) == (
        200,
        ["sex", "PHENO1"],
    )
    assert (run.values("PHENO1").sum(), (run.values("sex") == 1).sum()) == (103, 92)


def test_request_lists_as_geneticists_write_them(case, tmp_path, caplog):
    run = case("request-from-sumstats")
    run.open("A.bed --initial 400")
    send = "request --phenotype phenotype --power 0.8 --json --file"
    for name in ("hits.glm", "metal.tbl", "ssf.tsv", "x.regenie"):
        assert "qpd replicate" in run.stop(f"{send} {name}")
    assert "an odds ratio or a beta" in run.stop(f"{send} beta.csv")
    for name, meant in [("efect_allele", "effect_allele"), ("A1", "effect_allele")]:
        (tmp_path / "slip.csv").write_text(f"test,variant,effect,{name}\nsnp,rs1,1.8,A\n")
        assert f"Did you mean '{meant}'" in run.stop(f"{send} {tmp_path}/slip.csv")
    outcomes = run(f"{send} hand.csv", expect=1).json
    assert [each["status"] for each in outcomes] == ["decided", "refused", "refused"]
    assert outcomes[1]["cost"] is None
    assert "its effect allele: 'rs999', 'rs2'" in caplog.text
    (tmp_path / "beta.csv").write_text("test,variant,effect_allele,beta\nsnp,rs3,A,0.7\n")
    [outcome] = run(f"{send} {tmp_path}/beta.csv").json
    assert outcome["design"]["effect"] == pytest.approx(np.exp(0.7))
    run.home = run.home.with_name("second")
    run.open("A.bed --initial 400")
    assert run(f"{send} extra.csv").json[0]["status"] == "decided"
    assert "left out: 'gene'" in caplog.text
