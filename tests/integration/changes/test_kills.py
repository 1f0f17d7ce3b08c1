"""A real process, really killed before each step that reaches the disk."""

import struct

import numpy as np
import pytest

from qpd import Ledger
from tests.support.changes import EASY, every_byte, founders, not_recomputed, stored
from tests.support.kills import after_each_kill

pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded, use of fork")


def test_an_erasure_from_two_deposits_is_whole_or_undone(ledger, home, tmp_path):
    ledger.request("t", column="change", id="first", **EASY)
    ledger.erase(["f000"], dry_run=True)  # It loads all that the children need.
    ledger.close()
    copy, trace = tmp_path / "copy", struct.pack("<d", founders().serial[7])

    def erase():
        with Ledger.open(copy) as ledger:
            ledger.erase(["f007", "n001"])

    seen = set()
    for _ in after_each_kill(home, copy, erase):
        with Ledger.open(copy) as ledger:
            seen.add(erased := ledger.status().erased)
            assert len(stored(copy)) == 500 - erased
            assert (trace in every_byte(copy)) == (not erased)
            erase()
            assert not_recomputed(ledger, copy) == {"first": "erased"}
            assert trace not in every_byte(copy)
    assert seen == {0, 2}


def test_an_amendment_comes_with_its_catalogue_and_facts_or_not_at_all(ledger, home, tmp_path):
    file = founders()[["id"]].assign(bmi=np.linspace(20, 30, 300))
    ledger.amend(file[:100].rename(columns={"bmi": "waist"}), deposit=1)
    ledger.close()
    copy = tmp_path / "copy"

    def amend():
        with Ledger.open(copy) as ledger:
            ledger.amend(file, deposit=1)

    seen = set()
    for _ in after_each_kill(home, copy, amend):
        with Ledger.open(copy) as ledger:
            amendments = sum(entry.type == "DepositAmended" for entry in ledger.history())
            seen.add((amendments, len(ledger.variables("bmi")), len(ledger.facts(["bmi"]))))
            amend()
            assert stored(copy, "bmi").bmi.count() == 300
            assert ledger.audit(data=copy).ok
    assert seen == {(1, 0, 0), (2, 1, 1)}
