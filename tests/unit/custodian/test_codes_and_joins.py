"""Codes keep their meaning, and the tables of one deposit are joined."""

import numpy as np
import pandas as pd
import pytest

from qpd.custodian.coding.missing_codes import suspected_codes
from qpd.errors import InputError
from tests.support.deposits import notes, write_plink

RANDOM = np.random.default_rng(5)
AGES = RANDOM.integers(18, 86, 400)
Z_SCORES = RANDOM.normal(0, 1, 400).round(3)


@pytest.mark.parametrize(
    ("values", "codes", "people"),
    [
        (AGES, [-1], 1),
        (AGES, [-8, -7], 3),
        (AGES, [97, 98, 99], 4),
        (AGES, [-9, 999], 1),
        (AGES, [7777, 9999], 2),
        (AGES % 8, [-3, -1], 6),
        (AGES % 5 + 1, [8, 9], 2),
        (AGES % 5 + 1, [9], 1),
        (AGES % 31, [77, 88, 99], 5),
        (AGES / 2.5, [99.9], 4),
        (np.abs(Z_SCORES), [-1], 3),
        (Z_SCORES, [-9], 1),
        (Z_SCORES, [-99, -9], 3),
        (Z_SCORES * 6, [-9], 20),
        (AGES * 25, [999], 60),
    ],
)
def test_a_code_for_no_answer_is_found(values, codes, people):
    assert suspected_codes("x", values.astype(float)) == []
    assert suspected_codes("x", np.append(values, codes * people).astype(float)) == codes


@pytest.mark.parametrize(
    "values",
    [
        [-1, 1] * 50,
        [-1, 0, 1] * 50,
        [-3, -1, 1, 3] * 50,
        [-10, 0, 10, 20, 30] * 50,
        [*range(-2, 6)] * 50,
        [*range(50, 100)] * 5 + [99] * 60,
        [*AGES, 97, 99],
        [*range(10)] * 30,
        [0, 1, 2, 3, 4, 5, 7] * 30,
    ],
)
def test_honest_values_are_not_taken_for_codes(values):
    assert suspected_codes("x", np.array(values, float)) == []


def test_few_simulated_honest_columns_are_asked_about():
    random = np.random.default_rng(1)
    laws = (
        lambda rows: random.poisson(random.uniform(0.3, 6), rows),
        lambda rows: random.lognormal(random.uniform(1, 6), random.uniform(0.2, 1.2), rows).round(),
        lambda rows: random.normal(random.uniform(0, 15), random.uniform(1, 8), rows).round(),
        lambda rows: random.normal(0, random.uniform(1, 10), rows).round(1),
    )
    columns = [law(rows) for law in laws for rows in (20, 100, 1000) for _ in range(200)]
    assert sum(bool(suspected_codes("x", each.astype(float))) for each in columns) <= 12


def table(name, cells, start, plink=False):
    ids = [f"p{start + row}" for row in range(len(cells.split()))]
    return pd.DataFrame({"IID" if plink else "id": ids, name: cells.split()})


@pytest.mark.parametrize(
    ("name", "first", "second", "is_plink", "options", "expected"),
    [
        ("sex", "female male", "1 2 0", (False, True), {}, [1, 0, None]),
        ("sex", "male", "2 1", (False, True), {}, [1, 0]),
        ("sex", "M", "2 1", (False, True), {}, [1, 0]),
        ("sex", "M", "male", (False, False), {}, [0]),
        ("sex", "0 1", "1 0 2", (False, True), {"kinds": {"sex": "status"}}, [0, None, 1]),
        ("smoking", "never former current", "1 2 3", (False, False), {}, "codes for the other"),
        ("sex", "1 2 -9", "F M", (True, False), {}, [2, 1]),
        (
            "sex",
            "female male",
            "1 2",
            (False, False),
            {},
            "--case sex=VALUE with its word for 'male'",
        ),
        ("sex", "1 2", "male female", (False, False), {}, "--case sex=VALUE"),
        ("sex", "female male", "M F", (False, False), {"cases": {"sex": "F"}}, "cannot change"),
        ("sex", "0 1", "1 2", (True, True), {}, "'2' is new"),
        ("status", "control case", "2 1", (False, True), {}, [1, 0]),
        ("status", "asthma well", "2 1", (False, True), {}, "--case status=VALUE"),
        ("smoking_status", "0 1 2", "", (True, True), {}, "several ways"),
        ("CAD", "0 1", "1 " * 20, (True, True), {}, "holds no 2"),
        ("CAD", "0 1", "1 1", (True, True), {}, [1, 1]),
        ("CAD", "1 1", "0 1", (True, True), {}, "would count as cases"),
        ("CAD", "1 1", "1 2", (False, False), {}, "would count as controls"),
        ("CAD", "2 2", "0 1", (False, False), {}, "--case CAD=1"),
        ("CAD", "2 2", "0 1", (False, False), {"cases": {"CAD": "1"}}, [1, 2]),
        ("CAD", "0 0", "1 2", (False, False), {}, "--kind CAD=status"),
        ("batch", "1 1", "2 2", (True, True), {}, [2, 2]),
    ],
)
def test_a_variable_keeps_one_meaning(shelf, name, first, second, is_plink, options, expected):
    def deposit_both():
        shelf.add(table(name, first, 0, is_plink[0]))
        shelf.add(table(name, second, 100, is_plink[1]), **options)

    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            deposit_both()
    else:
        deposit_both()
        assert shelf.values(name)[len(first.split()) :] == expected


@pytest.mark.parametrize("date", ["4 Mar 2020", "04mar2020", "March 4, 2020", "43894", "20200304"])
def test_a_date_is_no_variable_however_it_is_written(shelf, date):
    deposit = shelf.add(pd.DataFrame({"visit_date": [date] * 2, "income": [43894, 20200304]}))
    assert [variable.name for variable in deposit.variables()] == ["income"]


def test_a_plain_table_of_ones_follows_the_ledger_and_says_so(shelf):
    shelf.add(table("status", "0 1", 0))
    assert "holds only 1, which is the case" in notes(shelf.add(table("status", "1 1", 9)))


def test_everyone_in_any_table_is_deposited_and_a_shared_column_fills_its_gaps(shelf):
    first = shelf.file("id,age,x\na,30,1.5\nb,NA,2.5\nc,50,3.5\n")
    second = shelf.file("eid;y;Age\nd;8;60\nC;7;50,0\nb;6;40\n")
    assert "so missing in its columns: 'd'" in notes(shelf.add([first, second]))
    assert shelf.values("x") == [1.5, 2.5, 3.5, None]
    assert shelf.values("y") == [None, 6, 7, 8]
    assert shelf.values("age") == [30, 40, 50, 60]


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ("id,age\n01,30\n02,41\n", "disagree on 'age': for '02'.* has '40' and .* has '41'"),
        ("id,age\nx,30\ny,41\n", "deposit each file by itself"),
        ("id,y\n1,30\n2,41\n", "leading zeros"),
        ("y\n30\n41\n", "file1.csv': No ID column"),
    ],
)
def test_tables_that_do_not_fit_together_are_stopped(shelf, second, cause):
    with pytest.raises(InputError, match=cause):
        shelf.add([shelf.file("id,age\n01,30\n02,40\n"), shelf.file(second)])


def test_the_same_iid_in_another_family_is_another_person(shelf, tmp_path):
    fam = [f"{family} {own} 0 0 0 -9" for family, own in ("a1", "b2", "c3")]
    bed = write_plink(tmp_path / "set", fam, ["1 rs1 0 100 A G"], [[0, 1, 2]])
    shelf.add(bed, phenotypes=shelf.file("FID IID x\nb 2 2.5\nz 3 9.5\na 1 1.5\n"))
    assert shelf.values("x") == [1.5, 2.5, None]


def test_plinks_two_names_for_its_phenotype_do_not_make_two_variables_unasked(shelf, tmp_path):
    fam = ["a a 0 0 1 1", "b b 0 0 2 2"]
    bed = write_plink(tmp_path / "set", fam, ["1 rs1 0 100 A G"], [[0, 1]])
    shelf.add(bed, phenotypes=bed.with_suffix(".fam"))
    with pytest.raises(InputError, match="new column 'PHENO1' and lacks 'phenotype'"):
        shelf.add("#IID SEX PHENO1\nc 1 2\nd 2 1\n")


def test_numbered_people_with_no_header_are_known_by_their_genotypes(shelf, tmp_path):
    fam = [f"{family} {own} 0 0 0 -9" for family, own in ("11", "12", "21")]
    bed = write_plink(tmp_path / "set", fam, ["1 rs1 0 100 A G"], [[0, 1, 2]])
    shelf.add([bed, shelf.file("2 1 30.5\n1 1 -9\n1 2 20.5\n", ".cov")])
    assert shelf.values("COVAR1") == [None, 20.5, 30.5]


@pytest.mark.parametrize("delimiter", ["\t", " ", ","])
@pytest.mark.parametrize("first", [0, 1])
def test_row_names_under_a_short_header_are_left_out(shelf, delimiter, first):
    frame = pd.DataFrame({"x": [1.5, 2.5, 3.5], "y": [7, 5, 6]}, range(first, first + 3))
    shelf.add(frame.to_csv(sep=delimiter, index_label=False))
    assert (shelf.values("x"), shelf.values("y")) == ([1.5, 2.5, 3.5], [7, 5, 6])
