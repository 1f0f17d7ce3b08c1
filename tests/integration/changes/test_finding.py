"""Which stored person an ID means."""

import numpy as np
import pandas as pd
import pytest

from qpd import InputError, Ledger, Refused
from tests.support.changes import stored
from tests.support.deposits import vcf_text


def family_table(families, ids, seed=0):
    serials = np.random.default_rng(seed).normal(size=len(ids))
    return pd.DataFrame({"FID": families, "IID": ids, "serial": serials})


@pytest.fixture
def families(home):
    """IID 1 is in the family A0 of deposit 1, and in every family of deposit 2."""
    first = family_table([f"A{n}" for n in range(40)], range(1, 41))
    second = family_table([f"B{n // 2}" for n in range(40)], [1, 2] * 20, seed=1)
    with Ledger.create(home, first) as ledger:
        ledger.deposit(second.assign(IID=second.FID + "_" + second.IID.astype(str)))
        ledger.tables = first, second
        yield ledger


def listing(tmp_path, text):
    (tmp_path / "ids.txt").write_text(text)
    return tmp_path / "ids.txt"


@pytest.mark.parametrize(
    ("line", "table", "row"), [("B3 1", 1, 6), ("A0 1", 0, 0), ("1", 0, 0), ("A4_5", 0, 4)]
)
def test_the_person_of_that_family_goes(families, home, tmp_path, line, table, row):
    before = set(stored(home).index)
    families.erase(listing(tmp_path, line))
    assert before - set(stored(home).index) == {families.tables[table].serial[row]}


def test_the_same_iid_in_another_family_is_someone_else(families, tmp_path):
    with pytest.raises(InputError, match="No deposit has 1 of these 1 ID: 'B999 1'"):
        families.erase(listing(tmp_path, "B999 1\n"))
    with pytest.raises(InputError, match="Deposit 1 lacks"):
        families.amend(family_table(["B999"], [2]), deposit=1)


def test_an_erased_person_is_known_under_the_name_that_plink_gives_in_a_vcf(families, tmp_path):
    families.erase(["5"])
    (tmp_path / "again.vcf").write_text(vcf_text("A4_5 C1_1", "rs1 A G 0/1 0/0"))
    with pytest.raises(Refused, match="has erased"):
        families.deposit(tmp_path / "again.vcf")


def test_a_withdrawal_list_finds_samples_that_repeat_their_id(home, tmp_path):
    samples = " ".join(f"{n}_{n}" for n in range(1001, 1021))
    (tmp_path / "ukb.vcf").write_text(vcf_text(samples, "rs1 A G " + "0/1 0/0 " * 10))
    with Ledger.create(home, tmp_path / "ukb.vcf") as ledger:
        assert ledger.erase([1003, 2000], skip_unknown=True).rows == 1


def test_two_ids_on_a_line_are_not_taken_for_a_family_and_a_person(ledger, tmp_path):
    with pytest.raises(InputError, match="one ID on each line"):
        ledger.erase(listing(tmp_path, "f001 f002\n"))
    planned = ledger.erase(listing(tmp_path, "FID IID\nf001 f002\n"), dry_run=True)
    assert planned.notes == ["Found by IID alone, as their deposit has no FIDs: 'f001 f002'."]
