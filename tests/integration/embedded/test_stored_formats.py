"""Ledgers as released versions stored them. Never make these again: add one for each new version.

Each archive holds a ledger on simulated rows, with every kind of event and test, and what that
release said of it. Its keys were made for the archive and protect nothing.
"""

import json
import shutil
import tarfile

import pandas as pd
import pytest

from qpd import Ledger, Refused, audit_file, verify_receipt
from qpd.home import Home
from qpd.web.tokens import Tokens, digest_of
from tests.support.needs import ROOT


@pytest.fixture(params=["format-1"])
def stored(request, tmp_path):
    with tarfile.open(ROOT / "tests" / "data" / f"{request.param}.tar.gz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(tmp_path)
    return tmp_path


@pytest.fixture
def expected(stored):
    return json.loads((stored / "expected.json").read_text())


def holds(model, recorded):
    """Later releases may add keys."""
    if not isinstance(recorded, dict):
        return model == recorded
    return all(holds(model[name], value) for name, value in recorded.items())


@pytest.mark.parametrize("with_cache", [True, False])
def test_it_opens_whole_and_passes_the_audit_of_its_data(stored, expected, with_cache):
    home = stored / "ledger"
    if not with_cache:
        shutil.rmtree(home / "cache")
    with Ledger.open(home) as ledger:
        assert holds(ledger.status().model_dump(mode="json"), expected["status"])
        for request in expected["requests"]:
            assert holds(ledger.result(request["id"]).model_dump(mode="json"), request)
        assert list(ledger.records()) == (stored / "history.jsonl").read_bytes().splitlines()
        audit = ledger.audit(checkpoints=[stored / "checkpoint.txt"], data=home)
    assert audit.ok, audit.findings


def test_its_export_receipt_and_token_still_hold(stored, expected):
    ledger = expected["status"]["ledger"]
    assert audit_file(stored / "history.jsonl", ledger=ledger).head == expected["status"]["head"]
    assert verify_receipt(stored / "r13.receipt", ledger=ledger).discovery
    assert digest_of(expected["token"]) in Tokens(Home(stored / "ledger")).all()


def test_it_can_be_carried_on(stored):
    rows = pd.DataFrame({"id": [f"new{n}" for n in range(20)], "x": [n / 7 for n in range(20)]})
    asked = {"effect": 0.15, "power": 0.8, "member": "north"}
    with Ledger.open(stored / "ledger") as ledger:
        with pytest.raises(Refused, match="p399"):
            ledger.deposit(rows.replace("new0", "p399"), member="north")
        assert ledger.deposit(rows, member="north").credits == 20
        assert ledger.request("t", column="v", **asked).reason == "already_tested"
        assert ledger.request("t", column="y", **asked).discovery
        assert ledger.audit(checkpoints=[stored / "checkpoint.txt"]).ok
