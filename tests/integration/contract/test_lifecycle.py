"""Pausing, resuming and closing, on either log."""

import struct

from tests.support.changes import EASY, every_byte, founders, northerners
from tests.support.cli import qpd

ASKED = ["t", "--column", "change", "--effect", 0.5, "--power", 0.8]


def test_a_ledger_is_paused_resumed_and_closed(open_ledger, tmp_path):
    ledger = open_ledger(table=founders(), initial=200)

    def run(*arguments, expect=0):
        return qpd(*arguments, *ledger.place, expect=expect)

    assert run("pause", "--note", "moving house", "--json").json["state"] == "paused"
    waited = run("request", *ASKED, "--id", "a", "--timeout", 2, expect=3)
    assert "paused the ledger ('moving house')" in waited.err
    assert "moving house" in run("result", "a").out
    status = run("status", "--json").json
    assert (status["state"], status["queued"], status["tests"]) == ("paused", 1, 0)
    assert run("resume", "--json").json["state"] == "open"
    assert ledger.result("a", wait=True).discovery

    ledger.pause()
    ledger.request("t", column="noise", id="b", wait=False, **EASY)
    assert "--yes" in run("close", expect=2).err
    credits = ledger.status().balances
    assert run("close", "--yes", "--json").json["balances"] == credits
    assert (ledger.result("b").reason, ledger.result("b").cost) == ("ledger_closed", None)
    assert "closed" in run("status").out

    before = every_byte(ledger.home.data)
    northerners().to_csv(more := tmp_path / "more.csv", index=False)
    founders()[["id", "noise"]].round(1).to_csv(mended := tmp_path / "mended.csv", index=False)
    for refused in (["resume"], ["deposit", more], ["amend", mended, "--deposit", 1, "--yes"]):
        assert run(*refused, "--json", expect=1).json["reason"] == "ledger_closed"
    assert every_byte(ledger.home.data) == before

    ledger.rotate_key("custodian")
    erased = ledger.erase(founders().id[:100])
    assert struct.pack("<d", founders().serial[7]) not in every_byte(ledger.home.data)
    assert {event.body.type for event in ledger.events(after=erased.event)} == {"FactsDescribed"}
    assert ledger.audit(data=ledger.home.path).ok
