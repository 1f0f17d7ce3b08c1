"""A table gives the clean file's deposit, however it was saved, or a message with the cause."""

import bz2
import datetime
import gzip
import io
import lzma

import openpyxl
import pandas as pd
import pytest

from qpd.custodian import limits
from qpd.errors import InputError
from tests.support.deposits import Shelf, cohort, notes

FRAME = cohort()
CLEAN = FRAME.to_csv(index=False)
HEADER, BODY = CLEAN.split("\n", 1)
SPACED = FRAME.to_csv(index=False, sep=" ", na_rep="NA")


def saved(write, **options):
    content = io.BytesIO()
    write(content, **options)
    return content.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16, unmarked": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "semicolons and decimal commas": FRAME.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "spaces and decimal commas": SPACED.replace(".", ","),
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "tabs": CLEAN.replace(",", "\t"),
    "runs of spaces": "  " + SPACED.replace(" ", "    "),
    "tabs and spaces": SPACED.replace(" ", "\t", 20),
    "title": "Asthma study, wave 2\n\n" + CLEAN,
    "title that splits like the header": "Asthma, a, b, c, d, wave 2\n\n" + CLEAN,
    "padded title": "Asthma study,,,,,\nExported,2024-01-05,,,,\n" + CLEAN,
    "title over spaces": "The asthma study as it was exported last year\n" + SPACED,
    "comments": "# a, b, c, d, e, f\n## more\n" + CLEAN + "# the end\n",
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,,,,\n"),
    "padded cells": CLEAN.replace(",", " , "),
    "padded quoted cells": FRAME.to_csv(index=False, quoting=1).replace(",", " , "),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "trailing delimiters in rows": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "no last line break": CLEAN.rstrip(),
    "joined files": CLEAN.replace("\n00020", f"\n{HEADER}\n00020"),
    "labels in other cases": CLEAN.replace("Oslo", " OSLO", 3).replace("AG", "ga", 4),
    "slashed genotypes": CLEAN.replace("AG", "G/A").replace("AA", "A/A").replace("GG", "G|G"),
    "pandas row numbers": FRAME.to_csv(),
    "R row numbers": FRAME.set_axis(range(1, 41)).to_csv(index_label=False, sep=" ", na_rep="NA"),
    **{f"missing as {text}": FRAME.to_csv(index=False, na_rep=text) for text in ("NA", "N/A", ".")},
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "Excel": saved(FRAME.to_excel, index=False),
    "Excel, away from the corner": saved(FRAME.to_excel, index=False, startrow=3, startcol=2),
    "Parquet": saved(FRAME.to_parquet),
    "Parquet, 32 bits": saved(FRAME.astype({"bmi": "float32"}).set_index("id").to_parquet),
    "DataFrame": FRAME,
    "DataFrame, other types": FRAME.convert_dtypes().astype({"site": "category", "age": float}),
    "DataFrame, indexed": FRAME.set_index("id"),
}


@pytest.fixture(scope="module")
def clean_digest(tmp_path_factory):
    return Shelf(tmp_path_factory.mktemp("clean")).add(CLEAN).digest


def test_the_clean_file_gives_its_values(shelf):
    summary = shelf.add(CLEAN).summary
    assert (summary.rows, summary.id_column, summary.missing_cells) == (40, "id", 1)
    assert summary.kinds == {"category": 1, "number": 3, "genotype": 1}
    assert shelf.values("bmi") == [None if pd.isna(bmi) else bmi for bmi in FRAME.bmi]
    assert shelf.values("rs1") == [call.count("G") for call in FRAME.rs1]
    assert [shelf.levels("site")[int(code)] for code in shelf.values("site")] == list(FRAME.site)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_deposit(shelf, clean_digest, form):
    assert shelf.add(FORMS[form]).digest == clean_digest


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (HEADER, "no rows"),
        (BODY, "no header"),
        (CLEAN[:-8], "Row 41 has 4 cells"),
        ("a,b\n1,2\n3,4,5\n6,7\n8,9\n", "Row 3 has 3 cells"),
        (CLEAN.replace("Oslo", '"Oslo', 1), "Row 3 has a quotation mark"),
        (CLEAN.replace("Oslo", '"Oslo', 1).replace("00004,Oslo", '00004,Oslo"'), "next rows"),
        (CLEAN + "Total,,1000,2000,20,\n", "Row 42 .* total"),
        (CLEAN + "Source: the registry,,,,,\n", "Row 42 .* note"),
        (CLEAN.replace("age", " BMI"), "Columns 3 and 4 are both named"),
        (CLEAN.replace("age", ""), "Column 4 .* no name"),
        (CLEAN.replace("age", "a\x1b[2Jge"), r"'a\\x1b\[2Jge', is not printable"),
        (CLEAN.replace("00007", ""), "Row 9, column 'id': the ID is missing"),
        (CLEAN.replace("00007", "1.23E+11"), "was rounded"),
        (("city,x\n" + "Жильё" + ",1\n").encode("cp1251"), "--encoding"),
        (CLEAN.encode() + b"x,\xe9,1,1,1,AA\n", "Line 42 is not UTF-8"),
        (gzip.compress(CLEAN.encode())[:-20], "cut short"),
        (FORMS["Excel"][:-200], "damaged"),
        (FORMS["Parquet"][:-200], "damaged"),
        (b"\xd0\xcf\x11\xe0\0\0", "damaged or has a password"),
        (b"\x89PNG\0\0\1\2", "not text"),
        ("<!DOCTYPE html>\n<p>Sign in</p>", "HTML"),
        (workbook(a=[["x", "y"], [1, 2]], b=[["x", "y"], [3, 4]]), "--sheet"),
        (workbook(a=[["x", "y"], [1, "=A2*2"]]), "Row 2, column 2 is a formula"),
        (workbook(a=[["x"], [1.5], [2.5], [datetime.date(2024, 5, 1)]]), "Row 4, column 'x'"),
        (workbook(a=[["x"], [1.5], [2.5], ["#DIV/0!"]]), "Row 4, column 'x'"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "file",
)
def test_a_bad_file_names_its_fault_and_stores_nothing(shelf, content, cause):
    with pytest.raises(InputError, match=cause):
        shelf.add(content)
    assert [path.name for path in shelf.store.folder.iterdir()] == ["lock"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"id_column": "idd"}, "Did you mean 'id'"),
        ({"kinds": {"bmj": "skip"}}, "Did you mean 'bmi'"),
        ({"kinds": {"bmi": "text"}}, "one of number"),
        ({"cases": {"status": "7"}}, "holds no '7'"),
        ({"cases": {"site": "Oslo"}}, "two values"),
        ({"encoding": "klingon"}, "no encoding"),
        ({"delimiter": "ab"}, "one character"),
        ({"decimal": ";"}, "point"),
        ({"phenotypes": "x.csv"}, "no file 'x.csv'"),
    ],
)
def test_a_bad_option_is_named(shelf, options, cause):
    with pytest.raises(InputError, match=cause):
        shelf.add(CLEAN, **options)


def test_what_is_no_table_is_named(shelf):
    for source, cause in ((shelf.folder / "x", "no file"), (shelf.folder, "directory"), (7, "int")):
        with pytest.raises(InputError, match=cause):
            shelf.add(source)


def test_options_answer_what_the_file_leaves_open(shelf):
    shelf.add(("город:x\n" + "Москва:1\n" * 5).encode("cp1251"), encoding="cp1251", delimiter=":")
    assert shelf.levels("ГОРОД") == ("Москва",)


def test_a_guess_at_the_encoding_is_shown(shelf):
    assert "Zürich" in notes(shelf.add(CLEAN.encode("cp1252")))


def test_a_column_may_be_named_after_one_of_its_labels(shelf):
    shelf.add("treatment,score\ntreatment,1.5\ncontrol,2.5\n")
    assert shelf.values("treatment") == [1, 0]


def test_a_sheet_of_notes_is_passed_over_and_another_can_be_chosen(shelf):
    content = workbook(Notes=[["by", "us"]], Data=[["x", "y"], [1.125, "2,5"]])
    assert "'Notes'" in notes(shelf.add(content, decimal=","))
    shelf.add(workbook(a=[["x", "y"], [0, 0]], b=[["x", "y"], [3, 4]]), sheet="B")
    assert (shelf.values("x"), shelf.values("y")) == ([1.125, 3], [2.5, 4])


@pytest.mark.parametrize("limit", ["MAX_ROWS", "MAX_COLUMNS", "MAX_CELLS", "MAX_TABLE_BYTES"])
@pytest.mark.parametrize("form", ["gzip", "Excel", "Parquet"])
def test_a_table_past_a_limit_is_refused(shelf, monkeypatch, limit, form):
    monkeypatch.setattr(limits, limit, 5)
    with pytest.raises(InputError, match="limit"):
        shelf.add(FORMS[form])
