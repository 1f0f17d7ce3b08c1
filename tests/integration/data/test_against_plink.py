"""The same people as a table, and as PLINK and VCF files that PLINK itself wrote."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from qpd.errors import Refused
from tests.support.deposits import Shelf
from tests.support.needs import missing, shared_file


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    plink = shutil.which("plink1.9") or missing("plink1.9")
    folder = tmp_path_factory.mktemp("plink")
    for arguments in (
        "--dummy 203 60 0.05 acgt --seed 1 --make-bed --out set",
        "--bfile set --keep-allele-order --recode A --out set",
        "--bfile set --keep-allele-order --recode vcf-iid bgz --out set",
    ):
        command = [plink, "--memory", "256", "--threads", "1", *arguments.split()]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder


@pytest.mark.parametrize("name", ["set.bed", "set.vcf.gz"])
def test_counts_agree_with_plinks(shelf, made, name):
    shelf.add(made / name)
    expected = pd.read_csv(made / "set.raw", sep=" ")
    for column in expected.columns[6:]:
        variant, allele = column.split("_")
        assert shelf.levels(variant)[1] == allele
        np.testing.assert_array_equal(np.array(shelf.values(variant), float), expected[column])
    if name == "set.bed":
        assert shelf.values("phenotype") == list(expected.PHENOTYPE - 1)


def test_the_same_people_under_new_ids_in_another_format_are_refused(shelf, made):
    for suffix in (".bed", ".bim"):
        shutil.copy(made / f"set{suffix}", shelf.folder)
    (shelf.folder / "set.fam").write_text((made / "set.fam").read_text().replace("per", "new"))
    shelf.add(made / "set.vcf.gz")
    with pytest.raises(Refused, match="203 of its 203 rows"):
        shelf.add(shelf.folder / "set.bed")


def test_the_asthma_study_loads_whole_or_in_parts(tmp_path_factory):
    path = shared_file("data/asthma.csv")
    frame = pd.read_csv(path)
    whole, parts = (Shelf(tmp_path_factory.mktemp("asthma")) for _ in range(2))
    summary = whole.add(path).summary
    assert summary.kinds == {"category": 2, "number": 4, "genotype": 51}
    assert summary.missing_cells == frame.isna().sum().sum()
    for start in range(0, len(frame), 400):
        parts.add(frame[start : start + 400])
    for shelf in (whole, parts):
        for name in frame.columns[6:]:
            counts = frame[name].str.count(shelf.levels(name)[1])
            np.testing.assert_array_equal(np.array(shelf.values(name), float), counts)
    with pytest.raises(Refused, match="repeats deposit 1"):
        whole.add(frame.sample(10, random_state=1))
