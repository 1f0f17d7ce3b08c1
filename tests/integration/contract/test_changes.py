"""Amending and erasing, on either log."""

import struct

import pandas as pd

from tests.support.changes import EASY, every_byte, founders, not_recomputed


def test_a_ledger_is_amended_and_erased_from_while_tests_wait(open_ledger):
    ledger = open_ledger(table=founders(), initial=200)
    home = ledger.home.path
    ledger.request("t", column="change", id="first", **EASY)
    amended = ledger.amend(founders()[["id"]].assign(change=founders().change + 0.1), deposit=1)
    assert ledger.result("first").amended == amended.event
    waiting = pd.DataFrame({"column": ["change", "noise", "serial"], "id": ["a", "b", "c"]})
    ledger.request_many(waiting.assign(test="t"), wait=False, **EASY)

    ledger.erase(founders().id[:40])

    assert struct.pack("<d", founders().serial[7]) not in every_byte(home)
    assert {ledger.result(id, wait=True).status for id in "abc"} == {"decided"}
    last = ledger.request("t", column="noise", mu=2, id="last", **EASY)
    assert last.samples_used == min(last.samples, 260)
    assert "last" not in not_recomputed(ledger, home)
