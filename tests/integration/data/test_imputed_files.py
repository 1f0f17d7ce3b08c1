"""Dosages, PGEN, BGEN and sets of files, checked against what PLINK 2 reads and finds in them."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from qpd import Ledger, ReadOptions
from qpd.errors import InputError
from tests.support.cli import qpd
from tests.support.deposits import Shelf, notes
from tests.support.genotypes import CASES, alt_copies, bed_of, imputed, vcf_of
from tests.support.needs import missing

PEOPLE = [f"p{n}" for n in range(600)]
DOSAGE = CASES / "dosage"


def plink2(folder, arguments):
    program = shutil.which("plink2") or missing("plink2")
    command = [program, "--memory", "640", "--threads", "1", *arguments.split()]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, f"{arguments}: {done.stderr}"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """Imputed, typed, phased, rare and haploid variants in one set, as in a real one."""
    shelf, random = Shelf(tmp_path_factory.mktemp("imputed")), np.random.default_rng(5)
    is_man, records, truth = np.arange(600) % 2 == 0, {}, []
    for n in range(24):
        true, dosages = imputed(random, (0.3, 0.1, 0.02)[n % 3], 0.7, 600)
        true = truth[-1] if n % 8 == 4 else true  # PGEN stores such a variant as a difference.
        truth.append(true)
        cells = [f"./.:{each}" for each in dosages]
        if n % 4 in (0, 3):
            cells = [("0|0", "1|0", "1|1")[each] + f":{each}" for each in true]
        cells[n] = "./.:."
        records[f"{1 + n // 12} {1000 + n} rs{n} A G"] = cells
    dosages = imputed(random, 0.3, 0.7, 600)[1]
    cells = [
        f"0:{d / 2:.4f}" if man else f"0/0:{d}" for d, man in zip(dosages, is_man, strict=True)
    ]
    records["X 5000000 rs24 C T"] = cells
    vcf_of(shelf, records, PEOPLE, "GT:DS").rename(shelf.folder / "bare.vcf")
    declared = '##FORMAT=<ID=DS,Number=A,Type=Float,Description="Dosage">\n#CHROM'
    text = (shelf.folder / "bare.vcf").read_text().replace("#CHROM", declared)
    (shelf.folder / "source.vcf").write_text(text)
    age = random.normal(50, 10, 600).round(1)
    people = pd.DataFrame({"#IID": PEOPLE, "SEX": 2 - is_man, "age": age})
    people["ill"] = 1 + (random.logistic(size=600) < 0.6 * truth[1] + (age - 55) / 20)
    people["height"] = (random.normal(170, 5, 600) + 2 * truth[1]).round(2)
    people.to_csv(shelf.folder / "people.psam", sep="\t", index=False)
    for arguments in (
        "--vcf source.vcf dosage=DS --psam people.psam --make-pgen --out set",
        "--pfile set --make-pgen vzs --out packed",
        "--pfile set --export A --out set",
        "--pfile set --export bgen-1.1 --out old",
        "--pfile set --export bgen-1.2 --out last",
        "--pfile set --export bgen-1.3 ref-first --out first",
        "--pfile set --export vcf vcf-dosage=DS --out ds",
        "--pfile set --export vcf vcf-dosage=GP --out gp",
        "--pfile set --export bcf vcf-dosage=HDS-force --out hds",
        "--pfile set --chr 1 --make-pgen --out chr1",
        "--pfile set --indiv-sort ascii --make-pgen --out sorted",
        "--pfile sorted --chr 2 --export bgen-1.2 --out chr2",
        "--pfile sorted --chr X --export vcf vcf-dosage=DS-force --out chrX",
    ):
        plink2(shelf.folder, arguments)
    return shelf.folder


@pytest.mark.parametrize(
    "names",
    [
        *("bare.vcf", "ds.vcf", "gp.vcf", "hds.bcf", "set.raw"),
        *("set", "set.pvar", "packed.pvar.zst", "old.bgen", "last.bgen last.sample", "first"),
        "chrX.vcf chr2.bgen chr1.pgen",
    ],
)
def test_every_format_gives_the_dosages_that_plink_reads(shelf, made, names):
    paths = [made / name for name in names.split()]
    with shelf.store.lock():
        shelf.store.stage(paths, None, "north", seed=b"tests")
    expected = pd.read_csv(made / "set.raw", sep="\t")
    if len(paths) > 2:
        expected = expected.sort_values("IID")
    for column in expected.columns[6:]:
        variant, allele = column.split("_")
        copies = np.array(shelf.values(variant), float)
        copies = copies if shelf.levels(variant)[1] == allele else 2 - copies
        np.testing.assert_allclose(copies, expected[column], atol=3e-4, err_msg=column)


@pytest.mark.parametrize("names", ["set.pgen", "last.bgen", "chr1.pgen chr2.bgen"])
def test_a_sets_own_phenotypes_are_read(shelf, made, names):
    shelf.add([made / name for name in names.split()])
    people = pd.read_csv(made / "people.psam", sep="\t")
    assert shelf.values("ill") == list(people.ill - 1)
    assert shelf.values("height") == list(people.height)
    assert (shelf.levels("sex"), shelf.values("sex")) == (("female", "male"), list(2 - people.SEX))


def test_a_sample_file_of_only_cases_keeps_its_meaning(shelf, made):
    plink2(shelf.folder, f"--pfile {made / 'set'} --remove-if ill==1 --export bgen-1.2 --out cases")
    plink2(shelf.folder, f"--pfile {made / 'set'} --keep-if ill==1 --make-pgen --out controls")
    cases = shelf.add(shelf.folder / "cases.bgen").rows
    shelf.add(shelf.folder / "controls.pgen", kinds={"ill": "status"})
    assert shelf.values("ill") == [1] * cases + [0] * (600 - cases)


def for_credits(column):
    """People with no genotypes, whom no test of a variant reads."""
    values = np.linspace(160, 180, 40) if column == "height" else np.arange(40) % 2 + 1
    return pd.DataFrame({"FID": "F", "IID": [f"other{n}" for n in range(40)], column: values})


@pytest.mark.parametrize("covariates", [(), ("age",)])
def test_results_agree_with_plinks_glm(tmp_path, made, covariates):
    adjusted = (
        "hide-covar --covar people.psam --covar-name age" if covariates else "allow-no-covars"
    )
    plink2(
        made, f"--pfile set --pheno-name ill,height --out glm --glm omit-ref no-firth {adjusted}"
    )
    with Ledger.create(tmp_path / "ledger", made / "set.pgen", disclose="all") as ledger:
        ledger.deposit(for_credits("height"))
        for trait, report, column, effect in (
            ("ill", "logistic", "OR", 4),
            ("height", "linear", "BETA", 1),
        ):
            expected = pd.read_csv(made / f"glm.{trait}.glm.{report}", sep="\t", index_col="ID")
            for variant in ("rs1", "rs6", "rs9"):
                asked = {"variant": variant, "phenotype": trait, "covariates": covariates}
                result = ledger.request("snp", effect=effect, power=0.8, **asked)
                assert result.estimate == pytest.approx(expected[column][variant], rel=1e-3)
                assert result.textbook_p_value == pytest.approx(expected.P[variant], rel=5e-3)


@pytest.mark.parametrize("name", ["ds.vcf", "gtds.vcf", "dos.tsv"])
def test_the_dosage_case_is_tested_as_by_plink(tmp_path, name):
    given = f"--vcf {DOSAGE / 'gtds.vcf'} dosage=DS --double-id --pheno {DOSAGE / 'A.txt'}"
    plink2(tmp_path, f"{given} --glm omit-ref allow-no-covars no-firth")
    expected = pd.read_csv(tmp_path / "plink2.CAD.glm.logistic", sep="\t").iloc[0]
    home = ("--home", tmp_path / "ledger")
    phenotypes = ("--phenotypes", DOSAGE / "A.txt") if name.endswith(".vcf") else ()
    qpd("init", DOSAGE / name, *phenotypes, "--disclose", "all", *home)
    for_credits("CAD").to_csv(tmp_path / "others.tsv", sep="\t", index=False)
    qpd("deposit", tmp_path / "others.tsv", *home)
    asked = ("--variant", "rs1", "--phenotype", "CAD", "--effect", 8, "--power", 0.8)
    result = qpd("request", "snp", *asked, "--json", *home).json
    assert result["estimate"] == pytest.approx(expected.OR, rel=1e-3)
    assert result["textbook_p_value"] == pytest.approx(expected.P, rel=5e-3)


def test_dosages_share_a_variable_with_calls(shelf):
    shelf.add(vcf_of(shelf, {"1 100 rs1 A G": [0, 1]}))
    second = shelf.add(vcf_of(shelf, {"1 100 rs1 G A": ["0.25", "."]}, fields="DS"))
    third = shelf.add(bed_of(shelf, {"1 100 rs1 A G": [2, None]}))
    assert shelf.values("rs1") == [0, 1, 1.75, None, 2, None]
    assert ([each.imputed for each in second.variables()], list(third.variables())) == ([True], [])


@pytest.mark.parametrize(
    ("site", "fields", "cells", "options", "values"),
    [
        ("1 1 rs1 A G", "GT:DS", "0/0:0.25 0/1:. ./.:1.5 .:0.5", {}, [0.25, 1, 1.5, 0.5]),
        ("1 1 rs1 A G", "GT:DS", "0/0:0.25 0/1:. ./.:2", {"hard_calls": True}, [0, 1, None]),
        ("1 1 rs1 A G", "DS", "0.25 1.05 2.001", {"hard_calls": True}, [None, 1, 2]),
        ("1 1 rs1 A G", "GP", "0.5,0.25,0.25 0,0,0 . 0.25,0.75", {}, [0.75, None, None, 1.5]),
        ("1 1 rs1 A G", "GT:GP", "0/1:30,0,40 0/0:0,20,90", {}, [1, 0]),
        ("X 1 rs1 A G", "HDS", "0.25,0.5 0.25 .", {}, [0.75, 0.5, None]),
        ("X 1 rs1 A G", "GT:DS", "1:0.75 0/1:0.75", {}, [1.5, 0.75]),
        ("X 1 rs1 A G", "GT:DS", "1:1.75 0:0.25 0/1:0.75", {}, [1.75, 0.25, 0.75]),
        ("1 1 rs1 A G,T", "DS", "0,1.75 0.25,0.5 1,1", {}, [1.75, 0.5, None]),
        ("1 1 rs1 A G,T", "GP", "0,0,0,0.25,0,0.75 0,0,0,0,1,0", {}, [1.75, None]),
    ],
)
def test_vcf_dosages(shelf, site, fields, cells, options, values):
    shelf.add(vcf_of(shelf, {site: cells.split()}, fields=fields), **options)
    assert shelf.values("rs1") == values


@pytest.mark.parametrize(("fields", "cell"), [("DS", "2.5"), ("DS", "1,1"), ("GP", "0,1,0,0")])
def test_what_is_no_dosage_is_named(shelf, fields, cell):
    with pytest.raises(InputError, match=f"{fields} field of the variant 'rs1'"):
        shelf.add(vcf_of(shelf, {"1 1 rs1 A G": [cell]}, fields=fields))


def test_a_test_of_groups_refuses_dosages_at_no_cost(tmp_path):
    reading = ReadOptions(phenotypes=DOSAGE / "A.txt")
    with Ledger.create(tmp_path / "ledger", DOSAGE / "ds.vcf", reading=reading) as ledger:
        before = ledger.status()
        for test, asked in (
            ("chi2", {"column": "CAD", "by": "rs1", "effect": 0.5}),
            ("snp", {"variant": "rs2", "phenotype": "CAD", "categorical": "rs1", "effect": 8}),
        ):
            refusal = ledger.request(test, power=0.8, **asked)
            assert refusal.status == "refused"
            assert "'rs1' holds imputed dosages" in refusal.message
        assert (ledger.status().samples, ledger.status().tests) == (before.samples, before.tests)


def test_one_deposit_takes_a_file_for_each_chromosome(shelf):
    paths = [CASES / "per-chromosome" / f"chr{n}.vcf" for n in (1, 2)]
    assert shelf.add(paths, phenotypes=paths[0].with_name("A.txt")).rows == 200
    expected = [*alt_copies(paths[0]), *alt_copies(paths[1])]
    assert [shelf.values(f"rs{n}") for n in (1, 2, 3, 4)] == expected


def test_files_are_matched_by_id_however_plink_spelled_it(shelf):
    first = vcf_of(shelf, {"1 1 rs1 A G": [2, 1, 0]}, ["F_c", "F_b", "F_a"])
    shelf.add([first, bed_of(shelf, {"2 1 rs2 A G": [0, 0, 1]}, ["a", "b", "c"])])
    assert (shelf.values("rs1"), shelf.values("rs2")) == ([0, 1, 2], [0, 0, 1])


@pytest.mark.parametrize(
    ("people", "sexes", "cause"),
    [
        ("a b d", None, "share 2, and only one has 'c', 'd'.*count the shared people twice"),
        ("x y z", None, "no ID in common"),
        ("c b a", [2, 2, 2], "disagree on the 'sex' of 'a'"),
    ],
)
def test_files_of_different_people_stop(shelf, people, sexes, cause):
    first = bed_of(shelf, {"1 1 rs1 A G": [0, 1, 2]}, ["a", "b", "c"], [1, 2, 2])
    with pytest.raises(InputError, match=cause):
        shelf.add([first, bed_of(shelf, {"2 1 rs2 A G": [0, 1, 2]}, people.split(), sexes)])


def copied(made, shelf, *names):
    return [shelf.folder / shutil.copy(made / name, shelf.folder) for name in names]


def test_a_bgen_files_people_come_from_itself_or_from_a_sample_file(shelf, made):
    old, last = copied(made, shelf, "old.bgen", "last.bgen")
    with pytest.raises(InputError, match="--sample-file"):
        shelf.add(old)
    with pytest.raises(InputError, match="another order"):
        shelf.add(last, sample_file=made / "chr2.sample")
    assert shelf.store.preview(old, ReadOptions(sample_file=made / "old.sample")).rows == 600
    assert "Stored as dosages: 13 variants" in notes(shelf.add(last))


@pytest.mark.parametrize(
    "names",
    [
        "set.pgen set.pvar set.psam",
        "packed.pvar.zst packed.pgen packed.psam",
        "last.bgen last.sample",
    ],
)
def test_a_cut_file_is_refused(shelf, made, names):
    paths = copied(made, shelf, *names.split())
    for path in paths:
        whole = path.read_bytes()
        for kept in (0, 9, len(whole) // 2, len(whole) - 30):
            path.write_bytes(whole[:kept])
            with pytest.raises(InputError):
                shelf.add(paths[0])
        path.write_bytes(whole)
    assert shelf.add(paths[0]).rows == 600


def test_a_pgen_file_with_several_alt_alleles_names_the_way_out(shelf):
    path = vcf_of(shelf, {"1 1 rs1 A G,T": ["0/2", "1/2"]})
    plink2(shelf.folder, f"--vcf {path.name} --make-pgen --out several")
    with pytest.raises(InputError, match=r"several ALT alleles.*--export vcf"):
        shelf.add(shelf.folder / "several.pgen")
