"""What the custodian judges within sites, on simulated rows: disagreement, and the same signal."""

import numpy as np
import pandas as pd

from tests.support.cli import qpd


def test_two_causes_both_earn_and_only_one_divides_the_sites(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("QPD_HOME", raising=False)
    random = np.random.default_rng(1)
    site, status = np.arange(4000) // 2000, np.arange(4000) % 2

    def copies(ratios):
        odds = np.array([0.1, 2.0])[site] * np.array(ratios)[site] ** status
        return random.binomial(2, odds / (1 + odds))

    people = {"id": [f"p{k}" for k in range(4000)], "centre": np.array(["a", "b"])[site]}
    people |= {"status": status, "rs1": copies([1.8, 1.8]), "rs2": copies([5.0, 1.3])}
    pd.DataFrame(people).to_csv("people.csv", index=False)
    qpd("init", "people.csv", "--initial", 3900, "--site-column", "centre")
    words = ["snp", "--phenotype", "status", "--effect", 1.6, "--power", 0.8, "--json"]
    found = [qpd("request", *words, "--variant", name).json for name in ("rs1", "rs2")]
    assert [(each["rewarded"], each["sites"]) for each in found] == [(True, 2), (True, 2)]
    assert [each["sites_disagree"] for each in found] == [False, True]
    assert qpd("audit", "--data", "qpd-ledger", "--json").json["ok"]
