"""What the cells of a column are taken to mean."""

import pytest

from qpd.errors import InputError
from tests.support.deposits import cohort, notes


def table(name, cells, delimiter="\t"):
    rows = [("other", name), *((f"{row}", cell) for row, cell in enumerate(cells.split(" ")))]
    return "".join(delimiter.join(row) + "\n" for row in rows)


@pytest.mark.parametrize(
    ("name", "cells", "options", "levels", "values"),
    [
        ("x", "1e3 \u22122.5 .5 +4 -", {}, (), [1000, -2.5, 0.5, 4, None]),
        ("x", "1,234.5 2,000", {}, (), [1234.5, 2000]),
        ("x", "1.234,5 2.000", {}, (), [1234.5, 2000]),
        ("x", "1.234 2.500", {}, (), [1.234, 2.5]),
        ("x", "1,234 2,500", {"decimal": ","}, (), [1.234, 2.5]),
        ("x", "1,234 2,500", {"decimal": "."}, (), [1234, 2500]),
        ("x", "-9 -3.5 4", {}, (), [-9, -3.5, 4]),
        ("x", "-9 3.5 9", {"missing": "-9"}, (), [None, 3.5, 9]),
        ("x", "-9 3.5 4", {"missing": [-9]}, (), [None, 3.5, 4]),
        ("x", "-9 3.5 4", {"kinds": {"X": "number"}}, (), [-9, 3.5, 4]),
        ("status", "0 1 NA", {}, ("0", "1"), [0, 1, None]),
        ("status", "0 1 -9", {}, ("0", "1"), [0, 1, None]),
        ("status", "1 2 2", {}, ("1", "2"), [1, 2, 2]),
        ("status", "1 2 -9", {}, ("0", "1"), [0, 1, None]),
        ("status", "1 2 0 -9", {}, ("0", "1"), [0, 1, None, None]),
        ("status", "1 2 0", {"kinds": {"status": "status"}}, ("0", "1"), [0, 1, None]),
        ("status", "1 2 1", {"cases": {"status": "1"}}, ("2", "1"), [1, 0, 1]),
        ("children", "1 2 0", {}, ("0", "1", "2"), [1, 2, 0]),
        ("x_1", "1 0 0", {}, ("0", "1"), [1, 0, 0]),
        ("g", "case control Case case", {}, ("control", "case"), [1, 0, 1, 1]),
        ("g", "case case", {}, ("control", "case"), [1, 1]),
        ("g", "asthma non-asthma " * 5, {}, ("non-asthma", "asthma"), [1, 0] * 5 + [None]),
        ("g", "drug None " * 5, {}, ("None", "drug"), [1, 0] * 5 + [None]),
        ("g", "ill well", {"cases": {"g": "ILL"}}, ("well", "ill"), [1, 0]),
        ("g", "1 2 3a", {"kinds": {"g": "category"}}, ("1", "2", "3a"), [0, 1, 2]),
        ("state", "CA GA CT " * 5, {}, ("CA", "CT", "GA"), [0, 2, 1] * 5 + [None]),
        ("v", "AG GA AA GG AA 00 --", {}, ("A", "G"), [1, 1, 0, 2, 0, None, None]),
        ("v", "A/G G|A a/a G/G A/A ./. A/0", {}, ("A", "G"), [1, 1, 0, 2, 0, None, None]),
        ("v", "AT/A A/A", {}, ("A", "AT"), [1, 0]),
        ("v", "CC CC", {}, ("C",), [0, 0]),
        ("rs1", "1 1 0 2 0 -9", {}, ("other", "counted"), [1, 1, 0, 2, 0, None]),
        ("rs1", "0/1 1|1 ./. ./1", {}, ("other", "counted"), [1, 2, None, None]),
        ("rs1", "II ID DD II", {}, ("I", "D"), [0, 1, 2, 0]),
        ("rs1", "0.125 1 2 0 -9", {}, ("other", "counted"), [0.125, 1, 2, 0, None]),
        ("rs1", "0.1 1 2 0", {"kinds": {"rs1": "number"}}, (), [0.1, 1, 2, 0]),
        ("rs1_score", "0.1 1 7.5 0", {}, (), [0.1, 1, 7.5, 0]),
    ],
)
def test_cells_are_read_as_meant(shelf, name, cells, options, levels, values):
    shelf.add(table(name, cells), **options)
    assert (shelf.levels(name), shelf.values(name)) == (levels, values)


@pytest.mark.parametrize(
    ("name", "cells", "cause"),
    [
        ("x", "1.5 2.5 tall 3.5", "Row 4, column 'x': 'tall' is not a number.*--missing tall"),
        ("x", "low low low low low 1.5 2.5 3.5", "Row 2, column 'x': 'low'"),
        ("x", "1 0 1 yes", "Row 5"),
        ("x", "1 2 inf", "Row 4"),
        ("x", "1 2 1e999", "Row 4.*too large"),
        ("x", "1 2 1_000", "Row 4"),
        ("x", "5% 6% 5%", "Row 2"),
        ("x", "1.5 2,5", "Row 3.*decimal point"),
        ("x", "1,234 2,500", "--decimal"),
        ("age", "30 41 -9", "Row 4.*--missing age=-9"),
        ("age", "30 41 999", "--missing age=999"),
        ("smoke", "0 1 9", "--missing smoke=9"),
        ("casecontrol", "0 1 2", "--kind casecontrol=status"),
        ("asthma", "0 1 2 -9", "--kind asthma=status"),
        ("rs1", "0 1 2 3", "Row 5.*count of 0, 1 or 2"),
        ("rs1", "AA AG GG AT", "Row 5.*'A', 'G'"),
        ("rs1", "AA AG GG fail", "Row 5"),
    ],
)
def test_a_doubtful_cell_is_asked_about(shelf, name, cells, cause):
    with pytest.raises(InputError, match=cause):
        shelf.add(table(name, cells))


def test_a_point_among_semicolons_may_mark_thousands(shelf):
    with pytest.raises(InputError, match="--decimal"):
        shelf.add(table("x", "1.234 2.500", ";"))


def test_another_column_settles_the_decimal_mark(shelf):
    shelf.add("x;y\n1,234;0,5\n2,500;1\n")
    assert shelf.values("x") == [1.234, 2.5]


def test_a_missing_code_can_be_kept_to_one_column(shelf):
    shelf.add("age,smoke\n9,9\n10,0\n11,1\n", missing=("Smoke=9",))
    assert (shelf.values("age"), shelf.values("smoke")) == ([9, 10, 11], [None, 0, 1])


def test_the_catalogue_holds_nothing_about_one_person(shelf):
    frame = cohort().assign(
        surname=[f"Name{row}" for row in range(40)],
        record_id=range(7000, 7040),
        remark=[f"Seen in ward {row}" for row in range(40)],
        born=[f"19{row + 50}-01-02" for row in range(40)],
        illness=["Fabry"] + ["flu"] * 19 + ["cold"] * 20,
        dose=[1234] + [50] * 39,
    )
    deposit = shelf.add(frame)
    catalogue = {variable.name: variable.levels for variable in deposit.variables()}
    assert catalogue.keys() == {"site", "bmi", "age", "status", "rs1", "illness", "dose"}
    assert catalogue["illness"] == ("cold", "(rare label 2)", "flu")
    assert catalogue["dose"] == ()
    assert shelf.values("illness")[:2] == [1, 2]
    assert all(word in notes(deposit) for word in ("'surname'", "'remark'", "'born'", "'Fabry'"))


@pytest.mark.parametrize(
    ("header", "found"), [("Sample ID", "Sample ID"), ("#IID", "IID"), ("code", "code")]
)
def test_the_id_column_is_found(shelf, header, found):
    frame = cohort().assign(id=[f"P{row}" for row in range(40)]).rename(columns={"id": header})
    assert shelf.add(frame.to_csv(index=False)).summary.id_column == found
