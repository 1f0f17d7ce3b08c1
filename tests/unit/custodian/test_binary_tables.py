"""Stata, SPSS, SAS, .xls and .ods.

tests/data/formats holds the four simulated people of PEOPLE, as xlwt and ReadStat wrote them.
ReadStat writes no date formats, so the .sas7bdat file has its dates as text.
"""

import datetime
import gzip
import zipfile
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest

from qpd.errors import InputError
from tests.support.deposits import notes

STORED = Path(__file__).parents[2] / "data" / "formats"
PEOPLE = pd.DataFrame(
    {
        "id": ["007", "008", "009", "010"],
        "age": [34, 51, 47, 60],
        "bmi": [22.5, None, 27.1, 30.25],
        "arm": ["case", "control", "control", "case"],
        "seen": [datetime.date(2020, 1, day) for day in range(1, 5)],
    }
)


def write_ods(frame, path):
    def cell(value):
        if isinstance(value, str):
            kind = f'office:value-type="string"><text:p>{value}</text:p>'
        elif isinstance(value, datetime.date):
            kind = f'office:value-type="date" office:date-value="{value}">'
        else:
            kind = ">" if pd.isna(value) else f'office:value-type="float" office:value="{value}">'
        return f"<table:table-cell {kind}</table:table-cell>"

    rows = "".join(
        f"<table:table-row>{''.join(map(cell, row))}</table:table-row>"
        for row in [list(frame), *frame.to_numpy()]
    )
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "manifest")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", f"<manifest:manifest {spaces}/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="People">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )


WRITERS = {
    "dta": lambda path: PEOPLE.astype({"bmi": "float32", "seen": "datetime64[s]"}).to_stata(
        path, write_index=False, convert_dates={"seen": "td"}
    ),
    "sav": lambda path: pyreadstat.write_sav(PEOPLE, path, row_compress=True),
    "xpt": lambda path: pyreadstat.write_xport(PEOPLE, path),
    "ods": lambda path: write_ods(PEOPLE, path),
}


def content_of(suffix, folder):
    if suffix not in WRITERS:
        return gzip.decompress((STORED / f"people.{suffix}.gz").read_bytes())
    WRITERS[suffix](path := folder / f"people.{suffix}")
    return path.read_bytes()


@pytest.mark.parametrize("suffix", [*WRITERS, "sas7bdat", "xls"])
def test_each_format_is_known_by_its_content_and_a_cut_file_is_an_error(shelf, tmp_path, suffix):
    content = content_of(suffix, tmp_path)
    with pytest.raises(InputError, match="damaged"):
        shelf.add(content[: len(content) // 2 if suffix in ("sas7bdat", "xls") else -30])
    deposit = shelf.add(content)
    assert shelf.values("age") == [34, 51, 47, 60]
    assert shelf.values("bmi") == [22.5, None, 27.1, 30.25]
    assert shelf.values("arm") == [1, 0, 0, 1]
    assert "Left out 'seen': it holds dates" in notes(deposit)


LABELS = {
    "smoker": {1: "Yes", 2: "No", 8: "Refused"},
    "ill": {0: "well", 1: "ill"},
    "age": {999: "Don't know"},
    "pain": {0: "none", 10: "worst"},
    "grade": {1: "low", 2: "mid", 3: "high"},
}
ANSWERS = pd.DataFrame(
    {
        "id": [1, 2, 3, 4],
        "smoker": [1, 2, 8, 2],
        "ill": [0, 1, 1, 0],
        "age": [34, 999, 47, 60],
        "pain": [0, 4, 10, -7],
        "grade": [1, 2, 3, 3],
    }
)


def test_spss_labels_and_missing_values(shelf, tmp_path):
    path, missing = tmp_path / "a.sav", {"pain": [{"lo": -9, "hi": -1}]}
    pyreadstat.write_sav(ANSWERS, path, variable_value_labels=LABELS, missing_ranges=missing)
    deposit = shelf.add(path, kinds={"grade": "number"})
    assert (shelf.levels("smoker"), shelf.values("smoker")) == (("No", "Yes"), [1, 0, None, 0])
    assert (shelf.levels("ill"), shelf.values("ill")) == (("well", "ill"), [0, 1, 1, 0])
    assert shelf.values("age") == [34, None, 47, 60]
    assert shelf.values("pain") == [0, 4, 10, None]
    assert shelf.values("grade") == [1, 2, 3, 3]
    assert "In 'smoker', read as missing: 'Refused'" in notes(deposit)


def test_stata_labels_are_matched_to_the_ledger_and_tagged_values_are_missing(shelf, tmp_path):
    shelf.add("id,smoker,grade,bmi\na,0,1,20.5\nb,1,3,22.5\nc,1,2,23.5\n")
    frame = ANSWERS[["id", "smoker", "grade"]].assign(
        bmi=[21.5, "a", 25.0, "b"], born=[1.0, 900, 20, 7000]
    )
    pyreadstat.write_dta(
        frame,
        path := tmp_path / "a.dta",
        variable_value_labels={name: LABELS[name] for name in ("smoker", "grade")},
        missing_user_values={"bmi": ["a", "b"]},
        variable_format={"born": "%tdDD/NN/CCYY"},
    )
    assert "Left out 'born': it holds dates" in notes(shelf.add(path))
    assert shelf.values("smoker")[3:] == [1, 0, None, 0]
    assert shelf.values("grade")[3:] == [1, 2, 3, 3]
    assert shelf.values("bmi")[3:] == [21.5, None, 25, None]
