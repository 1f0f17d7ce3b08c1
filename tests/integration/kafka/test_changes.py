"""An erasure while a granted test waits for an absent custodian."""

import struct

import pytest

from qpd import Ledger, Unavailable
from tests.support.changes import EASY, every_byte, founders
from tests.support.stack import eventually

pytestmark = pytest.mark.kafka


def test_the_old_rows_serve_the_open_test_and_the_custodian_then_removes_them(idle):
    idle.start()
    ledger = idle.open_ledger(table=founders(), initial=250)
    home, trace = ledger.home.path, struct.pack("<d", founders().serial[7])
    idle.custodian.stop()
    ledger.request("t", column="change", id="open", wait=False, **EASY)
    eventually(lambda: ledger.status().open)
    hasty = Ledger.open(home, broker=idle.address, timeout_seconds=2)
    with hasty, pytest.raises(Unavailable, match="old values are still here"):
        hasty.erase(["f007"])
    assert ledger.status().erased == 1
    assert trace in every_byte(home)

    idle.custodian.start()

    eventually(lambda: not (home / "data" / "change").exists())
    assert trace not in every_byte(home)
    assert ledger.result("open").samples_used == ledger.result("open").samples
    assert ledger.audit(data=home).ok
    ledger.close()
