"""`snp` against PLINK 1.9 on a real study. PLINK prints four digits."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from qpd.stats.column import Column
from tests.support.needs import shared_file
from tests.unit.stats.running import genotype, p_value, run


@pytest.fixture(scope="module")
def study():
    people = pd.read_csv(shared_file("data/asthma.csv"))
    plink = pd.read_csv(Path(__file__).parent / "peers" / "plink.csv")
    variants = {}
    for name in plink.SNP:
        alleles = sorted(set("".join(people[name].dropna())))
        copies = people[name].str.count(alleles[1]).to_numpy(float, na_value=np.nan)
        variants[name] = Column(genotype(name, *alleles), copies)
    return people, plink, variants


def test_the_trend_test_matches(study):
    people, plink, variants = study
    results = [
        run("snp", variant=variants[name], phenotype=people.casecontrol) for name in plink.SNP
    ]
    assert {result.method for result in results} == {"Cochran-Armitage trend"}
    assert list(map(p_value, results)) == pytest.approx(list(plink.TREND_P), rel=6e-4)


def test_the_logistic_model_matches(study):
    people, plink, variants = study
    assert len(plink) == 51
    for peer in plink.itertuples():
        result = run(
            "snp",
            variant=variants[peer.SNP],
            phenotype=people.casecontrol,
            covariates=[people.age, people.bmi, people.smoke],
            effect_allele=peer.A1,
        )
        assert (result.samples_used, result.effect_allele) == (peer.NMISS, peer.A1)
        assert (p_value(result), result.estimate, *result.interval) == pytest.approx(
            (peer.P, peer.OR, peer.L95, peer.U95), rel=1e-3
        )
