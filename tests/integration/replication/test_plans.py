"""Which hits are tested, on which allele, and for what effect."""

import math

import numpy as np
import pandas as pd
import pytest

from qpd import InputError, Ledger
from tests.support.cli import qpd
from tests.support.needs import ROOT
from tests.support.studies import Variant, study, write_cohort

CASE = ROOT / "tests" / "data" / "cases" / "request-from-sumstats"
RS1 = ("rs1", "1:1000000", "A", "G", 0.3, 0.5, 9)
RS3 = ("rs3", "2:1000000", "A", "C", 0.25, -0.5, 8)


def asked(plan):
    return [(test.variant, test.effect_allele, test.alternative) for test in plan.tests]


def skipped(plan):
    return {each.name: each.reason for each in plan.skipped}


@pytest.mark.parametrize("name", ["hits.glm", "metal.tbl", "ssf.tsv", "x.regenie"])
def test_the_cases_files(tmp_path, name):
    qpd("init", CASE / "A.bed", "--initial", 200, "--home", tmp_path)
    command = ("replicate", CASE / name, "--phenotype", "phenotype", "--power", 0.8, "--json")
    [outcome] = qpd(*command, "--yes", "--home", tmp_path).json
    assert (outcome["status"], outcome["variables"]["variant"]) == ("decided", "rs1")
    assert outcome["design"]["alternative"] == "greater"
    assert 1.6 < outcome["design"]["effect"] < math.exp(0.58)
    assert outcome["design"]["frequency"] < 0.5


@pytest.mark.parametrize(
    ("hit", "expected"),
    [
        (("RS1", None, "a", "g", None), ("rs1", "A")),
        (("rs1", "1:1000000", "G", "A", 0.7), ("rs1", "G")),
        (("rs1", "chr1:1000000", "T", "C", 0.3), ("rs1", "A")),
        (("rs1", None, "G", None, None), ("rs1", "G")),
        (("rs1", None, "C", None, None), ("rs1", "G")),
        (("rs1:1000000:G:A", None, "A", "G", None), ("rs1", "A")),
        (("chr1_1000000_G_A", None, "A", "G", None), ("rs1", "A")),
        (("exm77", "1:1000000", "C", "T", None), ("rs1", "G")),
        ((None, "1:1000000", "A", "G", None), ("rs1", "A")),
        (("rs1", "1:1000000", "A", "C", 0.3), "other_alleles"),
        (("rs1", "1:1000000", "1", "2", 0.3), "other_alleles"),
        (("rs1", "9:1000000", "A", "G", 0.3), "absent"),
        (("rs1", "1:1000000", None, "G", 0.3), "incomplete"),
        (("rs4", None, "T", "A", 0.24), ("rs4", "T")),
        (("rs4", None, "A", "T", 0.24), ("rs4", "T")),
        (("rs4", None, "T", "A", 0.76), ("rs4", "A")),
        (("rs4", None, "T", "A", 0.45), "unclear_strand"),
        (("rs4", None, "T", "A", None), "unclear_strand"),
        (("rs5", None, "G", "C", 0.3), "unclear_strand"),
        (("rs6", None, "TG", "T", None), ("rs6", "TG")),
        (("rs6", None, "D", "I", 0.8), ("rs6", "T")),
        (("x", "5:1000000", "TG", "T", 0.2), ("rs6", "TG")),
        (("x", "5:1000000", "T", "TG", 0.2), "unclear_variant"),
        (("x", "5:1000000", "TG", "T", None), "unclear_variant"),
        (("rs6", None, "AC", "A", 0.2), "other_alleles"),
        (("rs7", None, "A", "G", None), ("rs7", "A")),
        (("rs7", None, "T", "G", None), ("rs7:G:T", "T")),
        (("rs7", None, "G", None, None), "unclear_variant"),
        (("rs8", None, "A", "G", None), "no_informing_rows"),
        (("age", None, "A", "G", None), "other_alleles"),
    ],
)
def test_finding_a_hit_in_the_catalogue(prepared, hit, expected):
    with Ledger.open(prepared) as ledger:
        plan = ledger.replicate(study((*hit, -0.5, 9)), phenotype="phenotype", power=0.8)
    if isinstance(expected, str):
        assert (asked(plan), list(plan.skipped_counts)) == ([], [expected])
    else:
        assert asked(plan) == [(*expected, "less")]


def test_a_ledger_that_names_only_the_counted_allele(tmp_path):
    draw = np.random.default_rng(1)
    people = {name: [f"p{n}" for n in range(400)] for name in ("FID", "IID")}
    people |= {"PAT": 0, "MAT": 0, "SEX": 1, "PHENOTYPE": 1 + np.arange(400) % 2}
    counts = {f"rs{number}_A": draw.binomial(2, 0.2, 400) for number in range(1, 5)}
    pd.DataFrame(people | counts).to_csv(tmp_path / "a.raw", sep=" ", index=False)
    alleles = (("A", "G", 0.2), ("C", "T", 0.8), ("T", "A", 0.2), ("G", "C", 0.2))
    hits = study(*((f"rs{n}", None, *each, 0.5, 9) for n, each in enumerate(alleles, 1)))
    with Ledger.create(tmp_path / "ledger", tmp_path / "a.raw") as ledger:
        plan = ledger.replicate(hits, phenotype="phenotype", power=0.8)
    assert [test.effect_allele for test in plan.tests] == ["A", "other", "A"]
    assert skipped(plan) == {"rs4": "other_alleles"}


def test_vouching_for_the_strand(replicate):
    palindrome = ("rs5", None, "G", "C", 0.5, 0.5, 7)
    assert asked(replicate(study(RS1, palindrome), same_strand=True))[1] == ("rs5", "G", "greater")
    with pytest.raises(InputError, match="--same-strand does not hold"):
        replicate(study(("rs1", None, "T", "C", 0.3, 0.5, 9), palindrome), same_strand=True)


def test_frequencies_of_the_other_allele_are_not_trusted_with_the_strand(replicate):
    hits = [(name, None, "A", other, 0.72, 0.5, 9) for name, other in (("rs1", "G"), ("rs3", "C"))]
    hits += [("rs9", None, "A", "G", 0.7, 0.5, 9), ("rs4", None, "T", "A", 0.8, 0.5, 9)]
    with pytest.raises(InputError, match="--column frequency=none"):
        replicate(study(*hits))
    assert skipped(replicate(study(*hits), columns={"frequency": "none"})) == {
        "rs4": "unclear_strand"
    }


def test_in_another_build_a_shared_place_is_a_coincidence(replicate):
    moved = [("rs1", "1:5000000", *RS1[2:]), ("rs3", "2:7000000", *RS3[2:])]
    stranger = ("rs999", "7:1100000", "A", "G", 0.3, 0.5, 9)
    plan = replicate(study(*moved, stranger))
    assert (len(plan.tests), skipped(plan)) == (2, {"rs999": "absent"})
    assert "another genome build" in plan.notes[0]
    assert len(replicate(study(RS1, RS3, stranger)).tests) == 3


def test_a_region_is_led_by_its_best_hit_that_can_be_tested(replicate):
    hits = study(
        ("rs2", "1:1200000", "C", "T", 0.3, 0.5, 8),
        RS1,
        ("rs0", "1:900000", "A", "G", 0.3, 0.5, 12),
        ("rs8", "7:1000000", "A", "G", 0.3, 0.5, 11),
        ("rs9", "7:1100000", "A", "G", 0.3, 0.5, 7),
        ("rs3", "2:1000000", "A", "C", 0.25, 0.5, 5),
    )
    plan = replicate(hits)
    assert [(test.variant, test.note) for test in plan.tests] == [
        ("rs1", "in place of rs0"),
        ("rs9", "in place of rs8"),
    ]
    assert skipped(plan) == {"rs0": "absent", "rs8": "no_informing_rows", "rs2": "same_region"}
    assert skipped(replicate(hits.drop(columns=["chromosome", "position"]))) == skipped(plan)
    assert len(replicate(hits, window=150).tests) == 3
    assert replicate(hits, threshold=1e-6).tests[-1].variant == "rs3"
    assert skipped(replicate(hits, top=1))["rs9"] == "beyond_top"


def test_a_known_result_settles_its_region(replicate):
    hits = study(RS1, ("rs2", "1:1200000", "C", "T", 0.3, 0.5, 8))
    assert replicate(hits, yes=True)[0].discovery
    again = replicate(hits)
    assert (again.tests, skipped(again)) == ([], {"rs1": "already_tested", "rs2": "same_region"})
    assert replicate(hits, covariates="age").tests[0].note == "a follow-up"


def test_with_no_places_anywhere_each_hit_is_a_region(tmp_path):
    variants = [Variant(f"rs{number}", "0", 0, "G", "A", 0.3) for number in (1, 2)]
    hits = study(*((each.name, None, "A", "G", 0.3, 0.5, 9) for each in variants))
    with Ledger.create(
        tmp_path / "l", write_cohort(tmp_path / "a.bed", variants, 300, 1)
    ) as ledger:
        plan = ledger.replicate(hits, phenotype="phenotype", power=0.8)
    assert len(plan.tests) == 2
    assert "Neither the file nor the ledger places 2 hits" in plan.notes[0]


def test_a_measured_effect_is_planned_in_standard_deviations(replicate):
    # 2 cm where the standard deviation is 8 is 0.25. In 100,000 people, next to nothing is shrunk.
    error = 8 / math.sqrt(100_000 * 2 * 0.3 * 0.7)
    hits = study(("rs1", None, "G", "A", 0.7, -2.0, 2 / error))
    for frame, options in (
        (hits.assign(n=100_000), {}),
        (hits, {"study_size": 100_000}),
        (hits, {"trait_sd": 8}),
    ):
        [test] = replicate(frame, phenotype="height", **options).tests
        assert (test.original.estimate, test.effect) == (-2, pytest.approx(-0.25, rel=0.01))
    with pytest.raises(InputError, match=r"--study-size N.*--trait-sd"):
        replicate(hits, phenotype="height")
    [row] = replicate(hits, phenotype="height", trait_sd=8, yes=True).table()
    assert row.replicated_low < -2 < row.replicated_high < 0


def test_a_linear_effect_on_a_status_is_no_log_odds_ratio(replicate):
    # With 10% cases, an odds ratio of 1.2 is a slope of about log(1.2) x 0.1 x 0.9.
    beta, error = math.log(1.2) * 0.09, math.sqrt(0.09 / (400_000 * 0.42))
    plain = study(("rs1", None, "A", "G", 0.3, beta, beta / error)).assign(n=400_000)
    bolt = pd.DataFrame({"SNP": ["rs1"], "ALLELE1": "A", "ALLELE0": "G", "BETA": beta, "SE": error})
    metal = {"MarkerName": ["rs1"], "Allele1": "a", "Allele2": "g", "Freq1": 0.3}
    metal |= {"Weight": 400_000, "Zscore": beta / error}
    for frame in (plain, bolt.assign(P_BOLT_LMM=0), pd.DataFrame(metal)):
        with pytest.raises(InputError, match="--study-cases"):
            replicate(frame)
        [test] = replicate(frame, study_cases=0.1).tests
        assert test.original.estimate == pytest.approx(1.2)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"beta": 1.65}, {}, "p-values do not fit their effects"),
        (
            {"beta": None, "OR": 1.65},
            {"columns": {"beta": "none"}, "phenotype": "height"},
            "odds r",
        ),
        ({"n": 3000}, {"study_cases": 0.5}, "Leave out --study-cases"),
        ({}, {"phenotype": "phenotyp"}, "Did you mean 'phenotype'"),
        ({}, {"phenotype": "rs2"}, "is a genotype"),
        ({}, {"covariates": "agee"}, "Did you mean 'age'"),
        ({}, {"power": 80}, "did you mean 0.8"),
        ({}, {"threshold": 8}, "--threshold must be"),
        ({}, {"treshold": 1e-5}, "Did you mean 'threshold'"),
        ({}, {"max_cost": -1}, "--max-cost"),
        ({}, {"id": "a b"}, "id"),
        ({}, {"columns": {"allele": "x"}}, "The roles are"),
    ],
)
def test_bad_input_requests_nothing(ledger, replicate, change, options, message):
    before = ledger.status().events
    with pytest.raises(InputError, match=message):
        replicate(study(RS1).assign(**change), yes=True, **options)
    assert ledger.status().events == before


def test_a_ledger_of_rules_1_is_told_to_adopt(tmp_path):
    with Ledger.create(tmp_path / "old", CASE / "A.bed", rules=1) as ledger:
        with pytest.raises(InputError, match="qpd adopt"):
            ledger.replicate(CASE / "ssf.tsv", phenotype="phenotype", power=0.8)
        ledger.adopt()
        assert ledger.replicate(CASE / "ssf.tsv", phenotype="phenotype", power=0.8).tests


@pytest.mark.parametrize(
    ("column", "value", "role"), [("OR", 0.45, "beta"), ("beta", 0.64, "odds_ratio")]
)
def test_an_effect_on_the_other_scale_is_told_by_its_p_value(replicate, column, value, role):
    # A log odds ratio of 0.45 or -0.45, with an error of 0.05, has z = 9 and p = 2e-19.
    hit = {"SNP": ["rs1"], "effect_allele": "A", "other_allele": "G", "SE": 0.05, "P": 2e-19}
    frame = pd.DataFrame(hit | {column: value})
    with pytest.raises(InputError, match=f"--column {role}={column}"):
        replicate(frame)
    [test] = replicate(frame, columns={role: column}).tests
    assert test.original.estimate == pytest.approx(math.exp(value) if role == "beta" else value)
