"""Ledgers as released versions stored them. Never make these again: add one for each new version.

Each archive holds a ledger on simulated rows, with every kind of event and test, and what that
release said of it. Its keys were made for the archive and protect nothing.
"""

import json
import shutil
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from qpd import IntegrityError, Ledger, Refused, audit_file, verify_receipt
from qpd.home import Home
from qpd.web.tokens import Tokens, digest_of
from tests.support.audited import findings, tamper
from tests.support.cli import qpd
from tests.support.stored import unpack


@pytest.fixture(params=["format-1", "format-2", "format-3"])
def stored(request, tmp_path):
    return unpack(request.param, tmp_path)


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


@pytest.mark.parametrize("stored", ["format-1"], indirect=True)
def test_a_ledger_of_rules_1_adopts_rules_2_and_carries_on(stored, expected):
    asked = {"column": "v", "mu": 50, "effect": 0.5, "power": 0.8, "member": "north"}
    with Ledger.open(stored / "ledger") as ledger:
        assert ledger.request("t", **asked).reason == "already_tested"
        ledger.adopt()
        assert ledger.request("t", **asked).unrewarded == "follow_up"
        assert ledger.status().signals == expected["status"]["discoveries"]
        assert verify_receipt(ledger.receipt("r13"), ledger=ledger.id).discovery
        audit = ledger.audit(checkpoints=[stored / "checkpoint.txt"], data=stored / "ledger")
    assert audit.ok, audit.findings


@pytest.mark.parametrize("stored", ["format-3"], indirect=True)
def test_its_backup_restores_and_its_offer_and_erasure_hold(stored, expected, tmp_path):
    home = tmp_path / "restored"
    qpd("restore", stored / "backup", "--checkpoint", stored / "checkpoint.txt", "--home", home)
    with Ledger.open(home) as ledger:
        assert ledger.status().head == expected["status"]["head"]
        assert ledger.deposit(stored / "north.offer").credits == 25
        with pytest.raises(Refused, match="has erased"):
            ledger.deposit(pd.DataFrame({"id": ["F3_q7"], "x": [0.5]}))
        assert ledger.audit(data=home).ok


def test_its_cache_still_notices_a_log_that_was_cut(stored, expected):
    home, last = stored / "ledger", expected["status"]["events"]
    tamper(home / "events.sqlite", "DELETE FROM events WHERE number = ?", last)
    tamper(home / "events.sqlite", "DELETE FROM notes")
    with Ledger.open(home) as ledger, pytest.raises(IntegrityError, match=f"lost .* event {last}"):
        ledger.status()


def test_the_audit_notices_a_log_that_is_behind_a_cache_of_an_older_shape(stored, expected):
    home = stored / "ledger"
    backup = (home / "events.sqlite").read_bytes()
    with Ledger.open(home) as ledger:
        ledger.add_member("west")
    (home / "events.sqlite").write_bytes(backup)
    with closing(sqlite3.connect(home / "cache" / "state.sqlite")) as cache:
        cache.execute("PRAGMA user_version = 1")
    assert findings("--home", home) == [(expected["status"]["events"] + 1, "cut")]
