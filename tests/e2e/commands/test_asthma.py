"""A real case-control study, from the R package SNPassoc (Moreno, Gonzalez and Pelegri)."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from qpd.custodian.store import SampleStore
from tests.support.cli import qpd
from tests.support.needs import shared_file


def test_a_list_of_snps_is_served_until_the_credits_run_out(tmp_path):
    source, home = shared_file("data/asthma.csv"), ("--home", tmp_path / "ledger")
    table = pd.read_csv(source)
    snps = list(table.columns[6:])
    qpd("init", source, "--initial", 1000, "--policy", "as", "--disclose", "all", *home)
    asked = {"test": "snp", "variant": snps, "phenotype": "casecontrol", "effect": 1.5}
    asked |= {"power": 0.8, "frequency": 0.3, "share": 0.215}
    pd.DataFrame(asked).to_csv(tmp_path / "snps.csv", index=False)

    outcomes = qpd("request", "--file", tmp_path / "snps.csv", "--json", *home, expect=1).json

    served = [each for each in outcomes if each["status"] == "decided"]
    left = qpd("status", "--json", *home).json["balances"]["manager"]
    assert left == 578 - sum(each["cost"] for each in served)
    assert 5 < len(served) < len(snps)
    for refused in outcomes[len(served) :]:
        assert refused["reason"] == "insufficient_credits"
        assert refused["facts"]["shortfall"] == refused["facts"]["cost"] - left > 0
    assert qpd("audit", "--json", *home).json["ok"]

    # The store gives only the order: each row is found in the file, and read from there.
    store = SampleStore(tmp_path / "ledger" / "data")
    marks = ["age", "bmi", "smoke", "casecontrol"]
    stored = store.columns(marks, store.digests(), len(table))
    shuffled = pd.DataFrame({name: stored[name].values for name in marks})
    assert not shuffled.age.equals(table.age)
    twins = shuffled.duplicated(keep=False)
    rows = shuffled.merge(table.drop_duplicates(marks).astype(dict.fromkeys(marks, float)), "left")
    assert twins.sum() == 0
    compared = 0
    for outcome in served:
        snp = outcome["variables"]["variant"]
        used = rows[: outcome["samples"]].dropna(subset=[snp])
        copies = used[snp].str.count(outcome["effect_allele"])
        assert outcome["samples_used"] == len(used)
        # The trend statistic is N r^2, with r the correlation of status and allele count.
        trend = len(used) * np.corrcoef(copies, used.casecontrol)[0, 1] ** 2
        if outcome["method"] == "Cochran-Armitage trend":
            assert outcome["p_value"] == pytest.approx(stats.chi2.sf(trend, 1), rel=1e-9)
            compared += 1
        assert outcome["discovery"] == (outcome["log_p_value"] <= outcome["log_level"])
    assert compared > 5
