"""Later deposits are aligned with earlier ones, and count nobody twice."""

import numpy as np
import pandas as pd
import pytest

from qpd.errors import InputError, Refused
from tests.support.deposits import Shelf, cohort, notes


def refusal(shelf, source, **options):
    before = shelf.store.digests()
    with pytest.raises(Refused) as raised:
        shelf.add(source, **options)
    assert shelf.store.digests() == before
    return raised.value


def test_columns_and_labels_are_aligned_by_name(shelf):
    first, second = cohort(), cohort(seed=2, first_id=100)
    shelf.add(first)
    shouted = second.assign(site=second.site.str.upper()).rename(columns=lambda n: f" {n.upper()}")
    deposit = shelf.add(shouted.iloc[:, ::-1])
    both = pd.concat([first, second])
    assert list(deposit.variables()) == []
    assert shelf.values("age") == list(both.age)
    assert [shelf.levels("site")[int(code)] for code in shelf.values("site")] == list(both.site)


def test_a_new_label_is_appended_and_published(shelf):
    shelf.add(cohort())
    deposit = shelf.add(cohort(seed=2, first_id=100).assign(site="Aarhus"))
    assert [(variable.name, variable.levels) for variable in deposit.variables()] == [
        ("site", ("Genève", "Oslo", "Zürich", "Aarhus"))
    ]
    assert shelf.values("site")[38:42] == [0, 2, 3, 3]


def test_a_column_that_a_deposit_lacks_is_missing_for_its_people(shelf):
    shelf.add("x,y\n1.5,5\n")
    deposit = shelf.add("x,height\n2.5,170\n")
    assert (shelf.values("y"), shelf.values("height")) == ([5, None], [None, 170])
    assert "lacks 1 variable of earlier deposits ('y')" in notes(deposit)
    assert "adds 1 variable ('height')" in notes(deposit)


def test_the_first_deposits_choices_are_inherited(shelf):
    first = "n,zip,x\n1,1000,-9\n2,2000,5\n"
    shelf.add(first, id_column="n", missing=("-9",), kinds={"zip": "skip"})
    deposit = shelf.add("n,zip,x\n3,3000,-9\n4,4000,6\n")
    assert (deposit.summary.id_column, deposit.summary.kinds) == ("n", {"number": 1})
    assert shelf.values("x") == [None, 5, None, 6]


def column(name, cells, first_id):
    return pd.DataFrame({name: cells.split()}).rename(lambda row: row + first_id).rename_axis("id")


@pytest.mark.parametrize(
    ("name", "first", "second", "options", "values"),
    [
        ("rs1", "AA AA AG", "GG GG GA AA", {}, [2, 2, 1, 0]),
        ("rs1", "AA AA AG", "GG", {}, [2]),
        ("rs1", "AA AA", "GG GG AG", {}, [2, 2, 1]),
        ("rs1", "AA AA AG", "CC CT TT CC", {}, [2, 1, 0, 2]),
        ("status", "1 2 -9", "2 1 0", {}, [1, 0, None]),
        ("status", "1 2 -9", "0 1", {"cases": {"status": "1"}}, [0, 1]),
        ("status", "0 1", "2 1 0", {"kinds": {"status": "status"}}, [1, 0, None]),
        ("status", "0 1", "case control", {}, [1, 0]),
        ("status", "case", "control case", {}, [0, 1]),
        ("sex", "female male", "M F", {"cases": {"sex": "m"}}, [1, 0]),
        ("sex", "female male", "x", {"kinds": {"sex": "category"}}, [2]),
    ],
)
def test_codes_keep_their_meaning(shelf, name, first, second, options, values):
    shelf.add(column(name, first, 0))
    before, levels = shelf.values(name), shelf.levels(name)
    shelf.add(column(name, second, 100), **options)
    assert shelf.values(name) == before + values
    assert shelf.levels(name)[: len(levels)] == levels


@pytest.mark.parametrize(
    ("name", "first", "second", "options", "cause"),
    [
        ("status", "0 1", "1 2", {}, "Row 2.*'2' is new"),
        ("status", "1 2", "0 1", {}, "Row 1.*'0' is new"),
        ("status", "1 2 -9", "0 1", {}, "holds no 2"),
        ("status", "0 1", "ill well", {}, "--case status=VALUE"),
        ("status", "case control", "case control", {"cases": {"status": "control"}}, "cannot"),
        ("sex", "female male", "M F", {}, "--case sex=VALUE"),
        ("x", "1.5 2.5 3.5", "low high", {}, "not a number"),
        ("x", "1.5 2.5", "1 2", {"kinds": {"x": "category"}}, "kind cannot change"),
        ("rs1", "AA AG", "AC CC", {}, "cannot be aligned"),
        ("rs1", "AA AG", "0 1 2", {}, "cannot be aligned"),
        ("rs1", "0 1 2", "AA AG", {}, "cannot be aligned"),
    ],
)
def test_a_change_of_coding_is_asked_about(shelf, name, first, second, options, cause):
    shelf.add(column(name, first, 0))
    with pytest.raises(InputError, match=cause):
        shelf.add(column(name, second, 100), **options)


def test_a_strand_that_cannot_be_told_is_flagged(shelf):
    shelf.add(column("rs1", "AA " * 25 + "AT", 0))
    later = column("rs1", "TT " * 25 + "AT", 100)
    with pytest.raises(InputError, match=r"0\.98 here and 0\.02 in the ledger.*--strand opposite"):
        shelf.add(later)
    found = notes(shelf.add(later, strand="same"))
    assert "strand cannot be told" in found
    assert "mirror" in found


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda frame: frame.rename(columns={"status": "statsu"}), "'statsu' and lacks 'status'"),
        (lambda frame: frame.drop(columns="id"), "identify people by 'id'"),
        (lambda frame: frame[["id"]].assign(z=1.5), "shares no variable"),
    ],
)
def test_a_file_that_does_not_fit_is_turned_back(shelf, change, cause):
    shelf.add(cohort())
    with pytest.raises(InputError, match=cause):
        shelf.add(change(cohort(seed=2, first_id=100)))


def test_an_id_may_not_repeat(shelf):
    error = refusal(shelf, "id,x\nA7,1\nb,2\n a7,3\n")
    assert error.reason == "duplicate_id"
    assert "row 2 and again in row 4" in str(error)
    shelf.add("id,x\n007,1\n7,2\n")
    shelf.add("id,x\n8,1\n")
    error = refusal(shelf, pd.DataFrame({"id": [9.0, 7.0], "x": [1, 2]}))
    assert (error.reason, error.facts) == ("duplicate_id", {"repeated": 1})


@pytest.mark.parametrize("with_ids", [True, False])
@pytest.mark.parametrize(
    "disguise",
    [
        lambda frame: frame.sort_values("bmi").iloc[:, ::-1],
        lambda frame: frame.astype({"bmi": "float32"}).astype({"bmi": "float64"}),
        lambda frame: frame.drop(columns=["site", "rs1"]),
        lambda frame: frame.assign(site="Aarhus"),
        lambda frame: pd.concat([frame.head(30), cohort(100, seed=2)]),
    ],
)
def test_a_repeated_deposit_is_known_by_its_values(shelf, with_ids, disguise):
    frame = cohort(100) if with_ids else cohort(100).drop(columns="id")
    shelf.add(frame)
    again = disguise(frame).drop(columns="id", errors="ignore")
    assert refusal(shelf, again).reason == "duplicate_deposit"
    renamed = again.assign(id=[f"new{row}" for row in range(len(again))])
    assert refusal(shelf, renamed).reason == "duplicate_deposit"


def test_a_file_with_no_ids_that_holds_its_rows_twice_is_flagged(shelf):
    frame = cohort(100).drop(columns="id")
    assert "listed twice" not in "".join(shelf.store.preview(frame).notes)
    assert "100 rows repeat" in notes(shelf.add(pd.concat([frame, frame])))


def test_rows_with_only_an_id_are_flagged(shelf):
    assert "a value in 2 rows" in notes(shelf.add("id,x,y\na,1,2\nb,,\nc,NA,\n"))


def test_even_coarse_rows_cannot_be_deposited_twice(shelf):
    shelf.add("x\n0\n1\n1\n")
    assert refusal(shelf, "x\n1\n1\n0\n").reason == "duplicate_deposit"


@pytest.mark.parametrize("variants", [1, 4, 8, 12, 20, 40])
def test_chance_matches_among_linked_variants_are_not_repeats(tmp_path, variants):
    random = np.random.default_rng(variants)
    haplotypes = random.random((30, variants)) < 0.4
    shelf = Shelf(tmp_path)
    for rows in (300, 300, 20):
        counts = haplotypes[random.integers(30, size=(rows, 2))].sum(axis=1)
        shelf.add(pd.DataFrame(counts).add_prefix("rs"))
    assert len(shelf.values("rs0")) == 620
