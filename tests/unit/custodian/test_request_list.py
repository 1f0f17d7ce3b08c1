import pandas as pd
import pytest

from qpd.custodian.request_list import read_request_rows
from qpd.errors import InputError

REQUESTS = [
    {"test": "snp", "effect": "1.125", "max_cost": "1500", "covariates": "age,sex"},
    {"test": "t", "effect": "0.5"},
]


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ('test,effect,max_cost,covariates\nsnp,1.125,1500,"age,sex"\nt,0.5,,\n', [2, 3]),
        ("Plan\n\nTest;Effect;Max Cost;covariates\nsnp;1,125;1 500;age,sex\n\nt;0,5;NA;\n", [4, 6]),
        ("test\t--effect\t--max-cost\tcovariates\nsnp\t1.125\t1500.0\tage,sex\n#z\nt\t0.5", [2, 4]),
        ("test effect max-cost covariates\nsnp  1.125  1500  age,sex\nt  0.5  .  .\n", [2, 3]),
        (',test,effect,max_cost,covariates\n0,snp,1.125,1500.0,"age,sex"\n1,t,0.5,,\n', [2, 3]),
    ],
)
def test_a_list_keeps_the_row_numbers_that_its_author_sees(shelf, text, rows):
    assert read_request_rows(shelf.file(text)) == list(zip(rows, REQUESTS, strict=True))


def test_a_list_may_be_a_workbook_parquet_or_a_dataframe(tmp_path):
    frame = pd.DataFrame(REQUESTS).astype({"effect": float, "max_cost": float})
    frame.to_excel(tmp_path / "list.xlsx", index=False)
    frame.to_parquet(tmp_path / "list.parquet")
    assert read_request_rows(tmp_path / "list.xlsx") == list(enumerate(REQUESTS, start=2))
    for source in (frame, tmp_path / "list.parquet"):
        assert read_request_rows(source) == list(enumerate(REQUESTS, start=1))


def test_text_cells_are_left_as_written(shelf):
    [(_, request)] = read_request_rows(shelf.file("label;test;id\n#1,5;t;007\n"))
    assert request == {"label": "#1,5", "test": "t", "id": "007"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("effect,power\n1,2\n", "`test` column"),
        ("test,effect\n", "no requests"),
        ("test,max-cost,Max Cost\nt,1,2\n", "Two columns"),
        ("test,effect\nt,0.5\nt,0,5\n", "Row 3 has 3 cells"),
        ("test,,effect\nt,x,1\n", "no name"),
        ('test,max_cost\nt,"1,500"\n', "Row 2, column 'max_cost'"),
    ],
)
def test_a_bad_list_is_named(shelf, text, cause):
    with pytest.raises(InputError, match=cause):
        read_request_rows(shelf.file(text))
