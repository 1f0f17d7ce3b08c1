"""QPD_TEST_VARIANTS=500000 runs this at the size of a biobank's catalogue."""

import os
import subprocess
import sys

import pytest

from qpd import Ledger
from qpd.log.kafka.topics import MAX_RECORD_BYTES
from tests.support.needs import ROOT
from tests.support.stack import PATIENCE_SECONDS

pytestmark = pytest.mark.kafka

VARIANTS = int(os.environ.get("QPD_TEST_VARIANTS", 25_000))


def test_a_catalogue_larger_than_any_record_goes_through_the_broker(stack, tmp_path):
    source, last = tmp_path / "simulated.bed", f"rs{VARIANTS - 1}"
    simulate = [sys.executable, "-m", "tests.benchmarks.simulated_files", source]
    subprocess.run([*simulate, "400", str(VARIANTS), "1"], cwd=ROOT, check=True)
    place = {"broker": stack.address, "timeout_seconds": PATIENCE_SECONDS}
    with Ledger.create(stack.new_home().path, source, initial=300, **place) as ledger:
        outcome = ledger.request(
            "snp", variant=last, phenotype="phenotype", effect=3, power=0.8, frequency=0.3
        )
    assert outcome.status == "decided"
    with Ledger.open(tmp_path / "auditor", ledger=ledger.id, **place) as auditor:
        assert [each.name for each in auditor.variables(last)] == [last]
        assert sum(map(len, auditor.records())) > MAX_RECORD_BYTES
        assert auditor.audit().ok
