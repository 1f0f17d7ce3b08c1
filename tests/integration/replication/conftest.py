import shutil

import pytest

from qpd import Ledger, ReadOptions
from tests.support.studies import Variant, write_cohort

VARIANTS = [
    Variant("rs1", "1", 1_000_000, "G", "A", 0.3, 1.8),
    Variant("rs2", "1", 1_200_000, "T", "C", 0.3, 1.8),
    Variant("rs3", "2", 1_000_000, "C", "A", 0.25, 0.55),
    Variant("rs4", "3", 1_000_000, "A", "T", 0.2, 1.8),
    Variant("rs5", "4", 1_000_000, "C", "G", 0.5),
    Variant("rs6", "5", 1_000_000, "T", "TG", 0.2),
    Variant("rs7", "6", 1_000_000, "G", "A", 0.2),
    Variant("rs7", "6", 1_000_000, "G", "T", 0.1),
    Variant("rs8", "7", 1_000_000, "G", "A", 1e-9),
    Variant("rs9", "7", 1_100_000, "G", "A", 0.3, 0.8),
    Variant("=rs10", "8", 1_000_000, "G", "A", 0.3, 0.8),
]
"""Rows are shuffled by a secret, so a hit that must fail has a true effect the other way."""


@pytest.fixture(scope="session")
def prepared(tmp_path_factory):
    """Simulated: 1,200 founding rows, then 500 of north's and 3,000 of south's."""
    folder = tmp_path_factory.mktemp("replication")

    def cohort(name, rows):
        path = write_cohort(folder / f"{name}.bed", VARIANTS, rows, seed=rows)
        return {"data": path, "reading": ReadOptions(phenotypes=path.with_suffix(".csv"))}

    with Ledger.create(folder / "ledger", **cohort("founding", 1200)) as ledger:
        for member, rows in (("north", 500), ("south", 3000)):
            ledger.add_member(member)
            ledger.deposit(**cohort(member, rows), member=member)
        ledger.transfer(2000, to="north", member="south")
    return folder / "ledger"


@pytest.fixture
def home(prepared, tmp_path):
    return shutil.copytree(prepared, tmp_path / "ledger")


@pytest.fixture
def ledger(home):
    with Ledger.open(home) as opened:
        yield opened


@pytest.fixture
def replicate(ledger):
    def run(study, **options):
        usual = {"phenotype": "phenotype", "power": 0.8, "member": "north"}
        return ledger.replicate(study, **usual | options)

    return run
