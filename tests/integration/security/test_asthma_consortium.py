"""A real case-control study, from the R package SNPassoc (Moreno, Gonzalez and Pelegri)."""

from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from qpd.home import Home
from tests.support.cli import qpd, qpd_process
from tests.support.needs import shared_file

pytestmark = pytest.mark.kafka

ROWS = {"north": slice(1000, 1200), "south": slice(1200, 1400), "east": slice(1400, None)}


def test_three_institutions_run_the_study_and_an_auditor_verifies_it(secured, tmp_path):
    table = pd.read_csv(shared_file("data/asthma.csv"), dtype=str).sample(frac=1, random_state=1)
    table[:1000].to_csv(tmp_path / "founding.csv", index=False)
    snps = list(table.columns[6:])
    ledger, manager, custodian = secured.open_ledger(tmp_path / "founding.csv")
    commands = {}
    for number, (name, rows) in enumerate(ROWS.items()):
        key = qpd("key", "new", name, "--home", tmp_path / name).out.strip()
        qpd("member", "add", name, "--key", key, *manager)
        table[rows].to_csv(tmp_path / f"{name}.csv", index=False)
        qpd("deposit", tmp_path / f"{name}.csv", "--member", name, *custodian)
        asked = {"test": "snp", "variant": snps[number::3], "phenotype": "casecontrol"}
        asked |= {"effect": 1.6, "power": 0.8, "frequency": 0.3, "share": 0.215}
        pd.DataFrame(asked).to_csv(tmp_path / f"{name}-snps.csv", index=False)
        commands[name] = ["request", "--file", tmp_path / f"{name}-snps.csv", "--json"]
        commands[name] += ["--ledger", ledger, *secured.place(name, tmp_path / name)]

    with ThreadPoolExecutor(3) as pool:
        runs = pool.map(lambda command: qpd_process(*command, expect=None), commands.values())
        outcomes = {name: run.json for name, run in zip(commands, runs, strict=True)}

    auditor = ["--ledger", ledger, *secured.place("auditor", tmp_path / "auditor")]
    audit = qpd_process("audit", "--json", *auditor).json
    assert audit["ok"]
    assert audit["head"] == qpd("status", "--json", *manager).json["head"]
    served = []
    for name, answers in outcomes.items():
        assert len(answers) == 17
        assert {each.get("reason") for each in answers} <= {None, "insufficient_credits"}
        own = [each for each in answers if each["status"] != "refused"]
        assert len(own) >= 3
        assert audit["balances"][name] == len(table[ROWS[name]]) - sum(one["cost"] for one in own)
        assert len(Home(tmp_path / name).keyring.public_keys()) == 1
        assert not Home(tmp_path / name).data.exists()
        served += own
    assert audit["tests"] == len(served)
    assert audit["samples"] == 1000 + sum(each["cost"] for each in served)
    assert not Home(tmp_path / "auditor").keyring.public_keys()
    assert qpd("audit", "--data", custodian[1], "--json", *custodian).json["ok"]
