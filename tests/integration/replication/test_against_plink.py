"""A GWAS by PLINK, replicated on two simulated cohorts that share none of its conventions.

| Cohort | Format | Order | Names | Strand | Alleles |
|---|---|---|---|---|---|
| The study, which is north's | .bed | By place | rs1 | Forward | REF is often the minor one |
| The founding one | .bed | Reversed | exm1 | Reverse | Swapped at every third |
| South's | .vcf, with dosages at every second | Shuffled | chr1:100:G:A | Forward | Swapped |

The expected figures are PLINK's, for both cohorts in the study's own conventions with a site term.
"""

import math

import numpy as np
import pandas as pd
import pytest

from qpd import Ledger, ReadOptions
from tests.support.cli import qpd
from tests.support.studies import Variant, genotypes, plink, write_bed

PAIRS = ("AG", "CT", "GT", "AC", "AT", "GA", "TC", "CG")
VARIANTS = [
    Variant(
        f"rs{n}",
        str(1 + n // 8),
        2_000_000 * (n + 1),
        *PAIRS[n % 8],
        frequency=(0.25, 0.72, 0.3)[n % 3],
        odds_ratio=(1.5, 1 / 1.5)[n // 2 % 2] if n < 16 else 1,
    )
    for n in range(48)
]
TRUE = {each.name: each for each in VARIANTS[:16]}
COMPLEMENT = str.maketrans("ACGT", "TGCA")


def swapped(variant):
    return variant._replace(other=variant.counted, counted=variant.other)


def write_vcf(path, variants, dosages, people):
    calls = np.array(["0/0", "0/1", "1/1"])
    lines = [
        "##fileformat=VCFv4.2",
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
        '##FORMAT=<ID=DS,Number=A,Type=Float,Description="Dosage">',
        "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *people]),
    ]
    for each, column in zip(variants, dosages.T, strict=True):
        site = (
            each.chromosome,
            each.position,
            each.name,
            each.other,
            each.counted,
            ".\t.\t.\tGT:DS",
        )
        cells = map("{}:{:.3f}".format, calls[column.round().astype(int)], column)
        lines.append("\t".join([*map(str, site), *cells]))
    path.write_text("\n".join(lines) + "\n")


def cohort(name, rows, case_share, shift, draw):
    """The sites differ in their share of cases, their frequencies and their mean height."""
    is_case = np.arange(rows) < rows * case_share
    shifted = [each._replace(frequency=each.frequency + shift) for each in VARIANTS]
    copies = genotypes(shifted, is_case, draw)
    height = draw.normal(170 + 100 * shift, 7, rows) + copies[:, :16] @ np.resize([2.0, -2.0], 16)
    table = {"IID": [f"{name}{n}" for n in range(rows)], "status": 1 + is_case}
    table |= {"height": height.round(2), "age": draw.normal(50 + 3 * is_case, 9).round(1)}
    return copies, pd.DataFrame(table)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, draw = tmp_path_factory.mktemp("gwas"), np.random.default_rng(7)
    own, north = cohort("north", 5000, 0.5, 0, draw)
    first, founding = cohort("founding", 1200, 0.3, -0.04, draw)
    second, south = cohort("south", 1000, 0.6, 0.04, draw)
    is_imputed = np.arange(48) % 2 == 1
    blurred = np.clip(0.9 * second + 0.1 + draw.normal(0, 0.1, second.shape), 0, 2).round(3)
    second = np.where(is_imputed, blurred, second)

    write_bed(folder / "north.bed", VARIANTS, own, None)
    turned = [
        each._replace(
            name=f"exm{n}",
            other=each.other.translate(COMPLEMENT),
            counted=each.counted.translate(COMPLEMENT),
        )
        for n, each in enumerate(VARIANTS)
    ]
    turned = [each if n % 3 else swapped(each) for n, each in enumerate(turned)]
    copies = np.where(np.arange(48) % 3, first, 2 - first)
    write_bed(folder / "founding.bed", turned[::-1], np.ascontiguousarray(copies[:, ::-1]), None)
    order = draw.permutation(48)
    renamed = [
        each._replace(name="chr{1}:{2}:{3}:{4}".format(*each), chromosome=f"chr{each.chromosome}")
        for each in (swapped(VARIANTS[n]) for n in order)
    ]
    write_vcf(folder / "south.vcf", renamed, 2 - second[:, order], south.IID)

    both = pd.concat([founding.assign(site=0), south.assign(site=1)])
    write_vcf(folder / "both.vcf", VARIANTS, np.vstack([first, second]), both.IID)
    both.rename(columns={"IID": "#IID"}).to_csv(folder / "both.txt", sep="\t", index=False)
    for name, table in (("north", north), ("founding", founding), ("south", south)):
        table.to_csv(folder / f"{name}.csv", index=False)
    north.insert(0, "FID", north.IID)
    north.to_csv(folder / "north.txt", sep="\t", index=False)

    traits = "--pheno-name status,height --covar-name age"
    study = f"--bfile north --pheno north.txt --covar north.txt {traits}"
    plink("plink2", folder, f"{study} --glm cols=+a1freq --out study")
    pooled = f"--vcf both.vcf dosage=DS --pheno both.txt --covar both.txt {traits},site"
    plink("plink2", folder, f"{pooled} --glm hide-covar --out expected")
    return folder


@pytest.fixture
def home(folder, tmp_path):
    """South's rows are all in the database before the first test, and north's are the next."""

    def reading(name):
        return ReadOptions(phenotypes=folder / f"{name}.csv", cases={"status": "2"})

    founding = {"data": folder / "founding.bed", "reading": reading("founding")}
    with Ledger.create(tmp_path / "ledger", **founding, disclose="all") as ledger:
        for member, name in (("south", "south.vcf"), ("north", "north.bed")):
            ledger.add_member(member)
            ledger.deposit(folder / name, member=member, reading=reading(member))
        ledger.transfer(5000, to="south", member="north")
        asked = {"column": "age", "mu": 51, "effect": 0.06, "power": 0.8, "member": "south"}
        assert 2200 <= ledger.request("t", **asked).samples < 5000
        ledger.transfer(2000, to="north", member="south")
    return tmp_path / "ledger"


def replicated(home, study, trait, *options):
    """The saved table, with the study's names as its index."""
    command = ("replicate", study, "--phenotype", trait, "--covariates", "age", "--power", 0.8)
    saved = ("--table", home.parent / "table.csv", "--home", home, "--json", *options)
    outcomes = qpd(*command, "--as", "north", "--yes", *saved).json
    assert {(each["samples_used"], each["sites"]) for each in outcomes} == {(2200, 2)}
    return pd.read_csv(home.parent / "table.csv", index_col="study_variant")


def plinks_effects(path, table):
    """Each variant's beta or log odds ratio, on the allele that the study reported."""
    found = pd.read_csv(path, sep="\t", index_col="ID").loc[table.index]
    effect = np.log(found.OR) if "OR" in found else found.BETA
    return effect.where(table.study_allele == found.A1, -effect)


def test_a_status(folder, home):
    study = folder / "study.status.glm.logistic.hybrid"
    table = replicated(home, study, "status")
    assert set(table.index) == set(TRUE)
    reported = pd.read_csv(study, sep="\t").query("TEST == 'ADD'").set_index("ID").loc[table.index]
    assert set(reported.A1 == reported.REF) == {True, False}
    assert list(table.original) == pytest.approx(list(reported.OR))
    for name, row in table.iterrows():
        variant = TRUE[name]
        sign = math.log(variant.odds_ratio) * (1 if row.study_allele == variant.counted else -1)
        assert row.effect_allele == row.study_allele.translate(COMPLEMENT)
        assert (row.original > 1, row.planned_effect > 1, row.replicated > 1) == (sign > 0,) * 3
    expected = plinks_effects(folder / "expected.status.glm.logistic.hybrid", table)
    assert list(np.log(table.replicated)) == pytest.approx(list(expected), abs=2e-4)
    assert (table.result == "replicated").sum() >= 12


def test_a_measured_trait(folder, home):
    table = replicated(home, folder / "study.height.glm.linear", "height")
    assert set(table.index) == set(TRUE)
    assert (np.sign(table.original) == np.sign(table.replicated)).all()
    expected = plinks_effects(folder / "expected.height.glm.linear", table)
    assert list(table.replicated) == pytest.approx(list(expected), abs=1e-3)
    # The other fifteen variants add to the 7 cm that no variant explains.
    standardised = 2 / math.sqrt(7**2 + 15 * 2**2 * 0.4)
    assert table.planned_effect.abs().mean() == pytest.approx(standardised, rel=0.1)


@pytest.mark.parametrize(
    ("program", "arguments", "output"),
    [
        ("plink1.9", "--assoc", "assoc"),
        ("plink1.9", "--assoc fisher --ci 0.95", "assoc.fisher"),
        ("plink1.9", "--logistic --covar north.txt --covar-name age", "assoc.logistic"),
        ("plink1.9", "--logistic beta --ci 0.95", "assoc.logistic"),
        ("plink2", "--glm allow-no-covars log10 zs omit-ref", "status.glm.logistic.hybrid.zst"),
        ("plink2", "--glm allow-no-covars cols=+beta,+ax,-ref,-alt", "status.glm.logistic.hybrid"),
    ],
)
def test_each_of_plinks_outputs_gives_the_true_directions(
    folder, tmp_path, program, arguments, output
):
    common = f"--bfile north --pheno north.txt --pheno-name status --out {tmp_path}/out"
    plink(program, folder, f"{common} {arguments}" + " --allow-no-sex" * (program != "plink2"))
    reading = ReadOptions(phenotypes=folder / "south.csv", cases={"status": "2"})
    with Ledger.create(tmp_path / "ledger", folder / "south.vcf", reading=reading) as ledger:
        asked = {"phenotype": "status", "power": 0.8, "same_strand": True}
        plan = ledger.replicate(tmp_path / f"out.{output}", **asked)
    assert {test.original.name for test in plan.tests} == set(TRUE)
    for test in plan.tests:
        variant = TRUE[test.original.name]
        ratio = variant.odds_ratio ** (1 if test.effect_allele == variant.counted else -1)
        assert test.effect == pytest.approx(ratio, rel=0.15)
